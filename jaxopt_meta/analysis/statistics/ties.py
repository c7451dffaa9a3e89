"""Which results count as equal. The default rules do not depend on the objective's unit."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxopt_meta.results.run_table import SOLVED
from jaxopt_meta.results.wording import scientific

# Numbers that agree to 12 digits are equal.
_RELATIVE_TOLERANCE = 1e-12
# The largest rounding error that we expect from sums and differences of numbers of size 1.
_ROUNDING_ERROR = 1e-14
# If the optimum is tiny, a run succeeds when its error is below this share of the optimum.
_SUCCESS_SHARE = 1e-4
_COMPETITION_NAME = re.compile(r"cec[ _-]?\d\d|bbob", re.IGNORECASE)
# In these two suites, the optimum of function number n is 100 * n.
_CEC_2014_OR_2017 = re.compile(r"cec201[47]/F([1-9]\d*)")


class TieRule(NamedTuple):
    """Which results on one problem count as equal.

    Attributes:
        measure: What the runs are compared by: "error" or "value".
        tolerance: Errors up to this count as 0. Values this close to the best value tie with it.
        optimum_size: The absolute value of the optimum. An error is a difference from the optimum,
            so the error is no more exact than the optimum's last digit.
        description: The rule as a sentence. It is empty if the rule only ignores rounding.
    """

    measure: str
    tolerance: float
    optimum_size: float = 0.0
    description: str = ""

    def apply(self, losses: np.ndarray) -> np.ndarray:
        """Return a copy of `losses`, a flat array, in which those that tie are exactly equal."""
        best = 0.0
        if self.measure == "value":
            best = losses.min()
        limit = best + self.tolerance * (1 + _RELATIVE_TOLERANCE)
        losses = np.where(losses <= limit, best, losses)
        return merge_close_values(losses, self.optimum_size)


def given_tie_rule(measure: str, tolerance: float, optimum_size: float = 0.0) -> TieRule:
    """The rule for a tolerance that the user or a competition states."""
    if tolerance == 0:
        description = ""
    elif measure == "value":
        description = f"Values within {scientific(tolerance)} of the best value tie with it."
    else:
        description = f"Errors up to {scientific(tolerance)} count as 0."
    return TieRule(measure, tolerance, optimum_size, description)


def default_tie_rule(problem: str, measure: str, optimum: float, stop_error: float) -> TieRule:
    """The rule for a problem when the user gives no tolerance.

    Args:
        problem: The problem's name, which shows whether it belongs to a competition.
        measure: What the runs are compared by: "error" or "value".
        optimum: The best possible value, or NaN if it is unknown.
        stop_error: The target error at which runs were stopped, or NaN if no run was stopped.
    """
    optimum_size = 0.0
    if measure == "error" and np.isfinite(optimum):
        optimum_size = abs(optimum)

    if _COMPETITION_NAME.match(problem):
        tolerance = SOLVED * _competition_scale(problem, optimum_size)
        rule = given_tie_rule(measure, tolerance, optimum_size)
    else:
        tolerance = _RELATIVE_TOLERANCE * optimum_size
        rule = TieRule(measure, tolerance, optimum_size)

    if measure == "error" and stop_error > tolerance:
        description = "Runs were stopped at a target error, so errors up to that target count as 0."
        return TieRule(measure, stop_error, optimum_size, description)
    return rule


def _competition_scale(problem: str, optimum_size: float) -> float:
    """The factor by which someone multiplied the results, if the optimum shows it. Otherwise 1."""
    match = _CEC_2014_OR_2017.fullmatch(problem)
    if match is None or optimum_size == 0:
        return 1.0
    official_optimum = 100 * int(match[1])
    scale = optimum_size / official_optimum
    return float(f"{scale:.6g}")


def default_success_error(problem: str, optimum: float) -> float:
    """The error that counts as a success: 1e-8, or less if the optimum itself is tiny."""
    if _COMPETITION_NAME.match(problem):
        return SOLVED
    if optimum == 0 or not np.isfinite(optimum):
        return SOLVED
    relative_error = _SUCCESS_SHARE * abs(optimum)
    return min(SOLVED, float(f"{relative_error:.2g}"))


def stopped_at_target(runs: pd.DataFrame) -> pd.Series:
    """For each run, whether it reached its target and ended before its budget was spent."""
    reached_target = runs["evaluations_to_target"].notna()
    ended_early = runs["evaluations"] < runs["budget"]
    return reached_target & ended_early


def merge_close_values(values: np.ndarray, magnitudes: np.ndarray | float = 0.0) -> np.ndarray:
    """Replace each group of values that differ only by rounding with its smallest value.

    Args:
        values: A flat array. Values that agree to 12 digits are always merged.
        magnitudes: The size of the numbers from which the values were computed, for each value or
            for all. A small difference of two large numbers has the rounding error of the large.
    """
    tolerances = _RELATIVE_TOLERANCE * np.abs(values)
    tolerances = tolerances + _ROUNDING_ERROR * np.abs(magnitudes)
    tolerances[~np.isfinite(tolerances)] = 0.0

    order = np.argsort(values, kind="stable")
    ascending = values[order]
    tolerances = tolerances[order]
    allowed_gaps = np.maximum(tolerances[:-1], tolerances[1:])
    with np.errstate(invalid="ignore", over="ignore"):
        is_close_to_previous = np.diff(ascending) <= allowed_gaps

    starts_group = np.ones(len(values), dtype=bool)
    starts_group[1:] = ~is_close_to_previous
    group_values = ascending[starts_group]
    group_numbers = np.cumsum(starts_group) - 1

    merged = np.empty(len(values))
    merged[order] = group_values[group_numbers]
    return merged
