"""Gravitational search (Rashedi, Nezamabadi-pour and Saryazdi 2009), after the authors' program.

Equation numbers are the paper's.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.forces import SOFTENING, lengths, sum_over_members
from jaxopt_meta.algorithms.operators.limits import redrawn_outside
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.selection import unit_scaled
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import row, rows
from jaxopt_meta.numerics.ranking import order

_FINAL_SHARE_OF_ATTRACTORS = 0.02


class Agents(NamedTuple):
    """The agents, and their velocities, [population, dim]."""

    current: Population
    velocity: Array


@register("gsa")
class GSA(Algorithm):
    """Gravitational search: agents fall toward the better, heavier ones.

    Attributes:
        population: The number of agents.
        gravity: The gravitational constant at the start, G0, in the units of the variables.
        decay: The rate alpha at which it fades over the run.
    """

    population: int = setting(50, minimum=2)
    gravity: float = setting(100.0, minimum=0)
    decay: float = setting(20.0, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Agents:
        return Agents(Population(points, values), jnp.zeros_like(points))

    def propose(self, memory: Agents, search: Search) -> tuple[Array, Agents]:
        position = memory.current.points
        gravity = self.gravity * jnp.exp(-self.decay * search.progress)  # (28)
        acceleration = gravity * self._field(memory.current, search)  # (10)
        velocity = search.random.uniform(position.shape) * memory.velocity + acceleration  # (11)
        moved = redrawn_outside(position + velocity, search)  # (12)
        return moved, memory._replace(velocity=velocity)

    def observe(self, memory: Agents, points: Array, values: Array, search: Search) -> Agents:
        return memory._replace(current=Population(points, values))

    def _field(self, agents: Population, search: Search) -> Array:
        """The acceleration of each agent if the gravitational constant is 1, [population, dim]."""
        mass = 1 - unit_scaled(agents.values)  # (15)
        mass = mass / mass.sum()  # (16)
        heaviest_first = order(agents.values)
        sorted_points = rows(agents.points, heaviest_first)
        sorted_mass = rows(mass, heaviest_first)
        # Only the Kbest heaviest agents attract the others.
        attracting_share = 1 - (1 - _FINAL_SHARE_OF_ATTRACTORS) * search.progress
        k_best = jnp.floor(attracting_share * self.population + 0.5)
        k_best = jnp.maximum(k_best, 1).astype(jnp.int32)

        def attraction(index: Array) -> Array:
            offset = row(sorted_points, index) - agents.points
            strength = row(sorted_mass, index) / (lengths(offset) + SOFTENING)  # (7)
            random_weights = search.random.fork(index).uniform(offset.shape)
            return random_weights * strength[:, None] * offset

        return sum_over_members(k_best, attraction, agents.points)  # (21)
