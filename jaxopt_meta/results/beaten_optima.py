"""Warn when a run beats the stated optimum. All errors below 0 count as equal in a comparison."""

import pandas as pd

from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import optimum_of_each_run, scored
from jaxopt_meta.results.summaries import LEVELS, PRINTING_TOLERANCE, restated
from jaxopt_meta.results.wording import counted, problem_title

# These allow for rounding, and for an optimum that is given to only a few digits.
_RELATIVE_TOLERANCE = 1e-4
_ABSOLUTE_TOLERANCE = 1e-6
_FLOAT32_ABSOLUTE_TOLERANCE = 1e-2
# The absolute tolerance is at most this share of an optimum that is not 0.
_MAX_SHARE_OF_OPTIMUM = 1e-2


def beaten_optima(results: Results) -> list[str]:
    """Warnings about feasible runs, and about summaries, that are clearly beyond the optimum."""
    return _run_warnings(results) + _summary_warnings(results)


def _summary_warnings(results: Results) -> list[str]:
    if results.summaries.empty:
        return []
    rows = restated(results.summaries, scored(results.runs), None)
    magnitude = rows["optimum"].abs()
    tolerance = PRINTING_TOLERANCE * magnitude
    tolerance = tolerance.where(magnitude > 0, _ABSOLUTE_TOLERANCE)
    is_error = rows["measure"] == "error"
    lowest = rows[LEVELS].min(axis=1)
    beyond = rows[is_error & (lowest < -tolerance)]
    if beyond.empty:
        return []
    first = beyond.iloc[0]
    problem = problem_title(first["problem"], first["dim"])
    return [
        f"The summary of {first['algorithm']} beats the stated optimum on {problem}. "
        "Errors below 0 count as 0. Check whether its figures are values or errors."
    ]


def _run_warnings(results: Results) -> list[str]:
    runs = results.runs
    settings = results.manifest.get("settings", {})
    tolerance = _tolerance(runs, settings.get("dtype"))
    is_feasible = runs["violation"] <= 0
    beyond = runs[is_feasible & (runs["error"] < -tolerance)]
    if beyond.empty:
        return []
    furthest = beyond.iloc[beyond["error"].argmin()]
    problem = problem_title(furthest["problem"], furthest["dim"])
    return [
        f"{counted(len(beyond), 'feasible run')} beat the stated optimum, by up to "
        f"{-furthest['error']:.3g} on {problem}. All errors below 0 are equal in a comparison, "
        "and count as solved. Check the problem's optimum and maximize."
    ]


def _tolerance(runs: pd.DataFrame, dtype: str | None) -> pd.Series:
    """How far below 0 the error of each run may be."""
    absolute = _ABSOLUTE_TOLERANCE
    if dtype == "float32":
        absolute = _FLOAT32_ABSOLUTE_TOLERANCE
    magnitude = optimum_of_each_run(runs).fillna(0).abs()
    # The optimum is computed as a difference, so an optimum of 0 may come out as rounding noise.
    noise = _RELATIVE_TOLERANCE * runs["error"].abs()
    magnitude = magnitude.where(magnitude > noise, 0.0)
    # Without this limit, the absolute tolerance could be larger than a small optimum.
    limited = (_MAX_SHARE_OF_OPTIMUM * magnitude).clip(upper=absolute)
    return _RELATIVE_TOLERANCE * magnitude + limited.where(magnitude > 0, absolute)
