"""Grey wolf optimizer (Mirjalili, Mirjalili and Lewis 2014), as the authors' program runs it.

Equation numbers are the paper's.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.pursuit import encircle
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows

_LEADERS = 3


class Pack(NamedTuple):
    """The wolves, [population, dim], and the leaders alpha, beta and delta."""

    wolves: Array
    leaders: Population


@register("gwo")
class GWO(Algorithm):
    """Grey wolf optimizer: each wolf moves to the mean of three points around the leaders.

    Attributes:
        population: The number of wolves.
        reach: The first value of a, the limit of the coefficient A. It falls linearly to 0.
    """

    population: int = setting(30, minimum=_LEADERS)
    reach: float = setting(2.0, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Pack:
        no_leaders = Population(
            jnp.tile(search.best_x, (_LEADERS, 1)),
            jnp.full(_LEADERS, worst_score(search.dtype), search.dtype),
        )
        return Pack(points, _update_leaders(no_leaders, points, values))

    def propose(self, memory: Pack, search: Search) -> tuple[Array, Pack]:
        random = search.random
        shape = memory.wolves.shape
        reach = self.reach * (1 - search.progress)

        def follow(leader: Array) -> Array:
            step_factor = reach * (2 * random.uniform(shape) - 1)  # (3.3)
            target_factor = 2 * random.uniform(shape)  # (3.4)
            return encircle(leader, memory.wolves, step_factor, target_factor)  # (3.5), (3.6)

        alpha, beta, delta = memory.leaders.points
        return (follow(alpha) + follow(beta) + follow(delta)) / 3, memory  # (3.7)

    def observe(self, memory: Pack, points: Array, values: Array, search: Search) -> Pack:
        return Pack(points, _update_leaders(memory.leaders, points, values))


def _update_leaders(leaders: Population, points: Array, values: Array) -> Population:
    """Update alpha, beta and delta as the authors' loop over the wolves does.

    In that loop, each wolf replaces the first leader that it beats. The beaten leader is dropped,
    and does not become the next leader. A wolf that ties with a leader replaces nobody.
    """
    is_not_later = jnp.tri(len(values), dtype=bool)
    best_wolves = []
    best_values = []
    for leader_value in leaders.values:
        best_wolves.append(values.argmin())
        best_values.append(values.min())
        # A wolf competes for the next leader only if it is worse than this leader was at its turn.
        running_minimum = jnp.where(is_not_later, values, jnp.inf).min(axis=1)
        leader_at_turn = jnp.minimum(leader_value, running_minimum)
        values = jnp.where(values > leader_at_turn, values, jnp.inf)
    return leaders.greedy(rows(points, jnp.stack(best_wolves)), jnp.stack(best_values))
