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
        reach: The first value of a, the bound on a stride, which falls linearly to 0.
        spiral: The growth rate b of the logarithmic spiral.
    """

    population: int = setting(30)
    reach: float = setting(2.0, minimum=0)
    spiral: float = setting(1.0, minimum=0, maximum=10)

    def start(self, points: Array, values: Array, search: Search) -> Array:
        return points

    def propose(self, memory: Array, search: Search) -> tuple[Array, Array]:
        whales, best, random = memory, search.best_x, search.random
        each = (self.population, 1)
        reach = self.reach * (1 - search.progress)
        stride = reach * (2 * random.uniform(each) - 1)  # (2.3)
        emphasis = 2 * random.uniform(each)  # (2.4)

        def best_or_others() -> Array:
            picks = random.integers(whales.shape, self.population)
            return jnp.where(jnp.abs(stride) < 1, best, coordinates_from(whales, picks))

        target = either(reach >= 1, best_or_others, lambda: jnp.broadcast_to(best, whales.shape))
        encircling = encircle(target, whales, stride, emphasis)  # (2.1), (2.2), (2.7), (2.8)
        factors = spiral_factors(search, each, self.spiral)
        spiralling = best + factors * jnp.abs(best - whales)  # (2.5)
        return jnp.where(random.uniform(each) < 0.5, encircling, spiralling), memory  # (2.6)

    def observe(self, memory: Array, points: Array, values: Array, search: Search) -> Array:
        return points
