"""Teaching-learning-based optimization (Rao, Savsani and Vakharia 2011)."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.phases import either
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.variation import distinct_others
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search


@register("tlbo")
class TLBO(Algorithm):
    """Teaching-learning-based optimization: a class learns from its best member, then in pairs.

    Attributes:
        population: The number of learners. An iteration evaluates each of them twice.
    """

    population: int = setting(50, minimum=2)

    def start(self, points: Array, values: Array, search: Search) -> Population:
        return Population(points, values)

    def propose(self, memory: Population, search: Search) -> tuple[Array, Population]:
        size = self.population
        random = search.random

        def move_along(direction: Array) -> Array:
            return memory.points + random.uniform(direction.shape) * direction

        def teacher_phase() -> Array:
            teaching_factor = (1 + random.integers((size, 1), 2)).astype(search.dtype)
            mean = memory.points.mean(axis=0)
            return move_along(search.best_x - teaching_factor * mean)

        def learner_phase() -> Array:
            (others,) = distinct_others(random, [jnp.arange(size)], 1, size)
            partners = memory.take(others)
            to_partner = partners.points - memory.points
            beats_partner = memory.values < partners.values
            return move_along(jnp.where(beats_partner[:, None], -to_partner, to_partner))

        return either(search.step % 2 == 0, teacher_phase, learner_phase), memory

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        return memory.greedy(points, values)
