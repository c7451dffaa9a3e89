"""The two populations of L-SRTDE: the newest successful trials, and the top points so far.

All points are stored in one array, the pool. A slot is a row number of the pool. Sorting and
shrinking move only slots, which is much cheaper than moving points.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.population_size import batch_size, padded_size
from jaxopt_meta.algorithms.operators.donors import gather_donors_at_once
from jaxopt_meta.algorithms.operators.generations import Generation, at_generation_end_truncated
from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import padded, rows, rows_of_each, with_rows, with_window
from jaxopt_meta.numerics.ranking import leading_ranks, order

_Parameters = TypeVar("_Parameters")


class DonorRanks(NamedTuple):
    """The donors of a batch of mutations, each [batch].

    Attributes:
        r1: A rank in the newest population.
        pbest: A rank among the best of the top population.
        r2: A rank in the top population.
    """

    r1: Array
    pbest: Array
    r2: Array


class NewestPopulation(NamedTuple):
    """The newest successful trials, in a circular buffer.

    Attributes:
        slots: Their rows of the pool, [capacity].
        values: Their values, [capacity].
        head: The position that the next success overwrites.
        best_first: The positions, sorted by their values at the generation's start, [capacity].
    """

    slots: Array
    values: Array
    head: Array
    best_first: Array

    def shrunk(self, size: Array, next_size: Array) -> "NewestPopulation":
        """Remove the worst members. The others keep their order."""
        ranks = leading_ranks(self.values, size)
        stays = ranks < next_size
        positions = fastmath.count_before(stays)
        return NewestPopulation(
            slots=with_rows(self.slots, positions, self.slots, stays),
            values=with_rows(self.values, positions, self.values, stays),
            head=jnp.where(self.head < next_size, self.head, 0),
            best_first=with_rows(positions, ranks, positions),
        )


class TwoPopulationIndex(NamedTuple):
    """Everything about the two populations except their points.

    The arrays keep their first length, the capacity. Each population has `generation.size` members.

    Attributes:
        generation: The size of the populations, and how many trials have been made.
        newest: The population from which parents are drawn.
        top_slots: The slots of the top population, best first, then those of this generation's
            successes, then free slots, [2 * capacity].
        top_values: The values at `top_slots`, [2 * capacity].
        successes: The number of successful trials in this generation.
        parent_values: The values of the parents of the current batch, [batch].
        improvements: By how much each trial is better than its parent, or else 0, [capacity].
        parameters: What the algorithm recorded about each trial, [capacity, ...].
        adaptation: What the algorithm learns between generations, such as its success rate.
    """

    generation: Generation
    newest: NewestPopulation
    top_slots: Array
    top_values: Array
    successes: Array
    parent_values: Array
    improvements: Array
    parameters: Array
    adaptation: PyTree

    def select(self, next_size: Array, adaptation: PyTree, search: Search) -> "TwoPopulationIndex":
        """Begin the next generation.

        The successes join the top population. Then each population keeps its best `next_size`.
        """
        size = self.generation.size
        ranks = leading_ranks(self.top_values, size + self.successes, in_order=size)
        return self._replace(
            generation=Generation.begin(next_size, search),
            newest=self.newest.shrunk(size, next_size),
            top_slots=with_rows(self.top_slots, ranks, self.top_slots),
            top_values=with_rows(self.top_values, ranks, self.top_values),
            successes=jnp.zeros_like(self.successes),
            improvements=jnp.zeros_like(self.improvements),
            adaptation=adaptation,
        )

    def truncated(self, size: int) -> "TwoPopulationIndex":
        """Only the rows that a generation of at most `size` members uses."""
        newest = self.newest._replace(
            slots=self.newest.slots[:size],
            values=self.newest.values[:size],
            best_first=self.newest.best_first[:size],
        )
        return self._replace(
            newest=newest,
            top_slots=self.top_slots[: 2 * size],
            top_values=self.top_values[: 2 * size],
            improvements=self.improvements[:size],
            parameters=self.parameters[:size],
        )


class LSRTDEPopulation(NamedTuple):
    """The memory of L-SRTDE and its variants.

    Attributes:
        pool: The points of both populations, [3 * capacity, dim].
        populations: Which slot holds what, and the values.
    """

    pool: Array
    populations: TwoPopulationIndex

    @classmethod
    def first(
        cls,
        points: Array,
        values: Array,
        adaptation: PyTree,
        search: Search,
        parameter_shape: tuple[int, ...] = (),
    ) -> "LSRTDEPopulation":
        """Two populations that both hold the first points.

        Args:
            points: The evaluated first points, [population, dim].
            values: Their values, [population].
            adaptation: The first state of the algorithm's parameter adaptation.
            search: The current step.
            parameter_shape: The shape of what is recorded about one trial.
        """
        size = len(values)
        batch = batch_size(size, search)
        capacity = padded_size(size, batch)
        best_first = order(values)
        points = padded(rows(points, best_first), capacity)
        values = padded(rows(values, best_first), capacity)
        slots = jnp.arange(3 * capacity, dtype=jnp.int32)
        zeros = jnp.zeros(capacity, search.dtype)
        newest = NewestPopulation(
            slots=slots[:capacity], values=values, head=jnp.int32(0), best_first=slots[:capacity]
        )
        index = TwoPopulationIndex(
            generation=Generation.begin(size, search),
            newest=newest,
            top_slots=slots[capacity:],
            top_values=padded(values, 2 * capacity),
            successes=jnp.int32(0),
            parent_values=zeros[:batch],
            improvements=zeros,
            parameters=jnp.zeros((capacity, *parameter_shape), search.dtype),
            adaptation=adaptation,
        )
        pool = padded(jnp.concatenate([points, points]), len(slots))
        return cls(pool, index)

    @property
    def batch(self) -> int:
        """The number of trials that are made at once."""
        return len(self.populations.parent_values)

    def donors(
        self, parent_positions: Array, ranks: DonorRanks, parameters: _Parameters
    ) -> tuple[list[Array], _Parameters]:
        """The points of the parents, r1, pbest and r2, each [batch, dim], and `parameters`.

        Args:
            parent_positions: Positions in the newest population, [batch].
            ranks: The other three donors.
            parameters: The parameters of the trials. See `gather_donors`.
        """
        pool, index = self
        r1_positions = rows(index.newest.best_first, ranks.r1)
        newest_slots = rows_of_each(index.newest.slots, [parent_positions, r1_positions])
        top_slots = rows_of_each(index.top_slots, [ranks.pbest, ranks.r2])
        return gather_donors_at_once(pool, newest_slots + top_slots, parameters)

    def donor_values(self, ranks: DonorRanks) -> tuple[Array, Array, Array]:
        """The values of r1, pbest and r2, each [batch]."""
        index = self.populations
        r1_positions = rows(index.newest.best_first, ranks.r1)
        r1_values = rows(index.newest.values, r1_positions)
        pbest_values, r2_values = rows_of_each(index.top_values, [ranks.pbest, ranks.r2])
        return r1_values, pbest_values, r2_values

    def record_parameters(self, parent_positions: Array, parameters: Array) -> "LSRTDEPopulation":
        """Record the parents, [batch], and the parameters, [batch, ...], of the next trials."""
        pool, index = self
        index = index._replace(
            parent_values=rows(index.newest.values, parent_positions),
            parameters=with_window(index.parameters, index.generation.cursor, parameters),
        )
        return LSRTDEPopulation(pool, index)

    def record_trials(
        self,
        points: Array,
        values: Array,
        search: Search,
        next_generation: Callable[[TwoPopulationIndex, Search], TwoPopulationIndex],
    ) -> "LSRTDEPopulation":
        """Record an evaluated batch of trials.

        Args:
            points: The trials, [batch, dim].
            values: Their values, [batch].
            search: The current step.
            next_generation: It is applied if the batch was the last of its generation.
        """
        pool, index = self._add_successes(points, values, search)
        index = at_generation_end_truncated(
            index.generation,
            lambda old: next_generation(old, search),
            index,
            search,
            capacity=len(index.newest.slots),
            truncate=TwoPopulationIndex.truncated,
        )
        return LSRTDEPopulation(pool, index)

    def _add_successes(self, points: Array, values: Array, search: Search) -> "LSRTDEPopulation":
        """A trial that is not worse than its parent joins both populations."""
        pool, index = self
        newest = index.newest
        size = index.generation.size
        was_evaluated = jnp.arange(self.batch, dtype=jnp.int32) < search.count
        is_success = (values <= index.parent_values) & was_evaluated
        earlier_successes = fastmath.count_before(is_success)
        successes = is_success.sum(dtype=jnp.int32)

        def wrapped(position: Array) -> Array:
            return jnp.where(position < size, position, position - size)

        newest_positions = wrapped(newest.head + earlier_successes)
        top_positions = size + index.successes + earlier_successes
        pool = with_rows(pool, rows(newest.slots, newest_positions), points, is_success)
        pool = with_rows(pool, rows(index.top_slots, top_positions), points, is_success)
        newest = newest._replace(
            values=with_rows(newest.values, newest_positions, values, is_success),
            head=wrapped(newest.head + successes),
        )
        improvements = jnp.where(is_success, index.parent_values - values, 0)
        index = index._replace(
            generation=index.generation.advanced(self.batch),
            newest=newest,
            top_values=with_rows(index.top_values, top_positions, values, is_success),
            successes=index.successes + successes,
            improvements=with_window(index.improvements, index.generation.cursor, improvements),
        )
        return LSRTDEPopulation(pool, index)
