"""L-SHADE (Tanabe and Fukunaga 2014, "Improving the search performance of SHADE using linear
population size reduction").

Equation numbers are the paper's. Where the paper and its authors' code differ, this file follows
the code.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.lshade_population import (
    MAX_ARCHIVE_RATE,
    LSHADEPopulation,
    PopulationIndex,
)
from jaxopt_meta.algorithms.differential.population_size import (
    MIN_POPULATION,
    batch_size,
    linear_size,
    round_half_up,
)
from jaxopt_meta.algorithms.differential.success_history import (
    TERMINAL,
    SuccessHistory,
    lehmer_mean,
    sample_parameters,
)
from jaxopt_meta.algorithms.operators.variation import binomial_mask, distinct_others
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


class TrialParameters(NamedTuple):
    """The control parameters of a batch of trials, each [batch].

    Attributes:
        scale_factor: F.
        pbest_factor: The factor of the move towards pbest. It is F, except in jSO.
        crossover_rate: CR.
        frequency: The frequency of the sinusoidal F. Only LSHADE-cnEpSin has one.
    """

    scale_factor: Array
    pbest_factor: Array
    crossover_rate: Array
    frequency: Array | None = None


@register("lshade")
class LSHADE(Algorithm):
    """L-SHADE: success-history adaptive DE with a shrinking population (first at CEC 2014).

    Attributes:
        population: The first size, by default 18 x dim. It falls linearly to 4.
        history_size: The number of remembered pairs of mean F and mean CR.
        elite_share: The share p of the population that mutations move towards.
        archive_rate: The size of the archive of beaten parents, as a multiple of the population.
    """

    population: int | None = setting(None, minimum=MIN_POPULATION)
    history_size: int = setting(6, minimum=1)
    elite_share: float = setting(0.11, minimum=0, maximum=1)
    archive_rate: float = setting(2.6, minimum=0, maximum=MAX_ARCHIVE_RATE)

    # The first M_F and M_CR.
    _first_means: ClassVar[tuple[float, float]] = (0.5, 0.5)
    # The weight of a memory cell's old means when the cell is updated.
    _old_share: ClassVar[float] = 0

    def population_size(self, dim: int) -> int:
        return self.population or 18 * dim

    def start(self, points: Array, values: Array, search: Search) -> LSHADEPopulation:
        history = SuccessHistory.filled(self.history_size, self._first_means, search)
        return LSHADEPopulation.first(points, values, history, search)

    def propose(self, memory: LSHADEPopulation, search: Search) -> tuple[Array, LSHADEPopulation]:
        generation = memory.population.generation
        history = memory.population.adaptation
        batch = batch_size(self.population_size(search.dim), search)
        parameters = self._sample_parameters(history, generation.progress, batch, search)
        parents, mutants, parameters = self._mutate(memory, parameters, search)
        crosses = binomial_mask(search.random, parents.shape, parameters.crossover_rate[:, None])
        trials = jnp.where(crosses, mutants, parents)  # (5)
        return trials, memory.record_parameters(parameters.scale_factor, parameters.crossover_rate)

    def wanted(self, memory: LSHADEPopulation, search: Search) -> Array:
        return memory.population.generation.remaining

    def observe(
        self, memory: LSHADEPopulation, points: Array, values: Array, search: Search
    ) -> LSHADEPopulation:
        return memory.record_trials(points, values, search, self._next_generation)

    def _mutate(
        self, memory: LSHADEPopulation, parameters: TrialParameters, search: Search
    ) -> tuple[Array, Array, TrialParameters]:
        """The mutation current-to-pbest/1 with an archive, for the next batch of members.

        Returns:
            The parents and their mutants, each [batch, dim], and the `parameters` to use from here.
        """
        generation = memory.population.generation
        size = generation.size
        size_with_archive = size + memory.population.archive.used
        members = generation.next_members(len(parameters.scale_factor))
        elite_size = round_half_up(self._elite_share(generation.progress) * size)
        elite_size = jnp.maximum(elite_size.astype(jnp.int32), 2)
        pbest = self._choose_pbest(members, elite_size, generation.progress, search)
        (r1,) = distinct_others(search.random, [members], 1, size)
        (r2,) = distinct_others(search.random, [members, r1], 1, size_with_archive)

        donors, parameters = memory.donors(pbest, r1, r2, parameters)
        parents, x_pbest, x_r1, x_r2 = donors
        to_pbest = parameters.pbest_factor[:, None] * (x_pbest - parents)
        difference = parameters.scale_factor[:, None] * (x_r1 - x_r2)
        mutants = parents + to_pbest + difference  # (3)
        return parents, self._repair(mutants, parents, search), parameters

    def _repair(self, points: Array, parents: Array, search: Search) -> Array:
        """Put a coordinate that is out of bounds halfway between its parent and the bound."""
        clipped = fastmath.clip(points, search.lower, search.upper)
        halfway = parents + (clipped - parents) / 2  # (4)
        return jnp.where(points == clipped, points, halfway)

    def _next_generation(self, index: PopulationIndex, search: Search) -> PopulationIndex:
        improvements = index.improvements
        scale_factors, crossover_rates = index.trials.parameters
        mean_scale_factor = lehmer_mean(scale_factors, improvements, TERMINAL)  # (7)-(9)
        mean_crossover_rate = lehmer_mean(crossover_rates, improvements, TERMINAL)
        means = jnp.stack([mean_scale_factor, mean_crossover_rate])
        any_success = improvements.max() > 0
        history = index.adaptation.updated(means, any_success, self._old_share)
        next_size = linear_size(self.population_size(search.dim), search, round_half_up)  # (10)
        return index.select(next_size, self.archive_rate, history, search)  # (6)

    def _sample_parameters(
        self, history: SuccessHistory, progress: Array, batch: int, search: Search
    ) -> TrialParameters:
        mean_scale_factor, mean_crossover_rate = history.draw(search, batch).T
        scale_factor, crossover_rate = sample_parameters(  # (1), (2)
            mean_scale_factor, mean_crossover_rate, search
        )
        return TrialParameters(scale_factor, scale_factor, crossover_rate)

    def _choose_pbest(
        self, members: Array, elite_size: Array, progress: Array, search: Search
    ) -> Array:
        """For each of `members`, [batch], a random rank below `elite_size`."""
        return search.random.integers(len(members), elite_size)

    def _elite_share(self, progress: Array) -> Array:
        return jnp.asarray(self.elite_share, progress.dtype)
