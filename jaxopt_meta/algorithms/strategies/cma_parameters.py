"""The recombination weights and learning rates of CMA-ES.

They are those of Table 1 in Hansen (2016), "The CMA evolution strategy: a tutorial". They are
arrays and not constants, because each run of a batch doubles its population at different times.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows


class WeightSums(NamedTuple):
    """The sum and the effective number of the positive and of the negative raw weights."""

    positive_sum: float
    mu_eff: float
    negative_sum: float
    negative_mu_eff: float

    @classmethod
    def for_population(cls, size: int) -> "WeightSums":
        raw_weights = np.log((size + 1) / 2 / np.arange(1, size + 1))
        positive = raw_weights[raw_weights > 0]
        negative = -raw_weights[raw_weights < 0]
        return cls(
            positive_sum=positive.sum(),
            mu_eff=positive.sum() ** 2 / (positive @ positive),
            negative_sum=negative.sum(),
            negative_mu_eff=negative.sum() ** 2 / (negative @ negative),
        )


class StrategyParameters(NamedTuple):
    """The tutorial's strategy parameters, all scalars.

    Attributes:
        dim: The number of variables that are not fixed, n.
        population: The number of samples in a generation, lambda.
        mu_eff: The variance effective selection mass.
        c_sigma: The learning rate of the step size's evolution path.
        d_sigma: The damping of the step size.
        c_c: The learning rate of the covariance's evolution path.
        c_1: The learning rate of the rank-one update.
        c_mu: The learning rate of the rank-mu update.
        positive_scale, negative_scale: The factors that turn raw weights into weights.
        weight_sum: The sum of all weights.
    """

    dim: Array
    population: Array
    mu_eff: Array
    c_sigma: Array
    d_sigma: Array
    c_c: Array
    c_1: Array
    c_mu: Array
    positive_scale: Array
    negative_scale: Array
    weight_sum: Array

    @classmethod
    def default(
        cls, first_size: int, doublings: Array, max_doublings: int, dim: Array, *, diagonal: bool
    ) -> "StrategyParameters":
        """Equations 49-58.

        Args:
            first_size: The size of the first population.
            doublings: How often the population has been doubled.
            max_doublings: The largest possible value of `doublings`.
            dim: The number of variables that are not fixed, as a float.
            diagonal: Whether only the covariance's diagonal is learned, which may be done faster.
        """
        sizes = [first_size << level for level in range(max_doublings + 1)]
        table = np.array([WeightSums.for_population(size) for size in sizes])
        sums = rows(jnp.asarray(table, dim.dtype), doublings)
        positive_sum, mu_eff, negative_sum, negative_mu_eff = sums

        speed_up: Array | int = 1
        if diagonal:
            speed_up = (dim + 2) / 3
        c_1 = speed_up * 2 / ((dim + 1.3) ** 2 + mu_eff)
        c_mu = speed_up * 2 * (mu_eff + 1 / mu_eff - 1.75) / ((dim + 2) ** 2 + mu_eff)
        c_mu = jnp.minimum(c_mu, 1 - c_1)
        c_sigma = (mu_eff + 2) / (dim + mu_eff + 5)
        extra_damping = jnp.maximum(jnp.sqrt((mu_eff - 1) / (dim + 1)) - 1, 0)

        # The negative weights add up to minus the smallest of three limits.
        alpha_mu = 1 + c_1 / c_mu
        alpha_mu_eff = 1 + 2 * negative_mu_eff / (mu_eff + 2)
        alpha_positive_definite = (1 - c_1 - c_mu) / (dim * c_mu)
        alpha = jnp.minimum(jnp.minimum(alpha_mu, alpha_mu_eff), alpha_positive_definite)
        return cls(
            dim=dim,
            population=(first_size << doublings).astype(dim.dtype),
            mu_eff=mu_eff,
            c_sigma=c_sigma,
            d_sigma=1 + 2 * extra_damping + c_sigma,
            c_c=(4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim),
            c_1=c_1,
            c_mu=c_mu,
            positive_scale=1 / positive_sum,
            negative_scale=alpha / negative_sum,
            weight_sum=1 - alpha,
        )

    def weights(self, ranks: Array) -> Array:
        """The recombination weight of each rank. The best sample has the rank 0."""
        twice_place = (2 * (ranks + 1)).astype(self.population.dtype)
        raw_weights = fastmath.log((self.population + 1) / twice_place)
        return raw_weights * jnp.where(raw_weights > 0, self.positive_scale, self.negative_scale)


def factorisation_period(first_size: int, dim: int) -> int:
    """The number of batches between two Cholesky factorisations.

    It is about 1 / (dim (c_1 + c_mu)), rounded down to a power of two. A factorisation can then
    fall inside a doubled generation only when there is no update to factorise.
    """
    mu_eff = WeightSums.for_population(first_size).mu_eff
    period = ((dim + 2) ** 2 + mu_eff) / (2 * mu_eff * dim)
    return 1 << max(int(math.log2(period)), 0)
