"""Reading and checking a user's `bounds`."""

import numbers
from collections.abc import Iterator, ValuesView
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike, DTypeLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.checks import is_traced, warn_caller
from jaxopt_meta.numerics.precision import spacing, too_coarse, warn_too_coarse

_FORM = "bounds must be (lower, upper), as in ([0, -1], [5, 1]), or a list of (low, high) pairs"
_FEWEST_VALUES_IN_A_RANGE = 1000
# Algorithms add and scale differences of points, which must not overflow.
_HEADROOM = 1000


def split_bounds(bounds: Any, *, is_dim_given: bool = True) -> tuple[PyTree, PyTree]:
    """Return the lower and the upper bounds, each still in the user's form.

    `is_dim_given` says whether another argument tells the number of variables.
    """
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lower, upper = np.asarray(bounds.lb), np.asarray(bounds.ub)
        # SciPy stores a scalar bound as an array of one. Alone, that means one variable there.
        if lower.size == upper.size == 1 and is_dim_given:
            return lower.item(), upper.item()
        return lower, upper
    if isinstance(bounds, dict):
        return _ends_by_name(bounds, 0), _ends_by_name(bounds, 1)
    if isinstance(bounds, Iterator | ValuesView):
        bounds = list(bounds)
    if not isinstance(bounds, list | tuple) and not getattr(bounds, "ndim", 0):
        raise TypeError(f"{_FORM}, got {bounds!r:.200}")
    if len(bounds) == 2 and not _are_two_pairs(bounds):
        return bounds[0], bounds[1]
    if getattr(bounds, "shape", ())[1:] == (2,):
        table = bounds if is_traced(bounds) else np.asarray(bounds)
        return table[:, 0], table[:, 1]
    if len(bounds) == 0 or not all(map(_is_pair, bounds)):
        raise ValueError(f"{_FORM} of finite numbers, got {bounds!r:.200}")
    return [pair[0] for pair in bounds], [pair[1] for pair in bounds]


def _is_pair(pair: object) -> bool:
    """Whether it is two numbers."""
    if isinstance(pair, np.ndarray | jax.Array):
        return pair.shape == (2,)
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        return False
    return all(isinstance(end, numbers.Real) or getattr(end, "shape", None) == () for end in pair)


def _ends_by_name(pairs: dict[object, object], end: int) -> dict[object, PyTree]:
    """From a dict of pairs, the lower bounds if `end` is 0, or the upper bounds if it is 1."""
    ends = {}
    for name, pair in pairs.items():
        if isinstance(pair, dict):
            ends[name] = _ends_by_name(pair, end)
        elif _is_pair(pair) or (isinstance(pair, list | tuple) and len(pair) == 2):
            ends[name] = pair[end]  # type: ignore[index]
        else:
            raise ValueError(f"bounds must give {name!r} a (low, high) pair, got {pair!r:.200}")
    return ends


def _are_two_pairs(bounds: Any) -> bool:
    """With two variables, pairs and (lower, upper) are both 2 x 2. Decide which it is.

    If only one reading makes a box, that one is taken. If both do, the spelling decides.
    """
    if not all(map(_is_pair, _rows(bounds))):
        return False
    is_spelt_as_pairs = isinstance(bounds, list) and isinstance(bounds[0], tuple)
    is_spelt_as_ends = isinstance(bounds, tuple) and not isinstance(bounds[0], tuple)
    if is_traced(bounds):
        return is_spelt_as_pairs
    try:
        table = np.asarray(bounds, np.float64)
    except (TypeError, ValueError):
        return False
    widths_as_pairs = table[:, 1] - table[:, 0]
    widths_as_ends = table[1] - table[0]
    pairs_make_a_box = bool((widths_as_pairs >= 0).all())
    ends_make_a_box = bool((widths_as_ends >= 0).all())
    if pairs_make_a_box != ends_make_a_box:
        return pairs_make_a_box
    if not pairs_make_a_box:
        # The later check of the box names what is wrong.
        return is_spelt_as_pairs

    pairs_leave_a_choice = bool(widths_as_pairs.any())
    ends_leave_a_choice = bool(widths_as_ends.any())
    if is_spelt_as_pairs or is_spelt_as_ends:
        chosen_leaves_a_choice = pairs_leave_a_choice if is_spelt_as_pairs else ends_leave_a_choice
        if not chosen_leaves_a_choice and (pairs_leave_a_choice or ends_leave_a_choice):
            other = _as_ends(table) if is_spelt_as_pairs else _as_pairs(table)
            warn_caller(
                f"bounds={bounds!r} fixes both variables. If that is a mistake, write {other}"
            )
        return is_spelt_as_pairs
    if pairs_leave_a_choice and ends_leave_a_choice:
        raise ValueError(
            f"bounds={bounds!r} may be SciPy-style pairs or (lower, upper): "
            f"write {_as_pairs(table)}, or {_as_ends(table)}"
        )
    # Nobody means [[-5, 5], [-5, 5]] as a single point.
    return pairs_leave_a_choice


