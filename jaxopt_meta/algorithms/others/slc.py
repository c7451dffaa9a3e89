"""Soccer league competition (Moosavian and Kasaee Roodsari 2014), after Moosavian's program."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.algorithms.operators.limits import require_population
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.selection import inverse_weights
from jaxopt_meta.algorithms.operators.variation import distinct_others, uniform_points
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import row, rows, with_window
from jaxopt_meta.numerics.ranking import order, ranks

_MUTANTS = 3
_MUTATED_SHARE = 0.02
_MUTATION_SCALE = 0.1
# A team needs three fixed players to mutate, and two substitutes to cross over.
_SMALLEST_TEAM = 5
# The weakest substitute makes these attempts, in this order, until it improves.
_REFLECT, _CONTRACT, _RESTART = range(3)


class Match(NamedTuple):
    """The match whose consequences are being evaluated.

    Attributes:
        teams: The numbers of the winning and of the losing team, [2].
        winners: The players of the winning team.
        offspring: The mutants of the losing team, and then its children.
        mutated: The position in the losing team of each mutant's parent, [3].
        imitations: 2 for each fixed player who has finished imitating, plus 1 if the current
            player's first attempt has failed.
        provocations: The number of finished provocations.
        attempt: Which attempt the current provocation is making.
    """

    teams: Array
    winners: Population
    offspring: Population
    mutated: Array
    imitations: Array
    provocations: Array
    attempt: Array


class League(NamedTuple):
    """The players, team after team and with each team's best first, and the current match."""

    players: Population
    match: Match


