"""Evaluating points from Python: in this process, on a user's pool, or on worker processes."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np
from jax import Array

from jaxopt_meta.core.objectives.compiled import Measure
from jaxopt_meta.core.objectives.costs import skipped_cost
from jaxopt_meta.core.objectives.python import OBJECTIVE, PythonObjective
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.engine.python_loop import Answers
from jaxopt_meta.solving.workers.pools import Pool, open_pool

# Gives the cost and the violation of the point in a row, and waits for them if necessary.
_ResultOfRow = Callable[[int], tuple[float, float]]


class Evaluator:
    """Calls the functions of some problems. As a context manager, it ends its own workers.

    Args:
        problems: All that it will be asked to evaluate.
        executor: A `concurrent.futures` executor, a `multiprocessing` pool, or a `map`.
        workers: One of those too, or a number of processes. -1 means one for each core.
    """

    def __init__(
        self, problems: Iterable[Problem], *, executor: object = None, workers: object = None
    ) -> None:
        self._measures: dict[Problem, Measure] = {}
        for problem in problems:
            # A built-in problem is always compiled, and is too quick to be worth sending away.
            self._measures[problem] = problem._on_host() if problem._built_in else problem._plain()
        in_python = [each for each in self._measures.values() if isinstance(each, PythonObjective)]
        self.pool = open_pool(in_python, executor, workers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self.pool is not None:
            self.pool.close()

    def fill(
        self,
        problem: Problem,
        answers: Answers,
        points: np.ndarray,
        keys: Array | None = None,
        deadline: float | None = None,
    ) -> None:
        """Evaluate points in order, and add each result to `answers` as soon as it is known.

        Args:
            points: [count, dim].
            keys: For a stochastic problem, [count].
            deadline: A `time.monotonic()` at which to stop. At least one point is evaluated.
        """
        measure = self._measures[problem]
        row_keys: list[Array | None] = [None] * len(points) if keys is None else list(keys)
        with contextlib.ExitStack() as pending:
            result_of_row: _ResultOfRow
            if self.pool is not None and isinstance(measure, PythonObjective):
                result_of_row = _submitted(self.pool, measure, points, row_keys, pending)
            else:
                result_of_row = functools.partial(_measured, measure, points, row_keys)
            for row in range(len(points)):
                answers.add(*result_of_row(row))
                if deadline is not None and time.monotonic() >= deadline:
                    return


def _measured(
    measure: Measure, points: np.ndarray, keys: list[Array | None], row: int
) -> tuple[float, float]:
    return measure(points[row], keys[row])  # type: ignore[return-value]


def _submitted(
    pool: Pool,
    objective: PythonObjective,
    points: np.ndarray,
    keys: list[Array | None],
    pending: contextlib.ExitStack,
) -> _ResultOfRow:
    """Send the calls for all rows to `pool`. `pending` cancels those that have not begun."""
    rows = range(len(points))
    # By row and role: a function that waits for the call's answer.
    waiting: dict[tuple[int, int], Callable[[], object]] = {}

    def submit(tasks: list[tuple[int, int]]) -> None:
        calls = [(role, points[row], keys[row]) for row, role in tasks]
        waiting.update(zip(tasks, pool.submit(objective, calls, pending), strict=True))

    def read(row: int, role: int) -> float:
        return objective.read(role, waiting[row, role](), points.dtype)

    @functools.cache
    def violation(row: int) -> float:
        return sum(read(row, role) for role in objective.constraint_roles)

    def result_of_row(row: int) -> tuple[float, float]:
        if (row, OBJECTIVE) not in waiting:
            return skipped_cost(points.dtype), violation(row)
        return read(row, OBJECTIVE), violation(row)

    if objective.constraints_first:
        submit([(row, role) for row in rows for role in objective.constraint_roles])
        submit([(row, OBJECTIVE) for row in rows if violation(row) == 0])
    else:
        submit([(row, role) for row in rows for role in (OBJECTIVE, *objective.constraint_roles)])
    return result_of_row
