"""Legends, and the notes that say why an algorithm is not drawn in full."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxopt_meta.analysis.plots import drawing
from jaxopt_meta.analysis.plots.styles import Styles
from jaxopt_meta.results.wording import listed

# What a plot says about some algorithms, such as "3 failed", by their labels.
Notes = dict[str, str]
NO_CURVES = "no curves"
NOT_RUN = "not run"
_NOT_DRAWN = (NO_CURVES, NOT_RUN)
_MAX_ROWS_INSIDE_AXES = 6


def label_with_note(algorithm: str, notes: Notes) -> str:
    label = drawing.plain(algorithm)
    if algorithm in notes:
        label += f" ({notes[algorithm]})"
    return label


def draw_legend(parent: Axes | Figure, styles: Styles, notes: Notes, **options: Any) -> None:
    """List every algorithm, including those without a line. `options` go to matplotlib."""
    lines = []
    for algorithm, style in styles.items():
        has_line = notes.get(algorithm) not in _NOT_DRAWN
        lines.append(Line2D([], [], visible=has_line, **style.line_options()))
    # Matplotlib leaves out a label that starts with "_", so we set the real labels afterwards.
    placeholders = ["-"] * len(lines)
    legend = parent.legend(lines, placeholders, handlelength=3.5, **options)
    for text, algorithm in zip(legend.get_texts(), styles, strict=True):
        text.set_text(label_with_note(algorithm, notes))


def add_legend(axes: Axes, styles: Styles, notes: Notes, *, inside: bool) -> None:
    """Put the legend inside the axes, or else beside them. The figure then grows to hold it."""
    if inside:
        columns = 1
        if len(styles) > _MAX_ROWS_INSIDE_AXES:
            columns = 2
        draw_legend(axes, styles, notes, fontsize="small", ncols=columns, edgecolor="none")
        return

    figure = cast(Figure, axes.figure)
    draw_legend(figure, styles, notes, loc="outside right center", frameon=False)
    labels = [label_with_note(algorithm, notes) for algorithm in styles]
    width, height = figure.get_size_inches()
    new_width = width + 0.9 + drawing.label_width(labels)
    legend_height = 0.4 + 0.22 * len(styles)
    figure.set_size_inches(new_width, max(height, legend_height))


def warn_if_not_drawn(notes_by_panel: Iterable[Notes]) -> None:
    """Warn of algorithms that are missing from a plot. The public function must call this."""
    missing = []
    for notes in notes_by_panel:
        for algorithm, note in notes.items():
            if note in _NOT_DRAWN:
                missing.append(f"{algorithm} ({note})")
    if missing:
        names = listed(dict.fromkeys(missing))
        warnings.warn(
            f"Not drawn: {names}. To avoid this warning, list the other algorithms in algorithms=.",
            stacklevel=3,
        )
