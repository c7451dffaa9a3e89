"""CMA-ES with negative weights, and with the IPOP restarts of Auger and Hansen (2005).

Equation numbers are those of Hansen (2016), "The CMA evolution strategy: a tutorial".
"""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.folding import folded, mirrored
from jaxopt_meta.algorithms.operators.linear_algebra import sum_of_outer_products, weighted_moments
from jaxopt_meta.algorithms.operators.phases import update_if_any_run
from jaxopt_meta.algorithms.operators.sample_buffer import (
    RankedSamples,
    SampleBuffer,
    ends_generation,
)
from jaxopt_meta.algorithms.strategies.cma_parameters import (
    StrategyParameters,
    factorisation_period,
)
from jaxopt_meta.algorithms.strategies.gaussian import Gaussian
from jaxopt_meta.algorithms.strategies.restarts import CMAState
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import tree_where

_MAX_DIM = 4096


class CMAMemory(NamedTuple):
    """The state since the last restart, and the samples of the current generation."""

    state: CMAState
    samples: SampleBuffer


class Recombination(NamedTuple):
    """The weighted sums over the samples z of a generation.

    Attributes:
        mean_step: The sum of w z over the positive weights, [dim].
        rank_mu: The sum of w z z' over all weights, [dim, dim], or its diagonal, [dim].
        best_value: The best value of the samples.
    """

    mean_step: Array
    rank_mu: Array
    best_value: Array

    def combined(self, other: "Recombination") -> "Recombination":
        """The sums over two parts of a generation together."""
        return Recombination(
            mean_step=self.mean_step + other.mean_step,
            rank_mu=self.rank_mu + other.rank_mu,
            best_value=jnp.minimum(self.best_value, other.best_value),
        )


@register("cmaes")
class CMAES(Algorithm):
    """CMA-ES with active covariance updates and IPOP restarts. It needs no bounds.

    Attributes:
        population: The first number of samples in a generation, by default 4 + 3 ln(dim).
        step_size: The first standard deviation, as a share of each variable's range. `scale`
            takes its place if given, and where there are no bounds.
        doublings: How many restarts may double the population. Later ones keep its size.
    """

    population: int | None = setting(None, minimum=2)
    step_size: float = setting(0.3, minimum=1e-30)
    doublings: int = setting(6, minimum=0)

    needs_bounds: ClassVar[bool] = False
    _diagonal: ClassVar[bool] = False

    def population_size(self, dim: int) -> int:
        if dim > _MAX_DIM and not self._diagonal:
            raise ValueError(
                f"cmaes takes at most {_MAX_DIM} variables, because it would store {dim} x {dim} "
                "covariance matrices. Use algorithm='sep_cmaes', which stores only the diagonal."
            )
        return self.population or 4 + int(3 * math.log(dim))

    def start(self, points: Array, values: Array, search: Search) -> CMAMemory:
        mean = search.x0
        if mean is None:
            mean = search.best_x
        sigma = self._first_sigma(search)
        state = CMAState.first(mean, sigma, jnp.int32(0), search, diagonal=self._diagonal)
        return CMAMemory(state, SampleBuffer.empty(len(points), self.doublings, search))

    def propose(self, memory: CMAMemory, search: Search) -> tuple[Array, CMAMemory]:
        shape = (self.population_size(search.dim), search.dim)
        is_free = search.span > 0
        normals = jnp.where(is_free, search.random.normal(shape), 0)  # (38)
        points = memory.state.gaussian.transform(normals)  # (39), (40)
        samples = memory.samples.with_normals(normals, search)
        return folded(points, search), memory._replace(samples=samples)

    def observe(self, memory: CMAMemory, points: Array, values: Array, search: Search) -> CMAMemory:
        state = memory.state
        samples = memory.samples.with_values(values, state.doublings, search)
        if samples.max_doublings == 0:
            # Every batch is a whole generation.
            return CMAMemory(self._next_generation(state, samples, search), samples)
        is_complete = ends_generation(state.doublings, search)

        def update(old: CMAState) -> CMAState:
            return tree_where(is_complete, self._next_generation(old, samples, search), old)

        return CMAMemory(update_if_any_run(is_complete, update, state, search), samples)

    def _next_generation(self, state: CMAState, samples: SampleBuffer, search: Search) -> CMAState:
        # Fixed variables take no part.
        free_variables = (search.span > 0).sum(dtype=search.dtype)
        parameters = StrategyParameters.default(
            first_size=self.population_size(search.dim),
            doublings=state.doublings,
            max_doublings=samples.max_doublings,
            dim=jnp.maximum(free_variables, 1),
            diagonal=self._diagonal,
        )
        recombination = _recombine(samples, state, parameters, search)
        gaussian = _adapt(state.gaussian, recombination, parameters, search)
        (factorisation,) = self._periodic_updates(search.dim)
        state = state._replace(
            gaussian=factorisation.when_due(gaussian, search),
            stagnation=state.stagnation.updated(recombination.best_value),
        )
        is_stagnant = state.stagnation.is_reached(parameters.dim, parameters.population)
        return self._restarted_if_due(state, is_stagnant, samples.max_doublings, search)

    def _restarted_if_due(
        self, state: CMAState, is_stagnant: Array, max_doublings: int, search: Search
    ) -> CMAState:
        """IPOP: every restart doubles the population, until `max_doublings` is reached."""
        doublings = jnp.minimum(state.doublings + 1, max_doublings)
        return state.restarted_if_due(is_stagnant, self._first_sigma(search), doublings, search)

    def _first_sigma(self, search: Search) -> Array:
        sigma = search.scale
        if sigma is None:
            sigma = self.step_size * search.span
        return jnp.where(search.span > 0, sigma, 0)

    def _recommend(self, memory: CMAMemory, search: Search) -> Array:
        return folded(memory.state.gaussian.mean, search)

    def _has_just_restarted(self, memory: CMAMemory) -> Array:
        return memory.state.stagnation.has_no_generation

    def _restart_if(self, memory: CMAMemory, now: Array) -> CMAMemory:
        stagnation = memory.state.stagnation.forced_if(now)
        return memory._replace(state=memory.state._replace(stagnation=stagnation))

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        """The factorisation of the covariance. A diagonal is cheap enough for every generation."""

        def factorise(gaussian: Gaussian, search: Search) -> Gaussian:
            return gaussian.factorised()

        def within(memory: CMAMemory, change: Callable[[Gaussian], Gaussian]) -> CMAMemory:
            state = memory.state._replace(gaussian=change(memory.state.gaussian))
            return memory._replace(state=state)

        period = 1
        if not self._diagonal:
            period = factorisation_period(self.population_size(dim), dim)
        return (PeriodicUpdate(period, factorise, within=within),)


