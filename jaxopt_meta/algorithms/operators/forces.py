"""Forces between all pairs of members.

A CPU handles one member at a time, which keeps the arrays at [population, dim]. An accelerator
would launch kernels for each member, so it handles as many at once as fit in a modest memory.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.numerics.indexing import with_window

# MATLAB's eps, which the authors add to a distance before dividing by it.
SOFTENING = 2.0**-52
_NUMBERS_AT_ONCE = 2**18
_UNROLLED_MOVES = 8


def sum_over_members(count: Array | int, term: Callable[[Array], Array], points: Array) -> Array:
    """The sum of `term(index)` over the first `count` members.

    Args:
        count: The number of terms. It may be traced.
        term: The effect of one member on all members, [population, dim].
        points: The members, [population, dim]. Only their shape and type are used.
    """
    zeros = jnp.zeros_like(points)
    if not is_accelerated():
        return lax.fori_loop(0, count, lambda index, total: total + term(index), zeros)
    size = len(points)
    group_size = _members_at_once(points)

    def add_group(total: Array, first: Array) -> tuple[Array, None]:
        indices = first + jnp.arange(group_size, dtype=jnp.int32)
        terms = jax.vmap(term)(jnp.minimum(indices, size - 1))
        is_counted = (indices < count)[:, None, None]
        return total + jnp.where(is_counted, terms, 0).sum(axis=0), None

    group_starts = jnp.arange(0, size, group_size, dtype=jnp.int32)
    total, _ = lax.scan(add_group, zeros, group_starts)
    return total


def move_one_by_one(move: Callable[[Array, Array], Array], swarm: Array) -> Array:
    """Replace each row of `swarm`, [population, ...], by `move(index, swarm)`, in order.

    So each move sees the results of the moves before it.
    """

    def move_member(index: Array, swarm: Array) -> Array:
        return with_window(swarm, index, move(index, swarm)[None])

    unroll = 1
    if is_accelerated():
        unroll = _UNROLLED_MOVES
    return lax.fori_loop(0, len(swarm), move_member, swarm, unroll=unroll)


def distances(points: Array) -> Array:
    """The distances between all `points`, [population, dim], as [population, population]."""
    group_size = None
    if is_accelerated():
        group_size = _members_at_once(points)
    return lax.map(lambda other: lengths(other - points), points, batch_size=group_size)


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row."""
    return jnp.sqrt((vectors * vectors).sum(axis=-1))


def _members_at_once(points: Array) -> int:
    members = max(_NUMBERS_AT_ONCE // points.size, 1)
    return min(members, len(points))
