"""What all plots share: making a figure, saving it with a publisher's fonts, and its labels."""

from __future__ import annotations

import functools
import io
import os
from collections.abc import Iterable
from typing import IO, Any, cast

import matplotlib
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

from jaxopt_meta.analysis.tables.table import one_line

_MAX_LABEL_LENGTH = 70
_INCHES_PER_CHARACTER = 0.075
# Font type 42 is TrueType. Matplotlib's default is Type 3, which many publishers refuse.
_TRUE_TYPE_SETTINGS: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}


class _NotebookFigure(Figure):
    """A figure that a notebook can show. A plain `Figure` is shown only after pyplot is set up."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this size in inches."""
    figure = _NotebookFigure(figsize=(width, height), layout="constrained")
    _avoid_type_3_fonts(figure)
    return figure


def new_axes(width: float, height: float, ax: Axes | None = None) -> tuple[Figure, Axes]:
    """The user's axes with their figure. Without `ax`, new ones of this size in inches."""
    if ax is None:
        figure = new_figure(width, height)
        ax = figure.add_subplot()
    elif isinstance(ax, Axes):
        # The axes may be in a subfigure. The `figure` of a subfigure is the whole figure.
        figure = cast(Figure, ax.figure.figure)
        _avoid_type_3_fonts(figure)
    else:
        raise TypeError(f"ax must be one matplotlib Axes, got {type(ax).__name__}")
    style_axes(ax)
    return figure, ax


def style_axes(axes: Axes) -> None:
    """Hide the top and right of the frame, and put the grid behind the data."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)


def _avoid_type_3_fonts(figure: Figure) -> None:
    """Replace the `savefig` of this one figure, so that no global setting has to change."""
    figure.savefig = functools.partial(_save_figure, figure)  # type: ignore[method-assign]


def _save_figure(
    figure: Figure, fname: str | os.PathLike[str] | IO[bytes] | PdfPages, **options: Any
) -> None:
    original_savefig = type(figure).savefig
    if not isinstance(fname, PdfPages):
        with matplotlib.rc_context(_TRUE_TYPE_SETTINGS):
            original_savefig(figure, fname, **options)
        return

    # PdfPages embeds its fonts when it is closed, under the user's own settings. So we draw the
    # text as outlines, which need no font. Any path effect makes matplotlib do that.
    figure.draw_without_rendering()
    texts = []
    if matplotlib.rcParams["pdf.fonttype"] == 3:
        texts = [text for text in figure.findobj(Text) if not text.get_path_effects()]
    for text in texts:
        text.set_path_effects([patheffects.Normal()])
    try:
        original_savefig(figure, cast(IO[bytes], fname), **options)
    finally:
        for text in texts:
            text.set_path_effects([])


def plain(label: str) -> str:
    """A label that matplotlib draws as plain text. A very long label loses its middle."""
    label = one_line(label)
    if len(label) > _MAX_LABEL_LENGTH:
        half = _MAX_LABEL_LENGTH // 2
        start = label[:half]
        end = label[1 - half :]
        label = f"{start}…{end}"
    # Matplotlib would read the text between two dollar signs as a formula.
    return label.replace("$", r"\$")


def label_width(labels: Iterable[str]) -> float:
    """The approximate width of the longest label, in inches."""
    longest = max(len(plain(label)) for label in labels)
    return _INCHES_PER_CHARACTER * longest
