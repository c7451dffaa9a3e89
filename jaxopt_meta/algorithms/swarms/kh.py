"""Krill herd with crossover (Gandomi and Alavi 2012), after the first author's program."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.forces import SOFTENING, distances, lengths, sum_over_members
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.selection import inverse_weights, unit_scaled
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import row, rows


class Herd(NamedTuple):
    """The krill, and what they move towards.

    Attributes:
        krill: The current krill.
        personal_best: The best point of each krill so far.
        food: The best centre of food so far, as a population of one member.
        motion: The induced plus the foraging motion, which share one inertia, [population, dim].
    """

    krill: Population
    personal_best: Population
    food: Population
    motion: Array


@register("kh")
class KH(Algorithm):
    """Krill herd: krill follow their neighbours, the best krill and the centre of food.

    Attributes:
        population: The number of krill. Each iteration also evaluates the centre of food.
        induced_speed: The speed of the motion that other krill induce, Nmax.
        foraging_speed: The speed toward food and a krill's own best point, Vf.
        diffusion_speed: The speed of random motion at the start, Dmax.
        neighbors: The most neighbours that a krill senses.
    """

    population: int = setting(25, minimum=2)
    induced_speed: float = setting(0.01, minimum=0)
    foraging_speed: float = setting(0.02, minimum=0)
    diffusion_speed: float = setting(0.005, minimum=0)
    neighbors: int = setting(4, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Herd:
        krill = Population(points, values)
        no_food = Population(points[:1], jnp.full_like(values[:1], worst_score(search.dtype)))
        return Herd(krill, krill, no_food, jnp.zeros_like(points))

    def propose(self, memory: Herd, search: Search) -> tuple[Array, Herd]:
        position = memory.krill.points
        size = self.population
        random = search.random
        remaining = 1 - search.progress
        best = memory.personal_best.points[memory.personal_best.values.argmin()]
        cost, personal_cost, food_cost = _normalised_values(memory)

        def towards(target: Array, strength: Array) -> Array:
            """A vector of the length `strength` for each krill. A negative strength counts as 0."""
            offset = target - position
            factor = jnp.maximum(strength, 0) / (lengths(offset) + SOFTENING)
            return factor[:, None] * offset

        best_coefficient = 2 * (1 + random.uniform(size) * search.progress)
        induced = towards(best, best_coefficient * cost)
        if self.neighbors:
            induced += self._neighbour_effect(position, cost)
        foraging = towards(memory.food.points, 2 * remaining * (cost - food_cost))
        foraging += towards(memory.personal_best.points, cost - personal_cost)
        inertia = 0.1 + 0.8 * remaining
        motion = inertia * memory.motion
        motion += self.induced_speed * induced + self.foraging_speed * foraging

        diffuses = (random.uniform(size) < cost)[:, None]
        direction = random.uniform(position.shape, low=-1, high=1)
        diffusion = self.diffusion_speed * remaining * diffuses * direction

        keeps_coordinate = random.uniform(position.shape) < 0.8 + 0.2 * cost[:, None]
        partners = rows(position, random.integers(size, size))
        crossed = jnp.where(keeps_coordinate, position, partners)
        time_step = search.span.mean() / 2
        moved = _repair(crossed + time_step * (motion + diffusion), best, search)

        weights = inverse_weights(memory.krill.values)
        food_centre = (weights / weights.sum()) @ position
        return jnp.concatenate([moved, food_centre[None]]), memory._replace(motion=motion)

    def observe(self, memory: Herd, points: Array, values: Array, search: Search) -> Herd:
        krill = Population(points[:-1], values[:-1])
        personal_best = memory.personal_best.greedy(krill.points, krill.values)
        food = memory.food.greedy(points[-1:], values[-1:])
        return Herd(krill, personal_best, food, memory.motion)

    def _neighbour_effect(self, position: Array, cost: Array) -> Array:
        """Better neighbours attract a krill, and worse ones repel it.

        Args:
            position: The krill, [population, dim].
            cost: Their normalised values, [population].
        """
        index = jnp.arange(self.population)
        distance = distances(position)  # [other, own]
        sensing_distance = distance.mean(axis=0) / 5
        is_neighbour = (distance < sensing_distance) & (index[:, None] != index)
        neighbours_so_far = fastmath.running_total(is_neighbour.astype(cost.dtype))
        is_neighbour &= neighbours_so_far <= self.neighbors
        strength = (cost - cost[:, None]) / (distance + SOFTENING)
        strength = jnp.where(is_neighbour, strength, 0)

        def effect(other: Array) -> Array:
            return row(strength, other)[:, None] * (row(position, other) - position)

        return sum_over_members(self.population, effect, position)


def _repair(points: Array, best: Array, search: Search) -> Array:
    """Put a coordinate that is out of bounds at a random place between `best` and the bound."""
    per_krill = (len(points), 1)
    towards_lower = search.random.uniform(per_krill, low=best, high=search.lower)
    points = jnp.where(points < search.lower, towards_lower, points)
    towards_upper = search.random.uniform(per_krill, low=best, high=search.upper)
    return jnp.where(points > search.upper, towards_upper, points)


def _normalised_values(herd: Herd) -> tuple[Array, Array, Array]:
    """The values of the krill, of their personal bests and of the food.

    They are scaled so that the best krill so far has 0, and the worst current krill has 1.
    """
    values = herd.krill.values
    size = len(values)
    food_value = jnp.minimum(herd.food.values, values.max())
    scaled = unit_scaled(jnp.concatenate([values, herd.personal_best.values, food_value]))
    best = scaled[:-1].min()
    spread = jnp.maximum(1 - best, jnp.finfo(values.dtype).eps)
    normalised = (scaled - best) / spread
    return normalised[:size], normalised[size:-1], normalised[-1]
