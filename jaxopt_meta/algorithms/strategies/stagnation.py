"""The criteria by which an evolution strategy has stopped making progress."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxopt_meta.core.scores import worst_score


class Stagnation(NamedTuple):
    """Follows the best value of each generation since the last restart.

    Both criteria compare values with each other, so the objective's unit does not matter.

    Attributes:
        plateau_value: The value close to which the recent generations have stayed.
        generations_on_plateau: For how many generations they have stayed there.
        best_value: The best value of all generations.
        generations_since_best: How many generations ago that value was found.
    """

    plateau_value: Array
    generations_on_plateau: Array
    best_value: Array
    generations_since_best: Array

    @classmethod
    def first(cls, dtype: DTypeLike) -> "Stagnation":
        worst = jnp.asarray(worst_score(dtype), dtype)
        return cls(
            plateau_value=worst,
            generations_on_plateau=jnp.int32(0),
            best_value=worst,
            generations_since_best=jnp.int32(0),
        )

    def updated(self, value: Array) -> "Stagnation":
        """Record a generation whose best value is `value`."""
        # This is 2e-12 in float64, close to the 1e-12 of Auger and Hansen (2005).
        tolerance = float(jnp.finfo(value.dtype).eps) ** 0.75
        change = jnp.abs(value - self.plateau_value)
        stays = change <= tolerance * jnp.abs(self.plateau_value)
        improves = value < self.best_value
        return Stagnation(
            plateau_value=jnp.where(stays, self.plateau_value, value),
            generations_on_plateau=jnp.where(stays, self.generations_on_plateau + 1, 0),
            best_value=jnp.minimum(value, self.best_value),
            generations_since_best=jnp.where(improves, 0, self.generations_since_best + 1),
        )

    def is_reached(self, dim: Array, population: Array) -> Array:
        """Whether the values have stayed equal, or have not improved, for too long."""
        plateau_limit = 10 + 30 * dim / population
        improvement_limit = 100 + 100 * dim * jnp.sqrt(dim) / population
        is_flat = self.generations_on_plateau > plateau_limit
        return is_flat | (self.generations_since_best > improvement_limit)

    @property
    def has_no_generation(self) -> Array:
        """Whether no generation has been recorded."""
        has_no_value = self.best_value == worst_score(self.best_value.dtype)
        return has_no_value & (self.generations_since_best == 0)

    def forced_if(self, condition: Array) -> "Stagnation":
        """If `condition` holds, `is_reached` is true from now on, because no value can improve."""
        unbeatable = -worst_score(self.best_value.dtype)
        return self._replace(
            best_value=jnp.where(condition, unbeatable, self.best_value),
            generations_since_best=jnp.where(condition, 2**30, self.generations_since_best),
        )
