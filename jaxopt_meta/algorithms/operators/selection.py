"""Turning values into weights, and choosing members by their weights."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.random import Random
from jaxopt_meta.numerics.ranking import ranks


def unit_scaled(values: Array) -> Array:
    """Scale `values` linearly, so that the lowest is 0 and the highest 1. Equal values give 0."""
    lowest = values.min()
    spread = values.max() - lowest
    # XLA may turn a division into a product with the reciprocal. For a huge spread that reciprocal
    # would underflow, so both sides are made smaller first.
    factor = jnp.where(spread > 1, 2.0**-8, 1.0).astype(values.dtype)
    divisor = jnp.where(spread > 0, spread * factor, 1)
    return (values - lowest) * factor / divisor


def inverse_weights(values: Array) -> Array:
    """Weights in proportion to 1 / value, [population]. The largest weight is 1.

    That rule needs positive values. If any value is not positive, the weights are 1 / (1 + rank).
    """
    lowest = values.min()
    all_positive = lowest > 0
    by_value = lowest / jnp.where(all_positive, values, 1)
    by_rank = 1 / (1 + ranks(values).astype(values.dtype))
    return jnp.where(all_positive, by_value, by_rank)


def roulette(random: Random, weights: Array, shape: tuple[int, ...]) -> Array:
    """Roulette-wheel selection.

    Args:
        random: The stream of random numbers.
        weights: The weight of each member, [population]. All are >= 0, and one is positive.
        shape: The shape of the result, which holds indices of members.
    """
    cumulative = fastmath.running_total(weights)
    pointers = random.uniform(shape) * cumulative[-1]
    return (cumulative[:-1] <= pointers[..., None]).sum(axis=-1, dtype=jnp.int32)
