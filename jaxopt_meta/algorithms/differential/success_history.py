"""Success-history adaptation of the scale factor F and the crossover rate CR.

The method is that of SHADE (Tanabe and Fukunaga 2013).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxopt_meta.algorithms.operators.selection import unit_scaled
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows

# The scale of the Cauchy distribution of F, and the standard deviation of CR.
SPREAD = 0.1
# L-SHADE's terminal value. A cell with this mean gives CR = 0, so one coordinate crosses over.
TERMINAL = -1.0


class SuccessHistory(NamedTuple):
    """The historical memory: the means of the parameters that succeeded in recent generations.

    Attributes:
        means: One row for each memory cell, [cells, ...]. L-SHADE's rows are (M_F, M_CR).
        next_cell: The cell that the next update overwrites.
    """

    means: Array
    next_cell: Array

    @classmethod
    def filled(cls, cells: int, first_means: ArrayLike, search: Search) -> "SuccessHistory":
        """A history in which every cell holds `first_means`."""
        cell = jnp.asarray(first_means, search.dtype)
        means = jnp.broadcast_to(cell, (cells, *cell.shape))
        return cls(means, next_cell=jnp.int32(0))

    def draw(self, search: Search, count: int) -> Array:
        """The contents of `count` random cells, [count, ...]."""
        cells = search.random.integers(count, len(self.means))
        return rows(self.means, cells)

    def updated(self, mean: Array, where: Array, old_share: Array | float) -> "SuccessHistory":
        """Write the next cell, and move on to the cell after it.

        Args:
            mean: The new means, shaped as one cell.
            where: A boolean scalar. If it is false, nothing changes.
            old_share: The weight of the cell's old contents, from 0 to 1.
        """
        cells = len(self.means)
        is_next = jnp.arange(cells, dtype=jnp.int32) == self.next_cell
        is_written = (is_next & where).reshape((cells,) + (1,) * mean.ndim)
        blended = old_share * self.means + (1 - old_share) * mean
        next_cell = self.next_cell + where
        return SuccessHistory(
            means=jnp.where(is_written, blended, self.means),
            next_cell=jnp.where(next_cell < cells, next_cell, 0),
        )


def improvement_weights(improvements: Array) -> Array:
    """Weights in proportion to `improvements`, which are >= 0. The largest weight is 1."""
    return unit_scaled(jnp.append(improvements, 0))[:-1]


def lehmer_mean(parameters: Array, improvements: Array, undefined: float) -> Array:
    """The weighted Lehmer mean, sum(w x^2) / sum(w x).

    Args:
        parameters: The parameter x of each trial, [trials].
        improvements: The weights w, [trials]. A trial that failed has 0.
        undefined: The result if sum(w x) is 0.
    """
    weighted = improvement_weights(improvements) * parameters
    denominator = weighted.sum()
    numerator = (weighted * parameters).sum()
    return jnp.where(denominator > 0, numerator / denominator, undefined)


def sample_parameters(
    mean_scale_factor: Array, mean_crossover_rate: Array, search: Search, spread: float = SPREAD
) -> tuple[Array, Array]:
    """Draw F from a Cauchy distribution and CR from a normal one. Both lie from 0 to 1.

    Args:
        mean_scale_factor: The centre of F for each trial, [batch].
        mean_crossover_rate: The mean of CR for each trial, or `TERMINAL`, [batch].
        search: The current step.
        spread: The scale of both distributions.
    """
    noise = search.random.normal(len(mean_crossover_rate))
    crossover_rate = fastmath.clip(mean_crossover_rate + spread * noise, 0, 1)
    crossover_rate = jnp.where(mean_crossover_rate < 0, 0, crossover_rate)
    scale_factor = positive_cauchy(mean_scale_factor, spread, search)
    return scale_factor, crossover_rate


def positive_cauchy(centres: Array, spread: float, search: Search) -> Array:
    """Cauchy numbers around `centres`, [batch], conditioned to be positive and cut off at 1."""
    # The papers draw again until the number is positive. That is the same as drawing the angle
    # from a smaller range.
    lowest_angle = -fastmath.arctan(centres / spread)
    angle = search.random.uniform(len(centres), low=lowest_angle, high=jnp.pi / 2)
    tangent = fastmath.sin(angle) / jnp.abs(fastmath.cos(angle))
    smallest = jnp.finfo(search.dtype).eps
    return fastmath.clip(centres + spread * tangent, smallest, 1)
