"""The table with one row for each run: its columns, its checks, and how runs are compared."""

import numpy as np
import pandas as pd

# The columns that identify a problem, a cell (one algorithm on one problem), and a run.
PROBLEM = ["problem", "dim"]
CELL = ["algorithm", *PROBLEM]
RUN = [*CELL, "run"]
UNKNOWN_DIM = 0
# The error below which the CEC competitions count a problem as solved.
SOLVED = 1e-8

_DEFAULTS = {
    "best": np.nan,
    "error": np.nan,
    "violation": 0.0,
    "evaluations": np.nan,
    "budget": np.nan,
    "maximize": False,
    "target": np.nan,
    "target_error": np.nan,
    "evaluations_to_target": np.nan,
}
_TYPES = {
    "algorithm": "str",
    "problem": "str",
    "dim": "int64",
    "run": "int64",
    "best": "float64",
    "error": "float64",
    "violation": "float64",
    "maximize": "bool",
    "target": "float64",
    "target_error": "float64",
    "evaluations_to_target": "float64",
}


def checked_runs(runs: object) -> pd.DataFrame:
    """Check a user's table of runs, and add the standard columns that it lacks."""
    if not isinstance(runs, pd.DataFrame):
        raise TypeError(f"runs must be a pandas DataFrame, got {type(runs).__name__}")
    has_labels = "algorithm" in runs and "problem" in runs
    has_results = "best" in runs or "error" in runs
    if not has_labels or not has_results:
        raise ValueError(
            "runs needs the columns algorithm, problem, and best or error, "
            f"but it has {list(runs.columns)}"
        )
    table: pd.DataFrame = runs
    if "dim" not in table:
        table = table.assign(dim=UNKNOWN_DIM)
    if "run" not in table:
        run_numbers = table.groupby(CELL, observed=True).cumcount()
        table = table.assign(run=run_numbers)
    check_keys("runs", table, RUN)
    _refuse_repeated_runs(table)
    missing = {name: value for name, value in _DEFAULTS.items() if name not in table}
    table = table.assign(**missing)
    check_directions(table)
    standard = [*RUN, *_DEFAULTS]
    extra = [name for name in table.columns if name not in standard]
    return table.astype(_TYPES)[standard + extra]


def _refuse_repeated_runs(runs: pd.DataFrame) -> None:
    is_repeated = runs.duplicated(RUN)
    if is_repeated.any():
        algorithm, problem, _, run = runs.loc[is_repeated, RUN].iloc[0]
        raise ValueError(
            f"runs holds run {run} of {algorithm!r} on {problem!r} twice. Give different "
            "algorithms different labels, and give each run its own number."
        )


def check_keys(name: str, table: pd.DataFrame, keys: list[str]) -> None:
    """Refuse missing values in the identifying columns, and fractions in `dim` and `run`.

    Args:
        name: The name of the table, for messages.
        table: Runs or summaries.
        keys: The columns that identify a row.
    """
    if table[keys].isna().any(axis=None):
        raise ValueError(f"{name} has missing values in {keys}. Fill them in, or drop those rows.")
    for key in ("dim", "run"):
        if key not in keys:
            continue
        numbers = pd.to_numeric(table[key], errors="coerce")
        if (numbers % 1 != 0).any():
            raise ValueError(f"The column {key} must hold whole numbers. Convert it, or drop it.")


def check_directions(runs: pd.DataFrame) -> None:
    """Refuse a column `maximize` that is not boolean, or that varies within a problem."""
    # A conversion to bool would make both NaN and the text "False" true.
    is_boolean = runs["maximize"].isin([False, True])
    unclear = runs.loc[~is_boolean, "maximize"].tolist()
    if unclear:
        raise ValueError(f"maximize must be True or False in every run, got {unclear[0]!r}")
    directions = runs[[*PROBLEM, "maximize"]].drop_duplicates()
    mixed = directions.loc[directions.duplicated(PROBLEM), "problem"].tolist()
    if mixed:
        raise ValueError(
            f"Some runs maximise {mixed[0]!r} and others minimise it. Give them the same maximize."
        )


