"""ARRDE, the adaptive restart-refine differential evolution (Muzakka and others 2025,
arXiv:2511.18429).

This file holds its changes to L-SHADE, as in version 1.9 of the authors' library Minion.
`arrde_cycles.py` describes its restarts and refinements.
"""

import math
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.algorithms.differential import arrde_cycles as cycles
from jaxopt_meta.algorithms.differential.arrde_cycles import Cycle
from jaxopt_meta.algorithms.differential.jso import LAST_CELL_MEAN, apply_early_limits
from jaxopt_meta.algorithms.differential.lshade import LSHADE, TrialParameters
from jaxopt_meta.algorithms.differential.lshade_population import (
    MAX_ARCHIVE_RATE,
    LSHADEPopulation,
    PopulationIndex,
)
from jaxopt_meta.algorithms.differential.population_size import MIN_POPULATION, round_half_up
from jaxopt_meta.algorithms.differential.success_history import (
    TERMINAL,
    SuccessHistory,
    lehmer_mean,
    sample_parameters,
)
from jaxopt_meta.algorithms.operators.generations import BetweenGenerations
from jaxopt_meta.algorithms.operators.variation import binomial_mask
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import ranks

# The first M_F and M_CR, and the spread of F and CR around their means.
_FIRST_MEANS = (0.3, 0.8)
_SPREAD = 0.05
# The share of the budget after which the final refinement begins.
_FINAL_PHASE = 0.9
# The tolerances of the three kinds of cycle. In the final phase a refinement's tolerance is 0.
_FIRST_TOLERANCE = 1e-8
_RESTART_TOLERANCE = 1e-4
_REFINEMENT_TOLERANCE = 1e-6
# The first population grows with the budget, up to these limits.
_MAX_EVALUATIONS_PER_VARIABLE = 1e5
_MAX_POPULATION = 3000
# The end of a cycle is noticed within this many generations.
_CYCLE_CHECK_PERIOD = 4


class SizeSchedule(NamedTuple):
    """The population falls from `first` to `smallest`. In the final phase it falls from `final`."""

    first: Array
    smallest: Array
    final: Array


