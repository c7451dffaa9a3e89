"""Harris hawks optimization (Heidari et al. 2019), as the authors' program runs it.

Equation numbers are the paper's. An iteration is two batches: every hawk's move, then a second
dive for each hawk whose first dive failed.
"""

from typing import Any, NamedTuple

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


class Hunt(NamedTuple):
    hawks: Population
    first_tries: Array
    diving: Array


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

    def start(self, points: Array, values: Array, search: Search) -> Hunt:
        return Hunt(Population(points, values), points, jnp.zeros(self.population, bool))

    def propose(self, memory: Hunt, search: Search) -> tuple[Array, Hunt]:
        points, diving = either(
            search.step % 2 == 0,
            lambda: self._move(memory.hawks.points, search),
            lambda: (self._dive_again(memory, search), memory.diving),
        )
        return points, memory._replace(diving=diving)

    def wanted(self, memory: Hunt, search: Search) -> Any:
        return jnp.where(search.step % 2 == 0, self.population, memory.diving.sum())

    def observe(self, memory: Hunt, points: Array, values: Array, search: Search) -> Hunt:
        hawks = memory.hawks

        def after_move() -> Hunt:
            failed = memory.diving & (values >= hawks.values)
            return Hunt(hawks.replace_where(~failed, points, values), points, failed)

        def after_second_dive() -> Hunt:
            dives = Population(points, values).take(ranks(~memory.diving))
            return memory._replace(hawks=hawks.greedy(*dives))

        return either(search.step % 2 == 0, after_move, after_second_dive)  # (10), (11)

    def _move(self, hawks: Array, search: Search) -> tuple[Array, Array]:
        """Every hawk's next point, and whether that is a dive, which must improve to count."""
        rabbit, random = search.best_x, search.random
        # A hawk either perches or besieges, so both kinds of move can read the same numbers.
        vigour, coin, first, second = (random.uniform((self.population, 1)) for _ in range(4))
        mean = hawks.mean(axis=0)  # (2)
        energy = 2 * (2 * vigour - 1) * (1 - search.progress)  # (3)
        exploring, soft, escapes = jnp.abs(energy) >= 1, jnp.abs(energy) >= 0.5, coin < 0.5

        other = rows(hawks, random.integers(self.population, self.population))
        by_family = other - first * jnp.abs(other - 2 * second * hawks)
        on_tree = rabbit - mean - first * (search.lower + second * search.span)
        perch = jnp.where(coin >= 0.5, by_family, on_tree)  # (1)

        jump = 2 * (1 - first)
        soft_siege = encircle(rabbit, hawks, energy, jump) - hawks  # (4), (5)
        hard_siege = encircle(rabbit, hawks, energy, 1)  # (6)
        dive = encircle(rabbit, jnp.where(soft, hawks, mean), energy, jump)  # (7), (12)
        attack = jnp.where(escapes, dive, jnp.where(soft, soft_siege, hard_siege))
        return jnp.where(exploring, perch, attack), (escapes & ~exploring)[:, 0]

    def _dive_again(self, memory: Hunt, search: Search) -> Array:
        """The second dives, in the leading rows."""
        failed = rows(memory.first_tries, order(~memory.diving))
        flight = self.levy_scale * search.random.levy(failed.shape)  # (9)
        return failed + search.random.uniform(failed.shape) * flight  # (8), (13)
