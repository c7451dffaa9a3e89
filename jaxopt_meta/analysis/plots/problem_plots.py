"""The plots of a single problem: convergence curves and box plots."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopt_meta.analysis.inputs import select_problems
from jaxopt_meta.analysis.plots.legends import warn_if_not_drawn
from jaxopt_meta.analysis.plots.panels import Panel, make_panels
from jaxopt_meta.analysis.plots.styles import Colors, choose_styles
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.checks import boolean
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.results.results import Results


def convergence(
    results: Results,
    problem: str | Problem | None = None,
    *,
    dim: int | None = None,
    algorithms: Sequence[str] | None = None,
    tolerance: float | None = None,
    bands: bool = True,
    colors: Colors = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the median of the best error so far against the number of evaluations.

    If the optimum is unknown, the objective's values are shown instead of errors. A line starts
    when more than half of the runs have found a feasible point.

    Args:
        results: The results of `sweep` or `load`. They must have curves.
        problem: The problem or its name. It is needed only if the results hold several problems.
        dim: The dimension. It is needed only if the problem was run in several dimensions.
        algorithms: The labels of the algorithms to show, in order. The default is all.
        tolerance: Errors up to this are drawn on a labelled line at the bottom of the log scale.
            The default is the level up to which the tests count an error as 0.
        bands: Whether to shade the area between the first and the third quartile.
        colors: A dict from label to colour, which replaces the default colours.
        ax: The matplotlib axes to draw into. By default a new figure is made.

    Returns:
        The matplotlib `Figure`.
    """
    comparison = Comparison(results, tolerance=tolerance)
    styles = choose_styles(comparison.algorithms, algorithms, colors)
    panel = _only_panel(comparison, problem, dim)
    if not panel.has_curves(styles):
        raise ValueError(
            f"these results have no curves on {panel.name!r}: use boxes() to show the final values"
        )
    bands = boolean("bands", bands)
    figure, notes = panel.convergence_figure(styles, bands, ax)
    warn_if_not_drawn([notes])
    return figure


def boxes(
    results: Results,
    problem: str | Problem | None = None,
    *,
    dim: int | None = None,
    algorithms: Sequence[str] | None = None,
    tolerance: float | None = None,
    colors: Colors = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a box plot of each algorithm's final errors on one problem.

    If the optimum is unknown, the objective's values are shown instead of errors. The whiskers
    reach the best and the worst run. Failed runs are left out, and counted beside the label.

    Args:
        results: The results of `sweep` or `load`.
        problem: The problem or its name. It is needed only if the results hold several problems.
        dim: The dimension. It is needed only if the problem was run in several dimensions.
        algorithms: The labels of the algorithms to show, from the top. The default is all.
        tolerance: Errors up to this are drawn on a labelled line at the left of the log scale.
            The default is the level up to which the tests count an error as 0.
        colors: A dict from label to colour, which replaces the default colours.
        ax: The matplotlib axes to draw into. By default a new figure is made.

    Returns:
        The matplotlib `Figure`.
    """
    comparison = Comparison(results, tolerance=tolerance)
    styles = choose_styles(comparison.algorithms, algorithms, colors)
    panel = _only_panel(comparison, problem, dim)
    if panel.algorithms.isdisjoint(styles):
        raise ValueError(
            f"none of algorithms={algorithms!r} ran {panel.name!r}: "
            "choose other algorithms or another problem"
        )
    figure, notes = panel.box_figure(styles, ax)
    warn_if_not_drawn([notes])
    return figure


def _only_panel(comparison: Comparison, problem: str | Problem | None, dim: int | None) -> Panel:
    """The panel of the selected problem. It is an error if several problems are selected."""
    keys = select_problems(comparison.problems, problem, dim)
    names, dims = zip(*keys, strict=True)
    if len(set(names)) > 1:
        raise ValueError(
            f"these results have several problems: choose one, such as problem={names[0]!r}, "
            "or draw them all with grid()"
        )
    if len(dims) > 1:
        raise ValueError(
            f"these results have several dimensions: choose one, such as dim={dims[0]!r}, "
            "or draw them all with grid()"
        )
    return next(make_panels(comparison, keys))
