"""How often and how soon runs reach a target.

A run's `target` and `target_error` columns hold what its sweep was given. The target by which the
run is judged here may be another one. That one is called the goal, and it is held in the added
columns `goal_value` and `goal_error`.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxopt_meta.analysis.inputs import checked_runs
from jaxopt_meta.analysis.statistics.comparison_warnings import (
    warn_if_stopped_early,
    warn_if_summaries_ignored,
)
from jaxopt_meta.analysis.statistics.ties import default_success_error
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import PROBLEM, RUN, by_problem, of_problem, optima
from jaxopt_meta.sweeping.targets import Thresholds, beyond_optimum, targets_by_name

_GOAL_COLUMNS = ["goal_value", "goal_error"]
# The optimum is computed here from a run's value and error, so it has this relative rounding error.
_OPTIMUM_ROUNDING = 1e-12


def success(
    results: Results, *, target: Thresholds = None, target_error: Thresholds = None
) -> pd.DataFrame:
    """Measure how often and how soon each algorithm reaches a target.

    By default the target is the one that the sweep was given. If the sweep had none, the target is
    an error of 1e-8, or 1e-4 times the optimum if that is smaller.

    The evaluations to the sweep's own target are exact. For another target they are read from the
    curves, at the first checkpoint that meets the target. Without curves they are NaN.

    Args:
        results: The results of `sweep` or `load`. Summaries without runs are left out.
        target: A value of the objective. Give one number, or a dict from problem name to number.
        target_error: A distance from the optimum, given in the same way. Do not give both.

    Returns:
        A DataFrame with a row for each algorithm on each problem that has a target. Its columns:

        - `problem`, `dim`, `algorithm`: What the row is about.
        - `target`, `target_error`: The target that was used. One of the two is NaN.
        - `runs`: The number of runs.
        - `success_rate`: The share of the runs that reached the target.
        - `mean_evaluations`, `least_evaluations`: The evaluations that the successful runs needed.
        - `ert`: The expected running time. It is the evaluations of all runs, divided by the number
          of successes. A successful run is counted only up to its success.
    """
    runs = checked_runs(results)
    if runs.empty:
        raise ValueError("success is counted over runs, but these results hold only summaries")
    warn_if_summaries_ignored(results.summaries)

    if target is None and target_error is None:
        runs = with_default_goals(runs)
    else:
        runs = _with_given_goals(runs, target, target_error)
    if runs.empty:
        raise ValueError(
            "these results have no problem with a target or a known optimum: "
            "give target, a value of the objective"
        )
    runs_with_value = runs[runs["goal_value"].notna()]
    for (name, _), problem_runs in runs_with_value.groupby(PROBLEM, sort=False):
        _check_goal_value(name, problem_runs)

    succeeded = _succeeded(runs)
    warn_if_stopped_early(runs[~succeeded])
    return _success_table(runs, succeeded, results.curves)


def _success_table(runs: pd.DataFrame, succeeded: pd.Series, curves: pd.DataFrame) -> pd.DataFrame:
    to_success = _evaluations_to_goal(runs[succeeded], curves)
    to_success = to_success.reindex(runs.index)
    to_end = runs["evaluations"].fillna(runs["budget"])
    spent = to_success.where(succeeded, to_end)
    runs = runs.assign(
        succeeded=succeeded,
        to_success=to_success,
        spent=spent,
        spent_is_unknown=spent.isna(),
    )

    groups = runs.groupby([*PROBLEM, "algorithm"], sort=False)
    successes = groups["succeeded"].sum()
    total_spent = groups["spent"].sum()
    total_spent = total_spent.mask(groups["spent_is_unknown"].any())
    expected_running_time = total_spent / successes
    table = pd.DataFrame(
        {
            "target": groups["goal_value"].first(),
            "target_error": groups["goal_error"].first(),
            "runs": groups.size(),
            "success_rate": groups["succeeded"].mean(),
            "mean_evaluations": groups["to_success"].mean(),
            "least_evaluations": groups["to_success"].min(),
            "ert": expected_running_time.where(successes > 0, np.inf),
        }
    )
    return by_problem(table.reset_index())


def with_default_goals(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the default goal to scored runs, and drop the runs that have none.

    A problem's goal is the first of these that exists: the smallest target error of its runs, the
    hardest target value of its runs, and the default error for a success.
    """
    problem = [runs[column] for column in PROBLEM]
    goal_error = runs["target_error"].groupby(problem).transform("min")
    goal_error = goal_error.where(runs["measure"] == "error")

    sign = _sign(runs)
    signed_targets = sign * runs["target"]
    goal_value = sign * signed_targets.groupby(problem).transform("min")
    values_are_missing = _has_only_error(runs).groupby(problem).transform("any")
    goal_value = goal_value.mask(goal_error.notna() | values_are_missing)

    has_no_goal = goal_error.isna() & goal_value.isna()
    default_error = of_problem(runs, default_success_errors(runs))
    goal_error = goal_error.mask(has_no_goal & _has_optimum(runs), default_error)

    runs = runs.assign(goal_value=goal_value, goal_error=goal_error)
    return runs.dropna(subset=_GOAL_COLUMNS, how="all")


