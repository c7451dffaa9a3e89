"""PGPE with symmetric sampling (Sehnke and others 2010, "Parameter-exploring policy gradients").

As in evosax, ranks take the place of rewards, and each change of sigma has a limit.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.strategies.separable import (
    Distribution,
    centred_ranks,
    optimizer_or_adam,
)
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.optimizer import as_optimizer
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath


@register("pgpe")
class PGPE(Algorithm):
    """Parameter-exploring policy gradients: mirrored samples, and a sigma learned by variable.

    It needs no bounds, and its cost is linear in the number of variables. The standard deviations
    start at `scale`, or else at a tenth of each variable's range.

    Attributes:
        population: The evaluations of a generation: the mean, and pairs of samples around it.
        optimizer: An Optax transformation that moves the mean, in the variables' own units. It
            sees one flat vector. By default Adam, with steps in units of the standard deviation.
        learning_rate: The step of the default Adam. A given `optimizer` has its own.
        scale_learning_rate: The learning rate of the standard deviations.
        scale_change_limit: The largest share by which a standard deviation changes in a generation.
    """

    needs_bounds = False

    population: int = setting(51, minimum=3)
    optimizer: Any = setting(None)
    learning_rate: float = setting(0.3, minimum=0)
    scale_learning_rate: float = setting(0.1, minimum=0)
    scale_change_limit: float = setting(0.2, minimum=0, maximum=1)

    def __post_init__(self) -> None:
        if self.optimizer is not None:
            vars(self)["optimizer"] = as_optimizer("PGPE's optimizer", self.optimizer)

    def start(self, points: Array, values: Array, search: Search) -> Distribution:
        first = Distribution.first(points, values, search)
        optimizer_state = optimizer_or_adam(self.optimizer).init(first.mean)
        return first._replace(optimizer_state=optimizer_state)

    def propose(self, memory: Distribution, search: Search) -> tuple[Array, Distribution]:
        noise = search.random.normal((self.population // 2, search.dim))
        points = memory.transform(jnp.concatenate([noise, -noise]))
        return points[: self.population], memory

    def observe(
        self, memory: Distribution, points: Array, values: Array, search: Search
    ) -> Distribution:
        # Over a mirrored pair, the first sum gives the paper's difference of rewards. The second
        # gives its mean reward minus the baseline, which is 0 for centred ranks. Both gradients
        # are in units of sigma.
        noise = memory.noise_of(points)
        costs = centred_ranks(values[1:])
        mean_gradient = fastmath.matmul(costs, noise) / len(noise)
        sigma_gradient = fastmath.matmul(costs, noise**2 - 1) / len(noise)

        # The default Adam works in units of sigma, and a user's optimizer in the variables' units.
        if self.optimizer is not None:
            mean_gradient = mean_gradient * memory.sigma
        optimizer = optimizer_or_adam(self.optimizer)
        change, state = optimizer.update(mean_gradient, memory.optimizer_state, memory.mean)
        if self.optimizer is None:
            change = -self.learning_rate * memory.sigma * change

        limit = self.scale_change_limit
        shrinkage = fastmath.clip(self.scale_learning_rate * sigma_gradient, -limit, limit)
        memory = memory.moved(change, search).scaled(1 - shrinkage, search)
        return memory._replace(optimizer_state=state)

    def _recommend(self, memory: Distribution, search: Search) -> Array:
        return memory.mean
