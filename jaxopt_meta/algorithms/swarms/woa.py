"""Whale optimization algorithm (Mirjalili and Lewis 2016), as the authors' program runs it.

Equation numbers are the paper's.
"""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.phases import either
from jaxopt_meta.algorithms.operators.pursuit import encircle, spiral_factors
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import coordinates_from


@register("woa")
class WOA(Algorithm):
    """Whale optimization: each whale encircles the best point or other whales, or spirals in.

    Attributes:
        population: The number of whales.
        reach: The first value of a, the limit of the coefficient A. It falls linearly to 0.
        spiral: The growth rate b of the logarithmic spiral.
    """

    population: int = setting(30)
    reach: float = setting(2.0, minimum=0)
    spiral: float = setting(1.0, minimum=0, maximum=10)

    def start(self, points: Array, values: Array, search: Search) -> Array:
        return points

    def propose(self, memory: Array, search: Search) -> tuple[Array, Array]:
        whales = memory
        best = search.best_x
        random = search.random
        per_whale = (self.population, 1)
        reach = self.reach * (1 - search.progress)
        step_factor = reach * (2 * random.uniform(per_whale) - 1)  # (2.3)
        target_factor = 2 * random.uniform(per_whale)  # (2.4)

        def best_or_other_whales() -> Array:
            picks = random.integers(whales.shape, self.population)
            return jnp.where(jnp.abs(step_factor) < 1, best, coordinates_from(whales, picks))

        def only_best() -> Array:
            return jnp.broadcast_to(best, whales.shape)

        # Once a is below 1, so is every |A|.
        target = either(reach >= 1, best_or_other_whales, only_best)
        # (2.1), (2.2), (2.7), (2.8)
        encircling = encircle(target, whales, step_factor, target_factor)
        factors = spiral_factors(search, per_whale, self.spiral)
        spiralling = best + factors * jnp.abs(best - whales)  # (2.5)
        encircles = random.uniform(per_whale) < 0.5
        return jnp.where(encircles, encircling, spiralling), memory  # (2.6)

    def observe(self, memory: Array, points: Array, values: Array, search: Search) -> Array:
        return points
