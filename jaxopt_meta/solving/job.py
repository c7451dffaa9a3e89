"""One checked call of `minimize`: how its runs begin, and how their outcome becomes its result."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.checks import is_traced
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.objectives.costs import CostScale, was_skipped
from jaxopt_meta.core.record import Record, feasible_costs
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.state import State
from jaxopt_meta.engine.curves import CurveObserver
from jaxopt_meta.engine.observers import Observer
from jaxopt_meta.engine.runs import Observers, Outcome, RunSettings
from jaxopt_meta.numerics.random import run_key
from jaxopt_meta.solving.convergence import ConvergenceObserver
from jaxopt_meta.solving.noise import Reevaluation, ShortlistObserver, reserve_of
from jaxopt_meta.solving.polish import Polisher, polish
from jaxopt_meta.solving.result import Ending, History, Result

_STATIC = {"static": True}
_POLISH_STREAM = 1
_REEVALUATION_STREAM = 2


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _FirstScoresObserver(Observer):
    """Reports the scores of the first population, which show whether the precision suffices."""

    def finish(self, notes: None, algorithm: Algorithm, state: State) -> Array:
        return state._first_scores[: algorithm.population_size(state._space.layout.dim)]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Job:
    """All of a call but the objective. Every float is in the run's precision.

    The methods that take an outcome work on one run.

    Attributes:
        name: The `name_word` of the problem's name.
        budget: The evaluations of one run, with `polish_budget` and `reserve`.
        reserve: Under noise, the evaluations that are kept for the end. Otherwise None.
        checkpoints: Those of the history, or None.
        target: A cost, or None.
        tolerance: That of the test for convergence, or None.
        runs: None for a single run, whose result has no axis of runs.
    """

    algorithm: Algorithm
    space: Space
    key: Array
    name: np.uint32
    budget: int | Array
    polish_budget: int | Array
    reserve: Array | None
    checkpoints: np.ndarray | Array | None
    target: ArrayLike | None
    tolerance: ArrayLike | None
    scale: CostScale
    polisher: Polisher | None
    runs: int | None = dataclasses.field(metadata=_STATIC)
    stop_at_target: bool = dataclasses.field(metadata=_STATIC)
    maximize: bool = dataclasses.field(metadata=_STATIC)
    dtype: np.dtype = dataclasses.field(metadata=_STATIC)

    @property
    def noisy(self) -> bool:
        return self.reserve is not None

    @property
    def run_indices(self) -> np.ndarray:
        """[runs], or a scalar for a single run."""
        if self.runs is None:
            return np.array(0, np.uint32)
        return np.arange(self.runs, dtype=np.uint32)

    def settings(self, run: ArrayLike) -> RunSettings:
        """The search of the runs with these indices. A sweep would begin them in the same way."""
        observers: Observers = {"first_scores": _FirstScoresObserver()}
        if self.checkpoints is not None:
            observers["curve"] = CurveObserver(self.checkpoints)
        if self.tolerance is not None:
            observers["convergence"] = ConvergenceObserver(self.tolerance)
        if self.noisy:
            observers["candidates"] = ShortlistObserver()
        return RunSettings(
            algorithm=self.algorithm,
            space=self.space,
            seed=self.key,
            name=self.name,
            run=run,
            budget=self._search_budget,
            observers=observers,
            target=self.target,
            stop_at_target=self.stop_at_target,
            recommends=self.noisy,
        )

    def concluded(
        self, objective: Objective, search: Outcome, run: Array, cut: ArrayLike
    ) -> Result:
        """The result of a run, after polishing and after the evaluations that noise needs."""
        outcome = search
        if self.polisher is not None:
            outcome = self._polished(self.polisher, objective, search, run, cut)
        record = outcome.record
        if self.noisy:
            reevaluation = self.reevaluation(outcome, run, objective.constrained)
            record = reevaluation.finished(objective).entered(record)
        return self.result(search, record, cut)

    def reevaluation(self, outcome: Outcome, run: ArrayLike, constrained: bool) -> Reevaluation:
        """The evaluations at the end of a noisy run, before the first of them."""
        spent = outcome.record.evaluations
        # A run that ended early keeps back less, in the same proportion.
        due = reserve_of(spent + spent // 4 + 2, jnp)
        return Reevaluation.begin(
            outcome.record,
            outcome.observed["candidates"],
            reserve=jnp.minimum(due, self._reserved).astype(spent.dtype),
            key=self._key_of(run, _REEVALUATION_STREAM),
            constrained=constrained,
        )

    def result(self, search: Outcome, final: Record, cut: ArrayLike) -> Result:
        """A run in the user's terms.

        Args:
            search: The outcome of the search.
            final: The record after polishing and reevaluating, if the run has those.
            cut: The `Ending` to report if the search is not over.
        """
        has_met_target = final.met_at > 0
        success = (final.cost < jnp.inf) & (final.violation == 0)
        if final.target is not None:
            # Under noise, one lucky evaluation does not meet the target.
            success = success & (final.cost <= final.target) if self.noisy else has_met_target
        has_no_value = was_skipped(final.cost, final.violation, self.dtype)
        met_at = final.met_at.astype(self.dtype)
        return Result(
            x=self.space.layout.unflatten(final.x),
            fun=self.scale.value_of(jnp.where(has_no_value, jnp.inf, final.cost)),
            evaluations=final.evaluations,
            violation=final.violation,
            success=success,
            evaluations_to_target=jnp.where(has_met_target, met_at, jnp.nan),
            history=self._history(search, final),
            _maximize=self.maximize,
            _ending=self._ending(search.record, final, cut),
            _names=self.space.layout.names,
        )

    @property
    def _reserved(self) -> int | Array:
        return 0 if self.reserve is None else self.reserve

    @property
    def _search_budget(self) -> int | Array:
        left = self.budget - self.polish_budget - self._reserved
        # The reserve and the polishing together may ask for all of a tiny budget.
        return jnp.maximum(left, 1) if is_traced(left) else max(left, 1)

    def _polished(
        self, polisher: Polisher, objective: Objective, search: Outcome, run: Array, cut: ArrayLike
    ) -> Outcome:
        record = dataclasses.replace(search.record, converged=None)
        budget = jnp.minimum(record.evaluations + self.polish_budget, self.budget - self._reserved)
        search_is_over = self._ending(search.record, record, cut) < Ending.TIME
        budget = jnp.where(search_is_over, budget, 0).astype(record.evaluations.dtype)
        observed, start = dict(search.observed), record.x
        if self.noisy and observed["candidates"].recommended is not None:
            start = observed["candidates"].recommended
        key = self._key_of(run, _POLISH_STREAM)
        record, last = polish(polisher.optimizer, objective, self.space, record, start, budget, key)
        if self.noisy:
            observed["candidates"] = dataclasses.replace(observed["candidates"], recommended=last)
        return Outcome(record, observed, search.done)

    def _ending(self, search: Record, final: Record, cut: ArrayLike) -> Array:
        if_search_is_over: ArrayLike = Ending.BUDGET
        if self.polisher is not None:
            has_budget_left = final.evaluations < self.budget
            if_search_is_over = jnp.where(has_budget_left, Ending.POLISHED, Ending.BUDGET)
        ending = jnp.where(search.evaluations < self._search_budget, cut, if_search_is_over)
        if search.converged is not None:
            ending = jnp.where(search.converged, Ending.CONVERGED, ending)
        if self.stop_at_target:
            ending = jnp.where(final.met_at > 0, Ending.TARGET, ending)
        return ending.astype(np.int8)

    def _history(self, search: Outcome, final: Record) -> History | None:
        """The checkpoints that the search did not reach show the end of the run."""
        if self.checkpoints is None:
            return None
        is_reached = self.checkpoints <= search.record.evaluations
        last = search.record if self.noisy else final
        last_cost = feasible_costs(last.cost, last.violation)
        costs = jnp.where(is_reached, search.observed["curve"], last_cost)
        evaluations = jnp.where(is_reached, self.checkpoints, final.evaluations)
        return History(evaluations, self.scale.value_of(costs))

    def _key_of(self, run: ArrayLike, stream: int) -> Array:
        return jax.random.fold_in(run_key(self.key, self.name, run), stream)
