"""RDEx and RDE26 (Sichen Tao and others, first at CEC 2025 and 2026).

This file holds their changes to L-SRTDE, as in the authors' competition code. RDEx's technical
report describes a different algorithm.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.lsrtde import (
    LSRTDE,
    Mutation,
    SuccessRateAdaptation,
    sample_mutation,
)
from jaxopt_meta.algorithms.differential.lsrtde_population import (
    DonorRanks,
    LSRTDEPopulation,
    TwoPopulationIndex,
)
from jaxopt_meta.algorithms.differential.population_size import linear_size
from jaxopt_meta.algorithms.differential.success_history import (
    SuccessHistory,
    improvement_weights,
    lehmer_mean,
    sample_parameters,
)
from jaxopt_meta.algorithms.operators.limits import redrawn_outside
from jaxopt_meta.algorithms.operators.variation import binomial_mask
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import tree_where

# The ordered mutation draws from one more memory cell, whose M_F and M_CR are fixed.
_EXTRA_CELL_MEAN = 0.9
_FIRST_ORDERED_SHARE = 0.7
# The authors' scale is 0.1, for variables whose range is 200.
_PERTURBATION_SHARE = 0.0005
# The donors, in the order in which `LSRTDEPopulation.donors` returns them after the parent.
_R1, _PBEST, _R2 = range(3)


class RDExAdaptation(NamedTuple):
    """What RDEx learns from one generation to the next.

    Attributes:
        history: The means of successful F and CR, [cells, 2].
        success_rate: The share of the last generation's trials that succeeded.
        ordered_share: The ordered mutation's share of the last generation's improvement.
    """

    history: SuccessHistory
    success_rate: Array
    ordered_share: Array


@register(
    "rde26",
    "RDE26: RDEx with fewer members, earlier ordering and rare perturbation (first at CEC 2026).",
    edition=2026,
    ordered_from=0.6,
    perturbation_probability=0.02,
)
@register("rdex")
class RDEx(LSRTDE):
    """RDEx: L-SRTDE with an ordered mutation and small perturbations (first at CEC 2025).

    Attributes:
        population: The first size, by default 18 x dim, or 14.5 x dim in the edition of 2026.
        history_size: The number of remembered pairs of mean F and mean CR.
        edition: 2025, or 2026, in which the ordered mutation's chance grows with the budget spent.
        ordered_from: The share of the budget after which trials may use the ordered mutation.
        perturbation_probability: The chance that a trial also moves where it did not cross over.
    """

    edition: int = setting(2025, minimum=2025, maximum=2026)
    ordered_from: float = setting(0.7, minimum=0, maximum=1)
    perturbation_probability: float = setting(0.4, minimum=0, maximum=1)

    def population_size(self, dim: int) -> int:
        if self.population is not None:
            return self.population
        if self.edition == 2025:
            return 18 * dim
        return int(14.5 * dim)

    def start(self, points: Array, values: Array, search: Search) -> LSRTDEPopulation:
        success_rate, ordered_share = jnp.asarray([0.5, _FIRST_ORDERED_SHARE], search.dtype)
        history = SuccessHistory.filled(self.history_size, (1, 1), search)
        adaptation = RDExAdaptation(history, success_rate, ordered_share)
        return LSRTDEPopulation.first(points, values, adaptation, search, parameter_shape=(3,))

    def propose(self, memory: LSRTDEPopulation, search: Search) -> tuple[Array, LSRTDEPopulation]:
        random = search.random
        parent_positions, mutation, is_ordered = self._sample_mutation(memory, search)
        is_perturbed = random.uniform(memory.batch) < self.perturbation_probability
        # The ordered mutation is x + F (best - x) + F (middle - worst). So it subtracts the worst
        # donor and adds the other two. L-SRTDE's mutation always subtracts r2.
        subtracted = jnp.where(is_ordered, _worst_donor(memory, mutation.ranks), _R2)
        parameters = (mutation.scale_factor, mutation.crossover_rate, subtracted, is_perturbed)
        (parents, *donors), parameters = memory.donors(parent_positions, mutation.ranks, parameters)
        scale_factor, crossover_rate, subtracted, is_perturbed = (
            each[:, None] for each in parameters
        )

        moves = []
        for role, donor in enumerate(donors):
            moves.append(jnp.where(subtracted == role, parents - donor, donor - parents))
        mutants = parents + scale_factor * sum(moves)

        crosses = binomial_mask(random, parents.shape, crossover_rate)
        perturbation = _PERTURBATION_SHARE * random.cauchy(parents.shape)
        perturbed_parents = parents + jnp.where(is_perturbed, perturbation, 0) * search.span
        trials = redrawn_outside(jnp.where(crosses, mutants, perturbed_parents), search)

        crossed_share = crosses.mean(axis=1, dtype=search.dtype)
        recorded = jnp.stack([scale_factor[:, 0], crossed_share, is_ordered], axis=1)
        return trials, memory.record_parameters(parent_positions, recorded)

    def _sample_mutation(
        self, memory: LSRTDEPopulation, search: Search
    ) -> tuple[Array, Mutation, Array]:
        """The parents' positions, their mutations, and which of these are ordered, each [batch]."""
        size = memory.populations.generation.size
        history, success_rate, ordered_share = memory.populations.adaptation
        crossover_history = history._replace(means=history.means[:, 1])
        adaptation = SuccessRateAdaptation(crossover_history, success_rate)
        parent_positions, plain = sample_mutation(adaptation, size, memory.batch, search)

        draw = search.random.uniform(memory.batch)
        if self.edition == 2026:
            draw = draw * (1 - search.progress)
        is_ordered = (draw < ordered_share) & (search.progress >= self.ordered_from)
        ordered = _sample_ordered_mutation(history, size, memory.batch, search)
        return parent_positions, tree_where(is_ordered, ordered, plain), is_ordered

    def _next_generation(self, index: TwoPopulationIndex, search: Search) -> TwoPopulationIndex:
        scale_factors, crossed_shares, is_ordered = index.parameters.T
        mean_scale_factor = lehmer_mean(scale_factors, index.improvements, undefined=1)
        mean_crossed_share = lehmer_mean(crossed_shares, index.improvements, undefined=1)
        means = jnp.stack([mean_scale_factor, mean_crossed_share])
        # M_F is replaced, and M_CR is averaged with its old value.
        old_share = jnp.asarray([0, 0.5], search.dtype)

        weights = improvement_weights(index.improvements)
        by_ordered = (weights * is_ordered).sum()
        by_plain = (weights * (1 - is_ordered)).sum()
        both_improved = (by_ordered > 0) & (by_plain > 0)
        ordered_share = by_ordered / (by_ordered + by_plain)

        adaptation = RDExAdaptation(
            history=index.adaptation.history.updated(means, index.successes > 0, old_share),
            success_rate=index.successes.astype(search.dtype) / index.generation.size,
            ordered_share=jnp.where(both_improved, ordered_share, _FIRST_ORDERED_SHARE),
        )
        next_size = linear_size(self.population_size(search.dim), search, jnp.floor)
        return index.select(next_size, adaptation, search)


