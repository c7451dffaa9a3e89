"""One round of `auto`'s differential evolution: current-to-pbest/1 with a shrinking population.

An odd round follows L-SRTDE: the parents are the newest successes, and the success rate sets F.
An even round follows JADE: a trial replaces its parent, and F is learned. This suits separable
functions. After an infeasible point, steps are longer and mutants are repaired towards the bounds.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.auto.tables import PopulationTables
from jaxopt_meta.algorithms.differential.success_history import lehmer_mean
from jaxopt_meta.algorithms.operators.donors import gather_donors
from jaxopt_meta.algorithms.operators.variation import binomial_mask, uniform_points
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows, tree_where, with_window

# The number of batches between two adaptations of F and CR.
ADAPTATION_PERIOD = 8
# The first and the last size of the population, in members for each variable.
_MIN_FIRST_MEMBERS = 4.5
_MAX_FIRST_MEMBERS = 30
_LAST_MEMBERS = 3
# A problem with fewer variables than this gets the first population of this many.
_MIN_DIM = 6


class Round(NamedTuple):
    """The schedule of a round, and what the round has learned.

    Attributes:
        number: The round's number. The first is 1.
        has_met_infeasible: Whether any point of the run has been infeasible or NaN.
        effort: The evaluations that the round may spend for each variable.
        age: The number of batches that it has spent.
        adaptation: The mean F, the mean CR and the success rate, [3].
    """

    number: Array
    has_met_infeasible: Array
    effort: Array
    age: Array
    adaptation: Array

    @classmethod
    def begin(cls, number: Array, has_met_infeasible: Array, effort: Array) -> "Round":
        adaptation = jnp.asarray([0.7, 0.95, 0.5], effort.dtype)
        return cls(number, has_met_infeasible, effort, age=jnp.int32(0), adaptation=adaptation)

    @property
    def is_jade(self) -> Array:
        return self.number % 2 == 0

    def progress(self, batch: int, dim: int) -> Array:
        """The share of the round's evaluations that is spent, from 0 to 1."""
        return jnp.minimum(self.age / self.effort * (batch / dim), 1)

    def depth(self, batch: int, dim: int) -> Array:
        """The population's size in batches. It falls linearly, from a size set by the effort."""
        first_members = jnp.sqrt(self.effort) * jnp.where(self.is_jade, 0.2, 0.4)
        first_members = jnp.clip(first_members, _MIN_FIRST_MEMBERS, _MAX_FIRST_MEMBERS)
        first_size = first_members * max(dim, _MIN_DIM)
        last_size = max(_LAST_MEMBERS * dim, batch)
        size = first_size + (last_size - first_size) * self.progress(batch, dim)
        return jnp.maximum(jnp.round(size / batch), 1).astype(jnp.int32)


