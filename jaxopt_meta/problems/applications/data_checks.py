"""Checks of the arrays from which users build applications.

In each function, `name` is the name of the user's argument. Error messages quote it.
"""

import numpy as np
from numpy.typing import ArrayLike


def finite_array(name: str, given: object) -> np.ndarray:
    """A float64 copy, so that later changes to the user's array do not change the problem."""
    try:
        # np.asarray would drop masks and imaginary parts, and turn a missing date into -9e18.
        masked: np.ma.MaskedArray = np.ma.asarray(given)
        is_complex_or_time = masked.dtype.kind in "cmM"
        if is_complex_or_time:
            raise TypeError(f"they are {masked.dtype}")
        filled = np.ma.filled(masked.astype(np.float64), np.nan)
        array = np.array(filled)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must be an array that is not empty, got {given!r:.200}")
    require(name, array, np.isfinite(array), "be finite: fill in or drop the missing values")
    return array


def sample_rows(name: str, given: object, columns: int | None = None) -> np.ndarray:
    """The data as [samples, columns].

    Args:
        name: The name of the user's argument.
        given: A matrix, or a vector. A vector is read as one column. If several columns are
            required, it is read as one sample.
        columns: The required number of columns, or None for any number.
    """
    array = finite_array(name, given)
    rows = array
    if array.ndim == 1 and columns in (None, 1):
        rows = array[:, None]
    elif array.ndim == 1:
        rows = array[None, :]
    if rows.ndim != 2 or columns not in (None, rows.shape[1]):
        raise ValueError(
            f"{name} must have the shape [samples, {columns or 'columns'}], got {array.shape}"
        )
    return rows


def solution(x: ArrayLike, dim: int) -> np.ndarray:
    """One candidate, [dim]."""
    if hasattr(x, "fun"):
        raise TypeError("x must be one solution, got a Result: pass result.x")
    array = finite_array("x", x)
    if array.shape != (dim,):
        raise ValueError(f"x must be one solution of {dim} numbers, got the shape {array.shape}")
    return array


def require(name: str, array: np.ndarray, is_valid: np.ndarray, rule: str) -> None:
    """Raise an error for the first entry that is not valid. `rule` is text like "be positive"."""
    if is_valid.all():
        return
    index = np.argwhere(~is_valid)[0].tolist()
    value = array[tuple(index)]
    raise ValueError(f"{name}{index} is {value}, but must {rule}")


def require_equal_lengths(**arrays: np.ndarray) -> None:
    lengths = {name: len(array) for name, array in arrays.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the arrays must have one row for each sample, but {listed}")


def center_and_spread(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of each column. A constant column gets the spread 1."""
    varies = np.ptp(rows, axis=0) > 0
    spread = np.where(varies, rows.std(axis=0), 1)
    return rows.mean(axis=0), spread
