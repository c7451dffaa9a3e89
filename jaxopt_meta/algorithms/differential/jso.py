"""jSO (Brest, Sepesy Maucec and Boskovic 2017, "Single objective real-parameter optimization:
algorithm jSO").

This file holds its changes to L-SHADE, as in the authors' competition code.
"""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.lshade import LSHADE, TrialParameters
from jaxopt_meta.algorithms.differential.lshade_population import MAX_ARCHIVE_RATE
from jaxopt_meta.algorithms.differential.success_history import SuccessHistory
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search

# The fixed M_F and M_CR of the last memory cell.
LAST_CELL_MEAN = 0.9


@register("jso")
class JSO(LSHADE):
    """jSO: L-SHADE with a weighted mutation and early limits on F and CR (second at CEC 2017).

    Attributes:
        population: The first size, by default 25 ln(dim) sqrt(dim). It falls linearly to 4.
        history_size: The number of remembered pairs of mean F and mean CR. The last stays at 0.9.
        elite_share: The share p of the population that mutations move towards. It falls to half.
        archive_rate: The size of the archive of beaten parents, as a multiple of the population.
    """

    history_size: int = setting(5, minimum=2)
    elite_share: float = setting(0.25, minimum=0, maximum=1)
    archive_rate: float = setting(1.0, minimum=0, maximum=MAX_ARCHIVE_RATE)

    _first_means: ClassVar[tuple[float, float]] = (0.3, 0.8)
    _old_share: ClassVar[float] = 0.5

    def population_size(self, dim: int) -> int:
        # The formula gives 0 for one variable.
        dim = max(dim, 2)
        return self.population or round(25 * math.log(dim) * math.sqrt(dim))

    def _sample_parameters(
        self, history: SuccessHistory, progress: Array, batch: int, search: Search
    ) -> TrialParameters:
        history = history._replace(means=history.means.at[-1].set(LAST_CELL_MEAN))
        sampled = super()._sample_parameters(history, progress, batch, search)
        scale_factor, crossover_rate = apply_early_limits(
            sampled.scale_factor, sampled.crossover_rate, progress
        )
        pbest_weight = jnp.where(progress < 0.4, 0.8, 1.2)
        pbest_weight = jnp.where(progress < 0.2, 0.7, pbest_weight)
        return TrialParameters(scale_factor, pbest_weight * scale_factor, crossover_rate)

    def _choose_pbest(
        self, members: Array, elite_size: Array, progress: Array, search: Search
    ) -> Array:
        """In the first half of a run, no member is its own pbest."""
        excludes_self = (progress < 0.5) & (members < elite_size)
        pbest = search.random.integers(len(members), elite_size - excludes_self)
        steps_over_self = excludes_self & (pbest >= members)
        return pbest + steps_over_self

    def _elite_share(self, progress: Array) -> Array:
        return self.elite_share * (1 - progress / 2)


def apply_early_limits(
    scale_factor: Array, crossover_rate: Array, progress: Array
) -> tuple[Array, Array]:
    """Keep F low and CR high early in a run. Both are [batch], and `progress` is from 0 to 1."""
    max_scale_factor = jnp.where(progress < 0.6, 0.7, 1)
    min_crossover_rate = jnp.where(progress < 0.5, 0.6, 0)
    min_crossover_rate = jnp.where(progress < 0.25, 0.7, min_crossover_rate)
    scale_factor = jnp.minimum(scale_factor, max_scale_factor)
    crossover_rate = jnp.maximum(crossover_rate, min_crossover_rate)
    return scale_factor, crossover_rate
