"""The water cycle algorithm (Eskandar et al. 2012), after the authors' program."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.forces import lengths
from jaxopt_meta.algorithms.operators.limits import require_population
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.operators.selection import unit_scaled
from jaxopt_meta.algorithms.operators.variation import uniform_points
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows


class WCAState(NamedTuple):
    """The population, and where each member flows.

    Attributes:
        waters: The sea in row 0, then the rivers, then the streams.
        outlet: For each row, the row into which it flows, [population]. It never changes.
    """

    waters: Population
    outlet: Array


@register("wca")
class WCA(Algorithm):
    """Water cycle algorithm: streams flow to rivers, rivers to the sea, and rain renews them.

    Attributes:
        population: The number of streams, rivers and the sea together.
        rivers: The number of rivers: Nsr - 1.
        flow: The longest move, C, as a multiple of the distance to the river or the sea.
        evaporation_distance: How near the sea water evaporates at the start, dmax.
        evaporation_probability: The chance that a river evaporates wherever it is.
    """

    population: int = setting(50, minimum=2)
    rivers: int = setting(3, minimum=0)
    flow: float = setting(2.0, minimum=0)
    evaporation_distance: float = setting(1e-16, minimum=0)
    evaporation_probability: float = setting(0.1, minimum=0, maximum=1)

    def __post_init__(self) -> None:
        require_population(self, 2 * (self.rivers + 1), "rivers")

    @property
    def _outlets(self) -> int:
        """The number of rivers plus the sea, Nsr."""
        return self.rivers + 1

    def start(self, points: Array, values: Array, search: Search) -> WCAState:
        waters = Population(points, values).sorted()
        outlets = self._outlets
        streams = self.population - outlets

        # An outlet gets streams in proportion to how much better it is than the best stream.
        scaled_values = unit_scaled(waters.values[: outlets + 1])
        cumulative_intensity = jnp.cumsum(1 - scaled_values[:-1])
        cumulative_streams = streams * cumulative_intensity / cumulative_intensity[-1]
        cumulative_streams = jnp.round(cumulative_streams).astype(jnp.int32)
        # Every later outlet must still get at least one stream.
        limits = jnp.arange(streams - self.rivers, streams + 1, dtype=jnp.int32)
        cumulative_streams = jnp.minimum(cumulative_streams, limits)

        is_past_outlet = jnp.arange(streams)[:, None] >= cumulative_streams[:-1]
        stream_outlet = is_past_outlet.sum(axis=1, dtype=jnp.int32)
        # The rivers flow into row 0, the sea.
        return WCAState(waters, outlet=jnp.pad(stream_outlet, (outlets, 0)))

    def propose(self, memory: WCAState, search: Search) -> tuple[Array, WCAState]:
        is_stream = jnp.arange(self.population) > self.rivers
        is_sea_stream = is_stream & (memory.outlet == 0)
        is_renewed = is_stream & self._evaporates(memory, is_sea_stream, search)
        is_renewed &= search.step > 0
        rain = uniform_points(search, self.population)
        points = jnp.where(is_renewed[:, None], rain, memory.waters.points)

        # A stream of the sea moves along a straight line. The others draw for each variable.
        share = search.random.uniform(points.shape)
        share = jnp.where(is_sea_stream[:, None], share[:, :1], share)
        targets = rows(memory.waters.points, memory.outlet)
        moved = points + self.flow * share * (targets - points)
        # The sea does not move, so it is not evaluated again.
        return moved[1:], memory

    def observe(self, memory: WCAState, points: Array, values: Array, search: Search) -> WCAState:
        sea = memory.waters.first(1)
        waters = sea.joined(Population(points, values))
        index = jnp.arange(self.population, dtype=jnp.int32)
        is_outlet = index < self._outlets

        # A group is an outlet with its streams. Its best member swaps rows with the outlet.
        group = jnp.where(is_outlet, index, memory.outlet)
        in_group = group == index[: self._outlets, None]
        group_values = jnp.where(in_group, waters.values, jnp.inf)  # [outlets, population]
        best_of_groups = group_values.argmin(axis=1).astype(jnp.int32)
        best_of_own_group = rows(best_of_groups, group)
        source = jnp.where(index == best_of_own_group, group, index)
        source = jnp.where(is_outlet, best_of_own_group, source)

        # Then the best outlet swaps rows with the sea.
        best_outlet = group_values.min(axis=1).argmin().astype(jnp.int32)
        swapped = jnp.where(index == best_outlet, 0, index)
        swapped = jnp.where(index == 0, best_outlet, swapped)
        return memory._replace(waters=waters.take(rows(source, swapped)))

    def _evaporates(self, memory: WCAState, is_sea_stream: Array, search: Search) -> Array:
        """Whether each stream evaporates, [population].

        A stream of the sea evaporates when it is close to the sea. Any other stream evaporates
        with its river: when that river is close to the sea, or by chance.
        """
        points = memory.waters.points
        max_distance = self.evaporation_distance * jnp.exp(-search.progress)
        is_near_sea = lengths(points - points[0]) < max_distance
        by_chance = search.random.uniform(self._outlets) < self.evaporation_probability
        river_evaporates = is_near_sea[: self._outlets] | by_chance
        return jnp.where(is_sea_stream, is_near_sea, rows(river_evaporates, memory.outlet))
