"""Biogeography-based optimisation (Simon 2008), after the author's program, on real variables."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.algorithms.operators.limits import require_population
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.fastmath import clip
from jaxopt_meta.numerics.indexing import coordinates_from
from jaxopt_meta.numerics.ranking import ranks


class BBOState(NamedTuple):
    """The habitats, best first, and the probability of each one's species count, [population]."""

    habitats: Population
    probability: Array


@register("bbo")
class BBO(Algorithm):
    """Biogeography-based optimisation: poor habitats take single variables from good ones.

    Attributes:
        population: The number of habitats.
        mutation_rate: The largest chance that a variable is redrawn, m_max.
        elites: How many of the best habitats outlive each generation.
        quirks: Whether to copy three details of the author's program. A redrawn variable is a
            whole number. Habitats with the same numbers in any order are duplicates. An elite that
            is changed for being a duplicate keeps its old value.
    """

    _revision: ClassVar[int] = 1

    population: int = setting(50, minimum=2)
    mutation_rate: float = setting(0.005, minimum=0, maximum=1)
    elites: int = setting(2, minimum=0)
    quirks: bool = setting(False)

    def __post_init__(self) -> None:
        require_population(self, self.elites + 1, "elites")

    def start(self, points: Array, values: Array, search: Search) -> BBOState:
        habitats = Population(points, values).sorted()
        return BBOState(habitats, probability=jnp.ones(len(values), search.dtype))

    def propose(self, memory: BBOState, search: Search) -> tuple[Array, BBOState]:
        points = self._without_duplicates(memory.habitats.points, search)
        if self.quirks:
            memory = memory._replace(habitats=memory.habitats._replace(points=points))
        rank = jnp.arange(self.population, dtype=search.dtype)[:, None]
        points = self._migrate(points, rank, search)

        probability = _next_probability(memory.probability)
        mutation_rate = self.mutation_rate * (1 - probability[:, None])
        in_worse_half = rank >= (self.population - 1) // 2
        mutates = (search.random.uniform(points.shape) < mutation_rate) & in_worse_half
        points = jnp.where(mutates, self._random_variables(points.shape, search), points)
        return points, memory._replace(probability=probability)

    def observe(self, memory: BBOState, points: Array, values: Array, search: Search) -> BBOState:
        # The elites take the places of the worst new habitats.
        survives = ranks(values) < self.population - self.elites
        new_habitats = Population(points, jnp.where(survives, values, jnp.inf))
        everyone = memory.habitats.first(self.elites).joined(new_habitats)
        return memory._replace(habitats=everyone.sorted(self.population))

    def _migrate(self, points: Array, rank: Array, search: Search) -> Array:
        """Copy single variables between `points`, [population, dim], of `rank`, [population, 1]."""
        size = self.population
        immigration_rate = rank / (size - 1)
        immigrates = search.random.uniform(points.shape) < immigration_rate
        # Emigration rates fall linearly with the rank, so their roulette wheel has a closed form.
        pointer = search.random.uniform(points.shape) * (size * (size - 1))
        species_count = (0.5 + jnp.sqrt(0.25 + pointer)).astype(jnp.int32)
        emigrant = jnp.maximum(size - 1 - species_count, 0)
        sources = jnp.where(immigrates, emigrant, rank.astype(jnp.int32))
        return coordinates_from(points, sources)

    def _without_duplicates(self, points: Array, search: Search) -> Array:
        """Redraw one variable of each habitat that equals a better-ranked one."""
        per_habitat = (len(points), 1)
        variable = search.random.integers(per_habitat, search.dim)
        is_chosen = jnp.arange(search.dim, dtype=jnp.int32) == variable
        is_duplicate = _is_duplicate(points, any_order=self.quirks)
        new_variables = self._random_variables(per_habitat, search)
        return jnp.where(is_duplicate[:, None] & is_chosen, new_variables, points)

    def _random_variables(self, shape: tuple[int, ...], search: Search) -> Array:
        lower, upper = search.lower, search.upper
        if not self.quirks:
            return search.random.uniform(shape, low=lower, high=upper)
        whole_numbers = jnp.floor(search.random.uniform(shape, low=lower, high=upper + 1))
        return clip(whole_numbers, lower, upper)


def _next_probability(probability: Array) -> Array:
    """The probabilities of the species counts after one time step, divided by the largest.

    In one time step, every habitat gains or loses a species.
    """
    size = len(probability)
    immigration_rate = jnp.arange(1, size + 1, dtype=probability.dtype) / size
    gains_species = immigration_rate * probability
    loses_species = (1 - immigration_rate) * probability
    from_fewer_species = jnp.pad(gains_species[1:], (0, 1))
    from_more_species = jnp.pad(loses_species[:-1], (1, 0))
    new_probability = from_fewer_species + from_more_species
    return new_probability / new_probability.max()


def _is_duplicate(points: Array, any_order: bool) -> Array:
    """Which rows of `points`, [population, dim], equal an earlier row.

    The rows are compared by their hashes, which is much cheaper than comparing all coordinates.
    With `any_order`, rows that hold the same numbers in a different order are equal too.
    """
    size, dim = points.shape
    bit_count = 8 * points.dtype.itemsize
    bits = lax.bitcast_convert_type(points, jnp.dtype(f"uint{bit_count}"))
    odd_numbers = np.random.SeedSequence(0).generate_state(dim, bits.dtype.type) | 1
    # A different last factor for each coordinate makes the hash depend on the order.
    last_factor = odd_numbers
    if any_order:
        last_factor = odd_numbers[0]
    for factor in (odd_numbers[0], odd_numbers[0], last_factor):
        bits = (bits ^ (bits >> bit_count // 2)) * factor
    hashes = bits.sum(axis=1, dtype=bits.dtype)
    is_earlier = jnp.tri(size, k=-1, dtype=bool)
    return ((hashes[:, None] == hashes) & is_earlier).any(axis=1)
