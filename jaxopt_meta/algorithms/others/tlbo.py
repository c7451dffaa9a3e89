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
        size, random = self.population, search.random

        def learn(lesson: Array) -> Array:
            return memory.points + random.uniform(lesson.shape) * lesson

        def teacher_phase() -> Array:
            teaching_factor = (1 + random.integers((size, 1), 2)).astype(search.dtype)
            return learn(search.best_x - teaching_factor * memory.points.mean(axis=0))

        def learner_phase() -> Array:
            partner = memory.take(*distinct_others(random, [jnp.arange(size)], 1, size))
            towards = partner.points - memory.points
            return learn(jnp.where((memory.values < partner.values)[:, None], -towards, towards))

        return either(search.step % 2 == 0, teacher_phase, learner_phase), memory

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        return memory.greedy(points, values)