@register("slc")
class SLC(Algorithm):
    """Soccer league competition: winners imitate the stars, losers mutate and recombine.

    Each step evaluates up to three points: an offspring of the losers, a provocation by the
    winners' weakest substitute, and an imitation by one of the winners' fixed players.

    Attributes:
        population: The number of players. The better half of a team are its fixed players, the
            others its substitutes.
        teams: The number of teams.
    """

    population: int = setting(110)
    teams: int = setting(5, minimum=2)

    def __post_init__(self) -> None:
        require_population(self, _SMALLEST_TEAM * self.teams, "teams")

    @property
    def _team_size(self) -> int:
        return self.population // self.teams

    @property
    def _fixed_players(self) -> int:
        return (self._team_size + 1) // 2

    @property
    def _substitutes(self) -> int:
        return self._team_size // 2

    @property
    def _steps_per_match(self) -> int:
        """One step for each offspring of the losers."""
        return _MUTANTS + 2 * self._substitutes

    def start(self, points: Array, values: Array, search: Search) -> League:
        players = Population(points, values).sorted()
        # Only the shapes matter here, because the first step begins a match.
        shapes = jax.eval_shape(lambda: self._play_match(players, search))
        return League(players, jax.tree.map(jnp.zeros_like, shapes))

    def propose(self, memory: League, search: Search) -> tuple[Array, League]:
        begin_match, _, _ = self._periodic_updates(search.dim)
        match = begin_match.when_due(memory, search).match
        offspring = row(match.offspring.points, search.step % self._steps_per_match)
        imitation = self._imitation(match, search)
        provocation = self._provocation(match, search)
        # Only leading rows can be evaluated, so the imitation moves up once provocation is over.
        second = jnp.where(self._is_provoking(match), provocation, imitation)
        return jnp.stack([offspring, second, imitation]), memory._replace(match=match)

    def wanted(self, memory: League, search: Search) -> Array:
        is_active = jnp.stack([self._is_provoking(memory.match), self._is_imitating(memory.match)])
        return 1 + is_active.sum()

    def observe(self, memory: League, points: Array, values: Array, search: Search) -> League:
        match = memory.match
        team = match.winners
        position = jnp.arange(self._team_size, dtype=jnp.int32)
        is_provoking = self._is_provoking(match)

        is_acceptable = (values[1] < team.values.max()) | (match.attempt == _RESTART)
        provocation_ends = is_provoking & is_acceptable
        is_weakest = position == team.values.argmax()
        team = team.replace_where(provocation_ends & is_weakest, points[1], values[1])

        imitation = Population(points, values).take(jnp.where(is_provoking, 2, 1))
        is_imitator = self._is_imitating(match) & (position == match.imitations // 2)
        is_improved = is_imitator & (imitation.values < team.values)
        team = team.replace_where(is_improved, imitation.points, imitation.values)
        # A player whose first attempt succeeds skips the second.
        imitations = jnp.where(is_improved.any(), match.imitations | 1, match.imitations) + 1

        step_in_match = search.step % self._steps_per_match
        offspring = Population(
            with_window(match.offspring.points, step_in_match, points[:1]),
            with_window(match.offspring.values, step_in_match, values[:1]),
        )
        match = match._replace(
            winners=team,
            offspring=offspring,
            imitations=imitations,
            provocations=match.provocations + provocation_ends,
            attempt=jnp.where(provocation_ends, _REFLECT, match.attempt + 1),
        )
        _, end_match, end_season = self._periodic_updates(search.dim)
        league = end_match.when_due(memory._replace(match=match), search)
        return end_season.when_due(league, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        def begin_match(league: League, search: Search) -> League:
            return league._replace(match=self._play_match(league.players, search))

        def end_match(league: League, search: Search) -> League:
            return league._replace(players=self._select(league.players, league.match))

        def end_season(league: League, search: Search) -> League:
            """The best players join the first team, the next best the second, and so on."""
            return league._replace(players=league.players.sorted())

        matches_per_season = math.comb(self.teams, 2)
        return (
            PeriodicUpdate(self._steps_per_match, begin_match, at_start=True),
            PeriodicUpdate(self._steps_per_match, end_match),
            PeriodicUpdate(self._steps_per_match * matches_per_season, end_season),
        )

    def _is_provoking(self, match: Match) -> Array:
        return match.provocations < self._substitutes

    def _is_imitating(self, match: Match) -> Array:
        return match.imitations < 2 * self._fixed_players

    def _play_match(self, players: Population, search: Search) -> Match:
        """Decide the next match. A team's power is 1 / the mean value of its fixed players."""
        pairings = np.transpose(np.triu_indices(self.teams, 1)).astype(np.int32)
        match_number = search.step // self._steps_per_match
        teams = jnp.asarray(pairings)[match_number % len(pairings)]
        # The rows of both teams' players, [2, team size].
        members = teams[:, None] * self._team_size + jnp.arange(self._team_size, dtype=jnp.int32)
        fixed_values = rows(players.values, members[:, : self._fixed_players])
        power = inverse_weights((fixed_values / self._fixed_players).sum(axis=1))
        first_team_wins = search.random.uniform() * power.sum() < power[0]
        members = jnp.where(first_team_wins, members, members[::-1])

        offspring, mutated = self._offspring(rows(players.points, members[1]), search)
        return Match(
            teams=members[:, 0] // self._team_size,
            winners=players.take(members[0]),
            offspring=Population(offspring, jnp.zeros_like(offspring[:, 0])),
            mutated=mutated,
            imitations=jnp.int32(0),
            provocations=jnp.int32(0),
            attempt=jnp.int32(_REFLECT),
        )

    def _imitation(self, match: Match, search: Search) -> Array:
        """Scale a fixed player down, and move it towards the best of its team and of the league."""
        random = search.random
        team = match.winners
        player = rows(team.points, jnp.minimum(match.imitations // 2, self._fixed_players))
        draw = random.uniform(search.dim)
        is_first_attempt = match.imitations % 2 == 0
        kept_share = jnp.where(is_first_attempt, 0.7 + 0.3 * draw, 0.7 * draw)
        team_best = rows(team.points, team.values.argmin())
        moves = []
        for target in (team_best, search.best_x):
            moves.append(2 * random.uniform() * (target - player))
        return kept_share * player + sum(moves)

    def _provocation(self, match: Match, search: Search) -> Array:
        """Move the weakest substitute through, or towards, the centre of the fixed players."""
        team = match.winners
        is_fixed = ranks(team.values) < self._fixed_players
        centre = is_fixed.astype(search.dtype) @ team.points / self._fixed_players
        weakest = rows(team.points, team.values.argmax())
        reflection = -search.random.uniform(search.dim, low=0.9, high=1)
        factor = jnp.where(match.attempt == _REFLECT, reflection, 0.45)
        moved = centre + factor * (weakest - centre)
        return jnp.where(match.attempt == _RESTART, uniform_points(search, 1)[0], moved)

    def _offspring(self, losers: Array, search: Search) -> tuple[Array, Array]:
        """Mutate three fixed players of `losers`, [team size, dim], and cross its substitutes.

        Returns:
            The mutants and then the children, and the positions of the mutated players.
        """
        random = search.random
        mutated = order(random.uniform(self._fixed_players), _MUTANTS)
        shape = (_MUTANTS, search.dim)
        mutated_variables = math.ceil(_MUTATED_SHARE * search.dim)
        mutates = jax.vmap(ranks)(random.uniform(shape)) < mutated_variables
        noise = _MUTATION_SCALE * search.span * random.normal(shape)
        mutants = rows(losers, mutated) + jnp.where(mutates, noise, 0)

        first = random.integers(self._substitutes, self._substitutes)
        (second,) = distinct_others(random, [first], 1, self._substitutes)
        mothers = rows(losers, self._fixed_players + first)
        fathers = rows(losers, self._fixed_players + second)
        shift = random.uniform(mothers.shape) * (mothers - fathers)
        return jnp.concatenate([mutants, fathers + shift, mothers - shift]), mutated

    def _select(self, players: Population, match: Match) -> Population:
        """The players after a match. The losers' best offspring join, and both teams are sorted."""
        team_size = self._team_size
        everyone = players.joined(match.winners, match.offspring)
        # From here on, a player is a row of `everyone`.
        all_rows = jnp.arange(len(everyone.values), dtype=jnp.int32)
        boundaries = [self.population, self.population + team_size]
        league, winners, offspring = jnp.split(all_rows, boundaries)

        # A mutant competes with its own parent, and a child with the whole team.
        position = league[:team_size]
        losers = match.teams[1] * team_size + position
        for mutant, parent in enumerate(match.mutated):
            is_better = match.offspring.values[mutant] < rows(everyone.values, losers)
            losers = jnp.where(is_better & (position == parent), offspring[mutant], losers)
        losers = jnp.concatenate([losers, offspring[_MUTANTS:]])

        new_league = league
        for team, candidates in zip(match.teams, (winners, losers), strict=True):
            best_first = order(rows(everyone.values, candidates), team_size)
            members = jnp.resize(rows(candidates, best_first), league.shape)
            new_league = jnp.where(league // team_size == team, members, new_league)
        return everyone.take(new_league)
