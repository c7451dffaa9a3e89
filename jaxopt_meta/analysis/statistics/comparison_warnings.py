"""Reasons to doubt a comparison, in sentences.

The `warn_if_...` functions issue Python warnings. A public function must call them directly, so
that the warning points at the user's line. The report prints the longer list of `report_warnings`.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import pandas as pd

from jaxopt_meta.analysis.inputs import ProblemKey
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.ties import stopped_at_target
from jaxopt_meta.results.beaten_optima import beaten_optima
from jaxopt_meta.results.run_table import CELL, PROBLEM, SOLVED
from jaxopt_meta.results.wording import counted, listed, problem_title

_ENOUGH_RUNS = 10
# An error below this share of the initial error may be only the objective's own rounding.
_ROUNDING_SHARE = 1e-14
# The stack holds the warning function, then the public function, then the user's code.
_USER_STACK_LEVEL = 3


def warn_if_unfair(comparison: Comparison) -> None:
    """Warn of beaten optima, unequal budgets, missing problems and runs that stopped early."""
    for message in _fairness_warnings(comparison):
        warnings.warn(message, stacklevel=_USER_STACK_LEVEL)


def warn_if_stopped_early(missed_runs: pd.DataFrame) -> None:
    """Warn if runs that missed a target had been stopped at an easier target."""
    count = int(stopped_at_target(missed_runs).sum())
    if count:
        warnings.warn(
            f"{counted(count, 'run')} stopped at the sweep's target. Such a run counts as missing "
            "a harder target, although it might have reached that target with its full budget.",
            stacklevel=_USER_STACK_LEVEL,
        )


def warn_if_summaries_ignored(summaries: pd.DataFrame) -> None:
    """Warn that a function which needs single runs cannot use the published summaries."""
    if len(summaries):
        names = listed(summaries["algorithm"].unique())
        warnings.warn(
            f"This function needs single runs, so it leaves out the summaries of {names}.",
            stacklevel=_USER_STACK_LEVEL,
        )


def report_warnings(comparison: Comparison) -> list[str]:
    """Everything that the reader of a report should know before trusting its verdict."""
    results = comparison.results
    messages = []
    if results.partial:
        messages.append("The sweep was not finished, so these results are partial.")
    messages += _fairness_warnings(comparison)
    messages += _failed_runs(comparison.runs)
    if len(comparison.algorithms) > 1:
        messages += _unstated_budgets(comparison)
        messages += _few_runs(comparison)
        messages += _summaries_without_runs(comparison)
        messages += _order_decided_by_rounding(comparison)
    messages += results.manifest.get("notes", [])
    return messages


def _fairness_warnings(comparison: Comparison) -> list[str]:
    budgets = _budgets(comparison)
    return [
        *beaten_optima(comparison.results),
        *_unequal_budgets(budgets),
        *_missing_problems(budgets),
        *_stopped_runs(comparison),
    ]


def _budgets(comparison: Comparison) -> pd.DataFrame:
    """The algorithm, problem and budget of every run, and of every summary that is ranked."""
    runs = comparison.runs
    most_evaluations = runs.groupby(CELL)["evaluations"].transform("max")
    runs = runs.assign(budget=runs["budget"].fillna(most_evaluations))
    summaries = comparison.summaries.dropna(subset=comparison.statistic)
    columns = [*CELL, "budget"]
    return pd.concat([runs[columns], summaries[columns]])


def _unequal_budgets(budgets: pd.DataFrame) -> Iterator[str]:
    by_problem = budgets.groupby(PROBLEM, sort=False)
    ranges = by_problem["budget"].agg(["min", "max"])
    unequal = ranges[ranges["min"] < ranges["max"]]
    if unequal.empty:
        return
    example = problem_title(*unequal.index[0])
    smallest, largest = unequal.iloc[0]
    yield (
        f"Unequal budgets on {counted(len(unequal), 'problem')}: from {smallest:,.0f} to "
        f"{largest:,.0f} evaluations on {example}. "
        "The comparison favours the algorithm with the larger budget."
    )


def _missing_problems(budgets: pd.DataFrame) -> Iterator[str]:
    algorithms = budgets["algorithm"].unique()
    present = budgets.groupby(PROBLEM, sort=False)["algorithm"].unique()
    incomplete = present[present.map(len) < len(algorithms)]
    if incomplete.empty:
        return
    example = problem_title(*incomplete.index[0])
    absent = [name for name in algorithms if name not in incomplete.iloc[0]]
    yield (
        f"Not every algorithm ran every problem. For example, {absent[0]} lacks {example}. "
        f"The mean ranks leave out {counted(len(incomplete), 'problem')}. "
        "Each pair of algorithms is tested on the problems that both ran."
    )


def _stopped_runs(comparison: Comparison) -> Iterator[str]:
    runs = comparison.runs
    solved_error = comparison.tolerance
    if solved_error is None:
        solved_error = SOLVED
    # A run that had solved its problem lost nothing by stopping.
    is_solved = (runs["measure"] == "error") & (runs["loss"] <= solved_error)
    count = int(stopped_at_target(runs[~is_solved]).sum())
    if count:
        yield (
            f"{counted(count, 'run')} stopped at a target. Such a run does not show what the full "
            "budget would have reached. Compare the evaluations to success, not the final values."
        )


def _failed_runs(runs: pd.DataFrame) -> Iterator[str]:
    failed = runs[runs["failed"]]
    if failed.empty:
        return
    names = listed(failed["algorithm"].unique())
    yield (
        f"{counted(len(failed), 'run')} of {names} ended infeasible or without a value. "
        "Such runs rank last, and are left out of means and box plots."
    )


def _unstated_budgets(comparison: Comparison) -> Iterator[str]:
    runs = comparison.runs
    runs = runs[runs["budget"].isna() & runs["evaluations"].isna()]
    summaries = comparison.summaries
    summaries = summaries[summaries["budget"].isna()]
    algorithms = dict.fromkeys([*runs["algorithm"], *summaries["algorithm"]])
    if algorithms:
        yield (
            f"No budget is stated for {listed(algorithms)}. "
            "Check that all algorithms had the same budget."
        )


def _few_runs(comparison: Comparison) -> Iterator[str]:
    if comparison.runs.empty:
        return
    fewest = int(comparison.runs.groupby(CELL).size().min())
    if fewest < _ENOUGH_RUNS:
        yield (
            f"An algorithm has only {counted(fewest, 'run')} on a problem. "
            "With so few runs, a rank-sum test can miss a real difference."
        )


def _summaries_without_runs(comparison: Comparison) -> Iterator[str]:
    statistic = comparison.statistic
    summaries = comparison.summaries.dropna(subset=statistic)
    if summaries.empty:
        return
    names = listed(summaries["algorithm"].unique())
    yield (
        f"There are only summaries of {names}, and no runs. Summaries take part in the ranks and "
        "in the tests across problems, as if no run had failed. They cannot be tested on a single "
        "problem."
    )

    too_close = []
    for algorithm in summaries["algorithm"].unique():
        too_close += _problems_within_printed_digits(comparison, algorithm)
    if too_close:
        count = len(set(too_close))
        example = problem_title(*too_close[0])
        yield (
            f"On {counted(count, 'problem')}, such as {example}, a published {statistic} equals "
            f"another algorithm's {statistic} in all the digits that were printed. "
            "So the rounding of the published number decides their order."
        )


def _problems_within_printed_digits(comparison: Comparison, algorithm: str) -> list[ProblemKey]:
    """The problems on which a rival's score would round to the published score of `algorithm`."""
    summaries = comparison.results.summaries
    summaries = summaries[summaries["algorithm"] == algorithm]
    published = summaries.set_index(PROBLEM)[comparison.statistic].dropna()
    numbers = [Decimal(repr(number)).normalize() for number in published]
    # A float has lost its trailing zeros, so the longest number shows how many digits were printed.
    digits = max(len(number.as_tuple().digits) for number in numbers)

    problems = []
    for problem, number in zip(published.index, numbers, strict=True):
        last_digit = 10.0 ** (number.adjusted() - digits + 1)
        scores = comparison.scores.score.loc[problem]
        gaps = (scores - scores[algorithm]).abs()
        is_too_close = (gaps > 0) & (gaps < last_digit / 2)
        if number != 0 and is_too_close.any():
            problems.append(problem)
    return problems


def _order_decided_by_rounding(comparison: Comparison) -> Iterator[str]:
    if comparison.tolerance is not None:
        return
    titles = []
    for problem, initial_error in _initial_errors(comparison.results.curves).items():
        rule = comparison.tie_rules[problem]
        if rule.measure != "error" or rule.tolerance > 0:
            continue
        scores = comparison.scores.score.loc[problem]
        tiny_scores = scores[scores < _ROUNDING_SHARE * initial_error]
        if tiny_scores.nunique() > 1:
            titles.append(problem_title(*problem))
    if titles:
        yield (
            f"On {listed(titles)}, the order depends on errors below {_ROUNDING_SHARE:g} times the "
            "initial error. Such small errors may be rounding. Give a tolerance to make them tie."
        )


def _initial_errors(curves: pd.DataFrame) -> pd.Series:
    """For each problem, the median error at the first checkpoint that has a finite error."""
    curves = curves[np.isfinite(curves["error"])]
    first_checkpoint = curves.groupby(PROBLEM)["evaluations"].transform("min")
    first_rows = curves[curves["evaluations"] == first_checkpoint]
    return first_rows.groupby(PROBLEM, sort=False)["error"].median()
