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


class Hive(NamedTuple):
    sources: Population
    failures: Array
    # The source that each bee of the current batch works on.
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

    def start(self, points: Array, values: Array, search: Search) -> Hive:
        own = jnp.arange(self.population, dtype=jnp.int32)
        return Hive(Population(points, values), jnp.zeros_like(own), own)

    def propose(self, memory: Hive, search: Search) -> tuple[Array, Hive]:
        sources = memory.sources.points

        def employed() -> tuple[Array, Array]:
            own = jnp.arange(self.population, dtype=jnp.int32)
            nearby = _neighbours(sources, own, sources, search)
            scouts = self._abandoned(memory, search)[:, None]
            return jnp.where(scouts, uniform_points(search, 1), nearby), own

        def onlookers() -> tuple[Array, Array]:
            chosen = _recruit(memory.sources.values, search)
            return _neighbours(rows(sources, chosen), chosen, sources, search), chosen

        points, visited = either(search.step % 2 == 0, employed, onlookers)
        return points, memory._replace(visited=visited)

    def observe(self, memory: Hive, points: Array, values: Array, search: Search) -> Hive:
        sources, found = memory.sources, Population(points, values)

        def settle(best: Population, replaced: Array, visits: Array | int) -> Hive:
            failures = jnp.where(replaced, 0, memory.failures + visits)
            return Hive(sources.replace_where(replaced, *best), failures, memory.visited)

        def employed() -> Hive:
            return settle(found, (values < sources.values) | self._abandoned(memory, search), 1)

        def onlookers() -> Hive:
            visits = jnp.arange(self.population, dtype=jnp.int32)[:, None] == memory.visited
            offers = jnp.where(visits, values, jnp.inf)
            improved = offers.min(axis=1) < sources.values
            best = found.take(offers.argmin(axis=1))
            return settle(best, improved, visits.sum(axis=1, dtype=jnp.int32))

        return either(search.step % 2 == 0, employed, onlookers)

    def _abandoned(self, memory: Hive, search: Search) -> Array:
        """Marks the source with the most failures, if they exceed the limit."""
        limit = self.population * search.dim if self.limit is None else self.limit
        stalest = jnp.arange(self.population) == memory.failures.argmax()
        return stalest & (memory.failures > limit)


def _neighbours(points: Array, visited: Array, sources: Array, search: Search) -> Array:
    """Moves one coordinate of each point by up to its distance from another source, either way."""
    size, random = len(sources), search.random
    (other,) = distinct_others(random, [visited], 1, size)
    variable = random.integers(size, search.dim)
    own = rows(sources, (visited, variable))
    moved = own + (2 * random.uniform(size) - 1) * (own - rows(sources, (other, variable)))
    changes = jnp.arange(search.dim, dtype=jnp.int32) == variable[:, None]
    return jnp.where(changes, moved[:, None], points)


def _recruit(values: Array, search: Search) -> Array:
    """A source for each onlooker, by evenly spaced pointers on a wheel of the sources' appeal."""
    size = len(values)
    # The fitness is 1 / (1 + f), or 1 + |f| below 0. Its logarithm cannot overflow.
    log_fitness = -jnp.sign(values) * fastmath.log(1 + jnp.abs(values))
    appeal = 0.9 * jnp.exp(log_fitness - log_fitness.max()) + 0.1
    edges = fastmath.running_total(appeal)
    pointers = (jnp.arange(size, dtype=search.dtype) + search.random.uniform()) * edges[-1] / size
    return (edges[:-1] <= pointers[:, None]).sum(axis=1, dtype=jnp.int32)
