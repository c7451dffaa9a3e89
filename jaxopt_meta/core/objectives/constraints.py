"""Read a user's `constraints`: a function, SciPy's objects, or a list of those.

Stored manifests hash the names of `_product` and `_itself`, and the names and fields of `_Joined`
and `_Between`. So these must not be renamed.
"""

import dataclasses
from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.core.objectives.compiled import unmasked

_FORMS = "a function, a LinearConstraint, a NonlinearConstraint, or a list of those"


def as_function(name: str, given: object, tolerance: float) -> Callable[..., PyTree] | None:
    """One function for all the constraints in `given`, or None if there are none.

    Args:
        name: The name of the user's argument. Only "constraints" may hold SciPy's objects.
        given: The value of that argument.
        tolerance: By how much an equality in one of SciPy's objects may be missed.
    """
    if given is None or callable(given):
        return given
    parts = tuple(_part(name, each, tolerance) for each in _listed(given))
    if not parts:
        return None
    return _Joined(parts)


def has_scipy_objects(given: object) -> bool:
    return any(hasattr(each, "lb") for each in _listed(given))


def _listed(given: object) -> list[object]:
    if isinstance(given, list | tuple):
        return list(given)
    return [given]


def _part(name: str, given: object, tolerance: float) -> Callable[..., PyTree]:
    """The function for one item of the list."""
    if callable(given):
        return given
    if name != "constraints":
        raise TypeError(f"{name} must be a function or a list of functions, got {given!r:.200}")
    if isinstance(given, dict) and given.get("type") in ("eq", "ineq") and "fun" in given:
        # SciPy's older form: fun(x) == 0, or fun(x) >= 0.
        upper = 0 if given["type"] == "eq" else np.inf
        args = tuple(given.get("args", ()))
        return _between(given["fun"], args, 0, upper, tolerance)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(f"{name} must be {_FORMS}, got {given!r:.200}")
    if hasattr(given, "A"):
        return _between(_product, (_rows_of(given.A),), given.lb, given.ub, tolerance)
    # A `Bounds` has no function, and limits the variables themselves.
    function = getattr(given, "fun", _itself)
    return _between(function, (), given.lb, given.ub, tolerance)


def _rows_of(matrix: npt.ArrayLike) -> tuple[tuple[float, ...], ...]:
    """The matrix of a `LinearConstraint`, which may be sparse, as tuples."""
    if hasattr(matrix, "toarray"):
        matrix = matrix.toarray()
    rows = np.atleast_2d(matrix).astype(float).tolist()
    return tuple(tuple(row) for row in rows)


def _between(
    function: Callable[..., PyTree],
    args: tuple[object, ...],
    lb: npt.ArrayLike,
    ub: npt.ArrayLike,
    tolerance: float,
) -> "_Between":
    lower = np.ravel(lb).astype(float)
    upper = np.ravel(ub).astype(float)
    lower, upper = np.broadcast_arrays(lower, upper)
    if not (lower <= upper).all():
        raise ValueError(f"a constraint must have lb <= ub, got lb={lower} and ub={upper}")
    return _Between(function, args, tuple(lower.tolist()), tuple(upper.tolist()), tolerance)


# These classes hold tuples and not arrays, so that equal constraints share a compiled program.
@dataclasses.dataclass(frozen=True)
class _Joined:
    """Several constraint functions as one."""

    parts: tuple[Callable[..., PyTree], ...]

    def __call__(self, x: PyTree, *args: object) -> list[PyTree]:
        # A part may change its argument, or reuse the array that it returns. So both are copied.
        return [_copied(part(_copied(x), *args)) for part in self.parts]


@dataclasses.dataclass(frozen=True)
class _Between:
    """`lower <= function(x) <= upper`. As in SciPy, it does not get the objective's `args`."""

    function: Callable[..., PyTree]
    args: tuple[object, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    tolerance: float

    def __call__(self, x: PyTree, *_: object) -> list[AnyArray]:
        """By how much the values are below the finite lower limits, and above the upper ones."""
        library = _library_of(x)
        returned = unmasked(self.function(x, *self.args))
        values = library.ravel(library.asarray(returned))
        if values.dtype.kind not in "fiu":
            raise TypeError(f"a constraint must return real numbers, got {values.dtype}")
        if len(self.lower) not in (1, len(values)):
            raise ValueError(
                f"a constraint returns {len(values)} numbers, but has {len(self.lower)} limits"
            )
        lower = np.broadcast_to(self.lower, values.shape)
        upper = np.broadcast_to(self.upper, values.shape)
        is_equality = lower == upper
        slack = self.tolerance * is_equality
        has_lower = np.flatnonzero(lower > -np.inf)
        has_upper = np.flatnonzero(upper < np.inf)
        below = lower[has_lower] - values[has_lower] - slack[has_lower]
        above = values[has_upper] - upper[has_upper] - slack[has_upper]
        return [below, above]


def _library_of(x: PyTree) -> ModuleType:
    first_leaf = jax.tree.leaves(x)[0]
    return jnp if isinstance(first_leaf, jax.Array) else np


def _copied(tree: PyTree) -> PyTree:
    def copy(leaf: object) -> object:
        if isinstance(leaf, np.ndarray):
            return leaf.copy()
        return leaf

    return jax.tree.map(copy, tree)


def _product(x: AnyArray, rows: tuple[tuple[float, ...], ...]) -> AnyArray:
    columns = len(rows[0])
    if getattr(x, "shape", None) != (columns,):
        raise ValueError(
            f"a LinearConstraint with {columns} columns needs a vector of {columns} variables"
        )
    return np.asarray(rows, x.dtype) @ x


def _itself(x: PyTree) -> PyTree:
    return x