def default_success_errors(runs: pd.DataFrame) -> pd.Series:
    """For each problem, the error that counts as a success if no target is given."""
    problems = pd.MultiIndex.from_frame(runs[PROBLEM].drop_duplicates())
    errors = []
    for (name, _), optimum in optima(runs).reindex(problems).items():
        errors.append(default_success_error(name, optimum))
    return pd.Series(errors, index=problems, dtype=float)


def _with_given_goals(
    runs: pd.DataFrame, target: Thresholds, target_error: Thresholds
) -> pd.DataFrame:
    """Add the user's goal to scored runs, and drop the runs that have none."""
    names = list(runs["problem"].unique())
    without_optimum = set(runs.loc[~_has_optimum(runs), "problem"])
    targets = targets_by_name(target, target_error, names, without_optimum)
    goals = pd.DataFrame(list(targets.values()), index=list(targets), columns=_GOAL_COLUMNS)
    runs = runs.join(goals, on="problem")
    return runs.dropna(subset=_GOAL_COLUMNS, how="all")


def _check_goal_value(name: str, runs: pd.DataFrame) -> None:
    """Refuse a goal value that the runs of one problem cannot be judged by, or cannot reach."""
    if _has_only_error(runs).any():
        raise ValueError(
            f"target is a value of the objective, but the runs on {name!r} have only errors: "
            "give target_error instead"
        )
    if _succeeded(runs).any():
        return

    # Each run that has both a value and an error gives an estimate of the optimum.
    sign = _sign(runs)
    optimum = runs["best"] - sign * runs["error"]
    magnitude = runs["best"].abs() + runs["error"].abs()
    rounding = _OPTIMUM_ROUNDING * magnitude
    distance_beyond = sign * (optimum - runs["goal_value"]) - rounding
    if distance_beyond.min() > 0:
        goal = float(runs["goal_value"].iloc[0])
        best_estimate = optimum[rounding.idxmin()]
        raise beyond_optimum(goal, name, float(f"{best_estimate:.12g}"))


def _evaluations_to_goal(runs: pd.DataFrame, curves: pd.DataFrame) -> pd.Series:
    """The count is exact if the goal was the run's own target. Otherwise it is from the curve."""
    same_value = runs["target"] == runs["goal_value"]
    same_error = runs["target_error"] == runs["goal_error"]
    exact = runs["evaluations_to_target"].where(same_value | same_error)
    exact = exact.astype(float)
    if curves.empty or exact.notna().all():
        return exact

    goals = runs[[*RUN, "maximize", *_GOAL_COLUMNS]]
    curves = curves.merge(goals, on=RUN)
    reached = curves[_meets_goal(curves)]
    first_checkpoints = reached.groupby(RUN, observed=True)["evaluations"].min()
    from_curves = runs[RUN].join(first_checkpoints, on=RUN)["evaluations"]
    return exact.fillna(from_curves.astype(float))


def _succeeded(runs: pd.DataFrame) -> pd.Series:
    return _meets_goal(runs) & ~runs["failed"]


def _meets_goal(rows: pd.DataFrame) -> pd.Series:
    """The rows may be runs, or the checkpoints of curves."""
    sign = _sign(rows)
    meets_value = sign * rows["best"] <= sign * rows["goal_value"]
    meets_error = rows["error"] <= rows["goal_error"]
    return meets_value | meets_error


def _sign(rows: pd.DataFrame) -> np.ndarray:
    """A value times this sign is lower for a better run."""
    return np.where(rows["maximize"], -1.0, 1.0)


def _has_optimum(runs: pd.DataFrame) -> pd.Series:
    is_measured_by_error = runs["measure"] == "error"
    return is_measured_by_error & runs["error"].notna().any()


def _has_only_error(runs: pd.DataFrame) -> pd.Series:
    return runs["best"].isna() & ~runs["failed"]
