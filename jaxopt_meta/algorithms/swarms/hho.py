"""Harris hawks optimization (Heidari et al. 2019), as the authors' program runs it.

Equation numbers are the paper's. An iteration is two batches: every hawk's move, then a second
dive for each hawk whose first dive failed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.phases import either
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.pursuit import encircle
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import order, ranks


class HHOState(NamedTuple):
    """The hawks, and their dives.

    Attributes:
        hawks: The current hawks.
        first_moves: The points of this iteration's first batch, [population, dim].
        is_diving: Which hawks dive, [population]. After the first batch: which ones dive again.
    """

    hawks: Population
    first_moves: Array
    is_diving: Array


@register("hho")
class HHO(Algorithm):
    """Harris hawks optimization: hawks roam, then besiege and dive at the best point as it tires.

    Attributes:
        population: The number of hawks.
        levy_scale: The scale of the Levy step of a second dive, in the variables' own units:
            1 in the authors' program, 0.01 in their paper.
    """

    population: int = setting(30)
    levy_scale: float = setting(1.0, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> HHOState:
        return HHOState(Population(points, values), points, jnp.zeros(self.population, bool))

    def propose(self, memory: HHOState, search: Search) -> tuple[Array, HHOState]:
        points, is_diving = either(
            search.step % 2 == 0,
            lambda: self._move(memory.hawks.points, search),
            lambda: (self._dive_again(memory, search), memory.is_diving),
        )
        return points, memory._replace(is_diving=is_diving)

    def wanted(self, memory: HHOState, search: Search) -> Array:
        return jnp.where(search.step % 2 == 0, self.population, memory.is_diving.sum())

    def observe(self, memory: HHOState, points: Array, values: Array, search: Search) -> HHOState:
        hawks = memory.hawks

        def after_move() -> HHOState:
            # A dive is accepted only if it improves. Any other move is always accepted.
            dive_failed = memory.is_diving & (values >= hawks.values)
            return HHOState(hawks.replace_where(~dive_failed, points, values), points, dive_failed)

        def after_second_dive() -> HHOState:
            # This takes each dive from the leading rows back to the row of its hawk.
            dives = Population(points, values).take(ranks(~memory.is_diving))
            return memory._replace(hawks=hawks.greedy(dives.points, dives.values))

        return either(search.step % 2 == 0, after_move, after_second_dive)  # (10), (11)

    def _move(self, hawks: Array, search: Search) -> tuple[Array, Array]:
        """Every hawk's next point, [population, dim], and whether it is a dive, [population]."""
        rabbit = search.best_x
        random = search.random
        # A hawk either explores or besieges, so both kinds of move can use the same numbers.
        per_hawk = (self.population, 1)
        first_energy = 2 * random.uniform(per_hawk) - 1
        choice = random.uniform(per_hawk)
        r1 = random.uniform(per_hawk)
        r2 = random.uniform(per_hawk)
        mean = hawks.mean(axis=0)  # (2)
        energy = 2 * first_energy * (1 - search.progress)  # (3)
        explores = jnp.abs(energy) >= 1
        is_soft = jnp.abs(energy) >= 0.5
        rabbit_escapes = choice < 0.5

        other = rows(hawks, random.integers(self.population, self.population))
        near_other = other - r1 * jnp.abs(other - 2 * r2 * hawks)
        random_perch = rabbit - mean - r1 * (search.lower + r2 * search.span)
        exploration = jnp.where(choice >= 0.5, near_other, random_perch)  # (1)

        jump = 2 * (1 - r1)
        soft_besiege = encircle(rabbit, hawks, energy, jump) - hawks  # (4), (5)
        hard_besiege = encircle(rabbit, hawks, energy, 1)  # (6)
        besiege = jnp.where(is_soft, soft_besiege, hard_besiege)
        dive = encircle(rabbit, jnp.where(is_soft, hawks, mean), energy, jump)  # (7), (12)
        exploitation = jnp.where(rabbit_escapes, dive, besiege)
        is_diving = rabbit_escapes & ~explores
        return jnp.where(explores, exploration, exploitation), is_diving[:, 0]

    def _dive_again(self, memory: HHOState, search: Search) -> Array:
        """The second dives, in the leading rows of a [population, dim] array."""
        first_dives = rows(memory.first_moves, order(~memory.is_diving))
        flight = self.levy_scale * search.random.levy(first_dives.shape)  # (9)
        return first_dives + search.random.uniform(first_dives.shape) * flight  # (8), (13)
