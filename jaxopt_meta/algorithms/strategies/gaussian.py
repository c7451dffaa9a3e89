"""A normal distribution whose covariance is learned, as a full matrix or as a diagonal.

The covariance is held as A M A', with a triangular A that samples (Krause, Arbones and Igel 2016).
Updates go to M, in A's coordinates, and every few generations M's Cholesky factor moves into A.
Only M, which is close to the identity, is ever decomposed, so float32 copes with ill conditioning.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.backend.lapack import run_by_run


class Gaussian(NamedTuple):
    """Points are `mean + scale * (A z)`: `scale` is the step size, for each variable.

    `factor` is A' and `shape` is M. Both paths are in A's coordinates. `warmth` is the variance
    that `step_path` would have by now without selection.
    """

    mean: Array
    scale: Array
    factor: Array
    shape: Array
    path: Array
    step_path: Array
    warmth: Array

    @classmethod
    def round(cls, mean: Array, scale: Array, *, diagonal: bool) -> "Gaussian":
        identity, zero = _identity(mean, diagonal), jnp.zeros_like(mean)
        return cls(mean, scale, identity, identity, zero, zero, zero[0])

    @property
    def is_diagonal(self) -> bool:
        return self.factor.ndim == 1

    @property
    def deviations(self) -> Array:
        """The standard deviation of each variable."""
        lengths = self.factor if self.is_diagonal else jnp.linalg.norm(self.factor, axis=0)
        return jnp.abs(self.scale) * lengths

    def at(self, normals: Array) -> Array:
        """The points that the rows z of `normals` stand for."""
        moves = normals * self.factor if self.is_diagonal else normals @ self.factor
        return self.mean + self.scale * moves

    def outer(self, left: Array, right: Array) -> Array:
        """The sum of the rows' outer products, shaped as M."""
        return (left * right).sum(axis=0) if self.is_diagonal else materialize(left).T @ right

    def refactored(self) -> "Gaussian":
        """With M moved into A."""
        if self.is_diagonal:
            root = jnp.sqrt(self.shape)
            factor, path = self.factor * root, self.path / root
        else:
            root, path = run_by_run(_decomposed)(self.shape, self.path)
            factor = root @ self.factor
        return self._replace(factor=factor, shape=_identity(path, self.is_diagonal), path=path)


def _identity(like: Array, diagonal: bool) -> Array:
    return jnp.ones_like(like) if diagonal else jnp.eye(len(like), dtype=like.dtype)


def _decomposed(shape: Array, path: Array) -> tuple[Array, Array]:
    """The upper Cholesky factor of M, and the path in the coordinates that it gives."""
    root = lax.linalg.cholesky(shape, symmetrize_input=False)
    return root.T, lax.linalg.triangular_solve(root, path, left_side=True, lower=True)
