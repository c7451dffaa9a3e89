"""Making sure that a trace sees a NumPy array as it is now.

JAX (0.10 to 0.12) remembers the converted copy of a NumPy array for as long as any traced program
holds that copy. It then uses that copy in the other precision too, and after the array was edited
in place. We call such a copy stale. A float64 sweep would fail on the float32 data of an earlier
call, or would silently use it.
"""

import gc
from collections.abc import Iterable
from typing import TypeVar

import jax
import numpy as np
from jax.extend.core import Literal
from jax.typing import ArrayLike

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.backend import compat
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
    """Whether a trace's NumPy constants of these types can be stale copies."""
    if jax.enable_x64.value:
        # In 64 bits nothing is converted, so JAX reads the array's own memory.
        return not _NARROW_TYPES.isdisjoint(types)
    return not (_NARROW_TYPES | _WIDE_TYPES).isdisjoint(types)


def has_stale_copy(code: object) -> bool:
    """Whether JAX holds a stale copy of an array that a function or an algorithm can read."""
    for array in numbers_read_by(code):
        if isinstance(array, np.ndarray) and array.dtype in _WIDE_TYPES:
            seen = _as_jax_sees(array)
            if seen.dtype != jax.dtypes.canonicalize_dtype(array.dtype):
                return True
            with np.errstate(over="ignore"):
                if not np.array_equal(seen, array.astype(seen.dtype, copy=False), equal_nan=True):
                    return True
    return False


def _as_jax_sees(array: np.ndarray) -> np.ndarray:
    traced = jax.make_jaxpr(lambda: jax.lax.neg(array))()
    (operand,) = compat.jaxpr_of(traced).eqns[0].invars
    return np.asarray(operand.val if isinstance(operand, Literal) else traced.consts[0])


def drop_stale_copies(code: object) -> None:
    """Free the programs that hold stale copies of what `code` reads, or raise if that fails."""
    for remedy in (gc.collect, jax.clear_caches, gc.collect):
        remedy()
        if not has_stale_copy(code):
            return
    raise ValueError(
        "a function reads a NumPy array of which another JAX program holds an old copy, or a copy "
        "in the other precision, and JAX would use that: pass the array in args=, or read a "
        "copy of it"
    )
