"""The table of summaries: published figures whose runs are not available."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxopt_meta.results.run_table import (
    CELL,
    PROBLEM,
    UNKNOWN_DIM,
    check_directions,
    check_keys,
    direction_signs,
    of_problem,
    optima,
)
from jaxopt_meta.results.wording import problem_title

# The statistics that change when the optimum is subtracted. The sd does not change.
LEVELS = ["best", "worst", "mean", "median"]
FIGURES = [*LEVELS, "sd"]
# A value that is printed with three digits can seem to beat the optimum by half a percent.
PRINTING_TOLERANCE = 0.01

_NUMBER_COLUMNS = ["runs", *FIGURES, "optimum", "budget"]
_TYPES = {
    "algorithm": "str",
    "problem": "str",
    "dim": "int64",
    "measure": "str",
    **dict.fromkeys(_NUMBER_COLUMNS, "float64"),
    "maximize": "bool",
}
_DEFAULTS = {"dim": UNKNOWN_DIM, **dict.fromkeys(_NUMBER_COLUMNS, np.nan)}
_OTHER_MEASURE = {"error": "value", "value": "error"}


def checked_summaries(summaries: pd.DataFrame | None, runs: pd.DataFrame) -> pd.DataFrame:
    """Check a user's summaries, and give them exactly the standard columns.

    Args:
        summaries: One row for each algorithm and problem, or None.
        runs: The checked runs of the same results.
    """
    if summaries is not None and not isinstance(summaries, pd.DataFrame):
        raise TypeError(f"summaries must be a pandas DataFrame, got {type(summaries).__name__}")
    if summaries is None or not len(summaries):
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in _TYPES.items()})
    given = set(summaries.columns)
    has_labels = given.issuperset(["algorithm", "problem", "measure"])
    if not has_labels or given.isdisjoint(LEVELS):
        raise ValueError(
            "summaries needs the columns algorithm, problem, measure ('error' or 'value'), and "
            f"mean, median, best or worst, but it has {list(summaries.columns)}"
        )
    missing = {name: value for name, value in _DEFAULTS.items() if name not in given}
    summaries = summaries.assign(**missing)
    check_keys("summaries", summaries, CELL)
    key_types = {name: _TYPES[name] for name in CELL}
    summaries = summaries.astype(key_types).reset_index(drop=True)
    unknown_measures = set(summaries["measure"]) - {"error", "value"}
    if unknown_measures:
        raise ValueError(
            f"A summary's measure must be 'error' or 'value', got {unknown_measures.pop()!r}"
        )
    if "maximize" not in given:
        directions = runs.groupby(PROBLEM)["maximize"].max()
        summaries["maximize"] = of_problem(summaries, directions) == 1
    columns = [*PROBLEM, "maximize"]
    check_directions(pd.concat([runs[columns], summaries[columns]]))
    _refuse_repeated_cells(summaries, runs)
    return summaries[list(_TYPES)].astype(_TYPES)


def _refuse_repeated_cells(summaries: pd.DataFrame, runs: pd.DataFrame) -> None:
    cells = pd.concat([runs[CELL].drop_duplicates(), summaries[CELL]])
    repeated = cells[cells.duplicated()]
    if len(repeated):
        algorithm, problem, dim = repeated.iloc[0]
        raise ValueError(
            f"{algorithm!r} on {problem_title(problem, dim)} has a summary, and also runs or a "
            "second summary. Give the algorithm another name in one of them, or leave one out."
        )


def restated(summaries: pd.DataFrame, runs: pd.DataFrame, measure: str | None) -> pd.DataFrame:
    """Convert summaries between values and errors, so that they can be compared with the runs.

    Args:
        summaries: The summaries of a `Results`.
        runs: Its runs, after `scored`.
        measure: "error" or "value", for all problems. With None, a problem has the measure of its
            runs. A problem without runs has errors if all its summaries can be given as errors.

    Returns:
        The converted summaries, with the column `sign` as in `scored`.
    """
    if summaries.empty:
        return summaries.assign(sign=1.0)
    problem = [summaries["problem"], summaries["dim"]]
    optimum = summaries["optimum"].fillna(of_problem(summaries, optima(runs)))
    optimum = optimum.fillna(optimum.groupby(problem).transform("first"))
    is_error = summaries["measure"] == "error"

    if measure is None:
        can_be_error = is_error | optimum.notna()
        all_can_be_errors = can_be_error.groupby(problem).transform("all")
        usable_runs = runs[~runs["failed"]]
        run_measure = of_problem(summaries, usable_runs.groupby(PROBLEM)["measure"].first())
        becomes_error = all_can_be_errors.where(run_measure.isna(), run_measure == "error")
    else:
        becomes_error = pd.Series(measure == "error", index=summaries.index)
    is_converted = is_error != becomes_error
    _refuse_conversion(summaries[is_converted & optimum.isna()])

    direction = direction_signs(summaries)
    levels = {}
    for name, figures in summaries[LEVELS].items():
        as_error = direction * (figures - optimum)
        as_value = optimum + direction * figures
        converted = as_error.where(becomes_error, as_value)
        levels[name] = figures.mask(is_converted, converted)
    return summaries.assign(
        **levels,
        measure=np.where(becomes_error, "error", "value"),
        optimum=optimum,
        sign=np.where(becomes_error, 1.0, direction),
    )


def _refuse_conversion(without_optimum: pd.DataFrame) -> None:
    if without_optimum.empty:
        return
    row = without_optimum.iloc[0]
    problem = problem_title(row["problem"], row["dim"])
    measure = row["measure"]
    raise ValueError(
        f"The summary of {row['algorithm']!r} on {problem} holds {measure}s where "
        f"{_OTHER_MEASURE[measure]}s are needed, and the optimum is unknown. "
        "Give the optimum, or use one measure for all algorithms."
    )
