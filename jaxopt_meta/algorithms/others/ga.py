"""A real-coded genetic algorithm with Deb's operators.

Simulated binary crossover is from Deb and Agrawal (1995), polynomial mutation from Deb and Goyal
(1996), and the defaults and the elitist survival from NSGA-II (Deb et al. 2002).
"""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.genetic import polynomial_mutation, simulated_binary_crossover
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows


@register("ga")
class GA(Algorithm):
    """Real-coded genetic algorithm: tournaments, simulated binary crossover, polynomial mutation.

    Attributes:
        population: The number of members, and of children in a generation.
        crossover_rate: The chance that two parents cross.
        crossover_index: The distribution index of crossover; higher keeps children nearer.
        mutation_rate: The chance that a coordinate mutates; by default 1 / dim.
        mutation_index: The distribution index of mutation; higher makes smaller steps.
    """

    population: int = setting(100, minimum=2)
    crossover_rate: float = setting(0.9, minimum=0, maximum=1)
    crossover_index: float = setting(20.0, minimum=0)
    mutation_rate: float | None = setting(None, minimum=0, maximum=1)
    mutation_index: float = setting(20.0, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Population:
        return Population(points, values).sorted()

    def propose(self, memory: Population, search: Search) -> tuple[Array, Population]:
        size = self.population
        pairs = (size + 1) // 2

        def tournament_winners() -> Array:
            # The members are sorted, so the lower index wins.
            first = search.random.integers(pairs, size)
            second = search.random.integers(pairs, size)
            return rows(memory.points, jnp.minimum(first, second))

        mothers = tournament_winners()
        fathers = tournament_winners()
        children = simulated_binary_crossover(
            mothers, fathers, self.crossover_rate, self.crossover_index, search
        )
        mutation_rate = self.mutation_rate
        if mutation_rate is None:
            mutation_rate = 1 / search.dim
        children = polynomial_mutation(children[:size], mutation_rate, self.mutation_index, search)
        return children, memory

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        return memory.survivors(points, values)
