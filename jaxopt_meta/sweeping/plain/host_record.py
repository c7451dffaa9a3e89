"""The record of an external optimiser's run. It follows the rules of `core.record`, in Python."""

import math

import numpy as np

from jaxopt_meta.sweeping.blocks import FinishedRuns
from jaxopt_meta.sweeping.groups import ProblemSet


class HostRecord:
    """Takes evaluations one at a time. `problem` is an index into `problem_set`."""

    def __init__(self, problem_set: ProblemSet, problem: int) -> None:
        self.evaluations = 0
        self.met_at = 0
        self._x = np.full(problem_set.spaces.layout.dim, np.nan)
        self._violation_and_cost = (math.inf, math.inf)
        targets = problem_set.targets
        self._target = -math.inf if targets is None else float(targets[problem])
        self._checkpoints = problem_set.checkpoints
        self._curve = np.full(len(self._checkpoints), np.inf)

    def add(self, point: np.ndarray, cost: float, violation: float) -> None:
        self.evaluations += 1
        if self.evaluations == 1:
            self._x = point.copy()
        # NaN fails every comparison.
        is_usable = cost < math.inf and violation < math.inf
        if not (is_usable and (violation, cost) < self._violation_and_cost):
            return
        self._x = point.copy()
        self._violation_and_cost = violation, cost
        if violation <= 0:
            self._curve[self._checkpoints.searchsorted(self.evaluations) :] = cost
            if not self.met_at and cost <= self._target:
                self.met_at = self.evaluations

    def finished(self) -> FinishedRuns:
        """The run, as one row."""
        violation, cost = self._violation_and_cost
        fields = self._x, cost, violation, self.evaluations, self.met_at, self._curve
        return FinishedRuns(*(np.array([field]) for field in fields))
