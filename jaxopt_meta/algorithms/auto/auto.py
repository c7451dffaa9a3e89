"""The default algorithm. It repeats two phases until the budget is spent.

A round of differential evolution finds a basin of attraction. Then CMA-ES converges in that basin.

An effort is a number of evaluations for each variable. docs/evidence/default.md says on which
problems the constants were chosen, and how well they work on other problems.
"""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.auto.de_round import ADAPTATION_PERIOD, DEState, Round
from jaxopt_meta.algorithms.auto.hybrid import HybridState, within_hybrid
from jaxopt_meta.algorithms.auto.tables import PopulationTables
from jaxopt_meta.algorithms.strategies.cmaes import CMAES, CMAMemory
from jaxopt_meta.algorithms.strategies.restarts import CMAState
from jaxopt_meta.algorithms.strategies.sep_cmaes import SepCMAES
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.scores import is_feasible
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows

# With more variables, a full covariance and a population of 30 x dim are both too expensive.
_MAX_HYBRID_DIM = 200
# The effort that a round leaves for CMA-ES.
_CMA_EFFORT = 60
# No round begins with less effort than this.
_MIN_ROUND_EFFORT = 30
# Up to this effort, one round takes all that is left.
_MAX_SINGLE_ROUND_EFFORT = 1500

# It is a `CMAMemory` where CMA-ES works alone.
Memory = HybridState | CMAMemory


@register("auto")
class Auto(Algorithm):
    """The default of `minimize`: differential evolution and CMA-ES in turns. It needs no bounds.

    Without bounds it is `cmaes`, and above 200 variables it is `sep_cmaes`.

    Attributes:
        population: The points in a batch and in a generation of CMA-ES, by default 4 + 3 ln(dim).
    """

    population: int | None = setting(None, minimum=2)

    needs_bounds: ClassVar[bool] = False

    def population_size(self, dim: int) -> int:
        return self._cmaes(dim).population_size(dim)

    def start(self, points: Array, values: Array, search: Search) -> Memory:
        cma = self._cmaes(search.dim, search.bounded).start(points, values, search)
        if not search.bounded or search.dim > _MAX_HYBRID_DIM:
            return cma
        has_met_infeasible = ~is_feasible(values).all()
        effort = _next_effort(has_met_infeasible, search)
        # If the user gave a starting point, CMA-ES goes first and begins there.
        de_is_active = (effort >= _MIN_ROUND_EFFORT) & (search.x0 is None)
        first_round = Round.begin(de_is_active.astype(jnp.int32), has_met_infeasible, effort)
        de = DEState.first(first_round, len(points), search)
        return HybridState(cma, de, de_is_active, must_switch=jnp.array(False))

    def propose(self, memory: Memory, search: Search) -> tuple[Array, Memory]:
        cmaes = self._cmaes(search.dim, search.bounded)
        if isinstance(memory, CMAMemory):
            return cmaes.propose(memory, search)
        return memory.propose(cmaes, search)

    def observe(self, memory: Memory, points: Array, values: Array, search: Search) -> Memory:
        cmaes = self._cmaes(search.dim, search.bounded)
        if isinstance(memory, CMAMemory):
            return cmaes.observe(memory, points, values, search)
        memory = memory.observe(cmaes, points, values, search)
        has_met_infeasible = memory.de.round.has_met_infeasible | ~is_feasible(values).all()
        current_round = memory.de.round._replace(has_met_infeasible=has_met_infeasible)
        memory = memory._replace(de=memory.de._replace(round=current_round))
        return _END_OF_PERIOD.when_due(memory, search)

    def _recommend(self, memory: Memory, search: Search) -> Array:
        if isinstance(memory, CMAMemory):
            return CMAES()._recommend(memory, search)
        mean = CMAES()._recommend(memory.cma, search)
        return jnp.where(memory.de_is_active, search.best_x, mean)

    def _has_just_restarted(self, memory: Memory) -> Array:
        if isinstance(memory, CMAMemory):
            return CMAES()._has_just_restarted(memory)
        return memory.de_is_active & (memory.de.round.age == 1)

    def _restart_if(self, memory: Memory, now: Array) -> Memory:
        if isinstance(memory, CMAMemory):
            return CMAES()._restart_if(memory, now)
        return memory._replace(must_switch=now)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        (factorisation,) = self._cmaes(dim)._periodic_updates(dim)
        return within_hybrid(factorisation), _END_OF_PERIOD

    def _cmaes(self, dim: int, bounded: bool = True) -> CMAES:
        if dim > _MAX_HYBRID_DIM:
            return SepCMAES(population=self.population)
        if not bounded:
            return CMAES(population=self.population)
        return _LocalCMAES(population=self.population, step_size=0.15, doublings=0)


class _LocalCMAES(CMAES):
    """CMA-ES without restarts. The next round of differential evolution takes their place."""

    def _restarted_if_due(
        self, state: CMAState, is_stagnant: Array, max_doublings: int, search: Search
    ) -> CMAState:
        return state


