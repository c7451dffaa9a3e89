"""L-SRTDE (Stanovov and Semenkin 2024, "Success rate-based adaptive differential evolution L-SRTDE
for CEC 2024 competition"), as in the authors' code.

In that code, a success joins the newest population before the next trial is made. Here the
successes join it after each batch.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.lsrtde_population import (
    DonorRanks,
    LSRTDEPopulation,
    TwoPopulationIndex,
)
from jaxopt_meta.algorithms.differential.population_size import MIN_POPULATION, linear_size
from jaxopt_meta.algorithms.differential.success_history import SuccessHistory, lehmer_mean
from jaxopt_meta.algorithms.operators.limits import redrawn_outside
from jaxopt_meta.algorithms.operators.variation import binomial_mask, distinct_others
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath

# The donor r1 is drawn with the weight exp(-3 rank / size).
_SELECTIVE_PRESSURE = 3


class SuccessRateAdaptation(NamedTuple):
    """What L-SRTDE learns from one generation to the next.

    Attributes:
        crossover_history: The means of successful crossover rates, [cells].
        success_rate: The share of the last generation's trials that succeeded.
    """

    crossover_history: SuccessHistory
    success_rate: Array


class Mutation(NamedTuple):
    """The F, the CR and the donors of a batch of trials, each [batch]."""

    scale_factor: Array
    crossover_rate: Array
    ranks: DonorRanks


@register("lsrtde")
class LSRTDE(Algorithm):
    """L-SRTDE: DE steered by its success rate, with a shrinking population (first at CEC 2024).

    Attributes:
        population: The first size of both populations, by default 20 x dim. It falls linearly to 4.
        history_size: The number of remembered mean crossover rates.
    """

    population: int | None = setting(None, minimum=MIN_POPULATION)
    history_size: int = setting(5, minimum=1)

    def population_size(self, dim: int) -> int:
        return self.population or 20 * dim

    def start(self, points: Array, values: Array, search: Search) -> LSRTDEPopulation:
        adaptation = SuccessRateAdaptation(
            crossover_history=SuccessHistory.filled(self.history_size, 1, search),
            success_rate=jnp.asarray(0.5, search.dtype),
        )
        return LSRTDEPopulation.first(points, values, adaptation, search)

    def propose(self, memory: LSRTDEPopulation, search: Search) -> tuple[Array, LSRTDEPopulation]:
        size = memory.populations.generation.size
        adaptation = memory.populations.adaptation
        parent_positions, mutation = sample_mutation(adaptation, size, memory.batch, search)
        parameters = (mutation.scale_factor, mutation.crossover_rate)
        donors, parameters = memory.donors(parent_positions, mutation.ranks, parameters)
        parents, x_r1, x_pbest, x_r2 = donors
        scale_factor, crossover_rate = parameters

        to_pbest = scale_factor[:, None] * (x_pbest - parents)
        difference = scale_factor[:, None] * (x_r1 - x_r2)
        mutants = redrawn_outside(parents + to_pbest + difference, search)
        crosses = binomial_mask(search.random, parents.shape, crossover_rate[:, None])
        trials = jnp.where(crosses, mutants, parents)
        # The history learns the share of coordinates that really crossed over, and not CR.
        crossed_share = crosses.mean(axis=1, dtype=search.dtype)
        return trials, memory.record_parameters(parent_positions, crossed_share)

    def wanted(self, memory: LSRTDEPopulation, search: Search) -> Array:
        return memory.populations.generation.remaining

    def observe(
        self, memory: LSRTDEPopulation, points: Array, values: Array, search: Search
    ) -> LSRTDEPopulation:
        return memory.record_trials(points, values, search, self._next_generation)

    def _next_generation(self, index: TwoPopulationIndex, search: Search) -> TwoPopulationIndex:
        history = index.adaptation.crossover_history
        mean_crossed_share = lehmer_mean(index.parameters, index.improvements, undefined=1)
        any_success = index.successes > 0
        adaptation = SuccessRateAdaptation(
            crossover_history=history.updated(mean_crossed_share, any_success, old_share=0.5),
            success_rate=index.successes.astype(search.dtype) / index.generation.size,
        )
        next_size = linear_size(self.population_size(search.dim), search, jnp.floor)
        return index.select(next_size, adaptation, search)


def sample_mutation(
    adaptation: SuccessRateAdaptation, size: Array, batch: int, search: Search
) -> tuple[Array, Mutation]:
    """Draw the parents of a batch of trials, and how each parent is mutated.

    Args:
        adaptation: The success rate, which sets F and the number of pbest candidates.
        size: The size of each population.
        batch: The number of trials.
        search: The current step.

    Returns:
        The parents' positions in the newest population, [batch], and their mutations.
    """
    random = search.random
    success_rate = adaptation.success_rate
    mean_scale_factor = 0.4 + 0.25 * jnp.tanh(5 * success_rate)
    scale_factor = mean_scale_factor + 0.02 * random.normal(batch)
    mean_crossover_rate = adaptation.crossover_history.draw(search, batch)
    crossover_rate = mean_crossover_rate + 0.05 * random.normal(batch)

    parent_positions = random.integers(batch, size)
    elite_share = 0.7 * jnp.exp(-7 * success_rate)
    elite_size = jnp.maximum((elite_share * size).astype(jnp.int32), 2)
    pbest = random.integers(batch, elite_size)
    (r2,) = distinct_others(random, [pbest], 1, size)
    # This inverts the cumulative distribution of the exponential weights.
    exponent = -fastmath.log(1 + math.expm1(-_SELECTIVE_PRESSURE) * random.uniform(batch))
    r1 = (exponent / _SELECTIVE_PRESSURE * size).astype(jnp.int32)
    r1 = jnp.minimum(r1, size - 1)
    return parent_positions, Mutation(scale_factor, crossover_rate, DonorRanks(r1, pbest, r2))
