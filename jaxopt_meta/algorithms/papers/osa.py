"""The orientation search algorithm (Dehghani et al. 2019). Equation numbers are the paper's."""

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search


@register(
    "osa_distance",
    "This project's repair of orientation search: steps shrink near the best point.",
    stride="distance",
    restart_per="member",
)
@register("osa")
class OSA(Algorithm):
    """Orientation search as printed, which does not converge: its steps never shrink.

    Attributes:
        population: The number of players.
        reversal_probability: The chance, at first, that a coordinate moves away from the best
            point. It falls to 0 over the run.
        restart_probability: The chance, at first, of a uniform redraw. It falls to 0 as well.
        stride: The longest step: half the "range" of the variable, or twice the "distance" to the
            best point.
        restart_per: Whether a redraw is decided for each "coordinate" or for a whole "member".
    """

    population: int = setting(50, minimum=1)
    reversal_probability: float = setting(0.2, minimum=0, maximum=1)
    restart_probability: float = setting(0.2, minimum=0, maximum=1)
    stride: str = setting("range", choices=("range", "distance"))
    restart_per: str = setting("coordinate", choices=("coordinate", "member"))

    def start(self, points: Array, values: Array, search: Search) -> Array:
        return points

    def propose(self, memory: Array, search: Search) -> tuple[Array, Array]:
        players = memory
        random = search.random
        remaining = 1 - search.progress
        to_referee = search.best_x - players  # (2)
        if self.stride == "range":
            towards = jnp.sign(to_referee) * search.span / 2
        else:
            towards = 2 * to_referee
        follows = random.uniform(players.shape) < 1 - self.reversal_probability * remaining  # (3)
        stride = jnp.where(follows, towards, -towards)  # (4)

        if self.restart_per == "coordinate":
            restart_draws = random.uniform(players.shape)
        else:
            restart_draws = random.uniform((self.population, 1))
        restarts = restart_draws < self.restart_probability * remaining  # (5)
        share = random.uniform(players.shape)
        anywhere = search.lower + share * search.span
        return jnp.where(restarts, anywhere, players + share * stride), memory  # (6)

    def observe(self, memory: Array, points: Array, values: Array, search: Search) -> Array:
        return points
