"""Ranking, cheap for the small populations of metaheuristics."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.numerics.indexing import window, with_window

# Counting comparisons is quadratic but vectorised; XLA's sort wins only above this size.
_LARGEST_COUNTED = 256
# `leading_ranks` counts only the living entries, so a sort of them all wins later.
_LONGEST_COUNTED = 4096
# A sort takes an accelerator many launches, and counting one.
_LARGEST_COUNTED_IN_PARALLEL = 2048
_STRIP = 32
_TILE = 2 * _STRIP


def ranks(values: Array) -> Array:
    """The place of each value, 0 for the lowest. Equal values keep their order."""
    size = len(values)
    index = jnp.arange(size, dtype=jnp.int32)
    if _is_sorted_faster(size):
        return jnp.zeros_like(index).at[order(values)].set(index, unique_indices=True)
    own, other = values[:, None], values[None, :]
    ahead = (other < own) | ((other == own) & (index[None, :] < index[:, None]))
    return ahead.sum(axis=1, dtype=jnp.int32)


def order(values: Array, count: int | None = None) -> Array:
    """The indices of the lowest `count` values (default: all), lowest first: a stable argsort."""
    size = len(values)
    if _is_sorted_faster(size):
        return jnp.argsort(values)[:count].astype(jnp.int32)
    index = jnp.arange(size, dtype=jnp.int32)
    holds_place = ranks(values)[None, :] == index[:count, None]
    return jnp.where(holds_place, index, 0).sum(axis=1, dtype=jnp.int32)


def leading_ranks(values: Array, count: Any, in_order: Any = 0) -> Array:
    """`ranks` of the first `count` values, at a cost that follows `count`.

    The later entries keep their places, so the result is a permutation. The first `in_order`, a
    number that all runs share, are known to be sorted, and are not compared with each other.
    """
    length = len(values)
    values = jnp.where(jnp.arange(length, dtype=jnp.int32) < count, values, jnp.inf)
    if is_accelerated() or not _TILE < length <= _LONGEST_COUNTED:
        return ranks(values)
    keys = _integer_keys(jnp.pad(values, (0, -length % _TILE), constant_values=jnp.inf))
    most = max_over_runs(jnp.asarray(count, jnp.int32))
    offsets, tiles = jnp.arange(_TILE, dtype=jnp.int32), -(-most // _TILE)

    def skipped_strips(tile: Array) -> Array:
        return jnp.where((tile + 1) * _TILE <= in_order, in_order // _STRIP, 0).astype(jnp.int32)

    def rank_tile(tile: Array, places: Array) -> Array:
        own, index = window(keys, tile * _TILE, _TILE), tile * _TILE + offsets

        def count_strip(strip: Array, ahead: Array) -> Array:
            # Adding 1 to a key makes the equal values of an earlier strip count as lower.
            limit = own + (index >= (strip + 1) * _STRIP)
            others = window(keys, strip * _STRIP, _STRIP)
            return ahead + (others[:, None] < limit).sum(axis=0, dtype=jnp.int32)

        skipped = skipped_strips(tile)
        ahead = jnp.minimum(index, skipped * _STRIP)
        ahead = lax.fori_loop(skipped, -(-most // _STRIP), count_strip, ahead)
        return with_window(places, tile * _TILE, jnp.where(index < count, ahead, index))

    def break_ties(tile: Array, places: Array) -> Array:
        strips = window(keys, tile * _TILE, _TILE).reshape(-1, _STRIP)
        index = tile * _TILE + offsets
        earlier = offsets[:_STRIP, None] < offsets[:_STRIP]
        ties = ((strips[:, :, None] == strips[:, None]) & earlier).sum(axis=1, dtype=jnp.int32)
        counted = (index >= skipped_strips(tile) * _STRIP) & (index < count)
        own = window(places, tile * _TILE, _TILE)
        return with_window(places, tile * _TILE, own + jnp.where(counted, ties.ravel(), 0))

    unmoved = jnp.arange(len(keys), dtype=jnp.int32)
    places = lax.fori_loop(jnp.int32(0), tiles, rank_tile, unmoved)
    # Equal values within one strip now share a place, which lowers the sum of all places.
    tied = (places - unmoved).sum() < 0
    tied_tiles = max_over_runs(jnp.where(tied, tiles, 0))
    return lax.fori_loop(jnp.int32(0), tied_tiles, break_ties, places)[:length]


def _is_sorted_faster(size: int) -> bool:
    return size > (_LARGEST_COUNTED_IN_PARALLEL if is_accelerated() else _LARGEST_COUNTED)


def _integer_keys(values: Array) -> Array:
    """Integers in the order of `values`."""
    kind = jnp.dtype(f"int{8 * values.dtype.itemsize}")
    bits = lax.bitcast_convert_type(values, kind)
    return jnp.where(bits < 0, -(bits & jnp.iinfo(kind).max), bits)
