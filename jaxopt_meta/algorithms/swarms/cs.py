"""Cuckoo search (Yang and Deb 2009), as Yang's program runs it."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.phases import either
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import ranks


@register("cs")
class CS(Algorithm):
    """Cuckoo search: Levy flights alternate with steps along the difference of two nests.

    Attributes:
        population: The number of nests. An iteration evaluates each of them twice.
        discovery_probability: The paper's p_a. In the program it is the chance that a coordinate
            stays as it is when a nest is rebuilt.
        levy_scale: The scale of a Levy flight, as a share of the distance to the best nest.
    """

    population: int = setting(25, minimum=2)
    discovery_probability: float = setting(0.25, minimum=0, maximum=1)
    levy_scale: float = setting(0.01, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Population:
        return Population(points, values)

    def propose(self, memory: Population, search: Search) -> tuple[Array, Population]:
        nests = memory.points
        random = search.random

        def levy_flights() -> Array:
            flight = self.levy_scale * random.levy(nests.shape) * random.normal(nests.shape)
            return nests + flight * (nests - search.best_x)

        def shuffled_nests() -> Array:
            return rows(nests, ranks(random.uniform(self.population)))

        def rebuild_nests() -> Array:
            step = random.uniform() * (shuffled_nests() - shuffled_nests())
            moves = random.uniform(nests.shape) > self.discovery_probability
            return jnp.where(moves, nests + step, nests)

        return either(search.step % 2 == 0, levy_flights, rebuild_nests), memory

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        return memory.replace_where(values <= memory.values, points, values)
