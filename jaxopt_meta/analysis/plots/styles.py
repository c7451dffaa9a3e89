"""The colour, marker and dashes of each algorithm."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.colors import is_color_like
from matplotlib.typing import ColorType

from jaxopt_meta.analysis.inputs import check_choice

# The three lists have 13, 12 and 5 entries. These numbers have no common factor, so two algorithms
# with the same colour differ in their markers and dashes.
_COLOURS = (
    # Okabe and Ito's palette for colour-blind readers, without its yellow.
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#000000",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    # Six darker colours.
    "#882255",
    "#999933",
    "#332288",
    "#888888",
    "#8C510A",
    "#117733",
)
_MARKERS = "osD^vPX*<>hp"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

# The colours that a user has chosen, by the label of the algorithm.
Colors = Mapping[str, ColorType] | None


class Style(NamedTuple):
    """How one algorithm is drawn. Its `position` in the results chooses its marker and dashes."""

    position: int
    colour: ColorType

    def line_options(self, scale: float = 1.0) -> dict[str, Any]:
        """The options for matplotlib's `plot`. A `scale` below 1 suits a small panel."""
        marker_number = self.position % len(_MARKERS)
        # Each algorithm's markers start at another place, so that equal lines all stay visible.
        first_marker = 0.02 + 0.017 * marker_number
        marker_spacing = 0.2 / scale
        return {
            "color": self.colour,
            "marker": _MARKERS[marker_number],
            "linestyle": _DASHES[self.position % len(_DASHES)],
            "linewidth": 1.4 * scale,
            "markersize": 6 * scale,
            "markeredgecolor": "white",
            "markeredgewidth": 0.4 * scale,
            "markevery": (first_marker, marker_spacing),
        }


# The algorithms to draw, in order, with the style of each.
Styles = dict[str, Style]


def choose_styles(
    labels: Sequence[str], algorithms: Sequence[str] | None = None, colors: Colors = None
) -> Styles:
    """Check the user's `algorithms` and `colors`, and give a style to each algorithm to be drawn.

    Args:
        labels: All algorithms in the results. A style depends only on the position in this list, so
            an algorithm looks the same in every plot.
        algorithms: The algorithms to draw. None means all.
        colors: Colours that replace the default ones.
    """
    if algorithms is None:
        algorithms = labels
    elif isinstance(algorithms, str):
        algorithms = [algorithms]
    algorithms = list(algorithms)
    if not algorithms:
        raise ValueError(f"algorithms is empty: give at least one, such as {labels[0]!r}")
    for label in algorithms:
        check_choice("algorithm", label, labels)
    if colors is None:
        colors = {}
    _check_colors(colors, labels)

    styles = {}
    for label in algorithms:
        position = labels.index(label)
        default_colour = _COLOURS[position % len(_COLOURS)]
        styles[label] = Style(position, colors.get(label, default_colour))
    return styles


def _check_colors(colors: object, labels: Sequence[str]) -> None:
    if not isinstance(colors, Mapping) or not all(map(is_color_like, colors.values())):
        example = {labels[0]: "red"}
        raise TypeError(f"colors must be a dict from label to colour, such as {example}")
    # One dict may serve several results, so unknown labels are allowed if any label is known.
    if colors and set(colors).isdisjoint(labels):
        first_label = next(iter(colors))
        check_choice("algorithm", first_label, labels)