def _worst_donor(memory: LSRTDEPopulation, ranks: DonorRanks) -> Array:
    """For each trial, whichever of `_R1`, `_PBEST` and `_R2` has the worst value, [batch]."""
    r1_value, pbest_value, r2_value = memory.donor_values(ranks)
    worse_of_top = jnp.where(pbest_value > r2_value, _PBEST, _R2)
    r1_is_worst = r1_value > jnp.maximum(pbest_value, r2_value)
    return jnp.where(r1_is_worst, _R1, worse_of_top)


def _sample_ordered_mutation(
    history: SuccessHistory, size: Array, batch: int, search: Search
) -> Mutation:
    """Draw F and CR from the history, and the donors with the weight `size - rank`."""
    random = search.random
    size = size.astype(search.dtype)
    cells = jnp.pad(history.means, ((0, 1), (0, 0)), constant_values=_EXTRA_CELL_MEAN)
    mean_scale_factor, mean_crossover_rate = history._replace(means=cells).draw(search, batch).T
    scale_factor, crossover_rate = sample_parameters(mean_scale_factor, mean_crossover_rate, search)

    def weight_before(rank: Array) -> Array:
        """The sum of the weights of all better ranks."""
        return rank * (size - (rank - 1) / 2)

    def rank_at(cumulative_weight: Array) -> Array:
        """The inverse of `weight_before`, rounded down."""
        discriminant = (size + 0.5) ** 2 - 2 * cumulative_weight
        root = jnp.sqrt(jnp.maximum(discriminant, 0))
        return jnp.clip(jnp.floor(size + 0.5 - root), 0, size - 1)

    elite_size = jnp.floor(0.17 * size * (1 - search.progress / 2))
    elite_size = jnp.maximum(elite_size, 2)
    pbest = rank_at(random.uniform(batch) * weight_before(elite_size))
    r1 = rank_at(random.uniform(batch) * weight_before(size))
    # r2 must differ from pbest, so the weight of pbest is left out and then stepped over.
    draw = random.uniform(batch) * (weight_before(size) - (size - pbest))
    r2 = rank_at(jnp.where(draw < weight_before(pbest), draw, draw + size - pbest))
    ranks = DonorRanks(r1.astype(jnp.int32), pbest.astype(jnp.int32), r2.astype(jnp.int32))
    return Mutation(scale_factor, crossover_rate, ranks)
