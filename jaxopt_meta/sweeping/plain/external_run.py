"""One run of an external optimiser, held to the budget and the box."""

import contextlib
import math
import os
import random
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.core.objectives.compiled import evaluate_any_batch
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.space import Space
from jaxopt_meta.numerics.random import run_key, seed_words
from jaxopt_meta.problems.rules import problem_of_run, rules_of
from jaxopt_meta.sweeping.blocks import FinishedRuns, ReportProgress
from jaxopt_meta.sweeping.groups import CompileGroup, ProblemSet
from jaxopt_meta.sweeping.plain.host_record import HostRecord

# Above any sensible value, and small enough to be squared and summed.
_INFEASIBLE = 1e30
_REPORT_SECONDS = 0.25
_IN_ANOTHER_PROCESS = (
    "objective counts its calls, so it cannot go to another process: "
    "let sweep(..., workers=4) spread whole runs instead"
)
_fold_in = jax.jit(jax.random.fold_in)
_snapped = in_x64(jax.jit(Space.snap))
_programs: weakref.WeakKeyDictionary[ProblemSet, dict[Any, Any]] = weakref.WeakKeyDictionary()
# Reading this is cheaper than asking for the process's id at every call.
_forks: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _forks.append(None))


class RunOver(BaseException):
    """Ends an optimiser. It is no `Exception`, so an `except Exception` does not catch it."""


def run_external(
    group: CompileGroup, problem_index: int, run: int, report: ReportProgress
) -> tuple[FinishedRuns, str | None]:
    """Make one run on a problem of the group. Return it, and why it failed if it did."""
    words = [*seed_words(group.seed), group.problem_set.names[problem_index], run]
    # Some libraries take a seed of 0 to mean the time of day.
    seed = 1 + int(np.random.SeedSequence(words).generate_state(1)[0]) % (2**31 - 2)
    failure = None
    with _seeded(seed), _on_cpu():
        objective = BudgetedObjective(group, problem_index, run, report)
        box = objective.lower.copy(), objective.upper.copy()
        try:
            group.variants.optimiser(objective, *box, group.problem_set.budget, seed)  # type: ignore[attr-defined]
        except RunOver:
            pass
        except (Exception, SystemExit) as error:
            # A library may report the end of its run as an error of its own.
            if not objective.was_stopped:
                failure = "".join(traceback.format_exception(error)).rstrip()
    if objective.interruption is not None:
        raise objective.interruption
    if failure is None and objective.record.evaluations == 0:
        failure = "The optimiser returned without calling objective."
    if failure is None:
        return objective.finished(), None
    nothing = HostRecord(group.problem_set, problem_index)
    nothing.evaluations = objective.record.evaluations
    return nothing.finished(), failure


