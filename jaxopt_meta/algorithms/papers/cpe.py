"""Chase, Pounce, and Escape (2024), Algorithm 1. Equation numbers are the paper's."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.phases import one_of
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search

_CHASE, _POUNCE, _ESCAPE = _PHASES = range(3)


class Lions(NamedTuple):
    """Two groups of the same size. If the population is odd, the last chaser is only padding."""

    chasers: Population
    pouncers: Population


@register("cpe")
class CPE(Algorithm):
    """Chase, Pounce, and Escape: lions close in on the best point, whose coordinates flee.

    An iteration is three batches of half the population: the chase, the pounce and the escapes.

    Attributes:
        population: The number of lions.
        weakest_probability: The chance that a coordinate pounces on the best point's smallest
            coordinate, and not on its own counterpart.
        flight_probability: The chance that an escaping coordinate is redrawn in its whole range.
        radius: How far it moves otherwise, at most, as a share of that range.
    """

    population: int = setting(30, minimum=2)
    weakest_probability: float = setting(0.5, minimum=0, maximum=1)
    flight_probability: float = setting(0.5, minimum=0, maximum=1)
    radius: float = setting(1 / 200, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Lions:
        half = self.population // 2
        batch = self.population - half
        chasers = Population(points[:batch], values[:batch])
        pouncers = Population(points[half:], values[half:])
        return Lions(chasers, pouncers)

    def propose(self, memory: Lions, search: Search) -> tuple[Array, Lions]:
        moves = [
            lambda: self._chase(memory.chasers.points, search),
            lambda: self._pounce(memory.pouncers.points, search),
            lambda: self._escape(len(memory.pouncers.values), search),
        ]
        return one_of(_phase(search), moves), memory

    def wanted(self, memory: Lions, search: Search) -> Array:
        batch = len(memory.chasers.values)
        return jnp.where(_phase(search) == _CHASE, self.population // 2, batch)

    def observe(self, memory: Lions, points: Array, values: Array, search: Search) -> Lions:
        def after(group: Population, phase: int) -> Population:
            improved = (_phase(search) == phase) & (values < group.values)
            return group.replace_where(improved, points, values)

        # An escape changes nothing but the best point, which the core keeps.
        return Lions(after(memory.chasers, _CHASE), after(memory.pouncers, _POUNCE))

    def _chase(self, lions: Array, search: Search) -> Array:
        start_point = (search.best_x.mean() + lions) / 2  # (2), (3)
        factor = search.random.uniform(lions.shape, low=-1, high=1)
        return (start_point + search.best_x) * factor  # (4)

    def _pounce(self, lions: Array, search: Search) -> Array:
        on_weakest = search.random.uniform(lions.shape) < self.weakest_probability
        prey = jnp.where(on_weakest, search.best_x.min(), search.best_x)
        return search.random.uniform(lions.shape) * (lions - prey) + prey  # (5), (6)

    def _escape(self, count: int, search: Search) -> Array:
        """Copies of the best point, [count, dim], each with one coordinate changed."""
        random = search.random
        best = search.best_x
        variable = random.integers((count, 1), search.dim)
        escapes = variable == jnp.arange(search.dim, dtype=jnp.int32)
        flees = random.uniform((count, 1)) < self.flight_probability
        share = random.uniform((count, 1))
        nearby = best + (2 * share - 1) * self.radius * search.span  # (7), (9)
        anywhere = search.lower + share * search.span  # (8)
        escaped = jnp.where(flees, anywhere, nearby)
        return jnp.where(escapes, escaped, best)


def _phase(search: Search) -> Array:
    return search.step % len(_PHASES)
