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
# Three fixed players to mutate, and two substitutes to cross.
_SMALLEST_TEAM = 5
# What the weakest substitute tries, in turn, until it improves.
_REFLECT, _CONTRACT, _ANYWHERE = range(3)


class Match(NamedTuple):
    sides: Array  # The winning and the losing team.
    winners: Population
    recruits: Population  # The losers' mutants, then their children.
    mutated: Array  # The losers whom the mutants challenge.
    imitations: Array  # Two for each fixed player who is done, and one for a failed first try.
    provocations: Array  # How many are done.
    attempt: Array  # Of the provocation under way.


class League(NamedTuple):
    players: Population  # Team after team, each with its best first.
    match: Match


@register("slc")
class SLC(Algorithm):
    """Soccer league competition: winners imitate the stars, losers mutate and recombine.

    Each step evaluates up to three points: a recruit for the losers, a try by the winners'
    weakest substitute, and a try by one of their fixed players.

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
    def _size(self) -> int:
        return self.population // self.teams

    @property
    def _fixed(self) -> int:
        return (self._size + 1) // 2

    @property
    def _substitutes(self) -> int:
        return self._size // 2

    @property
    def _match_length(self) -> int:
        return _MUTANTS + 2 * self._substitutes

    def start(self, points: Array, values: Array, search: Search) -> League:
        players = Population(points, values).sorted()
        # Only the shapes matter: every match begins with its own kick-off.
        shapes = jax.eval_shape(lambda: self._kick_off(players, search))
        return League(players, jax.tree.map(jnp.zeros_like, shapes))

    def propose(self, memory: League, search: Search) -> tuple[Array, League]:
        turn = search.step % self._match_length
        kick_off, _, _ = self._periodic_updates(search.dim)
        match = kick_off.when_due(memory, search).match
        imitation = self._imitation(match, search)
        second = jnp.where(self._busy(match)[0], self._provocation(match, search), imitation)
        points = jnp.stack([row(match.recruits.points, turn), second, imitation])
        return points, memory._replace(match=match)

    def wanted(self, memory: League, search: Search) -> Array:
        return 1 + jnp.stack(self._busy(memory.match)).sum()

    def observe(self, memory: League, points: Array, values: Array, search: Search) -> League:
        match, turn = memory.match, search.step % self._match_length
        tried, place = Population(points, values), jnp.arange(self._size, dtype=jnp.int32)
        provoking, imitating = self._busy(match)

        team = match.winners
        replaced = provoking & ((values[1] < team.values.max()) | (match.attempt == _ANYWHERE))
        team = team.replace_where(replaced & (place == team.values.argmax()), points[1], values[1])
        imitation = tried.take(jnp.where(provoking, 2, 1))
        better = imitating & (place == match.imitations // 2) & (imitation.values < team.values)
        match = match._replace(
            winners=team.replace_where(better, *imitation),
            recruits=jax.tree.map(
                lambda old, new: with_window(old, turn, new[:1]), match.recruits, tried
            ),
            imitations=jnp.where(better.any(), match.imitations | 1, match.imitations) + 1,
            provocations=match.provocations + replaced,
            attempt=jnp.where(replaced, _REFLECT, match.attempt + 1),
        )

        _, full_time, transfers = self._periodic_updates(search.dim)
        league = full_time.when_due(memory._replace(match=match), search)
        return transfers.when_due(league, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        def kick_off(league: League, search: Search) -> League:
            return league._replace(match=self._kick_off(league.players, search))

        def full_time(league: League, _: Search) -> League:
            return league._replace(players=self._line_ups(*league))

        def transfers(league: League, _: Search) -> League:
            """The best players join the first team, the next best the second, and so on."""
            return league._replace(players=league.players.sorted())

        match = self._match_length
        return (
            PeriodicUpdate(match, kick_off, at_start=True),
            PeriodicUpdate(match, full_time),
            PeriodicUpdate(match * math.comb(self.teams, 2), transfers),
        )

    def _busy(self, match: Match) -> tuple[Array, Array]:
        """Whether provocation and imitation are still going on."""
        return match.provocations < self._substitutes, match.imitations < 2 * self._fixed

    def _kick_off(self, players: Population, search: Search) -> Match:
        """The next match. A team's power is 1 / the mean value of its fixed players."""
        fixtures = np.transpose(np.triu_indices(self.teams, 1)).astype(np.int32)
        sides = jnp.asarray(fixtures)[search.step // self._match_length % len(fixtures)]
        squads = sides[:, None] * self._size + jnp.arange(self._size, dtype=jnp.int32)
        means = (rows(players.values, squads[:, : self._fixed]) / self._fixed).sum(axis=1)
        power = inverse_weights(means)
        squads = jnp.where(search.random.uniform() * power.sum() < power[0], squads, squads[::-1])
        points, mutated = self._recruits(rows(players.points, squads[1]), search)
        recruits, zero = Population(points, jnp.zeros_like(points[:, 0])), jnp.int32(0)
        sides = squads[:, 0] // self._size
        return Match(sides, players.take(squads[0]), recruits, mutated, zero, zero, zero)

    def _imitation(self, match: Match, search: Search) -> Array:
        """A fixed player shrinks, and moves toward the best of the team and of the league."""
        team, random = match.winners, search.random
        player = rows(team.points, jnp.minimum(match.imitations // 2, self._fixed))
        share = random.uniform(search.dim)
        kept = jnp.where(match.imitations % 2 == 0, 0.7 + 0.3 * share, 0.7 * share)
        idols = (rows(team.points, team.values.argmin()), search.best_x)
        return kept * player + sum(2 * random.uniform() * (idol - player) for idol in idols)

    def _provocation(self, match: Match, search: Search) -> Array:
        """The weakest substitute moves through or toward the centre of the fixed players."""
        team = match.winners
        centre = (ranks(team.values) < self._fixed).astype(search.dtype) @ team.points / self._fixed
        reflection = -search.random.uniform(search.dim, low=0.9, high=1)
        side = jnp.where(match.attempt == _REFLECT, reflection, 0.45)
        moved = centre + side * (rows(team.points, team.values.argmax()) - centre)
        return jnp.where(match.attempt == _ANYWHERE, uniform_points(search, 1)[0], moved)

    def _recruits(self, losers: Array, search: Search) -> tuple[Array, Array]:
        """Mutants of the fixed players, then children of the substitutes; and who mutated."""
        random, count = search.random, self._substitutes
        mutated, shape = order(random.uniform(self._fixed), _MUTANTS), (_MUTANTS, search.dim)
        changes = jax.vmap(ranks)(random.uniform(shape)) < math.ceil(_MUTATED_SHARE * search.dim)
        noise = _MUTATION_SCALE * search.span * random.normal(shape)
        mutants = rows(losers, mutated) + jnp.where(changes, noise, 0)

        first = random.integers(count, count)
        (second,) = distinct_others(random, [first], 1, count)
        mother, father = (rows(losers, self._fixed + pick) for pick in (first, second))
        blend = random.uniform(mother.shape) * (mother - father)
        return jnp.concatenate([mutants, father + blend, mother - blend]), mutated

    def _line_ups(self, players: Population, match: Match) -> Population:
        """The league after the losers take in their recruits and both teams rank their players."""
        size, everyone = self._size, players.joined(match.winners, match.recruits)
        index = jnp.arange(len(everyone.values), dtype=jnp.int32)
        index, winners, recruits = jnp.split(index, [self.population, self.population + size])

        place = index[:size]
        losers = match.sides[1] * size + place
        for mutant, player in enumerate(match.mutated):
            better = match.recruits.values[mutant] < rows(everyone.values, losers)
            losers = jnp.where(better & (place == player), recruits[mutant], losers)
        losers = jnp.concatenate([losers, recruits[_MUTANTS:]])

        line_up = index
        for team, squad in zip(match.sides, (winners, losers), strict=True):
            ranked = rows(squad, order(rows(everyone.values, squad), size))
            line_up = jnp.where(index // size == team, jnp.resize(ranked, index.shape), line_up)
        return everyone.take(line_up)
