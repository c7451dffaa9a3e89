"""Moves around a target point. GWO, WOA, HHO and MFO share them."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


def encircle(target: Array, points: Array, step_factor: Array, target_factor: Array | int) -> Array:
    """The encircling move `target - A |C target - points|`.

    Args:
        target: The point to move around, [dim] or [population, dim].
        points: The members, [population, dim].
        step_factor: The papers' A. It must broadcast against `points`.
        target_factor: The papers' C. It must broadcast against `points`.
    """
    distance = jnp.abs(target_factor * target - points)
    return target - step_factor * distance


def spiral_factors(search: Search, shape: tuple[int, ...], growth: float) -> Array:
    """Random points `exp(b t) cos(2 pi t)` of a logarithmic spiral with the growth rate b.

    t is uniform up to 1. Its lower limit falls from -1 to -2 as the budget is spent.
    """
    turns = 1 - (2 + search.progress) * search.random.uniform(shape)
    return jnp.exp(growth * turns) * fastmath.cos_turns(turns)