def _recombine(
    samples: SampleBuffer, state: CMAState, parameters: StrategyParameters, search: Search
) -> Recombination:
    """The weighted sums over the generation that has just been completed."""
    gaussian = state.gaussian

    def summarise(part: RankedSamples) -> Recombination:
        weights = jnp.where(part.is_member, parameters.weights(part.ranks), 0)
        squared_norms = (part.normals**2).sum(axis=1)
        squared_norms = jnp.maximum(squared_norms, jnp.finfo(search.dtype).eps)
        rescaled = weights * parameters.dim / squared_norms
        active_weights = jnp.where(weights < 0, rescaled, weights)  # (46)
        mean_step, rank_mu = weighted_moments(  # (41), (47)
            part.normals, weights, active_weights, diagonal=gaussian.is_diagonal
        )
        best_value = jnp.where(part.is_member, part.values, jnp.inf).min()
        return Recombination(mean_step, rank_mu, best_value)

    empty = Recombination(
        mean_step=jnp.zeros_like(gaussian.mean),
        rank_mu=jnp.zeros_like(gaussian.covariance),
        best_value=jnp.full((), jnp.inf, search.dtype),
    )
    return samples.reduce_generation(
        summarise, Recombination.combined, empty, state.doublings, search
    )


def _adapt(
    old: Gaussian, recombination: Recombination, parameters: StrategyParameters, search: Search
) -> Gaussian:
    """Update the evolution paths, the covariance, the step size and the mean."""
    dim, mu_eff = parameters.dim, parameters.mu_eff
    c_sigma, c_c = parameters.c_sigma, parameters.c_c
    c_1, c_mu = parameters.c_1, parameters.c_mu
    mean_step = recombination.mean_step

    # The evolution path of the step size.
    new_variance_sigma = c_sigma * (2 - c_sigma)
    p_sigma = (1 - c_sigma) * old.p_sigma
    p_sigma += jnp.sqrt(new_variance_sigma * mu_eff) * mean_step  # (43)
    p_sigma_variance = (1 - new_variance_sigma) * old.p_sigma_variance + new_variance_sigma
    expected_norm = jnp.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
    relative_norm = jnp.linalg.norm(p_sigma) / expected_norm

    # The evolution path of the covariance. It is stalled while `p_sigma` is very long.
    h_sigma = relative_norm < (1.4 + 2 / (dim + 1)) * jnp.sqrt(p_sigma_variance)
    new_variance_c = c_c * (2 - c_c)
    p_c = (1 - c_c) * old.p_c
    p_c += h_sigma * jnp.sqrt(new_variance_c * mu_eff) * mean_step  # (45)

    # The covariance. It does not decay for a fixed variable.
    rank_one = sum_of_outer_products(p_c[None], p_c[None], diagonal=old.is_diagonal)
    decay = c_1 * jnp.where(h_sigma, 1, 1 - new_variance_c) + c_mu * parameters.weight_sum
    decay = jnp.where(search.span > 0, decay, 0)
    covariance = old.covariance - decay * old.covariance
    covariance += c_1 * rank_one + c_mu * recombination.rank_mu  # (47)

    # The mean and the step size. A mean beyond the bounds is replaced by its mirror image, which
    # gives the same folded points and loses fewer digits.
    mean, is_reflected = mirrored(old.transform(mean_step), search)  # (42)
    log_growth = jnp.minimum(c_sigma / parameters.d_sigma * (relative_norm - 1), 1)
    sigma = jnp.where(is_reflected, -old.sigma, old.sigma) * jnp.exp(log_growth)  # (44)
    return Gaussian(mean, sigma, old.factor, covariance, p_c, p_sigma, p_sigma_variance)
