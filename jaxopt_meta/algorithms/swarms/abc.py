"""Artificial bee colony (Karaboga 2005; Karaboga and Basturk 2007).

A cycle is two batches: the employed bees, of which one may be a scout, then the onlookers.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.phases import either
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.variation import distinct_others, uniform_points
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows


class Colony(NamedTuple):
    """The food sources, and what the bees do at them.

    Attributes:
        sources: The food sources.
        failures: For each source, the failed trials since it last improved, [population].
        visited: For each bee of the current batch, the source that it works on, [population].
    """

    sources: Population
    failures: Array
    visited: Array


@register("abc")
class ABC(Algorithm):
    """Artificial bee colony: one coordinate changes at a time, and stale points are abandoned.

    Attributes:
        population: The number of food sources. The colony has twice as many bees.
        limit: A source is abandoned after more failures in a row than this; by default the
            population times the number of variables.
    """

    population: int = setting(25, minimum=2)
    limit: float | None = setting(None, minimum=0)

    def start(self, points: Array, values: Array, search: Search) -> Colony:
        visited = jnp.arange(self.population, dtype=jnp.int32)
        return Colony(Population(points, values), jnp.zeros_like(visited), visited)

    def propose(self, memory: Colony, search: Search) -> tuple[Array, Colony]:
        sources = memory.sources.points

        def employed_phase() -> tuple[Array, Array]:
            visited = jnp.arange(self.population, dtype=jnp.int32)
            neighbours = _neighbours(sources, visited, sources, search)
            is_scout = self._is_abandoned(memory, search)[:, None]
            return jnp.where(is_scout, uniform_points(search, 1), neighbours), visited

        def onlooker_phase() -> tuple[Array, Array]:
            visited = _choose_sources(memory.sources.values, search)
            return _neighbours(rows(sources, visited), visited, sources, search), visited

        points, visited = either(search.step % 2 == 0, employed_phase, onlooker_phase)
        return points, memory._replace(visited=visited)

    def observe(self, memory: Colony, points: Array, values: Array, search: Search) -> Colony:
        trials = Population(points, values)

        def updated(candidates: Population, is_replaced: Array, visits: Array | int) -> Colony:
            sources = memory.sources.replace_where(is_replaced, *candidates)
            failures = jnp.where(is_replaced, 0, memory.failures + visits)
            return Colony(sources, failures, memory.visited)

        def employed_phase() -> Colony:
            is_better = values < memory.sources.values
            return updated(trials, is_better | self._is_abandoned(memory, search), visits=1)

        def onlooker_phase() -> Colony:
            # [source, bee]. A source with several onlookers takes the best of their trials.
            is_visit = jnp.arange(self.population, dtype=jnp.int32)[:, None] == memory.visited
            trial_values = jnp.where(is_visit, values, jnp.inf)
            is_better = trial_values.min(axis=1) < memory.sources.values
            best_trials = trials.take(trial_values.argmin(axis=1))
            return updated(best_trials, is_better, is_visit.sum(axis=1, dtype=jnp.int32))

        return either(search.step % 2 == 0, employed_phase, onlooker_phase)

    def _is_abandoned(self, memory: Colony, search: Search) -> Array:
        """True for the source with the most failures, if they exceed the limit, [population]."""
        limit = self.limit
        if limit is None:
            limit = self.population * search.dim
        has_most_failures = jnp.arange(self.population) == memory.failures.argmax()
        return has_most_failures & (memory.failures > limit)


def _neighbours(points: Array, visited: Array, sources: Array, search: Search) -> Array:
    """Move one coordinate of each point, by at most its distance from another source.

    Args:
        points: The sources that the bees visit, [population, dim].
        visited: The indices of those sources, [population].
        sources: All food sources, [population, dim].
        search: The current step.
    """
    size = len(sources)
    random = search.random
    (other,) = distinct_others(random, [visited], 1, size)
    variable = random.integers(size, search.dim)
    own_coordinate = rows(sources, (visited, variable))
    other_coordinate = rows(sources, (other, variable))
    phi = 2 * random.uniform(size) - 1
    moved = own_coordinate + phi * (own_coordinate - other_coordinate)
    changes = jnp.arange(search.dim, dtype=jnp.int32) == variable[:, None]
    return jnp.where(changes, moved[:, None], points)


def _choose_sources(values: Array, search: Search) -> Array:
    """A source for each onlooker, [population], by stochastic universal sampling."""
    size = len(values)
    # The fitness is 1 / (1 + f), or 1 + |f| if f is negative. Its logarithm cannot overflow.
    log_fitness = -jnp.sign(values) * fastmath.log(1 + jnp.abs(values))
    relative_fitness = jnp.exp(log_fitness - log_fitness.max())
    cumulative = fastmath.running_total(0.9 * relative_fitness + 0.1)
    pointers = jnp.arange(size, dtype=search.dtype) + search.random.uniform()
    pointers = pointers * cumulative[-1] / size
    return (cumulative[:-1] <= pointers[:, None]).sum(axis=1, dtype=jnp.int32)
