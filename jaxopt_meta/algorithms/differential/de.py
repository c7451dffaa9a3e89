"""Differential evolution (Storn and Price 1997)."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.limits import require_population
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.variation import binomial_mask, distinct_others
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows

# How many other members each mutation draws.
_DONORS = {
    "rand/1": 3,
    "rand/2": 5,
    "best/1": 2,
    "best/2": 4,
    "current-to-best/1": 2,
    "rand-to-best/1": 3,
}
_STRATEGIES = [f"{mutation}/{crossover}" for mutation in _DONORS for crossover in ("bin", "exp")]


@register("de")
class DE(Algorithm):
    """Differential evolution, by default rand/1/bin.

    Attributes:
        population: The number of members.
        weight: The differential weight F.
        crossover_rate: The crossover rate CR.
        strategy: rand/1, rand/2, best/1, best/2, current-to-best/1 or rand-to-best/1, followed by
            /bin or /exp.
    """

    population: int = setting(50)
    weight: float = setting(0.5, minimum=0, maximum=2)
    crossover_rate: float = setting(0.9, minimum=0, maximum=1)
    strategy: str = setting("rand/1/bin", choices=_STRATEGIES)

    def __post_init__(self) -> None:
        require_population(self, _DONORS[self._mutation] + 1, "strategy")

    @property
    def _mutation(self) -> str:
        return self.strategy.rpartition("/")[0]

    def start(self, points: Array, values: Array, search: Search) -> Population:
        return Population(points, values)

    def propose(self, memory: Population, search: Search) -> tuple[Array, Population]:
        mutants = self._mutants(memory.points, search)
        crosses = self._crossover_mask(search)
        return jnp.where(crosses, mutants, memory.points), memory

    def observe(
        self, memory: Population, points: Array, values: Array, search: Search
    ) -> Population:
        return memory.replace_where(values <= memory.values, points, values)

    def _mutants(self, current: Array, search: Search) -> Array:
        """One mutant for each of the `current` points, [population, dim]."""
        members = jnp.arange(self.population)
        donor_count = _DONORS[self._mutation]
        picks = distinct_others(search.random, [members], donor_count, self.population)
        donors = [rows(current, pick) for pick in picks]
        if self._mutation.startswith("rand"):
            base = donors.pop(0)
        elif self._mutation.startswith("current"):
            base = current
        else:
            base = search.best_x
        if "-to-best" in self._mutation:
            donors += [search.best_x, base]

        # Each pair of donors gives one difference vector.
        difference = donors[0] - donors[1]
        for first in range(2, len(donors), 2):
            difference += donors[first] - donors[first + 1]
        return base + self.weight * difference

    def _crossover_mask(self, search: Search) -> Array:
        """Which coordinates a trial takes from its mutant, [population, dim]."""
        random = search.random
        size, dim = self.population, search.dim
        if self.strategy.endswith("bin"):
            return binomial_mask(random, (size, dim), self.crossover_rate)
        # Exponential crossover takes consecutive coordinates from a random start. The coordinate
        # that lies k places after the start is taken with the probability CR^k.
        start = random.integers((size, 1), dim)
        offset = jnp.arange(dim, dtype=jnp.int32) - start
        offset = jnp.where(offset < 0, offset + dim, offset)
        log_draw = fastmath.log(random.uniform((size, 1)))
        log_probability = offset.astype(log_draw.dtype) * jnp.log(self.crossover_rate)
        return (offset == 0) | (log_draw < log_probability)
