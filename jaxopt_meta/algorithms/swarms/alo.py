"""The ant lion optimizer (Mirjalili 2015), after the author's program.

Equation numbers are the paper's.
"""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.selection import inverse_weights, roulette
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows

# The paper's w, the power of ten in the shrinking ratio, after each share of the budget.
_STAGES = {0.1: 2, 0.5: 3, 0.75: 4, 0.9: 5, 0.95: 6}


@register("alo")
class ALO(Algorithm):
    """Ant lion optimizer: ants walk at random in shrinking traps around good points.

    Attributes:
        population: The number of antlions, and of ants.
        quirks: Whether the antlions keep the values of the first population, as in the author's
            program. The ants then soon replace all but the elite in every iteration.
    """

    population: int = setting(30)
    quirks: bool = setting(False)

    def start(self, points: Array, values: Array, search: Search) -> Population:
        return Population(points, values).sorted()

    def propose(self, memory: Population, search: Search) -> tuple[Array, Population]:
        selected = roulette(search.random, inverse_weights(memory.values), (self.population,))
        around_selected = rows(memory.points, selected) + self._walk(search)
        around_elite = memory.points[0] + self._walk(search)
        return (around_selected + around_elite) / 2, memory  # (2.13)

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        antlions = memory.survivors(points, values)  # (2.12)
        if self.quirks:
            return Population(antlions.points.at[0].set(search.best_x), memory.values)
        return antlions

    def _walk(self, search: Search) -> Array:
        """Each ant's offset from the antlion around which it walks, [population, dim]."""
        progress = search.progress
        ratio = jnp.ones_like(progress)
        for stage_start, power in _STAGES.items():
            ratio = jnp.where(progress > stage_start, 1 + 10.0**power * progress, ratio)

        def with_random_sign(bound: Array) -> Array:
            is_kept = search.random.uniform((self.population, 1)) < 0.5
            return jnp.where(is_kept, bound, -bound)

        start = with_random_sign(search.lower / ratio)  # (2.8), (2.10)
        end = with_random_sign(search.upper / ratio)  # (2.9), (2.11)
        share = walk_quantile(search.random.uniform(start.shape), progress)
        return start + share * (end - start)  # (2.7)


def walk_quantile(probability: Array, progress: Array) -> Array:
    """Quantiles of the position of a random walk (2.1), scaled so that its range is 0 to 1.

    For every variable of every ant in every iteration, the paper draws a walk that is as long as
    the whole run, and reads one point of it. Drawing only that point from its distribution takes
    constant time. The coefficients are a least-squares fit to simulated walks of 1,000 steps.

    Args:
        probability: Which quantiles to return, from 0 to 1, of any shape.
        progress: The share of the walk's steps that has been taken.
    """
    centred = 2 * probability - 1
    tail = jnp.sqrt(1 - jnp.abs(centred))
    midway = 2 * jnp.sqrt(progress * (1 - progress))
    bend = (0.41 - 0.01 * midway) * tail - midway * (0.32 + 0.43 * midway)
    return 0.5 + 0.5 * centred * (1 + tail * bend)
