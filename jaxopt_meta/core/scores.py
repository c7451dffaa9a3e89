"""Scores, which algorithms minimise. A score is one finite number for a value and a violation.

Scores order points by Deb's (2000) feasibility rules. Let M be the largest float.

- A feasible point scores its value, clipped to the range from -M/8 to M/8.
- An infeasible point scores between M/8 and M/4. The score rises with the violation.
- NaN, +inf and a row that was not evaluated score M/2.

So the difference of two scores never overflows.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxopt_meta.numerics import fastmath


def worst_score(dtype: DTypeLike) -> float:
    """The score that ranks last."""
    return float(jnp.finfo(dtype).max) / 2


def is_feasible(scores: Array) -> Array:
    """Which scores are usable values of feasible points."""
    return scores < worst_score(scores.dtype) / 4


def scores(values: Array, violations: Array | None) -> Array:
    """Combine values and violations into scores of the same shape.

    Args:
        values: The values to minimise. An unusable value is +inf.
        violations: 0 for a feasible point, and otherwise positive. None without constraints.
    """
    worst = worst_score(values.dtype)
    limit = worst / 4
    score = jnp.clip(values, -limit, limit)
    if violations is not None:
        # The logarithm maps every positive float to a share between 0 and 1.
        half_range = math.log(worst) + 1
        log_violations = fastmath.log(jnp.minimum(violations, worst))
        share = 0.5 + log_violations / (2 * half_range)
        is_infeasible = violations > 0
        score = jnp.where(is_infeasible, limit + limit * share, score)
    return jnp.where(values < jnp.inf, score, worst)