class BudgetedObjective:
    """The objective that an external optimiser gets."""

    def __init__(
        self, group: CompileGroup, problem_index: int, run: int, report: ReportProgress
    ) -> None:
        problem_set = group.problem_set
        problem = problem_of_run(problem_set.problems[problem_index], run)
        self._problem = problem
        self._space = jax.tree.map(lambda leaf: np.asarray(leaf, float), problem._space)
        self.lower, self.upper = _box_of(self._space)
        self.record = HostRecord(problem_set, problem_index)
        self.was_stopped = False
        self.interruption: BaseException | None = None

        # The runs on one instance of a problem share a compiled program.
        instances = len(rules_of(problem_set.problems[problem_index]).instances) or 1
        instance = problem_index, run % instances
        programs = _programs.setdefault(problem_set, {})
        if instance not in programs:
            programs[instance] = (
                _compiled(problem, self._space) if problem.jit else problem._plain()
            )
        self._measure = programs[instance]

        self._scale = problem._cost_scale
        self._budget = problem_set.budget
        self._stop_at_target = group.stop_at_target
        self._key = None
        if problem.stochastic:
            self._key = run_key(
                jnp.asarray(seed_words(group.seed)), problem_set.names[problem_index], run
            )
        self._report = report
        self._reported_at = time.monotonic()
        self._forks = len(_forks)
        self._lock = threading.Lock()

    def __call__(self, x: ArrayLike) -> float | np.ndarray:
        """The value to minimise at a point, [dim], or the values of rows, [count, dim]."""
        points = np.asarray(x, float)
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.lower):
            raise ValueError(
                f"objective takes a point of the shape {self.lower.shape}, or rows of such points, "
                f"got the shape {points.shape}"
            )
        if len(_forks) != self._forks:
            raise TypeError(_IN_ANOTHER_PROCESS)
        with self._lock:
            try:
                left = self._evaluations_left()
                return (
                    self._value_of_point(points)
                    if points.ndim == 1
                    else self._values_of_rows(points, left)
                )
            except KeyboardInterrupt as interruption:
                # An optimiser that returns on Ctrl-C must not pass for one that has finished.
                self.interruption = interruption
                raise

    def finished(self) -> FinishedRuns:
        finished = self.record.finished()
        return finished._replace(x=self._allowed(finished.x))

    def __deepcopy__(self, memo: object) -> "BudgetedObjective":
        return self

    def __copy__(self) -> "BudgetedObjective":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError(_IN_ANOTHER_PROCESS)

    def _evaluations_left(self) -> int:
        """The evaluations that are left. With none, the run ends here."""
        record = self.record
        if time.monotonic() - self._reported_at > _REPORT_SECONDS:
            try:
                self._report(float(record.evaluations))
            except BaseException as interruption:
                self.interruption = interruption
            self._reported_at = time.monotonic()
        left = self._budget - record.evaluations
        if left == 0 or (self._stop_at_target and record.met_at) or self.interruption is not None:
            self.was_stopped = True
            raise RunOver
        return left

    def _allowed(self, points: AnyArray) -> np.ndarray:
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        if self._space.steps is None and self._space.logs is None:
            return points
        return np.asarray(_snapped(self._space, points))

    def _value_of_point(self, point: np.ndarray) -> float:
        cost = violation = math.nan
        try:
            if self._problem.jit:
                cost, violation = self._measure(point, self._next_key())
            elif not np.isnan(point).any():
                cost, violation = map(float, self._measure(self._allowed(point), self._next_key()))
        finally:
            self.record.add(point, cost, violation)
        return self._value_for_optimiser(cost, violation)

    def _values_of_rows(self, points: np.ndarray, left: int) -> np.ndarray:
        rows = points[:left]
        if self._problem.jit and len(rows):
            # Padding to a power of two keeps the number of compiled programs small.
            padded = np.resize(rows, (1 << (len(rows) - 1).bit_length(), rows.shape[1]))
            costs, violations = self._measure(padded, self._next_key())
            for entry in zip(rows, costs, violations, strict=False):
                self.record.add(*entry)
            values = list(map(self._value_for_optimiser, costs[: len(rows)], violations))
        else:
            values = list(map(self._value_of_point, rows))
        if len(points) > left:
            self._evaluations_left()
        return np.array(values)

    def _next_key(self) -> Array | None:
        if self._key is None:
            return None
        return _fold_in(self._key, np.uint32(self.record.evaluations % 2**32))

    def _value_for_optimiser(self, cost: float, violation: float) -> float:
        if not (cost < math.inf and violation < math.inf):
            return math.inf
        if violation > 0:
            return _INFEASIBLE * (1 + violation)
        # The optimiser always minimises.
        return self._scale.sign * self._scale.value_of(cost)


@in_x64
def _box_of(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """The bounds that the optimiser gets. It sees the logarithm of a variable on a log scale."""
    return np.asarray(space.searched(space.lower)), np.asarray(space.searched(space.upper))


@in_x64
def _compiled(problem: Problem, space: Space) -> Callable[..., Any]:
    """Gives costs and violations as Python's floats. It holds the box and the data, for speed."""
    objective, space = jax.device_put((problem._objective(np.float64), space))

    @in_x64
    @jax.jit
    def program(points: Array, key: Array | None) -> Array:
        points = jnp.clip(points, space.searched(space.lower), space.searched(space.upper))
        return jnp.stack(evaluate_any_batch(objective, space.snap(points), key))

    return lambda points, key: np.asarray(program(points, key)).tolist()


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Many optimisers draw from the global generators. The caller gets them back as they were."""
    states = np.random.get_state(legacy=False), random.getstate()
    np.random.seed(seed)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])


def _on_cpu() -> contextlib.AbstractContextManager[Any]:
    """A point at a time is not worth the trip to an accelerator."""
    with contextlib.suppress(RuntimeError):
        if jax.default_backend() != "cpu":
            return jax.default_device(jax.devices("cpu")[0])
    return contextlib.nullcontext()
