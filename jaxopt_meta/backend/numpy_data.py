"""Using one NumPy array in both precisions.

JAX (0.10 to 0.12) remembers the converted copy of a NumPy array for as long as any traced program
holds that copy. It then uses that copy in the other precision too. We call such a copy stale. A
float64 sweep would fail on, or silently use, the float32 data of an earlier call.
"""

import gc
from collections.abc import Iterable
from typing import TypeVar

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.backend.inspection.reading import numbers_read_by

_Leaf = TypeVar("_Leaf")
_WIDE_TYPES = frozenset(map(np.dtype, (np.float64, np.int64, np.complex128)))
_NARROW_TYPES = frozenset(map(np.dtype, (np.float32, np.int32, np.complex64)))


def new_view(leaf: _Leaf) -> _Leaf:
    """The same numbers, in a NumPy array that JAX has not seen. Other leaves stay as they are."""
    return leaf.view() if type(leaf) is np.ndarray else leaf  # type: ignore[attr-defined]


def copied_constants(constants: Iterable[ArrayLike]) -> list[AnyArray]:
    """A trace's constants, copied so that no compiled program keeps JAX's converted array."""
    return [each if isinstance(each, jax.Array) else np.array(each) for each in constants]


def types_of(constants: Iterable[ArrayLike]) -> set[np.dtype]:
    """The types of the NumPy arrays among a trace's constants."""
    return {each.dtype for each in constants if isinstance(each, np.ndarray)}


def may_be_stale(types: Iterable[np.dtype]) -> bool:
    """Whether any of these types belongs to the precision that JAX is not using now."""
    other_precision = _NARROW_TYPES if jax.enable_x64.value else _WIDE_TYPES
    return not other_precision.isdisjoint(types)


def has_stale_copy(code: object) -> bool:
    """Whether JAX holds a stale copy of an array that a function or an algorithm can read."""
    found = numbers_read_by(code)
    arrays = [each for each in found if isinstance(each, np.ndarray) and each.dtype in _WIDE_TYPES]
    if not arrays:
        return False
    as_traced = jax.eval_shape(lambda: [jax.lax.neg(array) for array in arrays])
    for array, traced in zip(arrays, as_traced, strict=True):
        if traced.dtype != jax.dtypes.canonicalize_dtype(array.dtype):
            return True
    return False


def drop_stale_copies(code: object) -> None:
    """Free the programs that hold stale copies of what `code` reads, or raise if that fails."""
    for remedy in (gc.collect, jax.clear_caches, gc.collect):
        remedy()
        if not has_stale_copy(code):
            return
    raise ValueError(
        "a function reads a NumPy array that another JAX program holds in the other precision, "
        "and JAX would mix them up: pass the array in args=, or read a copy of it"
    )
