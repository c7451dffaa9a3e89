"""The empirical cumulative distribution function (ECDF) of the evaluations needed for targets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopt_meta.analysis.plots import drawing, legends, scales
from jaxopt_meta.analysis.plots.legends import NO_CURVES, Notes
from jaxopt_meta.analysis.plots.styles import Colors, Styles, choose_styles
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.comparison_warnings import warn_if_stopped_early
from jaxopt_meta.analysis.statistics.success import default_success_errors
from jaxopt_meta.checks import real_number
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import CELL, PROBLEM, RUN, SOLVED, of_problem
from jaxopt_meta.results.wording import counted, scientific

_DEFAULT_TARGETS = np.logspace(-8, 2, 51)


def ecdf(
    results: Results,
    *,
    target_errors: Sequence[float] | None = None,
    algorithms: Sequence[str] | None = None,
    colors: Colors = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the share of target errors reached against the evaluations divided by the dimension.

    The share is averaged over the runs and then over the problems. A problem is counted only if its
    optimum is known, and if every algorithm that is drawn has curves on it.

    Args:
        results: The results of `sweep` or `load`. They must have curves.
        target_errors: The errors to reach. The default is 51 errors from 100 down to 1e-8, five in
            each decade. If a problem's optimum is tiny, the default errors are scaled down, so that
            the smallest is the default target of `stats.success`.
        algorithms: The labels of the algorithms to show, in order. The default is all.
        colors: A dict from label to colour, which replaces the default colours.
        ax: The matplotlib axes to draw into. By default a new figure is made.

    Returns:
        The matplotlib `Figure`.
    """
    comparison = Comparison(results)
    styles = choose_styles(comparison.algorithms, algorithms, colors)
    targets = None
    smallest_target = SOLVED
    if target_errors is not None:
        targets = _checked_targets(target_errors)
        smallest_target = targets.min()
    curves = shared_error_curves(comparison, list(styles))
    if curves.empty:
        raise ValueError(
            "an ECDF needs curves of all its algorithms on at least one problem with a known "
            "optimum, and these results have no such problem"
        )

    runs = comparison.runs
    runs = runs[runs["algorithm"].isin(list(styles))]
    warn_if_stopped_early(runs[runs["error"] > smallest_target])
    figure, notes = draw_ecdf(comparison, curves, styles, targets, ax)
    legends.warn_if_not_drawn([notes])
    return figure


def _checked_targets(target_errors: Sequence[float]) -> np.ndarray:
    targets = np.ravel(target_errors)
    if targets.size == 0:
        raise ValueError("target_errors is empty: give at least one, such as [1e-8]")
    for target in targets.tolist():
        real_number("each of target_errors", target, minimum=0)
    return targets


def shared_error_curves(comparison: Comparison, algorithms: list[str]) -> pd.DataFrame:
    """The curves on the problems that an ECDF of these algorithms can use.

    Such a problem has a known optimum, and curves of every algorithm that has any curves.
    """
    curves = comparison.results.curves
    curves = curves[curves["algorithm"].isin(algorithms)]
    curves = curves.dropna(subset="error")
    if curves.empty:
        return curves
    curves = curves.astype({"algorithm": str, "problem": str})

    runs = comparison.runs
    has_error = runs["error"].notna() & (runs["measure"] == "error")
    with_optimum = runs.loc[has_error, PROBLEM].drop_duplicates()

    # A row for each algorithm on each of those problems.
    pairs = curves[CELL].drop_duplicates().merge(with_optimum)
    algorithms_on_problem = pairs.groupby(PROBLEM)["algorithm"].transform("size")
    is_shared = algorithms_on_problem == pairs["algorithm"].nunique()
    return curves.merge(pairs[is_shared])


def draw_ecdf(
    comparison: Comparison,
    curves: pd.DataFrame,
    styles: Styles,
    targets: np.ndarray | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Notes]:
    """Draw the ECDF of the curves from `shared_error_curves`. None means the default targets."""
    problem_count = _count_problems(curves)
    problems = counted(len(comparison.problems), "problem")
    if problem_count < len(comparison.problems):
        problems = f"{problem_count} of {problems}"
    if targets is None:
        # To scale a problem's errors up is the same as to scale its targets down.
        targets = _DEFAULT_TARGETS
        factors = of_problem(curves, default_success_errors(comparison.runs)) / SOLVED
        curves = curves.assign(error=curves["error"] / factors)
        scaled_count = _count_problems(curves[factors != 1])
        if scaled_count:
            problems += f"\n(smaller for {scaled_count} with a tiny optimum)"

    increases = _share_increases(curves, targets)
    figure, axes = drawing.new_axes(6.5, 4.4, ax)
    notes = {}
    for algorithm, style in styles.items():
        if algorithm not in increases.index.unique("algorithm"):
            notes[algorithm] = NO_CURVES
            continue
        shares = increases.loc[algorithm].cumsum()
        # We give the corners of the steps, because matplotlib misplaces markers on its step lines.
        x = np.repeat(shares.index, 2)[1:]
        y = np.repeat(shares.to_numpy(), 2)[:-1]
        axes.plot(x, y, label=drawing.plain(algorithm), **style.line_options())

    axes.set(xscale="log", xlabel="evaluations / dimension", ylabel="share of targets reached")
    scales.set_log_ticks(axes.xaxis)
    if ax is None:
        axes.set_title(f"{_describe_targets(targets)}, on {problems}")
    else:
        # The user's axes may be narrow.
        axes.set_title(f"{_describe_targets(targets)},\non {problems}")
    axes.grid(color="0.9")
    legends.add_legend(axes, styles, notes, inside=ax is not None)
    return figure, notes


def _share_increases(curves: pd.DataFrame, targets: np.ndarray) -> pd.Series:
    """How much the share of reached targets rises, by algorithm and evaluations per dimension."""
    curves = curves.sort_values("evaluations", kind="stable")
    errors = curves["error"].to_numpy(float)
    missed_targets = np.searchsorted(np.sort(targets), errors)
    curves = curves.assign(share=1 - missed_targets / len(targets))
    previous_share = curves.groupby(RUN)["share"].shift(fill_value=0.0)
    increases = curves["share"] - previous_share

    # Every problem has the same weight, whatever its number of runs.
    run_counts = curves.groupby(CELL)["run"].transform("nunique")
    increases /= _count_problems(curves) * run_counts

    # A dimension that is not stated is stored as 0.
    evaluations_per_dim = curves["evaluations"] / curves["dim"].clip(lower=1)
    return increases.groupby([curves["algorithm"], evaluations_per_dim]).sum()


def _count_problems(curves: pd.DataFrame) -> int:
    return len(curves[PROBLEM].drop_duplicates())


def _describe_targets(targets: np.ndarray) -> str:
    count = counted(len(targets), "target error")
    easiest = scientific(targets.max(), 3)
    hardest = scientific(targets.min(), 3)
    return f"{count} from {easiest} to {hardest}"
