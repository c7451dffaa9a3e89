"""The separable natural evolution strategy (Schaul, Glasmachers and Schmidhuber 2011; Wierstra and
others 2014, "Natural evolution strategies")."""

import math

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.strategies.separable import Distribution, centred_ranks
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


@register("snes")
class SNES(Algorithm):
    """Separable NES: natural gradients for the mean and each variable's standard deviation.

    It needs no bounds, and its cost is linear in the number of variables. The standard deviations
    start at `scale`, or else at a tenth of each variable's range.

    Attributes:
        population: The evaluations of a generation: the mean, and by default 4 + 3 ln(dim) samples.
        learning_rate: The learning rate of the mean.
        scale_learning_rate: The learning rate of the standard deviations, by default
            (3 + ln dim) / (5 sqrt dim).
    """

    needs_bounds = False

    population: int | None = setting(None, minimum=3)
    learning_rate: float = setting(1.0, minimum=0)
    scale_learning_rate: float | None = setting(None, minimum=0)

    def population_size(self, dim: int) -> int:
        return self.population or 5 + int(3 * math.log(dim))

    def start(self, points: Array, values: Array, search: Search) -> Distribution:
        return Distribution.first(points, values, search)

    def propose(self, memory: Distribution, search: Search) -> tuple[Array, Distribution]:
        shape = (self.population_size(search.dim) - 1, search.dim)
        return memory.transform(search.random.normal(shape)), memory

    def observe(
        self, memory: Distribution, points: Array, values: Array, search: Search
    ) -> Distribution:
        noise = memory.noise_of(points)
        count = len(noise)
        # The best sample has the place 1.
        places = (count + 1) / 2 + (count - 1) * centred_ranks(values[1:])
        weights = jnp.maximum(fastmath.log((count / 2 + 1) / places), 0)
        utilities = weights / weights.sum() - 1 / count
        mean_gradient = fastmath.matmul(utilities, noise)
        sigma_gradient = fastmath.matmul(utilities, noise**2 - 1)

        sigma_rate = self.scale_learning_rate
        if sigma_rate is None:
            sigma_rate = (3 + math.log(search.dim)) / (5 * math.sqrt(search.dim))
        change = self.learning_rate * memory.sigma * mean_gradient
        growth = jnp.exp(sigma_rate / 2 * sigma_gradient)
        return memory.moved(change, search).scaled(growth, search)

    def _recommend(self, memory: Distribution, search: Search) -> Array:
        return memory.mean
