"""Limits on the size of a population, on the length of a move, and on the coordinates."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.variation import uniform_points
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


def require_population(algorithm: Algorithm, minimum: int, cause: str) -> None:
    """Refuse a population below `minimum`, which follows from the setting named `cause`."""
    settings = vars(algorithm)
    if settings["population"] < minimum:
        raise ValueError(
            f"{type(algorithm).__name__}'s population must be at least {minimum} for "
            f"{cause}={settings[cause]!r}, got {settings['population']}"
        )


def limited(moves: Array, share: float, search: Search) -> Array:
    """Clip each coordinate of `moves`, [..., dim], to `share` of its variable's range."""
    limit = share * search.span
    return fastmath.clip(moves, -limit, limit)


def redrawn_outside(points: Array, search: Search) -> Array:
    """Replace each coordinate of `points`, [count, dim], that is out of bounds by a uniform one."""
    is_inside = (points >= search.lower) & (points <= search.upper)
    return jnp.where(is_inside, points, uniform_points(search, len(points)))
