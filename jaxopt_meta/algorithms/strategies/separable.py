"""What OpenES, SNES and PGPE share: a mean, and a standard deviation for each variable.

Row 0 of a generation is the mean. With many variables the mean is far better than any sample, and
the result of a run must be a point that was evaluated.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.optimizer import Optimizer
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import ranks

# The default standard deviation, as a share of each variable's range.
_SHARE_OF_RANGE = 0.1


class Distribution(NamedTuple):
    """A normal distribution with independent variables.

    Attributes:
        mean: The mean, [dim].
        sigma: The standard deviations, [dim].
        optimizer_state: The state of the Optax transformation that moves the mean, if any.
    """

    mean: Array
    sigma: Array
    optimizer_state: PyTree = None

    @classmethod
    def first(cls, points: Array, values: Array, search: Search) -> "Distribution":
        """A distribution around `x0`, or else around the best of `points`, [population, dim]."""
        mean = search.x0
        if mean is None:
            mean = rows(points, values.argmin())
        return cls(mean, first_sigma(search))

    def transform(self, noise: Array) -> Array:
        """The mean, and then a sample for each row of `noise`: [1 + samples, dim]."""
        no_noise = jnp.zeros_like(noise[:1])
        return self.mean + self.sigma * jnp.concatenate([no_noise, noise])

    @property
    def nonzero_sigma(self) -> Array:
        """`sigma` with 1 in place of the 0 of a fixed variable, so that it can be a divisor."""
        return jnp.where(self.sigma > 0, self.sigma, 1)

    def noise_of(self, points: Array) -> Array:
        """The inverse of `transform`, [samples, dim]. The points may have been clipped."""
        return (points[1:] - self.mean) / self.nonzero_sigma

    def moved(self, change: Array, search: Search) -> "Distribution":
        """Add `change`, [dim], to the mean. The mean stays finite and within the bounds."""
        mean = jnp.clip(self.mean + change, search.lower, search.upper)
        return self._replace(mean=jnp.where(jnp.isfinite(mean), mean, self.mean))

    def scaled(self, factor: Array, search: Search) -> "Distribution":
        """Multiply sigma by `factor`, [dim], except where a sample could then overflow."""
        sigma = self.sigma * factor
        is_safe = sigma < jnp.finfo(search.dtype).max / 32
        return self._replace(sigma=jnp.where(is_safe, sigma, self.sigma))


def first_sigma(search: Search) -> Array:
    """The user's `scale`, or else a tenth of each variable's range, [dim]."""
    if search.scale is None:
        return _SHARE_OF_RANGE * search.span
    return search.scale


def centred_ranks(values: Array) -> Array:
    """Ranks from -0.5 for the best value to 0.5 for the worst. Equal values share a mean rank."""
    rank_difference = ranks(values) - ranks(-values)
    return rank_difference.astype(values.dtype) / (2 * (len(values) - 1))


def optimizer_or_adam(optimizer: Optimizer | None) -> Optimizer:
    """The user's Optax transformation, or else Adam without a learning rate."""
    if optimizer is not None:
        return optimizer
    # Optax takes long to import, so only the algorithms that use it do so.
    import optax

    return optax.scale_by_adam()