@register("arrde")
class ARRDE(LSHADE):
    """ARRDE: a jSO-like DE that restarts when it converges, and refines what its restarts found.

    Attributes:
        population: The first size. By default it follows the budget: 2 x dim for 100 evaluations
            a variable, and 19.6 x dim for 10,000.
        history_size: The number of remembered pairs of mean F and mean CR.
        elite_share: The share p of the population that mutations move towards.
        archive_rate: The size of the archive of beaten parents, as a multiple of the population.
    """

    archive_rate: float = setting(1.0, minimum=0, maximum=MAX_ARCHIVE_RATE)

    def population_size(self, dim: int) -> int:
        """The size for the smallest budgets. The first generation samples any further members."""
        return self.population or max(2 * dim, MIN_POPULATION)

    def start(self, points: Array, values: Array, search: Search) -> LSHADEPopulation:
        history = SuccessHistory.filled(self.history_size, _FIRST_MEANS, search)
        cycle = Cycle(
            kind=jnp.int32(cycles.FIRST),
            restarts=jnp.int32(1),
            tolerance=jnp.asarray(_FIRST_TOLERANCE, search.dtype),
        )
        size = self._size_schedule(search).first.astype(jnp.int32)
        max_size = self._max_size(search.dim)
        return cycles.first_population(points, values, size, max_size, history, cycle, search)

    def propose(self, memory: LSHADEPopulation, search: Search) -> tuple[Array, LSHADEPopulation]:
        parameters = self._sample_cycle_parameters(memory.population, search)
        parents, mutants, parameters = self._mutate(memory, parameters, search)
        crosses = binomial_mask(search.random, parents.shape, parameters.crossover_rate[:, None])
        trials = jnp.where(crosses, mutants, parents)
        points = memory.population.adaptation.trials_or_restart_points(trials, search)
        return points, memory.record_parameters(parameters.scale_factor, parameters.crossover_rate)

    def wanted(self, memory: LSHADEPopulation, search: Search) -> Array:
        index = memory.population
        return index.generation.remaining - index.adaptation.already_evaluated

    def observe(
        self, memory: LSHADEPopulation, points: Array, values: Array, search: Search
    ) -> LSHADEPopulation:
        memory = memory.record_trials(points, values, search, self._next_generation)
        return self._cycle_check().when_due(memory.population.generation, memory, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        return (self._cycle_check().as_periodic_update(),)

    def _cycle_check(self) -> BetweenGenerations:
        return BetweenGenerations(_CYCLE_CHECK_PERIOD, self._end_cycle_if_due)

    def _sample_cycle_parameters(self, index: PopulationIndex, search: Search) -> TrialParameters:
        generation = index.generation
        state = index.adaptation
        cells = self.history_size
        batch = cycles.batch_size(self._max_size(search.dim), state.history, search)

        # If there are enough memory cells, every member gets a different one.
        shuffled_cells = ranks(search.random.uniform(cells))
        distinct_cell = rows(shuffled_cells, generation.next_members(batch) % cells)
        random_cell = search.random.integers(batch, cells)
        cell = jnp.where(generation.size <= cells, distinct_cell, random_cell)
        mean_scale_factor, mean_crossover_rate = rows(state.history.means, cell).T
        scale_factor, crossover_rate = sample_parameters(
            mean_scale_factor, mean_crossover_rate, search, _SPREAD
        )

        # jSO's limits hold in the first cycle only.
        is_first_cycle = state.cycle.kind == cycles.FIRST
        progress = jnp.where(is_first_cycle, generation.progress / _FINAL_PHASE, 1)
        scale_factor, crossover_rate = apply_early_limits(scale_factor, crossover_rate, progress)
        return TrialParameters(scale_factor, scale_factor, crossover_rate)

    def _repair(self, points: Array, parents: Array, search: Search) -> Array:
        """Reflect a coordinate that is out of bounds by a random share of its overshoot."""
        clipped = fastmath.clip(points, search.lower, search.upper)
        reflection = fastmath.clip(clipped - points, -search.span, search.span)
        return clipped + reflection * search.random.uniform(points.shape)

    def _next_generation(self, index: PopulationIndex, search: Search) -> PopulationIndex:
        state = index.adaptation
        next_size = jnp.minimum(self._target_size(search), index.generation.size)
        # The history learns only from the members whose rank is below the next size.
        is_counted = (jnp.arange(len(index.values)) < next_size) & ~state.is_initialising
        improvements = jnp.where(is_counted, index.improvements, 0)
        scale_factors, crossover_rates = index.trials.parameters
        mean_scale_factor = lehmer_mean(scale_factors, improvements, TERMINAL)
        mean_crossover_rate = lehmer_mean(crossover_rates, improvements, TERMINAL)
        means = jnp.stack([mean_scale_factor, mean_crossover_rate])

        is_last_cell = state.history.next_cell == self.history_size - 1
        means = jnp.where(is_last_cell, LAST_CELL_MEAN, means)
        old_share = jnp.where(is_last_cell, 0, 0.5)
        history = state.history.updated(means, improvements.max() > 0, old_share)
        return cycles.select(index, next_size, self.archive_rate, history, search)

    def _end_cycle_if_due(self, memory: LSHADEPopulation, search: Search) -> LSHADEPopulation:
        """A cycle ends when it has converged, or when the population must grow."""
        index = memory.population
        state = index.adaptation
        size = self._target_size(search)
        forced = size > index.generation.size
        converged = (state.age > 0) & cycles.has_converged(index, state.cycle.tolerance)
        next_cycle = _next_cycle(index, forced, search)
        first_history = SuccessHistory.filled(self.history_size, _FIRST_MEANS, search)
        return cycles.switch_cycle(
            memory, next_cycle, size, first_history, search, converged=converged, forced=forced
        )

    def _target_size(self, search: Search) -> Array:
        """The size of the population at this point of the budget."""
        schedule = self._size_schedule(search)
        progress = search.progress
        exponent = 1.17 + 2.075 * math.exp(-0.0567 * search.dim)
        main_phase_left = jnp.maximum(1 - progress / _FINAL_PHASE, 0)
        main_extra = (schedule.first - schedule.smallest) * main_phase_left**exponent
        final_phase_left = (1 - progress) / (1 - _FINAL_PHASE)
        final_extra = (schedule.final - schedule.smallest) * final_phase_left**2
        extra = jnp.where(progress <= _FINAL_PHASE, main_extra, final_extra)
        return round_half_up(schedule.smallest + extra).astype(jnp.int32)

    def _size_schedule(self, search: Search) -> SizeSchedule:
        dim = search.dim
        evaluations_per_variable = jnp.asarray(search.budget, search.dtype) / dim
        first = _first_size(dim, evaluations_per_variable, jnp)
        first = jnp.clip(first, self.population_size(dim), self._max_size(dim))
        smallest = max(dim / 2, MIN_POPULATION)
        final = jnp.maximum(max(2 * dim, MIN_POPULATION), first / 4)
        return SizeSchedule(
            first=first, smallest=jnp.minimum(smallest, first), final=jnp.minimum(final, first)
        )

    def _max_size(self, dim: int) -> int:
        """The size that the arrays have room for. It must not depend on the traced budget."""
        if self.population is not None:
            return self.population
        largest = int(_first_size(dim, _MAX_EVALUATIONS_PER_VARIABLE, np))
        largest = min(largest, _MAX_POPULATION)
        return max(largest, self.population_size(dim))


def _next_cycle(index: PopulationIndex, forced: Array, search: Search) -> Cycle:
    """The cycle that follows if the current one ends.

    A refinement follows if the end is `forced`. A refinement also follows a restart that improved
    on the earlier cycles, or that was the last of too many restarts. Otherwise a restart follows.
    """
    state = index.adaptation
    cycle = state.cycle
    max_restarts = round_half_up(1 + 4 * search.progress)
    has_failed = state.restart_archive.best[-1] <= index.values[0]
    tries_again = has_failed & (cycle.restarts < max_restarts)
    is_restart = ~forced & ((cycle.kind != cycles.RESTART) | tries_again)

    kind = jnp.where(is_restart, cycles.RESTART, cycles.REFINEMENT)
    refinement_tolerance = jnp.where(search.progress > _FINAL_PHASE, 0, _REFINEMENT_TOLERANCE)
    tolerance = jnp.where(is_restart, _RESTART_TOLERANCE, refinement_tolerance)
    return Cycle(
        kind=kind.astype(jnp.int32),
        restarts=jnp.where(is_restart, cycle.restarts + 1, 0),
        tolerance=tolerance.astype(search.dtype),
    )


def _first_size(dim: int, evaluations_per_variable: Array | float, library: ModuleType) -> Array:
    """The authors' formula for the first population. `library` is NumPy or `jax.numpy`."""
    decades_above_100 = library.maximum(library.log10(evaluations_per_variable) - 2, 0)
    members_per_variable = 2 + 5.756 * decades_above_100**1.609
    return library.floor(dim * members_per_variable)
