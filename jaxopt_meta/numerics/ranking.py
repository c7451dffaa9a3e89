"""Ranking that is fast for the small populations of metaheuristics.

The rank of a value is the number of values ahead of it. Counting these takes quadratic time, but it
is vectorised. So it is faster than XLA's sort unless the array is long.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.numerics.indexing import window, with_window

# The longest arrays for which counting is faster than sorting.
_MAX_COUNTED_ON_CPU = 256
# On an accelerator a sort takes many kernels, and counting takes one.
_MAX_COUNTED_ON_ACCELERATOR = 2048
# `leading_ranks` counts only among the leading values, but a sort would take the whole array.
_MAX_COUNTED_IN_TILES = 4096
# `leading_ranks` compares a tile of values with a strip of other values at a time.
_STRIP = 32
_TILE = 2 * _STRIP


def ranks(values: Array) -> Array:
    """The rank of each of the `values`, [size]. The lowest has 0. Equal values keep their order."""
    size = len(values)
    index = jnp.arange(size, dtype=jnp.int32)
    if _sorting_is_faster(size):
        return jnp.zeros_like(index).at[order(values)].set(index, unique_indices=True)
    own = values[:, None]
    other = values[None, :]
    wins_tie = (other == own) & (index[None, :] < index[:, None])
    is_ahead = (other < own) | wins_tie
    return is_ahead.sum(axis=1, dtype=jnp.int32)


def order(values: Array, count: int | None = None) -> Array:
    """A stable argsort: the indices of the lowest `count` values (default: all), lowest first."""
    size = len(values)
    if _sorting_is_faster(size):
        return jnp.argsort(values)[:count].astype(jnp.int32)
    index = jnp.arange(size, dtype=jnp.int32)
    has_rank = ranks(values)[None, :] == index[:count, None]
    return jnp.where(has_rank, index, 0).sum(axis=1, dtype=jnp.int32)


def leading_ranks(values: Array, count: Array | int, in_order: Array | int = 0) -> Array:
    """The `ranks` of the first `count` values. On a CPU the cost depends on `count`, not `length`.

    Args:
        values: The values, [length].
        count: How many leading values to rank. Each later value gets its own index as its rank, so
            the result is a permutation.
        in_order: How many leading values are known to be sorted. They are not compared with each
            other. This number must be the same in all runs.
    """
    length = len(values)
    values = jnp.where(jnp.arange(length, dtype=jnp.int32) < count, values, jnp.inf)
    if is_accelerated() or length <= _TILE or length > _MAX_COUNTED_IN_TILES:
        return ranks(values)
    whole_tiles = jnp.pad(values, (0, -length % _TILE), constant_values=jnp.inf)
    return _ranks_in_tiles(_integer_keys(whole_tiles), count, in_order)[:length]


def _ranks_in_tiles(keys: Array, count: Array | int, in_order: Array | int) -> Array:
    """`leading_ranks` of integer `keys`, whose length is a whole number of tiles."""
    max_count = max_over_runs(jnp.asarray(count, jnp.int32))
    tiles = _divide_rounding_up(max_count, _TILE)
    offsets = jnp.arange(_TILE, dtype=jnp.int32)

    def skipped_strips(tile: Array) -> Array:
        """A tile in the sorted part need not be compared with the strips of that part."""
        is_sorted = (tile + 1) * _TILE <= in_order
        return jnp.where(is_sorted, in_order // _STRIP, 0).astype(jnp.int32)

    def rank_tile(tile: Array, result: Array) -> Array:
        own_keys = window(keys, tile * _TILE, _TILE)
        index = tile * _TILE + offsets

        def count_strip(strip: Array, ahead: Array) -> Array:
            # Adding 1 to a key makes the equal keys of an earlier strip count as lower.
            strip_is_earlier = index >= (strip + 1) * _STRIP
            other_keys = window(keys, strip * _STRIP, _STRIP)
            is_ahead = other_keys[:, None] < own_keys + strip_is_earlier
            return ahead + is_ahead.sum(axis=0, dtype=jnp.int32)

        skipped = skipped_strips(tile)
        strips = _divide_rounding_up(max_count, _STRIP)
        ahead = jnp.minimum(index, skipped * _STRIP)
        ahead = lax.fori_loop(skipped, strips, count_strip, ahead)
        return with_window(result, tile * _TILE, jnp.where(index < count, ahead, index))

    def break_ties(tile: Array, result: Array) -> Array:
        strips = window(keys, tile * _TILE, _TILE).reshape(-1, _STRIP)
        index = tile * _TILE + offsets
        is_earlier = offsets[:_STRIP, None] < offsets[:_STRIP]
        wins_tie = (strips[:, :, None] == strips[:, None]) & is_earlier
        earlier_ties = wins_tie.sum(axis=1, dtype=jnp.int32).ravel()
        was_counted = (index >= skipped_strips(tile) * _STRIP) & (index < count)
        own_ranks = window(result, tile * _TILE, _TILE)
        own_ranks += jnp.where(was_counted, earlier_ties, 0)
        return with_window(result, tile * _TILE, own_ranks)

    identity = jnp.arange(len(keys), dtype=jnp.int32)
    result = lax.fori_loop(jnp.int32(0), tiles, rank_tile, identity)
    # Equal keys within one strip now share a rank, which lowers the sum of all ranks.
    has_ties = (result - identity).sum() < 0
    tiles_with_ties = max_over_runs(jnp.where(has_ties, tiles, 0))
    return lax.fori_loop(jnp.int32(0), tiles_with_ties, break_ties, result)


def _divide_rounding_up(number: Array, divisor: int) -> Array:
    return -(-number // divisor)


def _sorting_is_faster(size: int) -> bool:
    if is_accelerated():
        return size > _MAX_COUNTED_ON_ACCELERATOR
    return size > _MAX_COUNTED_ON_CPU


def _integer_keys(values: Array) -> Array:
    """Integers that have the same order as the floating-point `values`."""
    integer_type = jnp.dtype(f"int{8 * values.dtype.itemsize}")
    bits = lax.bitcast_convert_type(values, integer_type)
    magnitude = bits & jnp.iinfo(integer_type).max
    return jnp.where(bits < 0, -magnitude, bits)