def _next_effort(has_met_infeasible: Array, search: Search) -> Array:
    """The effort of a round that begins now.

    A round leaves enough for CMA-ES. Of a large budget it leaves two fifths for later rounds.
    """
    evaluations_left = search.budget - search.evaluations
    effort_left = evaluations_left.astype(search.dtype) / search.dim
    # CMA-ES is slow along a constraint, so it then gets at most a tenth.
    cma_effort = jnp.where(has_met_infeasible, 0.1 * effort_left, effort_left)
    cma_effort = jnp.minimum(cma_effort, _CMA_EFFORT)
    max_effort = jnp.maximum(0.6 * effort_left, _MAX_SINGLE_ROUND_EFFORT)
    return jnp.clip(effort_left - cma_effort, 1, max_effort)


def _adapt_and_switch(memory: Memory, search: Search) -> Memory:
    """Adapt the differential evolution. If the active algorithm is finished, start the other."""
    if isinstance(memory, CMAMemory):
        return memory
    de = memory.de.adapted(search)
    has_met_infeasible = de.round.has_met_infeasible
    next_effort = _next_effort(has_met_infeasible, search)
    next_round = Round.begin(de.round.number + 1, has_met_infeasible, next_effort)

    de_is_finished = memory.must_switch | _round_is_finished(de, search)
    cma_is_finished = _cma_is_finished(memory.cma.state, de.tables.batch, search)
    cma_is_finished = memory.must_switch | cma_is_finished
    begins_cma = memory.de_is_active & de_is_finished
    begins_round = ~memory.de_is_active & cma_is_finished & (next_effort >= _MIN_ROUND_EFFORT)

    memory = memory.switch_to_cma(begins_cma, lambda: _first_cma_state(de.tables, search), search)
    return memory._replace(
        de=de.rescheduled(begins_round, next_round, search),
        de_is_active=memory.de_is_active | begins_round,
    )


_END_OF_PERIOD = PeriodicUpdate(ADAPTATION_PERIOD, _adapt_and_switch)


def _round_is_finished(de: DEState, search: Search) -> Array:
    """Whether the round has spent its effort, or its population has converged."""
    tables = de.tables
    # A round with more effort must converge to more digits.
    digits = jnp.clip(de.round.effort / 500, 2, 6)
    digits = jnp.where(de.round.has_met_infeasible, 9, digits)
    points, in_use = tables.top_points(row_count=2)
    width = jnp.ptp(jnp.where(in_use, points, points[0]), axis=0)
    is_narrow = (width <= 10**-digits * search.span).all()
    best_value = tables.top_values[0].min()
    worst_value = rows(tables.top_values, tables.depth - 1).max()
    has_made_trials = de.round.age > tables.depth
    has_converged = (is_narrow | (best_value == worst_value)) & has_made_trials
    is_spent = de.round.progress(tables.batch, search.dim) == 1
    return is_spent | has_converged


def _cma_is_finished(state: CMAState, batch: int, search: Search) -> Array:
    """Whether CMA-ES has reached the limit of the precision, or has stopped improving."""
    smallest_deviations = _resolution(search) * search.span
    is_narrow = (state.gaussian.standard_deviations <= smallest_deviations).all()
    patience = 20 + 20 * search.dim / batch
    return is_narrow | (state.stagnation.generations_since_best > patience)


def _first_cma_state(tables: PopulationTables, search: Search) -> CMAState:
    """Begin CMA-ES at the round's best point.

    The distribution has the correlations of the best 4 x dim members, and a quarter of their
    standard deviations.
    """
    points, in_use = tables.top_points(row_count=math.ceil(4 * search.dim / tables.batch))
    count = in_use.sum(dtype=search.dtype)
    best = rows(points, tables.top_values[0].argmin())
    # The offsets are shares of each variable's range.
    offsets = jnp.where(in_use, points - best, 0) / jnp.where(search.span > 0, search.span, 1)
    centred = jnp.where(in_use, offsets - offsets.sum(axis=0) / count, 0)
    deviations = jnp.sqrt((centred**2).sum(axis=0) / count) + _resolution(search)
    standardised = centred / deviations
    correlation = standardised.T @ standardised / count
    # Weakening the correlations keeps the matrix positive definite.
    covariance = jnp.where(jnp.eye(search.dim, dtype=bool), 1, 0.999 * correlation)

    sigma = deviations * search.span / 4
    state = CMAState.first(best, sigma, jnp.int32(0), search, diagonal=False)
    gaussian = state.gaussian._replace(covariance=covariance).factorised()
    return state._replace(gaussian=gaussian)


def _resolution(search: Search) -> float:
    """The smallest useful standard deviation, as a share of a variable's range."""
    return 16 * jnp.finfo(search.dtype).eps