class DEState(NamedTuple):
    """The differential evolution of `auto`.

    Attributes:
        round: The current round.
        tables: The two populations.
        parent_rows: The row of each current trial's parent, [batch].
        parameters: The F and the CR of this period's trials, [period, 2, batch].
        improvements: By how much each of them beat its parent, or else 0, [period, batch].
    """

    round: Round
    tables: PopulationTables
    parent_rows: Array
    parameters: Array
    improvements: Array

    @classmethod
    def first(cls, first_round: Round, batch: int, search: Search) -> "DEState":
        max_size = _MAX_FIRST_MEMBERS * max(search.dim, _MIN_DIM)
        depth = first_round.depth(batch, search.dim)
        parameters = jnp.zeros((ADAPTATION_PERIOD, 2, batch), search.dtype)
        return cls(
            round=first_round,
            tables=PopulationTables.empty(math.ceil(max_size / batch), batch, depth, search),
            parent_rows=jnp.zeros(batch, jnp.int32),
            parameters=parameters,
            improvements=parameters[:, 0],
        )

    @property
    def is_initialising(self) -> Array:
        """Whether the round is still filling its tables with uniform points."""
        return self.round.age < self.tables.depth

    def propose(self, search: Search) -> tuple[Array, "DEState"]:
        """The next batch of points, [batch, dim], and the new state."""
        tables = self.tables
        parameters = self._sample_parameters(search)
        parent_rows = search.random.integers(tables.batch, tables.depth)
        slots = self._donor_slots(tables.members_in(parent_rows), search)
        donors, (scale_factor, crossover_rate) = gather_donors(tables.pool, slots, parameters)
        parents, x_pbest, x_r1, x_r2 = donors
        mutants = parents + scale_factor[:, None] * ((x_pbest - parents) + (x_r1 - x_r2))

        clipped = fastmath.clip(mutants, search.lower, search.upper)
        halfway = parents + (clipped - parents) / 2
        uniform = uniform_points(search, tables.batch)
        repairs_halfway = self.round.is_jade | self.round.has_met_infeasible
        repaired = jnp.where(repairs_halfway, halfway, uniform)
        mutants = jnp.where(clipped == mutants, mutants, repaired)

        crosses = binomial_mask(search.random, parents.shape, crossover_rate[:, None])
        trials = jnp.where(crosses, mutants, parents)
        points = jnp.where(self.is_initialising, uniform, trials)

        # L-SRTDE learns from the share of coordinates that really crossed over, and not from CR.
        crossed_share = crosses.mean(axis=1, dtype=search.dtype)
        crossover_rate = jnp.where(self.round.is_jade, crossover_rate, crossed_share)
        used = jnp.stack([scale_factor, crossover_rate])
        recorded = with_window(self.parameters, _step_in_period(search), used[None])
        return points, self._replace(parent_rows=parent_rows, parameters=recorded)

    def _sample_parameters(self, search: Search) -> Array:
        """A normal F and a normal CR for each trial, [2, batch]."""
        is_jade = self.round.is_jade
        learned_scale_factor, mean_crossover_rate, success_rate = self.round.adaptation
        base_scale_factor = jnp.where(self.round.has_met_infeasible, 0.55, 0.4)
        lsrtde_scale_factor = base_scale_factor + 0.25 * jnp.tanh(5 * success_rate)
        mean_scale_factor = jnp.where(is_jade, learned_scale_factor, lsrtde_scale_factor)
        means = jnp.stack([mean_scale_factor, mean_crossover_rate])
        jade_spreads, lsrtde_spreads = jnp.asarray([[0.2, 0.1], [0.02, 0.05]], search.dtype)
        spreads = jnp.where(is_jade, jade_spreads, lsrtde_spreads)
        noise = search.random.normal((2, self.tables.batch))
        return fastmath.clip(means[:, None] + spreads[:, None] * noise, 0.01, 1)

    def _donor_slots(self, parents: Array, search: Search) -> Array:
        """The slots of the parent, pbest, r1 and r2 of each trial, [4, batch].

        Args:
            parents: The parents' member numbers, [batch].
            search: The current step.
        """
        tables = self.tables
        is_jade = self.round.is_jade
        success_rate = self.round.adaptation[2]
        elite_share = jnp.where(is_jade, 0.08, 0.7 * jnp.exp(-4 * success_rate))
        elite_size = jnp.maximum((elite_share * tables.size).astype(jnp.int32), 2)
        limits = jnp.stack([tables.size] * 4 + [elite_size, 2])
        draws = search.random.integers((len(limits), tables.batch), limits[:, None])
        first, second, third, r2, pbest_rank, coin = draws

        # r1 wins a tournament: of three newest members, or in a JADE round of two top members.
        values = rows(tables.newest_values.ravel(), draws[:3])
        winner = jnp.where(values[0] < values[1], first, second)
        third_wins = values[2] < jnp.minimum(values[0], values[1])
        winner = jnp.where(third_wins, third, winner)
        r1 = jnp.where(is_jade, jnp.minimum(first, second), winner)
        members = jnp.stack([parents, tables.top_members_at(pbest_rank), r1, r2])

        # In a JADE round the newest successes are the archive, from which half of all r2 come.
        r2_is_newest = is_jade & (coin == 0)
        is_newest = jnp.stack(jnp.broadcast_arrays(~is_jade, False, ~is_jade, r2_is_newest))
        return jnp.where(is_newest, members, tables.top_slots_of(members))

    def observe(self, points: Array, values: Array, is_active: Array, search: Search) -> "DEState":
        """Select among the evaluated trials.

        Args:
            points: The batch, [batch, dim].
            values: Its values, [batch].
            is_active: Whether the batch came from `propose`. Otherwise it is ignored.
            search: The current step.
        """
        tables = self.tables
        is_jade = self.round.is_jade
        is_initialising = self.is_initialising
        parent_table = jnp.where(is_jade, tables.top_values, tables.newest_values)
        parent_values = rows(parent_table.ravel(), tables.members_in(self.parent_rows))
        is_success = is_active & (is_initialising | (values <= parent_values))
        # In the top table a success replaces its parent, or else the worst member of its column.
        rival_row = jnp.where(is_jade & ~is_initialising, self.parent_rows, tables.depth - 1)
        improvements = jnp.where(is_success & ~is_initialising, parent_values - values, 0)
        step = _step_in_period(search)
        return self._replace(
            round=self.round._replace(age=self.round.age + is_active),
            tables=tables.with_trials(points, values, is_success, rival_row),
            improvements=with_window(self.improvements, step, improvements[None]),
        )

    def adapted(self, search: Search) -> "DEState":
        """At the end of a period, learn the mean F, the mean CR and the success rate."""
        old = self.round.adaptation
        improvements = self.improvements.ravel()
        parameters = self.parameters.swapaxes(0, 1).reshape(2, -1)

        def mean_of_successes(parameter: Array) -> Array:
            return lehmer_mean(parameter, improvements, undefined=0)

        means = (old[:2] + jax.vmap(mean_of_successes)(parameters)) / 2
        trial_batches = jnp.clip(self.round.age - self.tables.depth, 0, ADAPTATION_PERIOD)
        trials = trial_batches * self.tables.batch
        successes = (improvements > 0).sum(dtype=search.dtype)
        new = jnp.append(means, successes / trials)
        is_defined = jnp.stack([successes > 0, successes > 0, trials > 0])
        adaptation = jnp.where(is_defined, new, old)
        return self._replace(round=self.round._replace(adaptation=adaptation))

    def rescheduled(self, begins_round: Array, next_round: Round, search: Search) -> "DEState":
        """Begin `next_round` if `begins_round` holds, and give the population its due size."""
        current = tree_where(begins_round, next_round, self.round)
        depth = current.depth(self.tables.batch, search.dim)
        return self._replace(round=current, tables=self.tables.resized(depth, begins_round))


def _step_in_period(search: Search) -> Array:
    return (search.step % ADAPTATION_PERIOD).astype(jnp.int32)
