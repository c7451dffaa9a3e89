"""CMA-ES and a differential evolution that share a run's batches. Each run has its own turns."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.auto.evolution import Evolution
from jaxopt_meta.algorithms.strategies.cma_samples import Strategy
from jaxopt_meta.algorithms.strategies.cmaes import CMAES
from jaxopt_meta.algorithms.strategies.restarts import Run
from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import Search

_Tree = TypeVar("_Tree")


class Turns(NamedTuple):
    """Where CMA-ES works alone, all but `strategy` is None. `hurried` ends a turn early."""

    strategy: Strategy
    evolution: Any = None
    evolving: Any = None
    hurried: Any = None

    def propose(self, cmaes: CMAES, search: Search) -> tuple[Array, "Turns"]:
        if self.evolution is None:
            points, strategy = cmaes.propose(self.strategy, search)
            return points, Turns(strategy)
        blank = jnp.zeros((cmaes.population_size(search.dim), search.dim), search.dtype)
        samples, strategy = _if_any(
            ~self.evolving,
            lambda old: cmaes.propose(old[1], search),
            (blank, self.strategy),
            search,
        )
        trials, evolution = _if_any(
            self.evolving, lambda old: old[1].propose(search), (blank, self.evolution), search
        )
        points = jnp.where(self.evolving, trials, samples)
        return points, self._replace(strategy=strategy, evolution=evolution)

    def observe(self, cmaes: CMAES, points: Array, values: Array, search: Search) -> "Turns":
        if self.evolution is None:
            return Turns(cmaes.observe(self.strategy, points, values, search))

        def evolved(evolution: Evolution) -> Evolution:
            return evolution.observe(points, values, self.evolving, search)

        # While the evolution has its turn, the strategy learns nonsense, which `handed` discards.
        strategy = _if_any(
            ~self.evolving,
            lambda old: cmaes.observe(old, points, values, search),
            self.strategy,
            search,
        )
        evolution = _if_any(self.evolving, evolved, self.evolution, search)
        return self._replace(strategy=strategy, evolution=evolution)

    def handed(self, now: Array, run: Callable[[], Run], search: Search) -> "Turns":
        """If `now` holds, it is the turn of CMA-ES, which begins as `run()`."""
        run_now = _if_any(now, lambda old: old.replaced_if(now, run()), self.strategy.run, search)
        strategy = self.strategy._replace(run=run_now)
        return self._replace(strategy=strategy, evolving=self.evolving & ~now)


def of_strategy(routine: PeriodicUpdate) -> PeriodicUpdate:
    """A routine of CMA-ES, for a memory of `Turns`."""

    def within(memory: Turns, change: Callable[[Any], Any]) -> Turns:
        return memory._replace(strategy=routine.within(memory.strategy, change))

    return dataclasses.replace(routine, within=within)


def _if_any(needed: Array, update: Callable[[_Tree], _Tree], tree: _Tree, search: Search) -> _Tree:
    """`update(tree)`, which a CPU skips if no run of the batch needs it."""
    return when(search._accelerated or max_over_runs(needed), update, tree)
