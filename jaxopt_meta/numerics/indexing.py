"""Reading and writing rows of arrays.

NumPy's indexing compiles a bounds check and a wrap-around for negative indices. These functions
leave both out, so every index must lie from 0 to `len(array) - 1`.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.backend.branching import prevent_fusion
from jaxopt_meta.backend.forms import is_accelerated

_Tree = TypeVar("_Tree")


def rows(array: Array, indices: ArrayLike | tuple[Array, ...]) -> Array:
    """`array[indices]`."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rows_of_each(array: Array, index_arrays: list[Array]) -> list[Array]:
    """`rows` for several index arrays of one shape. An accelerator reads them in one kernel."""
    if is_accelerated():
        return list(rows(array, jnp.stack(index_arrays)))
    return [rows(array, indices) for indices in index_arrays]


def row(array: Array, index: Array | int) -> Array:
    """`array[index]`, for one index that is the same in every run."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def window(array: Array, first: Array | int, count: int) -> Array:
    """`array[first : first + count]`, where `first` may be traced."""
    return lax.dynamic_slice_in_dim(array, first, count, allow_negative_indices=False)


def coordinates_from(points: Array, sources: Array) -> Array:
    """New points that take each coordinate from a different row: `points[sources[i, j], j]`.

    Args:
        points: The points to take from, [population, dim].
        sources: A row of `points` for each coordinate of each new point, [count, dim].
    """

    def gather() -> Array:
        return jnp.take_along_axis(
            points, sources, axis=0, mode="promise_in_bounds", wrap_negative_indices=False
        )

    # If XLA fused the gather with the random draws behind `sources`, it would not vectorise them.
    return prevent_fusion(gather)


def with_rows(array: Array, indices: Array, part: Array, where: Array | bool = True) -> Array:
    """A copy of `array` with some rows replaced.

    Args:
        array: The old rows, [length, ...].
        indices: Where each new row goes, [count]. Those that are written must be distinct.
        part: The new rows, [count, ...].
        where: Which of the new rows are written, [count] or a scalar.
    """
    # A row that is not written goes to an index beyond the end, where it is dropped.
    beyond_end = len(array) + jnp.arange(len(indices), dtype=jnp.int32)
    target = array.at[jnp.where(where, indices, beyond_end)]
    return target.set(part, mode="drop", unique_indices=True, wrap_negative_indices=False)


def with_window(array: Array, first: Array | int, part: Array) -> Array:
    """A copy of `array` with `part` written from the index `first` on."""
    if is_accelerated():
        return _batchable_writer(axis=0)(array, first, part)
    return _write_window(array, first, part)


def _write_window(array: Array, first: Array | int, part: Array, axis: int = 0) -> Array:
    return lax.dynamic_update_slice_in_dim(array, part, first, axis, allow_negative_indices=False)


def _batchable_writer(axis: int) -> Callable[..., Array]:
    """`_write_window` with its own rule for `vmap`.

    JAX's rule gives a scatter with bounds checks, even if `first` is the same in all runs.
    """
    write_one_run = functools.partial(_write_window, axis=axis)
    write = jax.custom_batching.custom_vmap(lambda *arguments: write_one_run(*arguments))

    @write.def_vmap
    def write_all_runs(
        runs: int, is_batched: list[bool], array: Array, first: Array, part: Array
    ) -> tuple[Array, bool]:
        array_is_batched, first_is_batched, part_is_batched = is_batched
        if not array_is_batched:
            array = jnp.broadcast_to(array, (runs, *array.shape))
        if not part_is_batched:
            part = jnp.broadcast_to(part, (runs, *part.shape))
        if first_is_batched:
            return jax.vmap(write_one_run)(array, first, part), True
        return _batchable_writer(axis + 1)(array, first, part), True

    return write


def with_leading(tree: _Tree, leading: _Tree) -> _Tree:
    """A copy of `tree` in which each array begins with the same array of `leading`."""

    def write(array: Array, first_rows: Array) -> Array:
        if first_rows.shape == array.shape:
            return first_rows
        return with_window(array, 0, first_rows)

    return jax.tree.map(write, tree, leading)


def tree_where(condition: Array, if_true: _Tree, if_false: _Tree) -> _Tree:
    """`jnp.where` for each pair of arrays in two pytrees of the same structure."""
    return jax.tree.map(functools.partial(jnp.where, condition), if_true, if_false)


def padded(array: Array, length: int) -> Array:
    """`array` with rows of zeros added at the end, so that it has `length` rows."""
    row_padding = [(0, length - len(array))]
    no_padding = [(0, 0)] * (array.ndim - 1)
    return jnp.pad(array, row_padding + no_padding)
