"""The default: a differential evolution finds a basin, and CMA-ES descends it, again and again.

An effort is a number of evaluations for each variable. docs/evidence/default.md says on which
problems the constants were chosen, and how they fare on others.
"""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.auto.evolution import PERIOD, Evolution, Round
from jaxopt_meta.algorithms.auto.turns import Turns, of_strategy
from jaxopt_meta.algorithms.strategies.cmaes import CMAES
from jaxopt_meta.algorithms.strategies.restarts import Run
from jaxopt_meta.algorithms.strategies.sep_cmaes import SepCMAES
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.scores import is_feasible
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows

# Beyond this, a full covariance and a population of 30 x dim both cost too much.
_MANY_VARIABLES = 200
_EFFORT_OF_DESCENT, _SMALLEST_ROUND, _LARGEST_UNSPLIT = 60, 30, 1500


@register("auto")
class Auto(Algorithm):
    """The default of `minimize`: differential evolution and CMA-ES in turns. It needs no bounds.

    Without a box it is `cmaes`, and above 200 variables `sep_cmaes`.

    Attributes:
        population: The points in a batch and in a generation of CMA-ES, by default 4 + 3 ln(dim).
    """

    population: int | None = setting(None, minimum=2)

    needs_bounds: ClassVar[bool] = False

    def population_size(self, dim: int) -> int:
        return self._cmaes(dim).population_size(dim)

    def start(self, points: Array, values: Array, search: Search) -> Turns:
        strategy = self._cmaes(search.dim, search.bounded).start(points, values, search)
        if not search.bounded or search.dim > _MANY_VARIABLES:
            return Turns(strategy)
        walled = ~is_feasible(values).all()
        effort = _next_effort(walled, search)
        # A user's starting point is descended first.
        evolving = (effort >= _SMALLEST_ROUND) & (search.x0 is None)
        now = Round.fresh(evolving.astype(jnp.int32), walled, effort)
        evolution = Evolution.first(now, len(points), search)
        return Turns(strategy, evolution, evolving, hurried=jnp.array(False))

    def propose(self, memory: Turns, search: Search) -> tuple[Array, Turns]:
        return memory.propose(self._cmaes(search.dim, search.bounded), search)

    def observe(self, memory: Turns, points: Array, values: Array, search: Search) -> Turns:
        memory = memory.observe(self._cmaes(search.dim, search.bounded), points, values, search)
        if memory.evolution is None:
            return memory
        now = memory.evolution.round
        now = now._replace(walled=now.walled | ~is_feasible(values).all())
        return _REVIEW.when_due(
            memory._replace(evolution=memory.evolution._replace(round=now)), search
        )

    def _recommend(self, memory: Turns, search: Search) -> Array:
        mean = CMAES()._recommend(memory.strategy, search)
        return mean if memory.evolution is None else jnp.where(memory.evolving, search.best_x, mean)

    def _has_just_restarted(self, memory: Turns) -> Array:
        if memory.evolution is None:
            return CMAES()._has_just_restarted(memory.strategy)
        return memory.evolving & (memory.evolution.round.age == 1)

    def _restart_if(self, memory: Turns, now: Array) -> Turns:
        if memory.evolution is None:
            return Turns(CMAES()._restart_if(memory.strategy, now))
        return memory._replace(hurried=now)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        return (*map(of_strategy, self._cmaes(dim)._periodic_updates(dim)), _REVIEW)

    def _cmaes(self, dim: int, bounded: bool = True) -> CMAES:
        if dim > _MANY_VARIABLES:
            return SepCMAES(population=self.population)
        if not bounded:
            return CMAES(population=self.population)
        return _Descent(population=self.population, step_size=0.15, doublings=0)


class _Descent(CMAES):
    """CMA-ES that leaves restarting to the next round."""

    def _restarted(self, run: Run, stagnant: Array, most: int, search: Search) -> Run:
        return run


def _next_effort(walled: Array, search: Search) -> Array:
    """A round leaves enough for its descent, and of an ample budget two fifths for more rounds."""
    left = (search.budget - search.evaluations).astype(search.dtype) / search.dim
    # CMA-ES is slow along a constraint.
    descent = jnp.minimum(jnp.where(walled, 0.1 * left, left), _EFFORT_OF_DESCENT)
    return jnp.clip(left - descent, 1, jnp.maximum(0.6 * left, _LARGEST_UNSPLIT))


def _reviewed(memory: Turns, search: Search) -> Turns:
    """After a period, with the turn passed on if it is over."""
    if memory.evolution is None:
        return memory
    evolution = memory.evolution.reviewed(search)
    now, batch = evolution.round, evolution.columns.roster.batch
    following = Round.fresh(now.number + 1, now.walled, _next_effort(now.walled, search))
    found = memory.evolving & (memory.hurried | _has_found(evolution, search))
    descended = memory.hurried | _has_descended(memory.strategy.run, batch, search)
    begins = ~memory.evolving & descended & (following.effort >= _SMALLEST_ROUND)
    memory = memory.handed(found, lambda: _descent(evolution, search), search)
    evolution = evolution.succeeded_if(begins, following, search)
    return memory._replace(evolution=evolution, evolving=memory.evolving | begins)


_REVIEW = PeriodicUpdate(PERIOD, _reviewed)


def _has_found(evolution: Evolution, search: Search) -> Array:
    """Whether a round's time is up or its leaders have gathered. A long round waits for longer."""
    now, roster = evolution.round, evolution.columns.roster
    digits = jnp.where(now.walled, 9, jnp.clip(now.effort / 500, 2, 6))
    leaders, live = evolution.columns.leaders(2)
    width = jnp.ptp(jnp.where(live, leaders, leaders[0]), axis=0)
    gathered = (width <= 10**-digits * search.span).all()
    level = roster.best[0].min() == rows(roster.best, roster.depth - 1).max()
    return (now.progress(roster.batch, search.dim) == 1) | (
        (gathered | level) & (now.age > roster.depth)
    )


def _has_descended(run: Run, batch: int, search: Search) -> Array:
    narrow = (run.gaussian.deviations <= _resolution(search) * search.span).all()
    return narrow | (run.stagnation.since_record > 20 + 20 * search.dim / batch)


def _descent(evolution: Evolution, search: Search) -> Run:
    """CMA-ES from the round's best point, shaped as its leaders and a quarter as wide."""
    roster = evolution.columns.roster
    leaders, live = evolution.columns.leaders(-(-4 * search.dim // roster.batch))
    best, count = rows(leaders, roster.best[0].argmin()), live.sum(dtype=search.dtype)
    gaps = jnp.where(live, leaders - best, 0) / jnp.where(search.span > 0, search.span, 1)
    gaps = jnp.where(live, gaps - gaps.sum(axis=0) / count, 0)
    spread = jnp.sqrt((gaps**2).sum(axis=0) / count) + _resolution(search)
    correlation = (gaps / spread).T @ (gaps / spread) / count
    shape = jnp.where(jnp.eye(search.dim, dtype=bool), 1, 0.999 * correlation)
    run = Run.fresh(best, spread * search.span / 4, jnp.int32(0), search, diagonal=False)
    return run._replace(gaussian=run.gaussian._replace(shape=shape).refactored())


def _resolution(search: Search) -> Any:
    return 16 * jnp.finfo(search.dtype).eps
