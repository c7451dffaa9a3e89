"""Random points, random partners and binomial crossover."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.random import Random


def uniform_points(search: Search, count: int) -> Array:
    """Points that are uniform within the bounds, [count, dim]."""
    return search.random.uniform((count, search.dim), low=search.lower, high=search.upper)


def distinct_others(
    random: Random, taken: list[Array], count: int, size: Array | int
) -> list[Array]:
    """For each trial, draw indices that differ from each other and from those already taken.

    No draw is ever repeated. Each index is drawn from a range that is shorter by the number of
    taken indices, and then steps over them.

    Args:
        random: The stream of random numbers.
        taken: The indices to avoid, each [batch]. Within a trial they must be distinct.
        count: How many indices to draw for each trial.
        size: All indices are below this number.

    Returns:
        `count` arrays, each [batch].
    """
    ascending: list[Array] = []
    for index in taken:
        ascending = _insert_sorted(ascending, index.astype(jnp.int32))
    drawn = []
    for _ in range(count):
        index = random.integers(taken[0].shape, size - len(ascending))
        for avoided in ascending:
            index += index >= avoided
        drawn.append(index)
        ascending = _insert_sorted(ascending, index)
    return drawn


def _insert_sorted(ascending: list[Array], new: Array) -> list[Array]:
    """Insert `new` into a list of arrays that is sorted in every element."""
    result = []
    for old in ascending:
        result.append(jnp.minimum(old, new))
        new = jnp.maximum(old, new)
    return [*result, new]


def binomial_mask(random: Random, shape: tuple[int, ...], rate: Array | float) -> Array:
    """Which coordinates a trial takes from its mutant. One random coordinate is always taken.

    Args:
        random: The stream of random numbers.
        shape: The shape of the result, (batch, dim).
        rate: The crossover rate CR, a scalar or [batch, 1].
    """
    batch, dim = shape
    forced_coordinate = random.integers((batch, 1), dim)
    is_forced = jnp.arange(dim, dtype=jnp.int32) == forced_coordinate
    return (random.uniform(shape) < rate) | is_forced
