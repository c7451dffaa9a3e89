"""Many problems in one figure, with a small panel for each."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopt_meta.analysis.inputs import select_problems
from jaxopt_meta.analysis.plots import drawing, legends
from jaxopt_meta.analysis.plots.legends import Notes
from jaxopt_meta.analysis.plots.panels import Panel, boxes_label, curves_label, make_panels
from jaxopt_meta.analysis.plots.styles import Colors, Styles, choose_styles
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.tables.naming import ProblemNames
from jaxopt_meta.checks import boolean, whole_number
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.results.results import Results

# The width of both columns of an IEEE page, in inches, and about how many characters fit across it.
_PAGE_WIDTH = 7.16
_PAGE_CHARACTERS = 110
_FONT_SIZE = 8
_LINE_SCALE = 0.65
_MAX_PANELS = 120
_MAX_DEFAULT_COLUMNS = 5


def grid(
    results: Results,
    problems: Sequence[str | Problem] | None = None,
    *,
    kind: str = "convergence",
    columns: int | None = None,
    dim: int | None = None,
    algorithms: Sequence[str] | None = None,
    tolerance: float | None = None,
    bands: bool = True,
    colors: Colors = None,
) -> Figure:
    """Draw a panel for each problem, in one figure as wide as a journal's page.

    Args:
        results: The results of `sweep` or `load`.
        problems: The problems or their names, at most 120. The default is all.
        kind: What each panel shows: "convergence" or "boxes". See the functions of those names.
        columns: The number of panels side by side. The default is at most 5.
        dim: Show only the problems of this dimension.
        algorithms: The labels of the algorithms to show, in order. The default is all.
        tolerance: Errors up to this are drawn on a labelled line at the end of the log scale.
            The default is the level up to which the tests count an error as 0.
        bands: Whether to shade the area between the quartiles of the convergence curves.
        colors: A dict from label to colour, which replaces the default colours.

    Returns:
        The matplotlib `Figure`.
    """
    if kind not in ("convergence", "boxes"):
        raise ValueError(f"kind must be 'convergence' or 'boxes', got {kind!r}")
    comparison = Comparison(results, tolerance=tolerance)
    styles = choose_styles(comparison.algorithms, algorithms, colors)
    bands = boolean("bands", bands)
    keys = select_problems(comparison.problems, problems, dim)
    if len(keys) > _MAX_PANELS:
        raise ValueError(
            f"a grid holds at most {_MAX_PANELS} problems, got {len(keys)}: "
            "choose some with problems="
        )
    if columns is None:
        columns = _default_columns(len(keys))
    columns = whole_number("columns", columns)

    panels = list(make_panels(comparison, keys))
    if kind == "convergence":
        figure, notes = _convergence_grid(panels, columns, styles, bands)
    else:
        figure, notes = _box_grid(panels, columns, styles)
    legends.warn_if_not_drawn(notes)
    return figure


def _default_columns(panel_count: int) -> int:
    if panel_count <= 3:
        return panel_count
    square_side = math.ceil(math.sqrt(panel_count))
    return min(_MAX_DEFAULT_COLUMNS, square_side)


def _convergence_grid(
    panels: list[Panel], columns: int, styles: Styles, bands: bool
) -> tuple[Figure, list[Notes]]:
    if not any(panel.has_curves(styles) for panel in panels):
        raise ValueError("these results have no curves: use kind='boxes' to show the final values")
    row_height = min(2.4, 0.9 * _PAGE_WIDTH / columns)
    figure = _empty_grid(panels, columns, row_height)
    notes_by_panel = []
    for axes, panel in zip(figure.axes, panels, strict=True):
        notes_by_panel.append(panel.draw_curves(axes, styles, bands, _LINE_SCALE))

    # A note that holds in every panel goes in the legend. Any other goes in its panel's corner.
    shared_notes = _shared_notes(notes_by_panel)
    for axes, notes in zip(figure.axes, notes_by_panel, strict=True):
        lines = [legends.label_with_note(name, notes) for name in notes if name not in shared_notes]
        if lines:
            _write_note(axes, "\n".join(lines), height=0.98, vertical_alignment="top")

    figure.supxlabel("evaluations", fontsize=_FONT_SIZE)
    figure.supylabel(curves_label(_main_measure(panels), bands), fontsize=_FONT_SIZE)
    _add_legend_above(figure, styles, shared_notes)
    return figure, notes_by_panel


def _box_grid(panels: list[Panel], columns: int, styles: Styles) -> tuple[Figure, list[Notes]]:
    count = len(styles)
    row_height = 0.5 + 0.11 * max(count, 4)
    figure = _empty_grid(panels, columns, row_height)
    notes_by_panel = []
    for axes, panel in zip(figure.axes, panels, strict=True):
        notes_by_panel.append(panel.draw_boxes(axes, styles, _LINE_SCALE))

    # A note that holds in every panel goes in the label. Any other goes at the end of its row.
    shared_notes = _shared_notes(notes_by_panel)
    labels = [legends.label_with_note(algorithm, shared_notes) for algorithm in styles]
    for number, axes in enumerate(figure.axes):
        notes = notes_by_panel[number]
        for row, algorithm in enumerate(styles):
            if algorithm in notes and algorithm not in shared_notes:
                # The y axis runs from -0.6 at the top to count - 0.4 at the bottom.
                depth = (row + 0.6) / (count + 0.2)
                _write_note(axes, notes[algorithm], height=1 - depth, vertical_alignment="center")
        is_leftmost = number % columns == 0
        if is_leftmost:
            axes.set_yticks(range(count), labels)
        else:
            axes.set_yticks(range(count), [""] * count)

    figure.supxlabel(boxes_label(_main_measure(panels)), fontsize=_FONT_SIZE)
    return figure, notes_by_panel


def _empty_grid(panels: list[Panel], columns: int, row_height: float) -> Figure:
    """A figure with titled axes for each panel. `row_height` is in inches."""
    rows = math.ceil(len(panels) / columns)
    figure = drawing.new_figure(_PAGE_WIDTH, rows * row_height + 0.3)
    cells = figure.add_gridspec(rows, columns)
    names = ProblemNames(panel.problem for panel in panels)
    main_measure = _main_measure(panels)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        axes = figure.add_subplot(cells[row, column])
        drawing.style_axes(axes)
        axes.tick_params(labelsize=_FONT_SIZE - 1, length=2, pad=2)
        title = drawing.plain(names.title(panel.problem))
        if panel.measure != main_measure:
            title += f", {panel.measure}"
        title = textwrap.fill(title, _PAGE_CHARACTERS // columns)
        axes.set_title(title, fontsize=_FONT_SIZE, pad=3)
    return figure


def _main_measure(panels: list[Panel]) -> str:
    """The measure that the figure's shared axis label names."""
    if any(panel.measure == "error" for panel in panels):
        return "error"
    return "value"


