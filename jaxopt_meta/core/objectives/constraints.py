"""Reading a user's `constraints`: a function, SciPy's objects, or a list of those."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.core.objectives.compiled import unmasked

_FORMS = "a function, a LinearConstraint, a NonlinearConstraint, or a list of those"


def as_function(name: str, given: Any, tolerance: Any) -> Callable[..., Any] | None:
    """One function for all that the argument `name` holds; None if it holds nothing."""
    if given is None or callable(given):
        return given
    parts = tuple(_part(name, each, tolerance) for each in _listed(given))
    return _Joined(parts) if parts else None


def has_scipy_objects(given: Any) -> bool:
    return any(hasattr(each, "lb") for each in _listed(given))


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _part(name: str, given: Any, tolerance: Any) -> Callable[..., Any]:
    if callable(given):
        return given
    if name != "constraints":
        raise TypeError(f"{name} must be a function or a list of functions, got {given!r:.200}")
    if isinstance(given, dict) and given.get("type") in ("eq", "ineq") and "fun" in given:
        upper = 0 if given["type"] == "eq" else np.inf
        return _between(given["fun"], tuple(given.get("args", ())), 0, upper, tolerance)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(f"{name} must be {_FORMS}, got {given!r:.200}")
    if hasattr(given, "A"):
        matrix = given.A.toarray() if hasattr(given.A, "toarray") else given.A
        rows = tuple(map(tuple, np.atleast_2d(matrix).astype(float).tolist()))
        return _between(_product, (rows,), given.lb, given.ub, tolerance)
    # A `Bounds` has no function, and limits the variables themselves.
    return _between(getattr(given, "fun", _itself), (), given.lb, given.ub, tolerance)


def _between(function: Any, args: Any, lower: Any, upper: Any, tolerance: Any) -> "_Between":
    lower, upper = np.broadcast_arrays(*(np.ravel(side).astype(float) for side in (lower, upper)))
    if not (lower <= upper).all():
        raise ValueError(f"a constraint must have lb <= ub, got lb={lower} and ub={upper}")
    return _Between(function, args, tuple(lower.tolist()), tuple(upper.tolist()), tolerance)


# These hold tuples, not arrays, so that constraints built alike find the same compiled program.
@dataclasses.dataclass(frozen=True)
class _Joined:
    parts: tuple[Callable[..., Any], ...]

    def __call__(self, x: Any, *args: Any) -> list[Any]:
        # Each part has a candidate of its own, and may reuse the buffer of its answer.
        return [_copied(part(_copied(x), *args)) for part in self.parts]


@dataclasses.dataclass(frozen=True)
class _Between:
    """`lower <= function(x) <= upper`. As in SciPy, it does not get the objective's `args`."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    tolerance: Any

    def __call__(self, x: Any, *_: Any) -> list[Any]:
        library = _library_of(x)
        values = library.ravel(library.asarray(unmasked(self.function(x, *self.args))))
        if values.dtype.kind not in "fiu":
            raise TypeError(f"a constraint must return real numbers, got {values.dtype}")
        if len(self.lower) not in (1, len(values)):
            raise ValueError(
                f"a constraint returns {len(values)} numbers, but has {len(self.lower)} limits"
            )
        lower, upper = (np.broadcast_to(side, values.shape) for side in (self.lower, self.upper))
        slack = self.tolerance * (lower == upper)
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
        return [
            lower[below] - values[below] - slack[below],
            values[above] - upper[above] - slack[above],
        ]


def _library_of(x: Any) -> Any:
    return jnp if isinstance(jax.tree.leaves(x)[0], jax.Array) else np


def _copied(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, tree)


def _product(x: Any, rows: Any) -> Any:
    if getattr(x, "shape", None) != (len(rows[0]),):
        raise ValueError(
            f"a LinearConstraint with {len(rows[0])} columns needs a vector of so many variables"
        )
    return np.asarray(rows, x.dtype) @ x


def _itself(x: Any) -> Any:
    return x
