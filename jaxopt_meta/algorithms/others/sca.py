"""Sine cosine algorithm (Mirjalili 2016). Equation numbers are the paper's."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


@register("sca")
class SCA(Algorithm):
    """Sine cosine algorithm: members swing by their distance from a multiple of the best point.

    Attributes:
        population: The number of members.
        reach: The first amplitude a, which falls linearly to 0.
    """

    population: int = setting(30)
    reach: float = setting(2.0, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Array:
        return points

    def propose(self, memory: Array, search: Search) -> tuple[Array, Array]:
        random, shape = search.random, memory.shape
        amplitude = self.reach * (1 - search.progress)  # (3.4)
        # The sine and the cosine of a uniform angle have the same distribution, so the paper's
        # random choice between them is left out.
        wave = fastmath.sin_turns(random.uniform(shape))
        distance = jnp.abs(2 * random.uniform(shape) * search.best_x - memory)
        return memory + amplitude * wave * distance, memory  # (3.3)

    def observe(self, memory: Array, points: Array, values: Array, search: Search) -> Array:
        return points
