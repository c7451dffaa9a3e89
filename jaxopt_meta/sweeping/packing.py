"""Turning finished blocks into packed runs."""

import numpy as np
import pyarrow as pa

from jaxopt_meta.core.objectives.costs import CostScale, was_skipped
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
        self._maximize = np.array([problem.maximize for problem in problems])
        self._sign = np.array([problem._cost_scale.sign for problem in problems])
        self._bias = np.array([biases_of_runs(problem, request.runs) for problem in problems])
        self._constrained = np.array([problem._constrained for problem in problems])
        self._target, self._target_error = np.array(request.targets).T
        self._has_target = np.array([target.is_set for target in request.targets])
        self._optimal_cost = np.array(
            [np.nan if each.optimum is None else each._cost_of(each.optimum) for each in problems]
        )

    def pack(self, block: Block) -> pa.Table:
        finished, problem, count = block.finished, block.problem, len(block.run)
        budget = self._request.budgets[problem[0]]
        checkpoints, kept = np.unique(self._request.checkpoints_of(problem[0]), return_index=True)
        # An infeasible point that was not evaluated has no value.
        is_skipped = was_skipped(finished.cost, finished.violation, self._request.dtype)
        cost = np.where((finished.cost < np.inf) & ~is_skipped, finished.cost, np.nan)
        costs = np.column_stack([cost, finished.curve[:, kept]]).astype(float)
        scale = CostScale(self._bias[problem, block.run, None], self._sign[problem, None])
        values = scale.value_of(costs)
        # Not from the values: adding a bias of 3000 rounds away every error below 1e-13.
        errors = costs - self._optimal_cost[problem, None]
        columns = {
            "algorithm": self._labels.take(block.algorithm),
            "problem": self._names.take(problem),
            "dim": np.full(count, finished.x.shape[1], np.int64),
            "run": block.run.astype(np.int64),
            "best": values[:, 0],
            "error": errors[:, 0],
            "violation": np.where(self._constrained[problem], finished.violation, 0).astype(float),
            "evaluations": finished.evaluations.astype(np.int64),
            "budget": np.full(count, budget, np.int64),
            "maximize": self._maximize[problem],
            "target": self._target[problem],
            "target_error": self._target_error[problem],
            "evaluations_to_target": np.where(
                (finished.met_at > 0) & self._has_target[problem], finished.met_at, np.nan
            ),
            "x": _lists(np.asarray(finished.x, float)),
            "curve_evaluations": _lists(np.tile(checkpoints, (count, 1))),
            "curve_best": _lists(values[:, 1:]),
            "curve_error": _lists(errors[:, 1:]),
        }
        return pa.table(columns, schema=SCHEMA)


def _lists(rows: np.ndarray) -> pa.Array:
    return pa.LargeListArray.from_arrays(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())