def _rows(bounds: Any) -> list[object]:
    """The two rows of a sequence, of an array, or of a table such as a DataFrame."""
    if isinstance(bounds, list | tuple):
        return [np.asarray(row) if hasattr(row, "to_numpy") else row for row in bounds]
    return list(bounds if is_traced(bounds) else np.asarray(bounds))


def _as_pairs(table: np.ndarray) -> str:
    pairs = [tuple(row) for row in table.tolist()]
    return f"a list of tuples, {pairs}, for one (low, high) pair for each variable"


def _as_ends(table: np.ndarray) -> str:
    return f"a tuple of lists, {tuple(table.tolist())}, for (lower, upper)"


def check_box(lower: np.ndarray, upper: np.ndarray) -> None:
    """Refuse bounds, [dim], that are not finite or are in the wrong order."""
    with np.errstate(over="ignore", invalid="ignore"):
        faults = {
            "must be finite, as must their difference": ~np.isfinite(upper - lower),
            "must have lower <= upper": lower > upper,
        }
    for rule, is_broken in faults.items():
        if is_broken.any():
            index = int(np.argmax(is_broken))
            raise ValueError(
                f"bounds {rule} in {lower.dtype}, but variable {index} has "
                f"lower={lower[index]} and upper={upper[index]}"
            )


def narrow_box(
    lower: np.ndarray, upper: np.ndarray, dtype: DTypeLike, steps: ArrayLike = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Convert bounds, [dim], to `dtype`. Refuse or warn if `dtype` cannot resolve them.

    They are rounded inwards. But the bounds of a discrete or a fixed variable are values that it
    takes, so those go to the nearest number.
    """
    dtype = np.dtype(dtype)
    steps = np.broadcast_to(steps, lower.shape)

    def complaint(is_broken: np.ndarray) -> tuple[np.dtype, str, str]:
        index = int(np.argmax(is_broken))
        what = f"variable {index}, from {lower[index]} to {upper[index]}"
        if steps[index]:
            what += f" in steps of {steps[index]}"
        return dtype, what, "shift or rescale it"

    with np.errstate(over="ignore", invalid="ignore"):
        low, high = lower.astype(dtype), upper.astype(dtype)
        inner_low = np.where(low < lower, np.nextafter(low, np.inf), low)
        inner_high = np.where(high > upper, np.nextafter(high, -np.inf), high)
        overflows = ~np.isfinite(high - low)
    if overflows.any():
        raise ValueError(f"bounds must be finite, and {too_coarse(*complaint(overflows))}")

    size = np.maximum(abs(lower), abs(upper))
    gap = spacing(size, dtype)
    has_few_values = (lower < upper) & (upper - lower < _FEWEST_VALUES_IN_A_RANGE * gap)
    is_coarse = np.where(steps > 0, steps < gap, has_few_values)
    is_empty = is_coarse & (inner_low > inner_high)
    if is_empty.any():
        raise ValueError(too_coarse(*complaint(is_empty)))
    limits = np.finfo(dtype)
    is_coarse |= size > limits.max / _HEADROOM
    is_coarse |= (size > 0) & (size < limits.tiny)
    if is_coarse.any():
        warn_too_coarse(*complaint(is_coarse))

    goes_inwards = (inner_low <= inner_high) & ((steps == 0) | is_coarse)
    return np.where(goes_inwards, inner_low, low), np.where(goes_inwards, inner_high, high)
