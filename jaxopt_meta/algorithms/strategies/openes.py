"""The evolution strategy of Salimans, Ho, Chen, Sidor and Sutskever (2017), arXiv:1703.03864."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.strategies.separable import (
    Distribution,
    centred_ranks,
    first_sigma,
    optimizer_or_adam,
)
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.optimizer import as_optimizer
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


@register("openes")
class OpenES(Algorithm):
    """OpenAI's evolution strategy: a gradient from mirrored samples, followed by Optax.

    It needs no bounds, and its cost is linear in the number of variables. The samples' standard
    deviation starts at `scale`, or else at a tenth of each variable's range.

    Attributes:
        population: The evaluations of a generation: the mean, and pairs of samples around it.
        optimizer: An Optax transformation that moves the mean, in the variables' own units. It
            sees one flat vector. By default Adam, with steps in units of the standard deviation.
        learning_rate: The step of the default Adam. A given `optimizer` has its own.
        last_scale_share: The standard deviation at the end of the run, as a share of the first.
    """

    needs_bounds = False

    population: int = setting(51, minimum=3)
    optimizer: Any = setting(None)
    learning_rate: float = setting(0.3, minimum=0)
    last_scale_share: float = setting(1.0, minimum=0, maximum=1)

    def __post_init__(self) -> None:
        if self.optimizer is not None:
            vars(self)["optimizer"] = as_optimizer("OpenES's optimizer", self.optimizer)

    def start(self, points: Array, values: Array, search: Search) -> Distribution:
        mean = Distribution.first(points, values, search).mean
        optimizer_state = optimizer_or_adam(self.optimizer).init(mean)
        return Distribution(mean, self._sigma(search), optimizer_state)

    def propose(self, memory: Distribution, search: Search) -> tuple[Array, Distribution]:
        noise = search.random.normal((self.population // 2, search.dim))
        no_noise = jnp.zeros_like(noise[:1])
        mirrored_noise = jnp.concatenate([no_noise, noise, -noise])[: self.population]
        sigma = self._sigma(search)
        return memory.mean + sigma * mirrored_noise, memory._replace(sigma=sigma)

    def observe(
        self, memory: Distribution, points: Array, values: Array, search: Search
    ) -> Distribution:
        # The gradient of E f(mean + sigma noise) is E[f noise] / sigma. Ranks take the place of f.
        noise = memory.noise_of(points)
        gradient = fastmath.matmul(centred_ranks(values[1:]), noise) / len(noise)
        # The default Adam works in units of sigma, and a user's optimizer in the variables' units.
        if self.optimizer is not None:
            gradient = gradient / memory.nonzero_sigma
        optimizer = optimizer_or_adam(self.optimizer)
        change, optimizer_state = optimizer.update(gradient, memory.optimizer_state, memory.mean)
        if self.optimizer is None:
            change = -self.learning_rate * memory.sigma * change
        return memory.moved(change, search)._replace(optimizer_state=optimizer_state)

    def _recommend(self, memory: Distribution, search: Search) -> Array:
        return memory.mean

    def _sigma(self, search: Search) -> Array:
        """The standard deviations, [dim], which shrink geometrically as the budget is spent."""
        last_share = jnp.asarray(self.last_scale_share, search.dtype)
        return first_sigma(search) * last_share**search.progress
