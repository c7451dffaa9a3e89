"""The scales and ticks of axes. All tick labels of an axis have the same format."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, MaxNLocator, NullLocator

from jaxopt_meta.analysis.statistics.ties import TieRule
from jaxopt_meta.results.wording import scientific

_NO_FLOOR = -math.inf
# The range of float64, as powers of 10.
_MIN_EXPONENT = -323.5
_MAX_EXPONENT = 308
# The space that a tick label needs along a horizontal and a vertical axis, in inches.
_TICK_WIDTH = 0.6
_TICK_HEIGHT = 0.25
_ROUND_STEPS = [1, 2, 5, 10]


def set_up_result_axis(axis: Axis, values: np.ndarray, rule: TieRule) -> float:
    """Choose the scale, the limits and the ticks of the axis that shows errors or values.

    Errors get a log scale. That scale cannot show 0, so errors that count as 0 are drawn on a
    labelled line, the floor. Values get a log scale only if they are positive and span two decades.

    Args:
        axis: The `xaxis` or the `yaxis` of some axes.
        values: The numbers that must be visible, as a flat array.
        rule: The problem's tie rule, which says which errors count as 0.

    Returns:
        The floor, to which the caller must raise smaller numbers. Minus infinity if there is none.
    """
    axes = axis.axes
    axis.grid(color="0.9")
    values = values[np.isfinite(values)]
    if values.size == 0:
        axes.text(0.5, 0.5, "no feasible value", ha="center", transform=axes.transAxes)
        axis.set_ticks([])
        return _NO_FLOOR

    suits_log_scale = 0 < values.min() < values.max() / 100
    if rule.measure == "value" and not suits_log_scale:
        set_linear_ticks(axis)
        return _NO_FLOOR

    floor = _floor(values, rule)
    floor_label = "0"
    if rule.description:
        floor_label = f"≤{scientific(rule.tolerance, 2)}"
    _set_up_log_axis(axis, np.maximum(values, floor), floor, floor_label)
    return floor


def _floor(values: np.ndarray, rule: TieRule) -> float:
    """Where errors that count as 0 are drawn."""
    if rule.measure != "error" or values.min() > rule.tolerance:
        return _NO_FLOOR
    if rule.description:
        return rule.tolerance

    # Here only rounding counts as 0. A floor at the tolerance would leave many decades empty, so
    # the floor goes a little below the smallest other error.
    positive = values[values > rule.tolerance]
    if positive.size == 0:
        return max(rule.tolerance, 1.0)
    low, high = np.log10([positive.min(), positive.max()])
    gap = max(1.0, 0.1 * (high - low))
    exponent = max(low - gap, -322.0)
    return max(rule.tolerance, 10**exponent)


def _set_up_log_axis(axis: Axis, values: np.ndarray, floor: float, floor_label: str) -> None:
    exponents = np.log10(values)
    low = exponents.min()
    high = exponents.max()
    decades = high - low
    margin = 1.0
    if decades > 1e-9:
        margin = 0.04 * decades
    limit_exponents = np.clip([low - margin, high + margin], _MIN_EXPONENT, _MAX_EXPONENT)
    lower_limit, upper_limit = 10.0**limit_exponents

    axes = axis.axes
    if axis is axes.xaxis:
        axes.set_xscale("log")
        axes.set_xlim(lower_limit, upper_limit)
    else:
        axes.set_yscale("log")
        axes.set_ylim(lower_limit, upper_limit)

    count = _tick_count(axis)
    labels = _log_tick_labels(lower_limit, upper_limit, count)
    if floor > 0:
        # Drop the ticks whose labels would overlap the floor's label.
        clearance = margin / 2
        if decades > 0:
            clearance = 0.8 * decades / count
        lowest_tick = 10 ** (low + clearance)
        labels = {tick: label for tick, label in labels.items() if tick > lowest_tick}
        labels[floor] = floor_label
        _draw_floor(axis, floor)
    _set_ticks(axis, labels)


def _draw_floor(axis: Axis, floor: float) -> None:
    axes = axis.axes
    if axis is axes.xaxis:
        axes.axvline(floor, color="0.6", linewidth=0.8)
    else:
        axes.axhline(floor, color="0.6", linewidth=0.8)


def set_log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    labels = _log_tick_labels(low, high, _tick_count(axis))
    _set_ticks(axis, labels)


def set_linear_ticks(axis: Axis) -> None:
    locator = MaxNLocator(_tick_count(axis), steps=_ROUND_STEPS)
    axis.set_major_locator(locator)
    axis.set_major_formatter(_UniformFormatter())


class _UniformFormatter(Formatter):
    """Writes all ticks as plain decimals, or all with an exponent. It never uses an offset."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.12g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        sizes = np.abs(values)
        largest = sizes.max(initial=0)
        # Rounding can leave the tick at 0 slightly off.
        ticks = np.where(sizes < 1e-12 * largest, 0.0, values)
        if not 1e-3 <= largest < 1e5:
            return [_with_exponent(tick) for tick in ticks]
        decimals = max(_count_decimals(tick) for tick in ticks)
        return [f"{tick:.{decimals}f}" for tick in ticks]


def _with_exponent(number: float) -> str:
    if number == 0:
        return "0"
    return scientific(number)


def _count_decimals(number: float) -> int:
    rounded = float(f"{number:.14g}")
    text = np.format_float_positional(rounded, trim="-")
    _, _, decimals = text.partition(".")
    return len(decimals)


def _set_ticks(axis: Axis, labels: dict[float, str]) -> None:
    axis.set_ticks(list(labels), list(labels.values()))
    axis.set_minor_locator(NullLocator())


def _tick_count(axis: Axis) -> int:
    """How many ticks fit along the axis: from 3 to 6."""
    axes = axis.axes
    dots_per_inch = axes.figure.dpi
    if axis is axes.xaxis:
        count = axes.bbox.width / dots_per_inch / _TICK_WIDTH
    else:
        count = axes.bbox.height / dots_per_inch / _TICK_HEIGHT
    return int(np.clip(count, 3, 6))


def _log_tick_labels(low: float, high: float, count: int) -> dict[float, str]:
    """About `count` round numbers between `low` and `high`, each with its label."""
    if high / 100 > low:
        ticks = _powers_of_ten(low, high, count)
    elif high / 6 > low:
        ticks = _steps_within_decades(low, high, count)
    else:
        ticks = _evenly_spaced(low, high, count)
    return {tick: scientific(tick) for tick in ticks if low <= tick <= high}


def _powers_of_ten(low: float, high: float, count: int) -> np.ndarray:
    locator = MaxNLocator(count, integer=True)
    low_exponent, high_exponent = np.log10([low, high])
    exponents = np.asarray(locator.tick_values(low_exponent, high_exponent))
    exponents = exponents[np.abs(exponents) <= _MAX_EXPONENT]
    return 10.0**exponents


def _steps_within_decades(low: float, high: float, count: int) -> np.ndarray:
    """Ticks such as 1, 2, 5, 10, 20, 50."""
    steps = [1, 3]
    if count > 4 or high / 12 < low:
        steps = [1, 2, 5]
    first_exponent = math.floor(math.log10(low))
    decades = 10.0 ** (first_exponent + np.arange(4))
    return np.outer(decades, steps).ravel()


def _evenly_spaced(low: float, high: float, count: int) -> np.ndarray:
    unit = 10.0 ** math.floor(math.log10(high))
    locator = MaxNLocator(min(count, 5), steps=_ROUND_STEPS)
    multiples = locator.tick_values(low / unit, high / unit)
    return unit * np.asarray(multiples)
