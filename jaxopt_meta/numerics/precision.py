"""Choosing a floating-point type, converting to it, and reporting its limits."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from numpy.typing import ArrayLike

from jaxopt_meta.aliases import AnyArray, PyTree


def has_x64() -> bool:
    """Whether JAX's 64-bit types are switched on."""
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def float_type(dtype: DTypeLike | None) -> np.dtype:
    """Check the user's `dtype`. None means JAX's current precision."""
    if dtype is None:
        return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))
    try:
        resolved = np.dtype(dtype)
    except TypeError:
        resolved = None
    if resolved is None or resolved.name not in ("float32", "float64"):
        raise ValueError(f"dtype must be 'float32' or 'float64', got {dtype!r}")
    return resolved


def needs_x64(dtype: np.dtype, budget: int) -> bool:
    """Whether a run needs 64-bit types, for its values or to count its evaluations."""
    return dtype == np.float64 or budget >= 2**31 - 1


def as_type(value: ArrayLike, dtype: DTypeLike) -> AnyArray:
    """Convert `value` to `dtype`. The result is a NumPy array unless `value` is a JAX array."""
    if isinstance(value, jax.Array):
        return value.astype(dtype)
    return np.asarray(value, dtype)


def cast_floats(tree: PyTree, dtype: DTypeLike) -> PyTree:
    """Give every floating-point leaf the type `dtype`."""

    def cast(leaf: ArrayLike) -> ArrayLike:
        if _is_floating(leaf):
            return as_type(leaf, dtype)
        return leaf

    return jax.tree.map(cast, tree)


def _is_floating(leaf: object) -> bool:
    if isinstance(leaf, float):
        return True
    return hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating)


def spacing(numbers: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """The gap between two neighbouring floats of `dtype`, at each of `numbers`.

    It is never below the smallest normal float, because XLA treats subnormal numbers as 0.
    """
    limits = np.finfo(np.dtype(dtype))
    magnitude = np.abs(np.asarray(numbers, np.float64))
    magnitude = np.clip(magnitude, limits.tiny, limits.max)
    _, exponent = np.frexp(magnitude)
    gap = np.ldexp(float(limits.eps), exponent - 1)
    return np.maximum(gap, float(limits.tiny))


def too_coarse(dtype: DTypeLike, what: str, remedy: str) -> str:
    """The message that `dtype` cannot resolve `what`, which ends with the `remedy`."""
    if dtype == np.float32:
        remedy = f'pass dtype="float64", or {remedy}'
    return f"{np.dtype(dtype).name} cannot resolve {what}: {remedy}"


def warn_too_coarse(dtype: DTypeLike, what: str, remedy: str) -> None:
    warnings.warn(too_coarse(dtype, what, remedy), stacklevel=2)
