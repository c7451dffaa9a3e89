"""The dragonfly algorithm (Mirjalili 2016), after the author's program.

Equation numbers are the paper's.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.forces import move_one_by_one
from jaxopt_meta.algorithms.operators.limits import limited
from jaxopt_meta.algorithms.operators.phases import either
from jaxopt_meta.algorithms.operators.variation import uniform_points
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import row

_LEVY_STEP = 0.01


class Dragonflies(NamedTuple):
    """The swarm, and the worst point so far.

    Attributes:
        position, velocity: The dragonflies and their last steps, [population, dim].
        enemy: The worst point so far that does not lie on a bound, [dim].
        enemy_value: The value of that point.
    """

    position: Array
    velocity: Array
    enemy: Array
    enemy_value: Array


@register("da")
class DA(Algorithm):
    """Dragonfly algorithm: a flock that seeks the best point and shuns the worst.

    Attributes:
        population: The number of dragonflies.
        first_inertia, last_inertia: The share of its step that a dragonfly keeps, w.
        swarming: The first scale of the separation, alignment, cohesion and enemy weights. It
            reaches 0 halfway through the run.
        velocity_limit: The largest step, as a share of each variable's range.
    """

    _revision: ClassVar[int] = 1

    population: int = setting(40)
    first_inertia: float = setting(0.9, minimum=0)
    last_inertia: float = setting(0.4, minimum=0)
    swarming: float = setting(0.1, minimum=0)
    velocity_limit: float = setting(0.1, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Dragonflies:
        velocity = uniform_points(search, self.population)
        without_enemy = Dragonflies(
            position=points,
            velocity=velocity,
            enemy=jnp.zeros_like(points[0]),
            enemy_value=jnp.full_like(values[0], -jnp.inf),
        )
        return self.observe(without_enemy, points, values, search)

    def propose(self, memory: Dragonflies, search: Search) -> tuple[Array, Dragonflies]:
        inertia = self.first_inertia + search.progress * (self.last_inertia - self.first_inertia)
        momentum = inertia * memory.velocity
        to_food = 2 * search.random.uniform() * (search.best_x - memory.position)  # (3.4)

        def first_half() -> tuple[Array, Array]:
            return self._swarm(memory, momentum, to_food, search)

        def second_half() -> tuple[Array, Array]:
            # Every dragonfly now sees the food, and all other weights are 0.
            velocity = limited(momentum + to_food, self.velocity_limit, search)
            return memory.position + velocity, velocity

        moved, velocity = either(search.progress < 0.5, first_half, second_half)
        return moved, memory._replace(velocity=velocity)

    def observe(
        self, memory: Dragonflies, points: Array, values: Array, search: Search
    ) -> Dragonflies:
        is_off_bounds = (points > search.lower) & (points < search.upper)
        may_be_enemy = (is_off_bounds | (search.span == 0)).all(axis=1)
        values = jnp.where(may_be_enemy, values, -jnp.inf)
        worst_value = values.max()
        enemy = jnp.where(worst_value > memory.enemy_value, points[values.argmax()], memory.enemy)
        enemy_value = jnp.maximum(worst_value, memory.enemy_value)
        return Dragonflies(points, memory.velocity, enemy, enemy_value)

    def _swarm(
        self, memory: Dragonflies, momentum: Array, to_food: Array, search: Search
    ) -> tuple[Array, Array]:
        """The new positions and velocities. Each dragonfly sees where the earlier ones went.

        `momentum`, `to_food` and both results are [population, dim].
        """
        position = memory.position
        random = search.random
        radius = search.span * (0.25 + 2 * search.progress)
        swarming = self.swarming * (1 - 2 * search.progress)

        def sees(target: Array) -> Array:
            return (jnp.abs(target - position) <= radius).all(axis=1, keepdims=True)

        sees_food = sees(search.best_x)
        from_enemy = jnp.where(sees(memory.enemy), memory.enemy + position, 0)  # (3.5)
        base_step = momentum + jnp.where(sees_food, to_food + swarming * from_enemy, 0)
        # The weights of separation, alignment and cohesion.
        weights = []
        for _ in range(3):
            near_food = 2 * swarming * random.uniform()
            far_from_food = random.uniform(position.shape)
            weights.append(jnp.where(sees_food, near_food, far_from_food))
        flight = _LEVY_STEP * random.levy(position.shape) * position  # (3.8), (3.9)

        def move(index: Array, swarm: Array) -> Array:
            has_neighbours, terms = _neighbour_terms(index, swarm, radius)
            step = row(base_step, index)
            for weight, term in zip(weights, terms, strict=True):
                step += row(weight, index) * term  # (3.6)
            is_alone = ~row(sees_food, index) & ~has_neighbours
            velocity = jnp.where(is_alone, 0, limited(step, self.velocity_limit, search))
            displacement = jnp.where(is_alone, row(flight, index), velocity)
            moved = row(position, index) + displacement  # (3.7)
            return jnp.stack([fastmath.clip(moved, search.lower, search.upper), velocity])

        swarm = move_one_by_one(move, jnp.stack([position, memory.velocity], axis=1))
        return swarm[:, 0], swarm[:, 1]


def _neighbour_terms(
    index: Array, swarm: Array, radius: Array
) -> tuple[Array, tuple[Array, Array, Array]]:
    """Whether a dragonfly has at least two neighbours, and its separation, alignment and cohesion.

    Args:
        index: The dragonfly.
        swarm: The position and the velocity of every dragonfly, [population, 2, dim].
        radius: The largest distance of a neighbour in each variable, [dim].
    """
    position, velocity = row(swarm, index)
    offsets = swarm[:, 0] - position
    # As in the author's program, a neighbour must also differ in every variable that is not fixed.
    is_within_radius = jnp.abs(offsets) <= radius
    differs = (offsets != 0) | (radius == 0)
    is_neighbour = (is_within_radius & differs).all(axis=1, keepdims=True).astype(offsets.dtype)
    has_neighbours = is_neighbour.sum() > 1
    count = jnp.maximum(is_neighbour.sum(), 1)

    offset_sum = (is_neighbour * offsets).sum(axis=0)
    velocity_sum = (is_neighbour * swarm[:, 1]).sum(axis=0)
    separation = jnp.where(has_neighbours, -offset_sum, 0)  # (3.1)
    alignment = jnp.where(has_neighbours, velocity_sum / count, velocity)  # (3.2)
    cohesion = -separation / count  # (3.3)
    return has_neighbours, (separation, alignment, cohesion)
