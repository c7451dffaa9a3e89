"""Grasshopper optimisation (Saremi, Mirjalili and Lewis 2017), after the authors' program.

Equation numbers are the paper's.
"""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.forces import SOFTENING, lengths, sum_over_members
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import row


@register("goa")
class GOA(Algorithm):
    """Grasshopper optimisation: social forces scatter a shrinking swarm around the best point.

    Attributes:
        population: The number of grasshoppers.
        attraction: The intensity of attraction, f.
        length_scale: The reach of attraction, l.
        first_coefficient, last_coefficient: The shrinking coefficient c, from cmax to cmin.
    """

    population: int = setting(30, minimum=2)
    attraction: float = setting(0.5, minimum=0)
    length_scale: float = setting(1.5, minimum=1e-6)
    first_coefficient: float = setting(1.0, minimum=0)
    last_coefficient: float = setting(4e-5, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Array:
        return points

    def propose(self, memory: Array, search: Search) -> tuple[Array, Array]:
        def force(index: Array) -> Array:
            offset = row(memory, index) - memory
            distance = lengths(offset)
            # The force vanishes at long range, so the authors map every distance into [2, 4).
            mapped = 2 + fastmath.remainder(distance, 2)
            attraction = self.attraction * jnp.exp(-mapped / self.length_scale)
            social_force = attraction - jnp.exp(-mapped)  # (2.3)
            return (social_force / (distance + SOFTENING))[:, None] * offset

        decrease = self.first_coefficient - self.last_coefficient
        coefficient = self.first_coefficient - search.progress * decrease  # (2.8)
        forces = sum_over_members(self.population, force, memory)
        return search.best_x + coefficient**2 * (search.span / 2) * forces, memory  # (2.7)

    def observe(self, memory: Array, points: Array, values: Array, search: Search) -> Array:
        return points
