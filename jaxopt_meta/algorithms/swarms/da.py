"""The dragonfly algorithm (Mirjalili 2016), after the author's program.

Equation numbers are the paper's.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.forces import in_turn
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
        no_enemy = jnp.zeros_like(points[0]), jnp.full_like(values[0], -jnp.inf)
        return self.observe(Dragonflies(points, velocity, *no_enemy), points, values, search)

    def propose(self, memory: Dragonflies, search: Search) -> tuple[Array, Dragonflies]:
        inertia = self.first_inertia + search.progress * (self.last_inertia - self.first_inertia)
        food = 2 * search.random.uniform() * (search.best_x - memory.position)  # (3.4)
        kept = inertia * memory.velocity

        def feed() -> tuple[Array, Array]:
            velocity = limited(kept + food, self.velocity_limit, search)
            return memory.position + velocity, velocity

        # In the second half every dragonfly sees the food, and all other weights are 0.
        moved, velocity = either(
            search.progress < 0.5, lambda: self._swarm(memory, kept, food, search), feed
        )
        return moved, memory._replace(velocity=velocity)

    def observe(
        self, memory: Dragonflies, points: Array, values: Array, search: Search
    ) -> Dragonflies:
        inside = ((points > search.lower) & (points < search.upper)) | (search.span == 0)
        values = jnp.where(inside.all(axis=1), values, -jnp.inf)
        enemy = jnp.where(values.max() > memory.enemy_value, points[values.argmax()], memory.enemy)
        enemy_value = jnp.maximum(values.max(), memory.enemy_value)
        return Dragonflies(points, memory.velocity, enemy, enemy_value)

    def _swarm(
        self, memory: Dragonflies, kept: Array, food: Array, search: Search
    ) -> tuple[Array, Array]:
        """Move the dragonflies in turn: each sees where those before it went."""
        position, random = memory.position, search.random
        radius = search.span * (0.25 + 2 * search.progress)

        def sees(target: Array) -> Array:
            return (jnp.abs(target - position) <= radius).all(axis=1, keepdims=True)

        fed, weight = sees(search.best_x), self.swarming * (1 - 2 * search.progress)
        enemy = jnp.where(sees(memory.enemy), memory.enemy + position, 0)  # (3.5)
        drift = kept + jnp.where(fed, food + weight * enemy, 0)
        gains = [
            jnp.where(fed, 2 * weight * random.uniform(), random.uniform(position.shape))
            for _ in range(3)
        ]
        flight = _LEVY_STEP * random.levy(position.shape) * position  # (3.8), (3.9)

        def move(index: Array, flock: Array) -> Array:
            flocks, urges = _urges(index, flock, radius)
            urged = row(drift, index)
            for gain, urge in zip(gains, urges, strict=True):
                urged += row(gain, index) * urge  # (3.6)
            alone = ~row(fed, index) & ~flocks
            velocity = jnp.where(alone, 0, limited(urged, self.velocity_limit, search))
            moved = row(position, index) + jnp.where(alone, row(flight, index), velocity)  # (3.7)
            return jnp.stack([fastmath.clip(moved, search.lower, search.upper), velocity])

        flock = in_turn(move, jnp.stack([position, memory.velocity], axis=1))
        return flock[:, 0], flock[:, 1]


def _urges(index: Array, flock: Array, radius: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """Whether a dragonfly has two neighbours or more; its separation, alignment and cohesion."""
    position, velocity = row(flock, index)
    offset = flock[:, 0] - position
    # The author's test: within the radius, and different, in every free variable.
    near = (jnp.abs(offset) <= radius) & ((offset != 0) | (radius == 0))
    near = near.all(axis=1, keepdims=True).astype(offset.dtype)
    flocks, count = near.sum() > 1, jnp.maximum(near.sum(), 1)
    separation = jnp.where(flocks, -(near * offset).sum(axis=0), 0)  # (3.1)
    alignment = jnp.where(flocks, (near * flock[:, 1]).sum(axis=0) / count, velocity)  # (3.2)
    return flocks, (separation, alignment, -separation / count)  # (3.3)
