"""Particle swarms (Kennedy and Eberhart 1995), with constriction (Clerc and Kennedy 2002)."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.coefficients import coefficient, required_parameters
from jaxopt_meta.algorithms.operators.limits import limited
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import window, with_window

_Particles = TypeVar("_Particles")


class Swarm(NamedTuple):
    """The particles, their velocities, [population, dim], and the best point of each so far."""

    current: Population
    velocity: Array
    personal_best: Population


@register("pso")
class PSO(Algorithm):
    """Global-best particle swarm, by default with constriction coefficients.

    Each coefficient is a number, an Optax schedule of the iteration, `f(progress)`, or
    `f(progress, value, values)`: the share of the budget spent, the particle's current value and
    the swarm's. A fourth argument receives three uniform numbers, drawn per particle and move.

    Attributes:
        population: The number of particles.
        inertia: The share of its velocity that a particle keeps.
        cognitive: The pull to the particle's own best point.
        social: The pull to the swarm's best point.
        velocity_limit: The largest move, as a share of each variable's range.
        kept_at_bound: The factor on the velocity of a particle that has reached a bound. Standard
            PSO 2011 has -0.5. With 1, particles keep moving against the bound and often stay there.
        update: "synchronous" moves the whole swarm at once; "immediate" moves one particle at a
            time, so each sees the best point that the one before it found.
    """

    population: int = setting(30, minimum=2)
    inertia: float | Callable[..., Any] = setting(0.7298)
    cognitive: float | Callable[..., Any] = setting(1.4962, minimum=0)
    social: float | Callable[..., Any] = setting(1.4962, minimum=0)
    velocity_limit: float = setting(0.5, minimum=0)
    kept_at_bound: float = setting(-0.5, minimum=-1, maximum=1)
    update: str = setting("synchronous", choices=("synchronous", "immediate"))

    def __post_init__(self) -> None:
        for name in ("inertia", "cognitive", "social"):
            if callable(getattr(self, name)):
                required_parameters(f"PSO's {name}", getattr(self, name))

    def start(self, points: Array, values: Array, search: Search) -> Swarm:
        first = Population(points, values)
        return Swarm(first, jnp.zeros_like(points), first)

    def propose(self, memory: Swarm, search: Search) -> tuple[Array, Swarm]:
        random = search.random
        moving = self._moving(memory, search)
        position, values = moving.current
        steps_per_iteration = self.population // len(values)
        iteration = search.step // steps_per_iteration
        draws = random.uniform((len(values), 3))
        inputs = (search.progress, iteration, values, memory.current.values, draws)
        inertia = coefficient(self.inertia, *inputs)
        cognitive = coefficient(self.cognitive, *inputs)
        social = coefficient(self.social, *inputs)

        is_at_bound = (position <= search.lower) | (position >= search.upper)
        velocity = jnp.where(is_at_bound, self.kept_at_bound * moving.velocity, moving.velocity)
        to_personal_best = moving.personal_best.points - position
        to_global_best = search.best_x - position
        velocity = (
            inertia * velocity
            + cognitive * random.uniform(position.shape) * to_personal_best
            + social * random.uniform(position.shape) * to_global_best
        )
        velocity = jnp.where(jnp.isnan(velocity), 0, velocity)
        velocity = limited(velocity, self.velocity_limit, search)
        memory = memory._replace(velocity=self._store(memory.velocity, velocity, search))
        # Using the stored velocity, and not `velocity`, avoids a copy of the whole array.
        return position + self._moving(memory.velocity, search), memory

    def observe(self, memory: Swarm, points: Array, values: Array, search: Search) -> Swarm:
        personal_best = self._moving(memory.personal_best, search).greedy(points, values)
        return memory._replace(
            current=self._store(memory.current, Population(points, values), search),
            personal_best=self._store(memory.personal_best, personal_best, search),
        )

    def _moving(self, particles: _Particles, search: Search) -> _Particles:
        """Of a pytree of [population, ...] arrays, the rows of the particles that move now."""
        if self.update == "synchronous":
            return particles
        index = search.step % self.population
        return jax.tree.map(lambda array: window(array, index, 1), particles)

    def _store(self, particles: _Particles, moved: _Particles, search: Search) -> _Particles:
        """Replace the rows that `_moving` selects by `moved`."""
        if self.update == "synchronous":
            return moved
        index = search.step % self.population
        return jax.tree.map(lambda array, row: with_window(array, index, row), particles, moved)
