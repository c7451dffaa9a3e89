"""The critical-difference diagram of the algorithms' mean ranks (Demsar, 2006)."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopt_meta.analysis.plots import drawing
from jaxopt_meta.analysis.plots.styles import Colors, Styles, choose_styles
from jaxopt_meta.analysis.statistics.comparison import DEFAULT_ALPHA, Comparison
from jaxopt_meta.analysis.statistics.comparison_warnings import warn_if_unfair
from jaxopt_meta.analysis.statistics.friedman import Friedman, run_friedman_test
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.wording import counted

# The axis of ranks is at the top, at y = 0, and y grows downwards by 1 for each line of labels.
_BAR_SPACING = 0.45
_MAX_TICKS = 16
_SPACE = "\N{NO-BREAK SPACE}"


def critical_difference(
    results: Results,
    *,
    statistic: str = "mean",
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    colors: Colors = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the mean ranks of `stats.friedman` as a critical-difference diagram.

    A bar joins algorithms that are not significantly different by Nemenyi's test.

    Args:
        results: The results of `sweep` or `load`. Only problems that every algorithm ran are used.
        statistic: What ranks the algorithms on a problem: the "mean" or the "median" of their runs.
        tolerance: Errors up to this count as 0, as in `stats.friedman`.
        alpha: The significance level.
        colors: A dict from label to colour, which replaces the default colours.
        ax: The matplotlib axes to draw into. By default a new figure is made.

    Returns:
        The matplotlib `Figure`.
    """
    comparison = Comparison(results, statistic=statistic, tolerance=tolerance, alpha=alpha)
    styles = choose_styles(comparison.algorithms, colors=colors)
    warn_if_unfair(comparison)
    return draw_critical_difference(run_friedman_test(comparison), styles, ax)


def similar_groups(test: Friedman) -> list[tuple[int, int]]:
    """The largest groups of algorithms that are not significantly different from each other.

    Returns:
        For each group, the positions of its first and last algorithm in `test.mean_ranks`.
    """
    ranks = test.mean_ranks.to_numpy()
    if test.p >= test.alpha:
        return [(0, len(ranks) - 1)]
    groups = []
    previous_last = 0
    for first, rank in enumerate(ranks):
        last = int(np.searchsorted(ranks, rank + test.nemenyi)) - 1
        # A group that ends where the previous one ends is contained in it.
        if last > first and last > previous_last:
            groups.append((first, last))
        previous_last = last
    return groups


def draw_critical_difference(test: Friedman, styles: Styles, ax: Axes | None = None) -> Figure:
    ranks = test.mean_ranks
    count = len(ranks)
    groups = similar_groups(test)
    first_label_y = 0.9 + _BAR_SPACING * len(groups)
    bottom_y = first_label_y + math.ceil(count / 2)
    width = 6.0 + 2 * drawing.label_width(ranks.index)
    height = 1.2 + 0.26 * bottom_y
    figure, axes = drawing.new_axes(width, height, ax)
    left_x = 1 - 0.03 * count
    right_x = 1.03 * count

    _draw_algorithms(axes, ranks, styles, first_label_y, left_x, right_x)
    overhang = 0.005 * count
    for row, (first, last) in enumerate(groups):
        start = ranks.iloc[first] - overhang
        end = ranks.iloc[last] + overhang
        y = 0.5 + _BAR_SPACING * row
        axes.plot([start, end], [y, y], color="0.3", linewidth=3.5)

    # Show the length of the critical difference, if it fits on the axis.
    if test.nemenyi < count - 1:
        end = 1 + test.nemenyi
        axes.plot([1, end], [bottom_y, bottom_y], color="black", marker="|", markersize=8)
        axes.text(end, bottom_y, f"{_SPACE}{_SPACE}CD", va="center")

    axes.set_xlim(left_x, right_x)
    axes.set_ylim(bottom_y + 0.4, 0)
    _draw_rank_axis(axes, count)
    axes.set_title(f"Mean rank on {counted(test.problems, 'problem')} (1 is best)")
    axes.set_xlabel(
        "A bar joins algorithms that are not significantly different\n"
        f"(Friedman p = {test.p:.2g}; Nemenyi CD = {test.nemenyi:.2f} at level {test.alpha:g})",
        fontsize="small",
    )
    return figure


def _draw_algorithms(
    axes: Axes, ranks: pd.Series, styles: Styles, first_y: float, left_x: float, right_x: float
) -> None:
    """Draw a line from each mean rank to its label. The better half is labelled on the left."""
    count = len(ranks)
    for position, (algorithm, rank) in enumerate(ranks.items()):
        label = f"{drawing.plain(algorithm)} ({rank:.2f})"
        if position < count / 2:
            x = left_x
            y = first_y + position
            axes.text(x, y, label + _SPACE, ha="right", va="center")
        else:
            x = right_x
            y = first_y + (count - 1 - position)
            axes.text(x, y, _SPACE + label, ha="left", va="center")
        colour = styles[algorithm].colour
        axes.plot([rank, rank, x], [0, y, y], color=colour, linewidth=1.2)


def _draw_rank_axis(axes: Axes, count: int) -> None:
    step = math.ceil(count / _MAX_TICKS)
    axes.set_xticks(range(1, count + 1, step))
    axes.set_yticks([])
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, bounds=(1, count))
