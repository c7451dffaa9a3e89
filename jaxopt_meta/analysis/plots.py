"""Plots of Results. Each returns a matplotlib Figure and leaves pyplot's state alone.

`algorithms` picks and orders the algorithms shown. Each keeps its colour, marker and dashes across
the plots of one Results.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxopt_meta.analysis import problem_plots, suite_plots
from jaxopt_meta.analysis.comparison import (
    ALPHA,
    TOLERANCE,
    Comparison,
    check_label,
    check_threshold,
    checked_runs,
    warn_if_stopped,
)
from jaxopt_meta.analysis.landscape import landscape
from jaxopt_meta.experiments.results import Results

__all__ = ["boxes", "convergence", "critical_difference", "ecdf", "landscape"]


def convergence(
    results: Results,
    problem: str | None = None,
    *,
    dim: int | None = None,
    algorithms: Sequence[str] | None = None,
    tolerance: float = TOLERANCE,
) -> Figure:
    """The median and quartiles of the best error so far, against evaluations.

    Errors up to `tolerance` lie on a labelled floor of the log scale; with `tolerance=0` only exact
    zeros do. Values are shown where the optimum is unknown. A line starts once more than half of
    the runs are feasible. `problem` and `dim` are needed only to tell problems apart.
    """
    check_threshold("tolerance", tolerance)
    runs = checked_runs(results)
    styles = _styles(runs, algorithms)
    runs = _one_problem(runs, problem, dim)
    name, dim = runs[["problem", "dim"]].iloc[0]
    curves = results.curves
    curves = curves[(curves["problem"] == name) & (curves["dim"] == dim)]
    if not curves["algorithm"].isin(list(styles)).any():
        raise ValueError(f"these results have no curves on {name!r}: boxes() shows final values")
    return problem_plots.draw_convergence(runs, curves, styles, tolerance)


def boxes(
    results: Results,
    problem: str | None = None,
    *,
    dim: int | None = None,
    algorithms: Sequence[str] | None = None,
    tolerance: float = TOLERANCE,
) -> Figure:
    """Box plots of the final errors on one problem, with arguments as for `convergence`.

    Whiskers reach the best and the worst run. Failed runs are counted beside the label.
    """
    check_threshold("tolerance", tolerance)
    runs = checked_runs(results)
    styles = _styles(runs, algorithms)
    runs = _one_problem(runs, problem, dim)
    if not runs["algorithm"].isin(list(styles)).any():
        raise ValueError(f"none of algorithms={algorithms!r} ran {runs['problem'].iloc[0]!r}")
    return problem_plots.draw_boxes(runs, styles, tolerance)


def critical_difference(
    results: Results,
    *,
    statistic: str = "mean",
    tolerance: float = TOLERANCE,
    alpha: float = ALPHA,
) -> Figure:
    """The mean ranks of `stats.friedman`, with bars joining those that do not differ (Nemenyi)."""
    comparison = Comparison(results, statistic=statistic, tolerance=tolerance, alpha=alpha)
    return suite_plots.draw_critical_difference(comparison.warned().friedman())


def ecdf(
    results: Results,
    *,
    target_errors: Sequence[float] | None = None,
    algorithms: Sequence[str] | None = None,
) -> Figure:
    """The share of target errors reached, over runs and problems, against evaluations / dimension.

    `target_errors` defaults to 51, from 100 down to 1e-8, five a decade. Only problems that have a
    known optimum, and that all the algorithms ran, are counted.
    """
    runs = checked_runs(results)
    styles = _styles(runs, algorithms)
    levels = suite_plots.TARGET_ERRORS if target_errors is None else np.ravel(target_errors)
    if not levels.size:
        raise ValueError("target_errors is empty: give at least one, such as [1e-8]")
    for level in levels.tolist():
        check_threshold("each of target_errors", level)
    curves = results.curves[results.curves["algorithm"].isin(list(styles))]
    curves = suite_plots.shared_error_curves(runs, curves)
    if curves.empty:
        raise ValueError(
            "an ECDF needs curves on a problem with a known optimum, shared by the algorithms"
        )
    warn_if_stopped(runs[runs["algorithm"].isin(list(styles)) & (runs["error"] > levels.min())])
    return suite_plots.draw_ecdf(curves, styles, levels)


def _styles(runs: pd.DataFrame, algorithms: Sequence[str] | None) -> dict[str, int]:
    labels = list(runs["algorithm"].unique())
    if isinstance(algorithms, str):
        algorithms = [algorithms]
    chosen = labels if algorithms is None else list(algorithms)
    for label in chosen:
        check_label("algorithm", label, labels)
    return {label: labels.index(label) for label in chosen}


def _one_problem(runs: pd.DataFrame, problem: str | None, dim: int | None) -> pd.DataFrame:
    for column, wanted in (("problem", problem), ("dim", dim)):
        present = runs[column].unique().tolist()
        if wanted is None and len(present) > 1:
            raise ValueError(
                f"these results have several: choose one, such as {column}={present[0]!r}"
            )
        if wanted is not None:
            check_label(column, str(wanted), [str(each) for each in present])
            runs = runs[runs[column].astype(str) == str(wanted)]
    return runs
