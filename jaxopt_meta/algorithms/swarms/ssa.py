"""Salp swarm algorithm (Mirjalili et al. 2017), as the authors' program runs it.

Equation numbers are the paper's.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.algorithms.operators.variation import uniform_points
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


@register("ssa")
class SSA(Algorithm):
    """Salp swarm: half the chain scatters around the best point, and the rest trails behind.

    Attributes:
        population: The number of salps.
    """

    population: int = setting(30, minimum=2)

    def start(self, points: Array, values: Array, search: Search) -> Array:
        return points

    def propose(self, memory: Array, search: Search) -> tuple[Array, Array]:
        leader_count = self.population // 2
        reach = 2 * jnp.exp(-((4 * search.progress) ** 2))  # (3.2)
        step = reach * uniform_points(search, leader_count)
        forward = search.random.uniform(step.shape) < 0.5
        leaders = search.best_x + jnp.where(forward, step, -step)  # (3.1)
        chain = jnp.concatenate([leaders[-1:], memory[leader_count:]])
        weights = jnp.asarray(_follower_weights(len(chain)), search.dtype)
        followers = fastmath.matmul(weights, chain)  # (3.4)
        return jnp.concatenate([leaders, followers]), memory

    def observe(self, memory: Array, points: Array, values: Array, search: Search) -> Array:
        return points


def _follower_weights(length: int) -> np.ndarray:
    """The moves of a chain of salps as one matrix, [length - 1, length].

    Each salp after the first moves halfway to the new position of the salp before it.
    """
    weights = np.eye(length)
    for salp in range(1, length):
        weights[salp] = (weights[salp] + weights[salp - 1]) / 2
    return weights[1:]
