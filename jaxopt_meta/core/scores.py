"""What algorithms minimise: one finite number for a value and a constraint violation.

Scores order points by Deb's (2000) feasibility rules. With M the largest float, a feasible point
scores its value, limited to M/8 in size; an infeasible one between M/8 and M/4, rising with its
violation; and NaN, +inf or a row that was not evaluated M/2. Differences of scores never overflow.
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
    """Scores for values in which +inf marks the unusable ones."""
    worst = worst_score(values.dtype)
    limit = worst / 4
    score = jnp.clip(values, -limit, limit)
    if violations is not None:
        half_range = math.log(worst) + 1
        share = 0.5 + fastmath.log(jnp.minimum(violations, worst)) / (2 * half_range)
        score = jnp.where(violations > 0, limit + limit * share, score)
    return jnp.where(values < jnp.inf, score, worst)
