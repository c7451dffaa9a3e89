"""The cycles of ARRDE. A cycle lasts until its population has converged.

The first cycle begins from uniform points. A restart begins from new points, away from where
earlier cycles ended. A refinement begins from solutions that earlier cycles found.

A restart takes one generation, in which a new point replaces every member. So all runs of a batch
keep the same schedule of population sizes.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.arrde_archive import RestartArchive
from jaxopt_meta.algorithms.differential.lshade_population import LSHADEPopulation, PopulationIndex
from jaxopt_meta.algorithms.differential.population_size import MIN_POPULATION, padded_size
from jaxopt_meta.algorithms.differential.success_history import SuccessHistory
from jaxopt_meta.algorithms.operators.generations import Generation, trials_per_batch
from jaxopt_meta.algorithms.operators.phases import update_if_any_run
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import padded, rows, tree_where, with_rows
from jaxopt_meta.numerics.ranking import leading_ranks

FIRST, RESTART, REFINEMENT = range(3)


class Cycle(NamedTuple):
    """The settings of one cycle.

    Attributes:
        kind: `FIRST`, `RESTART` or `REFINEMENT`.
        restarts: The number of restarts since the last refinement. The first cycle counts as one.
        tolerance: The cycle ends when the values' standard deviation is this share of their mean.
    """

    kind: Array
    restarts: Array
    tolerance: Array


class CycleState(NamedTuple):
    """What ARRDE keeps beside the population of L-SHADE.

    Attributes:
        history: The means of successful F and CR in this cycle.
        cycle: The settings of this cycle.
        age: The generations of trials in this cycle. It is -1 while the cycle is being initialised.
        already_evaluated: The number of members, at the end of the population, that need no trial.
            It is 0 except while the first cycle is being initialised.
        slot_values: The value of the last member in each slot, [slots]. The archive has no values
            of its own.
        restart_archive: What the finished cycles found.
    """

    history: SuccessHistory
    cycle: Cycle
    age: Array
    already_evaluated: Array
    slot_values: Array
    restart_archive: RestartArchive

    @property
    def is_initialising(self) -> Array:
        """Whether this generation evaluates the cycle's first points."""
        return self.age < 0

    def trials_or_restart_points(self, trials: Array, search: Search) -> Array:
        """`trials`, [batch, dim], or new points if the cycle is being initialised."""

        def replace(trials: Array) -> Array:
            new_points = self.restart_archive.restart_points(len(trials), search)
            return jnp.where(self.is_initialising, new_points, trials)

        return update_if_any_run(self.is_initialising, replace, trials, search)


def batch_size(max_size: int, history: SuccessHistory, search: Search) -> int:
    """The number of trials that are evaluated at once."""
    # Most generations have little more than dim / 2 members.
    small_batch = max(math.ceil(search.dim / 2), len(history.means), MIN_POPULATION)
    return trials_per_batch(max_size, min(small_batch, max_size), search)


def first_population(
    points: Array,
    values: Array,
    size: Array,
    max_size: int,
    history: SuccessHistory,
    cycle: Cycle,
    search: Search,
) -> LSHADEPopulation:
    """The population of the first cycle. Its first generation evaluates the missing members.

    Args:
        points: The points that are already evaluated, [count, dim]. They become the last members.
        values: Their values, [count].
        size: The size of the population, from `count` to `max_size`. It may be traced.
        max_size: The size that the arrays must have room for.
        history: The first success history.
        cycle: The settings of the first cycle.
        search: The current step.
    """
    count = len(values)
    length = padded_size(max_size, batch_size(max_size, history, search))
    values = jnp.pad(values, (0, length - count), constant_values=worst_score(search.dtype))
    pool, index = LSHADEPopulation.first(padded(points, length), values, None, search)
    lacks_members = (size > count).astype(jnp.int32)
    state = CycleState(
        history=history,
        cycle=cycle,
        age=-lacks_members,
        already_evaluated=count * lacks_members,
        slot_values=jnp.zeros(len(pool), search.dtype),
        restart_archive=RestartArchive.empty(max_size, history, search),
    )
    position = jnp.arange(len(index.values), dtype=jnp.int32)
    source = jnp.where(position < size, (position + count) % size, position)
    index = index._replace(
        generation=Generation.begin(size, search),
        members=rows(index.members, source),
        values=rows(index.values, source),
        adaptation=state,
    )
    return LSHADEPopulation(pool, index)


def select(
    index: PopulationIndex,
    next_size: Array,
    archive_rate: float,
    history: SuccessHistory,
    search: Search,
) -> PopulationIndex:
    """Begin the next generation of the same cycle, with the updated `history`."""
    state = index.adaptation
    is_first_cycle = state.cycle.kind == FIRST
    next_state = state._replace(
        history=history,
        age=state.age + 1,
        already_evaluated=jnp.zeros_like(state.already_evaluated),
        slot_values=with_rows(state.slot_values, index.members, index.values),
        restart_archive=state.restart_archive.with_best_so_far(is_first_cycle, search),
    )
    # The members that a cycle's first points replace do not enter the archive.
    rate = jnp.where(state.is_initialising, 0, archive_rate)
    return index.select(next_size, rate, next_state, search)