def scored(runs: pd.DataFrame, measure: str | None = None) -> pd.DataFrame:
    """Add the columns by which runs are compared.

    Args:
        runs: The runs of a `Results`.
        measure: "error" or "value", for all problems. By default, a problem is compared by errors
            if every run that has a value also has an error.

    Returns:
        The runs with four more columns. `measure` is that of the run's problem. `failed` is true
        for a run that is infeasible or has no usable value. `loss` is lower for better runs, and
        infinite for failed runs. `sign * loss` is the run's error or value.
    """
    runs = runs.astype({"algorithm": str, "problem": str}).reset_index(drop=True)
    by_value = _is_compared_by_value(runs, measure)
    sign = np.where(by_value & runs["maximize"], -1.0, 1.0)
    loss = sign * runs["best"].where(by_value, runs["error"])
    # Both comparisons are false for NaN.
    is_usable = loss < np.inf
    is_feasible = runs["violation"] <= 0
    failed = ~(is_usable & is_feasible)
    return runs.assign(
        measure=np.where(by_value, "value", "error"),
        sign=sign,
        loss=loss.mask(failed, np.inf),
        failed=failed,
    )


def _is_compared_by_value(runs: pd.DataFrame, measure: str | None) -> pd.Series:
    has_only_value = np.isfinite(runs["best"]) & runs["error"].isna()
    has_only_error = np.isfinite(runs["error"]) & runs["best"].isna()
    problem = [runs["problem"], runs["dim"]]
    by_value = has_only_value.groupby(problem).transform("any")
    incomparable = runs[by_value & has_only_error]
    if len(incomparable):
        run = incomparable.iloc[0]
        raise ValueError(
            f"On {run['problem']!r}, {run['algorithm']!r} has only errors, other runs have only "
            "best values, and the optimum is unknown. Give the same column for all of them."
        )
    if measure is None:
        return by_value
    lacks_measure = has_only_error
    if measure == "error":
        lacks_measure = by_value
    if lacks_measure.any():
        name = runs.loc[lacks_measure, "problem"].iloc[0]
        raise ValueError(
            f"measure={measure!r} needs the optimum of {name!r}, which is unknown. "
            "Leave out measure, or leave out that problem."
        )
    return pd.Series(measure == "value", index=runs.index)


def direction_signs(table: pd.DataFrame) -> np.ndarray:
    """For each row, -1 if its problem is maximised and otherwise 1. The shape is `[rows]`."""
    return np.where(table["maximize"], -1.0, 1.0)


def optimum_of_each_run(runs: pd.DataFrame) -> pd.Series:
    """The optimum that each run's value and error imply. NaN if the run lacks one of them."""
    return runs["best"] - direction_signs(runs) * runs["error"]


def optima(runs: pd.DataFrame) -> pd.Series:
    """The optimum of each problem that has a run with a value and an error, by name and dim."""
    has_both = np.isfinite(runs["best"]) & np.isfinite(runs["error"])
    # The run that is nearest to the optimum gives it with the least rounding.
    ordered = runs[has_both].sort_values("error", key=np.abs)
    nearest = ordered.drop_duplicates(PROBLEM).set_index(PROBLEM)
    return optimum_of_each_run(nearest)


def with_both_measures(table: pd.DataFrame) -> pd.DataFrame:
    """Fill in `error` from `best`, and `best` from `error`, with the column `optimum`."""
    sign = direction_signs(table)
    optimum = table["optimum"]
    implied_error = sign * (table["best"] - optimum)
    implied_best = optimum + sign * table["error"]
    return table.assign(
        error=table["error"].fillna(implied_error),
        best=table["best"].fillna(implied_best),
    )


def of_problem(table: pd.DataFrame, by_key: pd.Series) -> pd.Series:
    """For each row of a table, the entry of its problem. NaN where there is none.

    Args:
        table: Has the columns `problem` and `dim`.
        by_key: One entry for each problem, indexed by name and dimension.
    """
    keys = pd.MultiIndex.from_frame(table[PROBLEM])
    return by_key.reindex(keys).set_axis(table.index)


def by_problem(table: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of each problem together. Problems keep the order of their first rows."""
    problem_numbers = table.groupby(PROBLEM, sort=False).ngroup()
    order = np.argsort(problem_numbers.to_numpy(), kind="stable")
    return table.iloc[order].reset_index(drop=True)