def _shared_notes(notes_by_panel: list[Notes]) -> Notes:
    """The notes that are the same in every panel."""
    shared = {}
    for algorithm, note in notes_by_panel[0].items():
        if all(notes.get(algorithm) == note for notes in notes_by_panel):
            shared[algorithm] = note
    return shared


def _write_note(axes: Axes, text: str, *, height: float, vertical_alignment: str) -> None:
    """Write at the right edge of a panel. `height` runs from 0 at the bottom to 1 at the top."""
    axes.text(
        0.99,
        height,
        text,
        transform=axes.transAxes,
        horizontalalignment="right",
        verticalalignment=vertical_alignment,
        fontsize=_FONT_SIZE - 2,
        bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        in_layout=False,
    )


def _add_legend_above(figure: Figure, styles: Styles, notes: Notes) -> None:
    """Use as few rows as fit the page, and make the figure taller to hold them."""
    labels = [legends.label_with_note(algorithm, notes) for algorithm in styles]
    # `label_width` is for text of 10 points.
    text_width = drawing.label_width(labels) * _FONT_SIZE / 10
    entry_width = 0.65 + text_width
    max_columns = max(1, int(_PAGE_WIDTH / entry_width))
    rows = math.ceil(len(styles) / max_columns)
    columns = math.ceil(len(styles) / rows)
    legends.draw_legend(
        figure,
        styles,
        notes,
        loc="outside upper center",
        frameon=False,
        ncols=columns,
        fontsize=_FONT_SIZE,
    )
    figure.set_figheight(figure.get_figheight() + 0.17 * rows)
