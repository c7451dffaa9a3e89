"""Reading and writing rows, without the checks and wrap-arounds that NumPy's indexing compiles in.

Every index must lie from 0 to `len(array) - 1`.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.branching import prevent_fusion
from jaxopt_meta.backend.forms import is_accelerated


def rows(array: Array, indices: Any) -> Array:
    """`array[indices]`."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rows_of_each(array: Array, indices: list[Array]) -> list[Array]:
    """`rows` for several indices of one shape. An accelerator reads them in one launch."""
    if is_accelerated():
        return list(rows(array, jnp.stack(indices)))
    return [rows(array, each) for each in indices]


def row(array: Array, index: Any) -> Array:
    """`array[index]`, for one index that is the same in every run."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def window(array: Array, first: Any, count: int) -> Array:
    """`array[first : first + count]`, where `first` may be traced."""
    return lax.dynamic_slice_in_dim(array, first, count, allow_negative_indices=False)


def coordinates_from(points: Array, sources: Array) -> Array:
    """Points whose every coordinate comes from the row that `sources` names in its place."""
    # Fused with a gather, the random numbers behind `sources` would be drawn one at a time.
    return prevent_fusion(
        lambda: jnp.take_along_axis(
            points, sources, axis=0, mode="promise_in_bounds", wrap_negative_indices=False
        )
    )


def with_rows(array: Array, indices: Array, part: Array, where: Any = True) -> Array:
    """`array` with the rows of `part` written at distinct `indices`, where `where` holds."""
    beyond = len(array) + jnp.arange(len(indices), dtype=jnp.int32)
    target = array.at[jnp.where(where, indices, beyond)]
    return target.set(part, mode="drop", unique_indices=True, wrap_negative_indices=False)


def with_window(array: Array, first: Any, part: Array) -> Array:
    """`array` with `part` written from the index `first` on."""
    return (_writer(0) if is_accelerated() else _written)(array, first, part)


def _written(array: Array, first: Any, part: Array, axis: int = 0) -> Array:
    return lax.dynamic_update_slice_in_dim(array, part, first, axis, allow_negative_indices=False)


def _writer(axis: int) -> Callable[..., Array]:
    """`_written`, which `vmap` would turn into a checked scatter even if all runs share `first`."""
    plain = functools.partial(_written, axis=axis)
    write = jax.custom_batching.custom_vmap(lambda *arguments: plain(*arguments))

    @write.def_vmap
    def in_all_runs(runs: int, batched: list[bool], *arguments: Array) -> tuple[Array, bool]:
        array, first, part = (
            each if own else jnp.broadcast_to(each, (runs, *each.shape))
            for each, own in zip(arguments, batched, strict=True)
        )
        if batched[1]:
            return jax.vmap(plain)(array, first, part), True
        return _writer(axis + 1)(array, arguments[1], part), True

    return write


def with_leading(tree: Any, part: Any) -> Any:
    """`tree`, with each array beginning as its counterpart in `part` does."""
    return jax.tree.map(
        lambda array, head: head if head.shape == array.shape else with_window(array, 0, head),
        tree,
        part,
    )


def padded(array: Array, length: int) -> Array:
    """`array` with zero rows added up to `length`."""
    return jnp.pad(array, [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1))
