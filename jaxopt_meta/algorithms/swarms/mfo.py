"""Moth-flame optimization (Mirjalili 2015), as the author's program runs it.

Equation numbers are the paper's.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.pursuit import spiral_factors
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows


class MFOState(NamedTuple):
    """The moths, and the flames. The flames are the best points so far, best first."""

    moths: Population
    flames: Population


@register("mfo")
class MFO(Algorithm):
    """Moth-flame optimization: moths spiral around a shrinking list of the best points so far.

    Attributes:
        population: The number of moths, and of flames at the start.
        spiral: The growth rate b of the logarithmic spiral.
    """

    population: int = setting(30)
    spiral: float = setting(1.0, minimum=0, maximum=10)

    def start(self, points: Array, values: Array, search: Search) -> MFOState:
        moths = Population(points, values)
        return MFOState(moths, moths.sorted())

    def propose(self, memory: MFOState, search: Search) -> tuple[Array, MFOState]:
        size = self.population
        moths = memory.moths.points
        flames = memory.flames.points
        flame_count = (size - search.progress * (size - 1) + 0.5).astype(jnp.int32)  # (3.14)
        has_own_flame = jnp.arange(size, dtype=jnp.int32)[:, None] < flame_count
        centres = jnp.where(has_own_flame, flames, rows(flames, flame_count - 1))
        # The program takes the distance to a moth's own flame, even if that flame is not in use.
        distance = jnp.abs(flames - moths)  # (3.13)
        factors = spiral_factors(search, moths.shape, self.spiral)
        return centres + factors * distance, memory  # (3.12)

    def observe(self, memory: MFOState, points: Array, values: Array, search: Search) -> MFOState:
        # As in the program, moths join the flames one iteration after they were evaluated.
        flames = memory.flames.survivors(memory.moths.points, memory.moths.values)
        return MFOState(Population(points, values), flames)
