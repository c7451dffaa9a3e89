"""How members weigh each other: forces between pairs, and weights from objective values."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.core.ranking import ranks

# MATLAB's eps, which the authors add to a distance before dividing by it.
SOFTENING = 2.0**-52


def sum_over_members(count: Any, term: Callable[[Array], Any], like: Any) -> Any:
    """The sum of `term(index)`, a pytree shaped as `like`, for the first `count` members.

    Taking one member at a time keeps the memory at [population, dim].
    """

    def add(index: Array, total: Any) -> Any:
        return jax.tree.map(jnp.add, total, term(index))

    return lax.fori_loop(0, count, add, jax.tree.map(jnp.zeros_like, like))


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row."""
    return jnp.sqrt((vectors * vectors).sum(axis=-1))


def inverse_weights(values: Array) -> Array:
    """Weights proportional to 1 / value, the largest being 1.

    That rule only makes sense for positive values, so any others get 1 / place instead.
    """
    lowest = values.min()
    by_place = 1 / (1 + ranks(values).astype(values.dtype))
    return jnp.where(lowest > 0, lowest / jnp.where(lowest > 0, values, 1), by_place)