def has_converged(index: PopulationIndex, tolerance: Array) -> Array:
    """Whether the standard deviation of the members' values is at most `tolerance` x their mean."""
    size = index.generation.size
    values = index.values
    best = values[0]
    worst = rows(values, size - 1)
    # In units of the largest magnitude, no square overflows.
    unit = jnp.maximum(jnp.abs(best), jnp.abs(worst))
    unit = jnp.where(unit > 0, unit, 1)
    is_member = jnp.arange(len(values), dtype=jnp.int32) < size
    excess = jnp.where(is_member, (values - best) / unit, 0)
    mean_excess = excess.sum() / size
    variance = (excess**2).sum() / size - mean_excess**2
    mean = best / unit + mean_excess
    is_narrow = variance <= (tolerance * mean) ** 2
    # The scores of infeasible points are almost equal, even if the points are far apart.
    all_feasible = worst < worst_score(values.dtype) / 4
    return (best == worst) | (all_feasible & is_narrow)


def switch_cycle(
    memory: LSHADEPopulation,
    next_cycle: Cycle,
    size: Array,
    first_history: SuccessHistory,
    search: Search,
    *,
    converged: Array,
    forced: Array,
) -> LSHADEPopulation:
    """Begin `next_cycle` if the current cycle has `converged` or is `forced` to end.

    Args:
        memory: The population, between two generations.
        next_cycle: A restart or a refinement.
        size: The size of the next generation, whether or not the cycle ends.
        first_history: The success history with which a restart begins.
        search: The current step.
        converged: Whether the population has converged.
        forced: Whether the population must grow, which only a refinement can do.
    """
    ends = converged | forced
    is_restart = next_cycle.kind == RESTART

    def switch(memory: LSHADEPopulation) -> LSHADEPopulation:
        pool, index = memory
        state = index.adaptation
        restart_archive = _record_cycle(memory, ends, converged, search)
        reserve, reserve_size = _archived_solutions(memory)
        solutions = restart_archive.refinement_solutions(reserve, reserve_size, forced, search)
        ranks = leading_ranks(solutions[:, -1], size)
        is_written = ends & (jnp.arange(len(solutions), dtype=jnp.int32) < size)
        pool = with_rows(pool, rows(index.members, ranks), solutions[:, :-1], is_written)
        # In a restart every member gets the worst value, so that any new point replaces it.
        values = jnp.where(is_restart, worst_score(search.dtype), solutions[:, -1])

        means = jnp.where(is_restart, first_history.means, restart_archive.refinement_means(search))
        state = state._replace(
            history=tree_where(ends, first_history._replace(means=means), state.history),
            cycle=tree_where(ends, next_cycle, state.cycle),
            age=jnp.where(ends, -is_restart.astype(jnp.int32), state.age),
            restart_archive=restart_archive,
        )
        index = index._replace(
            values=with_rows(index.values, ranks, values, is_written),
            archive=index.archive._replace(used=jnp.where(ends, 0, index.archive.used)),
            adaptation=state,
        )
        return LSHADEPopulation(pool, index)

    pool, index = update_if_any_run(ends, switch, memory, search)
    generation = index.generation._replace(size=size)
    return LSHADEPopulation(pool, index._replace(generation=generation))


def _record_cycle(
    memory: LSHADEPopulation, ends: Array, converged: Array, search: Search
) -> RestartArchive:
    """The restart archive, with the current cycle added if that cycle `ends`."""
    pool, index = memory
    state = index.adaptation
    members = jnp.column_stack([rows(pool, index.members), index.values])
    return state.restart_archive.with_cycle(
        members,
        index.generation.size,
        state.history,
        search,
        keep_interval=ends,
        keep_members=ends & (converged | (state.cycle.kind == FIRST)),
        keep_history=ends & (state.cycle.kind != RESTART),
    )


def _archived_solutions(memory: LSHADEPopulation) -> tuple[Array, Array]:
    """The archive of beaten parents, best first, [capacity, dim + 1], and its number of rows."""
    pool, index = memory
    slot_values = index.adaptation.slot_values
    capacity = len(index.values)
    slots = index.archive.slots[:capacity]
    used = jnp.minimum(index.archive.used, len(slots))
    ranks = leading_ranks(rows(slot_values, slots), used)
    slots = with_rows(slots, ranks, slots)
    solutions = jnp.column_stack([rows(pool, slots), rows(slot_values, slots)])
    return solutions, used
