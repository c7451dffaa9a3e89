"""Turn blocks of finished runs into tables that have a row for each run."""

import numpy as np
import pyarrow as pa

from jaxopt_meta.core.objectives.costs import CostScale, was_skipped
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.rules import biases_of_runs
from jaxopt_meta.results.tables import SCHEMA
from jaxopt_meta.sweeping.blocks import Block
from jaxopt_meta.sweeping.request import Request


class Packer:
    """Turns the costs of a request's blocks into the objectives' own values and errors."""

    def __init__(self, request: Request) -> None:
        problems = request.problems
        self._request = request
        self._labels = pa.array(map(str, request.labels), pa.large_string())
        self._names = pa.array((problem.name for problem in problems), pa.large_string())
        # [problems, runs]: each run may be on another instance.
        self._bias = np.array([biases_of_runs(problem, request.runs) for problem in problems])
        # The other arrays are [problems].
        self._maximize = np.array([problem.maximize for problem in problems])
        self._sign = np.array([problem._cost_scale.sign for problem in problems])
        self._constrained = np.array([problem._constrained for problem in problems])
        self._target, self._target_error = np.array(request.targets).T
        self._has_target = np.array([target.is_set for target in request.targets])
        self._optimal_cost = np.array([_optimal_cost(problem) for problem in problems])

    def pack(self, block: Block) -> pa.Table:
        """A row for each run of `block`. Its problems share one budget and the same checkpoints."""
        finished = block.finished
        problem = block.problem
        count = len(block.run)
        budget = self._request.budgets[problem[0]]
        with_repeats = self._request.checkpoints_of(problem[0])
        checkpoints, kept = np.unique(with_repeats, return_index=True)

        # An infeasible point that was not evaluated has no value.
        is_skipped = was_skipped(finished.cost, finished.violation, self._request.dtype)
        has_value = (finished.cost < np.inf) & ~is_skipped
        best_cost = np.where(has_value, finished.cost, np.nan)
        # [count, 1 + checkpoints]: the best cost, and then the curve.
        costs = np.column_stack([best_cost, finished.curve[:, kept]]).astype(float)
        scale = CostScale(self._bias[problem, block.run, None], self._sign[problem, None])
        values = scale.value_of(costs)
        # Errors come from the costs. In the values, a bias of 3000 hides any error below 1e-13.
        errors = costs - self._optimal_cost[problem, None]
        violations = np.where(self._constrained[problem], finished.violation, 0)
        has_met_target = (finished.met_at > 0) & self._has_target[problem]

        columns = {
            "algorithm": self._labels.take(block.algorithm),
            "problem": self._names.take(problem),
            "dim": np.full(count, finished.x.shape[1], np.int64),
            "run": block.run.astype(np.int64),
            "best": values[:, 0],
            "error": errors[:, 0],
            "violation": violations.astype(float),
            "evaluations": finished.evaluations.astype(np.int64),
            "budget": np.full(count, budget, np.int64),
            "maximize": self._maximize[problem],
            "target": self._target[problem],
            "target_error": self._target_error[problem],
            "evaluations_to_target": np.where(has_met_target, finished.met_at, np.nan),
            "x": _lists(np.asarray(finished.x, float)),
            "curve_evaluations": _lists(np.tile(checkpoints, (count, 1))),
            "curve_best": _lists(values[:, 1:]),
            "curve_error": _lists(errors[:, 1:]),
        }
        return pa.table(columns, schema=SCHEMA)


def _optimal_cost(problem: Problem) -> float:
    if problem.optimum is None:
        return np.nan
    return problem._cost_of(problem.optimum)


def _lists(rows: np.ndarray) -> pa.Array:
    """A column of lists, from an array of the shape [count, length]."""
    count, length = rows.shape
    offsets = np.arange(count + 1) * length
    return pa.LargeListArray.from_arrays(offsets, rows.ravel())
