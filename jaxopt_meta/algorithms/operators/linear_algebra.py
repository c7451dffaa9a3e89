"""Sums and decompositions of covariance matrices.

On a CPU the decompositions take one run at a time, because batched LAPACK calls can hang a sweep.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.branching import either, materialize
from jaxopt_meta.backend.lapack import run_by_run
from jaxopt_meta.numerics import fastmath


def sum_of_outer_products(left: Array, right: Array, *, diagonal: bool) -> Array:
    """The sum of `outer(left[i], right[i])`, [dim, dim], or only its diagonal, [dim].

    Args:
        left, right: Row vectors, [count, dim].
        diagonal: Whether to compute only the diagonal.
    """
    if diagonal:
        return (left * right).sum(axis=0)
    return materialize(left).T @ right


def weighted_moments(
    vectors: Array, first_weights: Array, second_weights: Array, *, diagonal: bool
) -> tuple[Array, Array]:
    """The weighted sum of the vectors, and the weighted sum of their outer products.

    Args:
        vectors: Row vectors, [count, dim].
        first_weights: The weights in the sum of vectors, [count]. Negative ones count as 0.
        second_weights: The weights in the sum of outer products, [count].
        diagonal: Whether to compute only the diagonal of the second sum.
    """
    first_weights, second_weights = materialize((first_weights, second_weights))
    positive_weights = jnp.maximum(first_weights, 0)
    first_moment = (positive_weights[:, None] * vectors).sum(axis=0)
    weighted_vectors = second_weights[:, None] * vectors
    second_moment = sum_of_outer_products(weighted_vectors, vectors, diagonal=diagonal)
    return first_moment, second_moment


def cholesky_and_whiten(covariance: Array, vector: Array) -> tuple[Array, Array]:
    """For `covariance = L L'` with a lower triangular L, return L' and the solution of L x = v.

    Args:
        covariance: A symmetric, positive definite matrix, [dim, dim].
        vector: The right-hand side v, [dim].
    """

    def decompose(covariance: Array, vector: Array) -> tuple[Array, Array]:
        lower = lax.linalg.cholesky(covariance, symmetrize_input=False)
        return lower.T, lax.linalg.triangular_solve(lower, vector, left_side=True, lower=True)

    return run_by_run(decompose)(covariance, vector)


def principal_axes(centred: Array, needed: Array) -> Array:
    """The eigenvectors of the points' covariance, as the columns of a [dim, dim] matrix.

    Args:
        centred: Points whose mean is 0, [count, dim]. Rows of zeros have no effect.
        needed: A boolean scalar. If it is false, the result is the identity.
    """

    def of_one_run(centred: Array, needed: Array) -> Array:
        def eigenvectors() -> Array:
            scatter = fastmath.matmul(centred.T, centred)
            return lax.linalg.eigh(scatter, symmetrize_input=False)[0]

        def identity() -> Array:
            return jnp.eye(centred.shape[1], dtype=centred.dtype)

        return either(needed, eigenvectors, identity)

    return run_by_run(of_one_run)(centred, needed)
