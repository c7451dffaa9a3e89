"""ARRDE, the adaptive restart-refine differential evolution (Muzakka and others 2025,
arXiv:2511.18429): its changes to L-SHADE, as in version 1.9 of the authors' library Minion."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.algorithms.differential import cycles
from jaxopt_meta.algorithms.differential.archived import (
    LARGEST_ARCHIVE_RATE,
    ArchivedPopulation,
    Roster,
)
from jaxopt_meta.algorithms.differential.cycles import Cycle
from jaxopt_meta.algorithms.differential.history import (
    TERMINAL,
    History,
    controls_around,
    lehmer_mean,
)
from jaxopt_meta.algorithms.differential.lshade import LSHADE
from jaxopt_meta.algorithms.differential.shrinking import LAST_SIZE, rounded
from jaxopt_meta.algorithms.operators.variation import binomial_mask
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import ranks

_FIRST_MEANS = (0.3, 0.8)
_LAST_CELL = 0.9
_SPREAD = 0.05
_FINAL_PHASE = 0.9
# The arrays have room for the first population of this many evaluations a variable.
_LARGEST_EFFORT = 1e5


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

    archive_rate: float = setting(1.0, minimum=0, maximum=LARGEST_ARCHIVE_RATE)

    def population_size(self, dim: int) -> int:
        """What any budget needs. The first generation samples the rest."""
        return self.population or max(2 * dim, LAST_SIZE)

    def start(self, points: Array, values: Array, search: Search) -> ArchivedPopulation:
        history = History.filled(self.history_size, _FIRST_MEANS, search)
        cycle = Cycle(jnp.int32(cycles.FIRST), jnp.int32(1), jnp.asarray(1e-8, search.dtype))
        size, room = self._sizes(search)[0].astype(jnp.int32), self._room(search)
        return cycles.first(points, values, size, room, history, cycle, search)

    def propose(
        self, memory: ArchivedPopulation, search: Search
    ) -> tuple[Array, ArchivedPopulation]:
        (size, _, progress), lessons = memory.roster.generation, memory.roster.lessons
        own, cells = cycles.next_parents(memory, self._room(search), search), self.history_size
        distinct = rows(ranks(search.random.uniform(cells)), own % cells)
        cell = jnp.where(size <= cells, distinct, search.random.integers(len(own), cells))
        mean_weight, mean_rate = rows(lessons.history.means, cell).T
        weight, rate = controls_around(mean_weight, mean_rate, search, _SPREAD)
        early = jnp.where(lessons.cycle.kind == cycles.FIRST, progress / _FINAL_PHASE, 1)
        rate = jnp.maximum(rate, jnp.where(early < 0.25, 0.7, jnp.where(early < 0.5, 0.6, 0)))
        weight = jnp.minimum(weight, jnp.where(early < 0.6, 0.7, 1))
        controls = weight, weight, rate
        parent, mutant, (weight, _, rate) = self._mutants(memory, own, controls, search)
        trial = jnp.where(binomial_mask(search.random, parent.shape, rate[:, None]), mutant, parent)
        return lessons.sown_over(trial, search), memory.trying(weight, rate)

    def wanted(self, memory: ArchivedPopulation, search: Search) -> Array:
        return memory.roster.generation.waiting - memory.roster.lessons.known

    def observe(
        self, memory: ArchivedPopulation, points: Array, values: Array, search: Search
    ) -> ArchivedPopulation:
        memory = memory.tried(points, values, search, self._next_generation)
        return cycles.between_generations(memory, self._next_cycle, search)

    def _repaired(self, points: Array, parents: Array, search: Search) -> Array:
        inside = fastmath.clip(points, search.lower, search.upper)
        depth = fastmath.clip(inside - points, -search.span, search.span)
        return inside + depth * search.random.uniform(points.shape)

    def _next_generation(self, roster: Roster, search: Search) -> Roster:
        size = jnp.minimum(self._target_size(search), roster.generation.size)
        history, sowing = roster.lessons.history, roster.lessons.age < 0
        gains = jnp.where((jnp.arange(len(roster.values)) < size) & ~sowing, roster.gains, 0)
        means = jnp.stack([lehmer_mean(each, gains, TERMINAL) for each in roster.trials.controls])
        is_last = history.cell == self.history_size - 1
        means, kept = jnp.where(is_last, _LAST_CELL, means), jnp.where(is_last, 0, 0.5)
        history = history.with_mean(means, gains.max() > 0, kept)
        return cycles.succeeded(roster, size, self.archive_rate, history, search)

    def _next_cycle(self, memory: ArchivedPopulation, search: Search) -> ArchivedPopulation:
        roster, size = memory.roster, self._target_size(search)
        (kind, restarts, tolerance), past = roster.lessons.cycle, roster.lessons.past
        forced = size > roster.generation.size
        converged = (roster.lessons.age > 0) & cycles.is_level(roster, tolerance)
        may_retry = restarts < rounded(1 + 4 * search.progress)
        failed = past.best[-1] <= roster.values[0]
        restart = ~forced & ((kind != cycles.RESTART) | (failed & may_retry))
        fine = jnp.where(search.progress > _FINAL_PHASE, 0, 1e-6)
        following = Cycle(
            kind=jnp.where(restart, cycles.RESTART, cycles.REFINEMENT).astype(jnp.int32),
            restarts=jnp.where(restart, restarts + 1, 0),
            tolerance=jnp.where(restart, 1e-4, fine).astype(search.dtype),
        )
        first_history = History.filled(self.history_size, _FIRST_MEANS, search)
        return cycles.turned(memory, converged, forced, following, size, first_history, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        return (cycles.routine(self._next_cycle),)

    def _target_size(self, search: Search) -> Array:
        (first, least, peak), spent = self._sizes(search), search.progress
        speed = 1.17 + 2.075 * math.exp(-0.0567 * search.dim)
        early = (first - least) * jnp.maximum(1 - spent / _FINAL_PHASE, 0) ** speed
        late = (peak - least) * ((1 - spent) / (1 - _FINAL_PHASE)) ** 2
        return rounded(least + jnp.where(spent <= _FINAL_PHASE, early, late)).astype(jnp.int32)

    def _sizes(self, search: Search) -> tuple[Array, Array, Array]:
        """The first size, the least, and that at the start of the final phase."""
        dim, room = search.dim, self._room(search)
        effort = jnp.asarray(search.budget, search.dtype) / dim
        first = jnp.clip(_first_size(dim, effort, jnp), self.population_size(dim), room)
        peak = jnp.minimum(jnp.maximum(max(2 * dim, LAST_SIZE), first / 4), first)
        return first, jnp.minimum(max(dim / 2, LAST_SIZE), first), peak

    def _room(self, search: Search) -> int:
        largest = min(int(_first_size(search.dim, _LARGEST_EFFORT, np)), 3000)
        return self.population or max(largest, self.population_size(search.dim))


def _first_size(dim: int, effort: Any, numpy: Any) -> Any:
    return numpy.floor(dim * (2 + 5.756 * numpy.maximum(numpy.log10(effort) - 2, 0) ** 1.609))
