"""Deb's operators for real variables. A higher `index` keeps children nearer their parents."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


def simulated_binary_crossover(
    mothers: Array, fathers: Array, rate: float, index: float, search: Search
) -> Array:
    """Two children of each pair, which crosses with the chance `rate` (Deb and Agrawal 1995)."""
    random = search.random
    inward, factor = _polynomial_draw(search, mothers.shape, index)
    spread = jnp.where(inward, factor, 1 / factor)
    # Half the coordinates cross, and half of those go to the other child.
    lot = random.uniform(mothers.shape)
    crosses = (lot < 0.5) & (random.uniform((len(mothers), 1)) < rate)
    spread = jnp.where(lot < 0.25, -spread, spread)
    shift = materialize(jnp.where(crosses, (1 - spread) / 2 * (fathers - mothers), 0))
    return jnp.concatenate([mothers + shift, fathers - shift])


def polynomial_mutation(points: Array, rate: float, index: float, search: Search) -> Array:
    """`points`, with each coordinate moved with the chance `rate` (Deb and Goyal 1996)."""
    down, factor = _polynomial_draw(search, points.shape, index)
    step = jnp.where(down, factor - 1, 1 - factor) * search.span
    return jnp.where(search.random.uniform(points.shape) < rate, points + step, points)


def _polynomial_draw(search: Search, shape: tuple[int, ...], index: float) -> tuple[Array, Array]:
    """For uniform u: whether u < 1/2, and `(2 min(u, 1 - u)) ** (1 / (index + 1))`."""
    unit = search.random.uniform(shape)
    folded = jnp.maximum(2 * jnp.minimum(unit, 1 - unit), jnp.finfo(search.dtype).eps)
    return unit < 0.5, fastmath.power(folded, 1 / (index + 1))
