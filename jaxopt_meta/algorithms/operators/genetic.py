"""Deb's crossover and mutation for real variables."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


def simulated_binary_crossover(
    mothers: Array, fathers: Array, rate: float, index: float, search: Search
) -> Array:
    """Two children of each pair of parents, [2 * pairs, dim] (Deb and Agrawal 1995).

    Args:
        mothers, fathers: The parents, [pairs, dim].
        rate: The probability that a pair crosses over. Otherwise the children are copies.
        index: The distribution index. A higher one keeps the children nearer to their parents.
        search: The current step.
    """
    random = search.random
    contracts, factor = _polynomial_draw(search, mothers.shape, index)
    spread = jnp.where(contracts, factor, 1 / factor)
    # Half of the coordinates cross over, and half of those go to the other child.
    coordinate_draw = random.uniform(mothers.shape)
    pair_crosses = random.uniform((len(mothers), 1)) < rate
    crosses = (coordinate_draw < 0.5) & pair_crosses
    spread = jnp.where(coordinate_draw < 0.25, -spread, spread)
    shift = (1 - spread) / 2 * (fathers - mothers)
    # Without this, XLA would compute the shift again for the second child.
    shift = materialize(jnp.where(crosses, shift, 0))
    return jnp.concatenate([mothers + shift, fathers - shift])


def polynomial_mutation(points: Array, rate: float, index: float, search: Search) -> Array:
    """Mutate some coordinates (Deb and Goyal 1996).

    Args:
        points: The points to mutate, [population, dim].
        rate: The probability that a coordinate mutates.
        index: The distribution index. A higher one gives smaller steps.
        search: The current step.
    """
    goes_down, factor = _polynomial_draw(search, points.shape, index)
    step = jnp.where(goes_down, factor - 1, 1 - factor) * search.span
    mutates = search.random.uniform(points.shape) < rate
    return jnp.where(mutates, points + step, points)


def _polynomial_draw(search: Search, shape: tuple[int, ...], index: float) -> tuple[Array, Array]:
    """Draw a uniform u. Return whether u < 1/2, and `(2 min(u, 1 - u)) ** (1 / (index + 1))`."""
    draw = search.random.uniform(shape)
    base = 2 * jnp.minimum(draw, 1 - draw)
    base = jnp.maximum(base, jnp.finfo(search.dtype).eps)
    return draw < 0.5, fastmath.power(base, 1 / (index + 1))
