"""The normal distribution of CMA-ES, whose covariance is a full matrix or a diagonal.

The covariance is stored as A M A'. The triangular factor A is used for sampling (Krause, Arbones
and Igel 2016). The updates change M, in the coordinates of A. Every few generations, the Cholesky
factor of M is multiplied into A, and M becomes the identity again.

Only M is ever factorised, and it is close to the identity. So float32 works even when the
covariance is ill-conditioned.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.linear_algebra import cholesky_and_whiten


class Gaussian(NamedTuple):
    """A sample is `mean + sigma * (A z)`, where z is standard normal.

    Attributes:
        mean: The mean m, [dim].
        sigma: The step size of each variable, [dim]. It is negative where the mean was mirrored.
        factor: A', [dim, dim], or its diagonal, [dim].
        covariance: M, the covariance in the coordinates of A. It has the shape of `factor`.
        p_c: The evolution path of the covariance, in the coordinates of A, [dim].
        p_sigma: The evolution path of the step size, in the coordinates of A, [dim].
        p_sigma_variance: The variance that `p_sigma` would have by now under random selection.
    """

    mean: Array
    sigma: Array
    factor: Array
    covariance: Array
    p_c: Array
    p_sigma: Array
    p_sigma_variance: Array

    @classmethod
    def uncorrelated(cls, mean: Array, sigma: Array, *, diagonal: bool) -> "Gaussian":
        """The first distribution, with the standard deviations `sigma`, [dim]."""
        identity = _identity(mean, diagonal)
        zeros = jnp.zeros_like(mean)
        return cls(
            mean=mean,
            sigma=sigma,
            factor=identity,
            covariance=identity,
            p_c=zeros,
            p_sigma=zeros,
            p_sigma_variance=zeros[0],
        )

    @property
    def is_diagonal(self) -> bool:
        return self.factor.ndim == 1

    @property
    def standard_deviations(self) -> Array:
        """The standard deviation of each variable, [dim]."""
        if self.is_diagonal:
            return jnp.abs(self.sigma) * self.factor
        return jnp.abs(self.sigma) * jnp.linalg.norm(self.factor, axis=0)

    def transform(self, normals: Array) -> Array:
        """The points that belong to the vectors z in `normals`, [..., dim]."""
        if self.is_diagonal:
            return self.mean + self.sigma * (normals * self.factor)
        return self.mean + self.sigma * (normals @ self.factor)

    def factorised(self) -> "Gaussian":
        """Multiply the Cholesky factor of M into A, and reset M to the identity."""
        if self.is_diagonal:
            root = jnp.sqrt(self.covariance)
            factor = self.factor * root
            p_c = self.p_c / root
        else:
            root, p_c = cholesky_and_whiten(self.covariance, self.p_c)
            factor = root @ self.factor
        return self._replace(factor=factor, covariance=_identity(p_c, self.is_diagonal), p_c=p_c)


def _identity(vector: Array, diagonal: bool) -> Array:
    """The identity matrix for `vector`, [dim, dim], or its diagonal, [dim]."""
    if diagonal:
        return jnp.ones_like(vector)
    return jnp.eye(len(vector), dtype=vector.dtype)
