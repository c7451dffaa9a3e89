"""CMA-ES with negative weights and IPOP restarts. Equation numbers are those of Hansen (2016),
"The CMA evolution strategy: a tutorial"."""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.folding import folded, mirrored
from jaxopt_meta.algorithms.strategies.cma_rates import Rates
from jaxopt_meta.algorithms.strategies.cma_samples import Samples, Strategy, Sums, refactoring
from jaxopt_meta.algorithms.strategies.gaussian import Gaussian
from jaxopt_meta.algorithms.strategies.restarts import Run
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search

_LARGEST_DIM = 4096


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
        if dim > _LARGEST_DIM and not self._diagonal:
            raise ValueError(
                f"cmaes keeps {dim} x {dim} covariance matrices, and takes at most "
                f"{_LARGEST_DIM} variables: use algorithm='sep_cmaes', which keeps the diagonal"
            )
        return self.population or 4 + int(3 * math.log(dim))

    def start(self, points: Array, values: Array, search: Search) -> Strategy:
        mean, scale = search.best_x if search.x0 is None else search.x0, self._first_scale(search)
        run = Run.fresh(mean, scale, jnp.int32(0), search, diagonal=self._diagonal)
        return Strategy(run, Samples.empty(len(points), self.doublings, search))

    def propose(self, memory: Strategy, search: Search) -> tuple[Array, Strategy]:
        shape = (self.population_size(search.dim), search.dim)
        normals = jnp.where(search.span > 0, search.random.normal(shape), 0)  # (38)
        points = folded(memory.run.gaussian.at(normals), search)  # (39), (40)
        return points, memory._replace(samples=memory.samples.with_normals(normals, search))

    def observe(self, memory: Strategy, points: Array, values: Array, search: Search) -> Strategy:
        return memory.scored(values, search, self._next_generation)

    def _has_just_restarted(self, memory: Strategy) -> Array:
        return memory.run.stagnation.is_fresh

    def _restart_if(self, memory: Strategy, now: Array) -> Strategy:
        stagnation = memory.run.stagnation.given_up(now)
        return memory._replace(run=memory.run._replace(stagnation=stagnation))

    def _next_generation(self, run: Run, samples: Samples, search: Search) -> Run:
        # Fixed variables take no part.
        dim = jnp.maximum((search.span > 0).sum(dtype=search.dtype), 1)
        batch, most = self.population_size(search.dim), samples.most_doublings
        rates = Rates.of(batch, run.doublings, most, dim, (dim + 2) / 3 if self._diagonal else 1)
        sums = samples.sums(run, rates, search)  # (41), (46)
        (refactor,) = self._periodic_updates(search.dim)
        gaussian = refactor.when_due(_adapted(run.gaussian, sums, rates, search), search)
        run = run._replace(gaussian=gaussian, stagnation=run.stagnation.after(sums.best))
        return self._restarted(run, run.stagnation.reached(dim, rates.size), most, search)

    def _restarted(self, run: Run, stagnant: Array, most: int, search: Search) -> Run:
        doubled = jnp.minimum(run.doublings + 1, most)
        return run.restarted(stagnant, self._first_scale(search), doubled, search)

    def _first_scale(self, search: Search) -> Array:
        scale = self.step_size * search.span if search.scale is None else search.scale
        return jnp.where(search.span > 0, scale, 0)

    def _recommend(self, memory: Strategy, search: Search) -> Array:
        return folded(memory.run.gaussian.mean, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        return (refactoring(self.population_size(dim), dim, self._diagonal),)


def _adapted(old: Gaussian, sums: Sums, rates: Rates, search: Search) -> Gaussian:
    dim, move = rates.dim, sums.move
    step_share, share = (rate * (2 - rate) for rate in (rates.step_path, rates.path))
    step_path = (1 - rates.step_path) * old.step_path
    step_path += jnp.sqrt(step_share * rates.parents) * move  # (43)
    warmth = (1 - step_share) * old.warmth + step_share
    expected = jnp.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
    length = jnp.linalg.norm(step_path) / expected
    steady = length < (1.4 + 2 / (dim + 1)) * jnp.sqrt(warmth)
    path = (1 - rates.path) * old.path + steady * jnp.sqrt(share * rates.parents) * move  # (45)

    fading = rates.rank_one * jnp.where(steady, 1, 1 - share) + rates.rank_mu * rates.total
    shape = old.shape - jnp.where(search.span > 0, fading, 0) * old.shape
    shape += (
        rates.rank_one * old.outer(path[None], path[None]) + rates.rank_mu * sums.spread
    )  # (47)
    growth = jnp.exp(jnp.minimum(rates.step_path / rates.damping * (length - 1), 1))  # (44)
    # A mirror image searches the same points, and near the box it keeps its digits.
    mean, flipped = mirrored(old.at(move), search)  # (42)
    scale = jnp.where(flipped, -old.scale, old.scale) * growth
    return Gaussian(mean, scale, old.factor, shape, path, step_path, warmth)
