"""Poor and rich optimization (Samareh Moosavi and Khatibi Bardsiri 2019), by its equations."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search


@register("poor_rich")
class PoorRich(Algorithm):
    """Poor and rich optimization. It is drawn to the origin, wherever the optimum is.

    The better half moves away from the best of the worse half, which is redrawn between the
    origin and a pattern of the better half.

    Attributes:
        population: The number of members, rich and poor together.
        mutation_rate: The chance that a new point gets a standard normal number added.
        random_per: "member" draws one factor and one normal number for all of a point's
            coordinates, as the paper's results require; "coordinate" draws them for each.
    """

    population: int = setting(50, minimum=2)
    mutation_rate: float = setting(0.06, minimum=0, maximum=1)
    random_per: str = setting("member", choices=("member", "coordinate"))

    def start(self, points: Array, values: Array, search: Search) -> Population:
        return Population(points, values).sorted()  # (2)

    def propose(self, memory: Population, search: Search) -> tuple[Array, Population]:
        points = memory.points
        random = search.random
        shape = (self.population, search.dim)
        if self.random_per == "member":
            shape = (self.population, 1)
        half = self.population // 2
        rich = points[:half]
        best_poor = points[half]
        pattern = (rich[0] + rich.mean(axis=0) + rich[-1]) / 3  # (5)
        factor = random.uniform(shape)
        new_rich = points + factor * (points - best_poor)  # (3)
        new_poor = factor * pattern  # (4), in which the old position cancels
        is_rich = jnp.arange(self.population, dtype=jnp.int32)[:, None] < half
        moved = jnp.where(is_rich, new_rich, new_poor)
        mutates = random.uniform((self.population, 1)) < self.mutation_rate
        return moved + jnp.where(mutates, random.normal(shape), 0), memory  # (6), (7)

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        return memory.survivors(points, values)
