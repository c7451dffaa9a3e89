"""LSHADE-cnEpSin (Awad, Ali and Suganthan 2017, "Ensemble sinusoidal differential covariance matrix
adaptation with Euclidean neighborhood for solving CEC2017 benchmark problems").

This file holds its changes to L-SHADE, as in the authors' code.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.algorithms.differential.lshade import LSHADE, TrialParameters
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
    SPREAD,
    TERMINAL,
    SuccessHistory,
    lehmer_mean,
    positive_cauchy,
    sample_parameters,
)
from jaxopt_meta.algorithms.operators.linear_algebra import principal_axes
from jaxopt_meta.algorithms.operators.variation import binomial_mask
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import leading_ranks

# The number of recent generations whose successes decide between the two rules for F.
_LEARNING_PERIOD = 20


class EnsembleAdaptation(NamedTuple):
    """What LSHADE-cnEpSin learns, and what it has chosen for this generation.

    In the first half of a run, F follows one of two rules: it is constant, or it is sinusoidal.

    Attributes:
        history: The means of F, CR and the frequency, [cells, 3].
        outcomes: For each recent generation and each rule, the successes and the trials,
            [generations, 2, 2]. The constant rule comes first.
        generation_number: The number of this generation, from 1.
        is_sinusoidal: Whether this generation uses the sinusoidal rule.
        is_rotated: Whether this generation crosses over along `axes`.
        axes: The principal axes of the best member's neighbourhood, as columns, [dim, dim].
    """

    history: SuccessHistory
    outcomes: SuccessHistory
    generation_number: Array
    is_sinusoidal: Array
    is_rotated: Array
    axes: Array


@register("lshade_cnepsin")
class LSHADECnEpSin(LSHADE):
    """LSHADE-cnEpSin: L-SHADE with a sinusoidal F and rotated crossover (third at CEC 2017).

    Attributes:
        population: The first size, by default 18 x dim. It falls linearly to 4.
        history_size: The number of remembered means of F, CR and the frequency.
        elite_share: The share p of the population that mutations move towards.
        archive_rate: The size of the archive of beaten parents, as a multiple of the population.
        rotation_probability: The chance that a generation crosses over along the principal axes of
            the half of the population that is nearest to the best.
    """

    history_size: int = setting(5, minimum=1)
    archive_rate: float = setting(1.4, minimum=0, maximum=MAX_ARCHIVE_RATE)
    rotation_probability: float = setting(0.4, minimum=0, maximum=1)

    def start(self, points: Array, values: Array, search: Search) -> LSHADEPopulation:
        adaptation = EnsembleAdaptation(
            history=SuccessHistory.filled(self.history_size, (0.5, 0.5, 0.5), search),
            outcomes=SuccessHistory.filled(_LEARNING_PERIOD, np.ones((2, 2)), search),
            generation_number=jnp.int32(1),
            is_sinusoidal=jnp.array(False),
            is_rotated=jnp.array(False),
            axes=jnp.eye(search.dim, dtype=search.dtype),
        )
        return LSHADEPopulation.first(points, values, adaptation, search, parameter_count=3)

    def propose(self, memory: LSHADEPopulation, search: Search) -> tuple[Array, LSHADEPopulation]:
        generation = memory.population.generation

        def choose_rules(adaptation: EnsembleAdaptation, points: Array) -> EnsembleAdaptation:
            return self._choose_rules(adaptation, points, generation.size, search)

        memory = memory.prepare_generation(choose_rules, search)
        adaptation = memory.population.adaptation
        parameters = self._sample_ensemble(adaptation, generation.progress, search)
        parents, mutants, parameters = self._mutate(memory, parameters, search)

        crosses = binomial_mask(search.random, parents.shape, parameters.crossover_rate[:, None])
        plain_trials = jnp.where(crosses, mutants, parents)
        moves_along_axes = fastmath.matmul(mutants - parents, adaptation.axes)
        moves_along_axes = jnp.where(crosses, moves_along_axes, 0)
        rotated_trials = parents + fastmath.matmul(moves_along_axes, adaptation.axes.T)
        rotated_trials = self._repair(rotated_trials, parents, search)
        trials = jnp.where(adaptation.is_rotated, rotated_trials, plain_trials)

        assert parameters.frequency is not None
        return trials, memory.record_parameters(
            parameters.scale_factor, parameters.crossover_rate, parameters.frequency
        )

    def _choose_rules(
        self, adaptation: EnsembleAdaptation, points: Array, size: Array, search: Search
    ) -> EnsembleAdaptation:
        """Choose a generation's rule for F, and the axes of its crossover."""
        rule_draw, rotation_draw = search.random.uniform(2)
        successes, trials = adaptation.outcomes.means.sum(axis=0).T
        constant_is_better = successes[0] * trials[1] > successes[1] * trials[0]
        is_learning = adaptation.generation_number <= _LEARNING_PERIOD
        is_sinusoidal = jnp.where(is_learning, rule_draw < 0.5, ~constant_is_better)
        is_rotated = rotation_draw < self.rotation_probability
        axes = principal_axes(_centred_neighbourhood(points, size, search), needed=is_rotated)
        return adaptation._replace(is_sinusoidal=is_sinusoidal, is_rotated=is_rotated, axes=axes)

    def _sample_ensemble(
        self, adaptation: EnsembleAdaptation, progress: Array, search: Search
    ) -> TrialParameters:
        """F follows the generation's rule in the first half of a run, and the history later."""
        first_size = self.population_size(search.dim)
        means = adaptation.history.draw(search, batch_size(first_size, search))
        mean_scale_factor, mean_crossover_rate, mean_frequency = means.T
        late_scale_factor, crossover_rate = sample_parameters(
            mean_scale_factor, mean_crossover_rate, search
        )
        frequency = positive_cauchy(mean_frequency, SPREAD, search)

        number = adaptation.generation_number.astype(search.dtype)
        generations = _generations_per_evaluation(first_size) * search.budget.astype(search.dtype)
        wave = number / generations * fastmath.sin_turns(frequency * number)
        early_scale_factor = 0.5 + 0.5 * adaptation.is_sinusoidal * wave
        scale_factor = jnp.where(progress <= 0.5, early_scale_factor, late_scale_factor)
        return TrialParameters(scale_factor, scale_factor, crossover_rate, frequency)

    def _next_generation(self, index: PopulationIndex, search: Search) -> PopulationIndex:
        index = index.without_ties()
        adaptation = index.adaptation
        history = adaptation.history
        improvements = index.improvements
        successes = (improvements > 0).sum(dtype=search.dtype)

        scale_factors, crossover_rates, frequencies = index.trials.parameters
        mean_scale_factor = lehmer_mean(scale_factors, improvements, TERMINAL)
        mean_crossover_rate = lehmer_mean(crossover_rates, improvements, TERMINAL)
        mean_frequency = lehmer_mean(frequencies, improvements, TERMINAL)
        # A cell whose mean CR has reached the terminal value keeps that value.
        is_terminal = rows(history.means, history.next_cell)[1] < 0
        mean_crossover_rate = jnp.where(is_terminal, TERMINAL, mean_crossover_rate)
        means = jnp.stack([mean_scale_factor, mean_crossover_rate, mean_frequency])

        # The rule that was not used is credited with one success in two trials.
        used_outcome = jnp.stack([successes, index.generation.size.astype(search.dtype)])
        unused_outcome = jnp.asarray([1, 2], search.dtype)
        was_used = jnp.stack([~adaptation.is_sinusoidal, adaptation.is_sinusoidal])
        outcome = jnp.where(was_used[:, None], used_outcome, unused_outcome)

        adaptation = adaptation._replace(
            history=history.updated(means, successes > 0, old_share=0),
            outcomes=adaptation.outcomes.updated(outcome, jnp.array(True), old_share=0),
            generation_number=adaptation.generation_number + 1,
        )
        next_size = linear_size(self.population_size(search.dim), search, round_half_up)
        return index.select(next_size, self.archive_rate, adaptation, search)


def _centred_neighbourhood(points: Array, size: Array, search: Search) -> Array:
    """The half of the members that is nearest to the best, minus its mean. Other rows are 0.

    Args:
        points: The members, best first, and then unused rows, [capacity, dim].
        size: The number of members.
        search: The current step.
    """
    neighbours = (size + 1) // 2
    # In units of the widest range, no square overflows.
    widest_range = search.span.max()
    offsets = (points - points[0]) / jnp.where(widest_range > 0, widest_range, 1)
    squared_distances = (offsets**2).sum(axis=1)
    is_neighbour = (leading_ranks(squared_distances, size) < neighbours)[:, None]
    centre = jnp.where(is_neighbour, offsets, 0).sum(axis=0) / neighbours
    return jnp.where(is_neighbour, offsets - centre, 0)


def _generations_per_evaluation(first_size: int) -> float:
    """The mean of 1 / size over a run. Times the budget, it is the number of generations."""
    sizes = np.rint(np.linspace(MIN_POPULATION, first_size, 64 * first_size))
    return float(np.mean(1 / sizes))
