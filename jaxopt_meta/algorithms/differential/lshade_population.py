"""The population of L-SHADE and its variants: members, one trial for each, and an archive.

All points are stored in one array, the pool. A slot is a row number of the pool. Selection and
sorting move only slots, which is much cheaper than moving points.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.population_size import batch_size, padded_size
from jaxopt_meta.algorithms.operators.donors import gather_donors
from jaxopt_meta.algorithms.operators.generations import (
    Generation,
    at_generation_end,
    at_generation_start,
)
from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import padded, rows, window, with_rows, with_window
from jaxopt_meta.numerics.ranking import leading_ranks, order

MAX_ARCHIVE_RATE = 3
_Parameters = TypeVar("_Parameters")


class Archive(NamedTuple):
    """The external archive of parents that a trial has beaten.

    Attributes:
        slots: The archive's rows of the pool.
        used: The number of leading slots that hold a point.
    """

    slots: Array
    used: Array

    def add(
        self, slots: Array, where: Array, limit: Array, search: Search
    ) -> tuple["Archive", Array]:
        """Add points. Once the archive is full, a new point replaces a random one.

        Args:
            slots: The slots of the candidates, [capacity].
            where: Which candidates to add, [capacity].
            limit: The largest size of the archive.
            search: The current step.

        Returns:
            The new archive, and a slot that is now free for each candidate, [capacity].
        """
        appended_at = self.used + fastmath.count_before(where)
        random_position = search.random.integers(len(slots), limit)
        position = jnp.where(appended_at < limit, appended_at, random_position)

        # If several candidates have the same position, the last one gets it.
        candidate = jnp.arange(len(slots), dtype=jnp.int32)
        nobody = jnp.full_like(self.slots, -1)
        last_candidate = nobody.at[position].max(jnp.where(where, candidate, -1))
        enters = (rows(last_candidate, position) == candidate) & (limit > 0)

        archive = Archive(
            slots=with_rows(self.slots, position, slots, enters),
            used=jnp.minimum(self.used + where.sum(dtype=jnp.int32), limit),
        )
        free_slots = jnp.where(enters, rows(self.slots, position), slots)
        return archive, free_slots


class Trials(NamedTuple):
    """The trial of each member in this generation.

    Attributes:
        slots: Where the trial is stored if it is accepted, [capacity].
        values: The trial's value, [capacity].
        parameters: The trial's F, its CR and any further parameters, each [capacity].
    """

    slots: Array
    values: Array
    parameters: tuple[Array, ...]


class PopulationIndex(NamedTuple):
    """Everything about the population except its points.

    The arrays keep their first length, the capacity. Only `generation.size` rows are members.

    Attributes:
        generation: The size of the population, and how many trials have been made.
        members: The slots of the members, best first, [capacity].
        values: The values of the members, [capacity].
        trials: The trials of this generation.
        archive: The parents that were beaten in earlier generations.
        adaptation: What the algorithm learns between generations, such as its success history.
    """

    generation: Generation
    members: Array
    values: Array
    trials: Trials
    archive: Archive
    adaptation: PyTree

    @property
    def improvements(self) -> Array:
        """By how much each member's trial is better than the member, or else 0, [capacity]."""
        return jnp.where(self._is_accepted, self.values - self.trials.values, 0)

    @property
    def _is_accepted(self) -> Array:
        is_member = jnp.arange(len(self.values), dtype=jnp.int32) < self.generation.size
        return is_member & (self.trials.values <= self.values)

    def without_ties(self) -> "PopulationIndex":
        """Count a trial that only equals its parent as a failure."""
        is_better = self.trials.values < self.values
        values = jnp.where(is_better, self.trials.values, jnp.inf)
        return self._replace(trials=self.trials._replace(values=values))

    def select(
        self, next_size: Array, archive_rate: Array | float, adaptation: PyTree, search: Search
    ) -> "PopulationIndex":
        """Begin the next generation.

        A trial that is not worse than its parent replaces the parent. If the trial is better, the
        parent enters the archive. Then the best `next_size` members stay.
        """
        size = self.generation.size
        archive_limit = (archive_rate * size).astype(jnp.int32)
        next_archive_limit = (archive_rate * next_size).astype(jnp.int32)
        is_beaten = self.improvements > 0
        archive, free_slots = self.archive.add(self.members, is_beaten, archive_limit, search)

        is_accepted = self._is_accepted
        members = jnp.where(is_accepted, self.trials.slots, self.members)
        values = jnp.where(is_accepted, self.trials.values, self.values)
        trial_slots = jnp.where(is_accepted, free_slots, self.trials.slots)
        ranks = leading_ranks(values, size)
        return PopulationIndex(
            generation=Generation.begin(next_size, search),
            members=with_rows(members, ranks, members),
            values=with_rows(values, ranks, values),
            trials=self.trials._replace(slots=trial_slots),
            archive=archive._replace(used=jnp.minimum(archive.used, next_archive_limit)),
            adaptation=adaptation,
        )


class LSHADEPopulation(NamedTuple):
    """The memory of L-SHADE and its variants.

    Attributes:
        pool: The points of the members, the trials and the archive, [slots, dim].
        population: Which slot holds what, and the values.
    """

    pool: Array
    population: PopulationIndex

    @classmethod
    def first(
        cls,
        points: Array,
        values: Array,
        adaptation: PyTree,
        search: Search,
        parameter_count: int = 2,
    ) -> "LSHADEPopulation":
        """The first population, with an empty archive.

        Args:
            points: The evaluated first points, [population, dim].
            values: Their values, [population].
            adaptation: The first state of the algorithm's parameter adaptation.
            search: The current step.
            parameter_count: How many parameters are recorded for each trial.
        """
        size = len(values)
        capacity = padded_size(size, batch_size(size, search))
        slots = jnp.arange(2 * capacity + MAX_ARCHIVE_RATE * size, dtype=jnp.int32)
        best_first = order(values)
        zeros = jnp.zeros(capacity, search.dtype)
        trials = Trials(
            slots=slots[capacity : 2 * capacity],
            values=zeros,
            parameters=(zeros,) * parameter_count,
        )
        index = PopulationIndex(
            generation=Generation.begin(size, search),
            members=jnp.concatenate([best_first, slots[size:capacity]]),
            values=padded(rows(values, best_first), capacity),
            trials=trials,
            archive=Archive(slots[2 * capacity :], used=jnp.int32(0)),
            adaptation=adaptation,
        )
        return cls(padded(points, len(slots)), index)

    def prepare_generation(
        self, prepare: Callable[[PyTree, Array], PyTree], search: Search
    ) -> "LSHADEPopulation":
        """If a generation begins, replace the adaptation by `prepare(adaptation, points)`.

        `points` is [capacity, dim]. It begins with the points of the members, best first.
        """
        pool, index = self

        def update(adaptation: PyTree) -> PyTree:
            return prepare(adaptation, rows(pool, index.members))

        adaptation = at_generation_start(index.generation, update, index.adaptation, search)
        return LSHADEPopulation(pool, index._replace(adaptation=adaptation))

    def donors(
        self, pbest: Array, r1: Array, r2: Array, parameters: _Parameters
    ) -> tuple[list[Array], _Parameters]:
        """The points of the next parents, pbest, r1 and r2, each [batch, dim], and `parameters`.

        Args:
            pbest, r1: Ranks of members, [batch].
            r2: Ranks of members, or the population's size plus a position in the archive, [batch].
            parameters: The parameters of the trials. See `gather_donors`.
        """
        index = self.population
        size = index.generation.size
        r2_in_archive = rows(index.archive.slots, jnp.maximum(r2 - size, 0))
        r2_in_population = rows(index.members, jnp.minimum(r2, size - 1))
        slots = [
            window(index.members, index.generation.cursor, len(r2)),
            rows(index.members, pbest),
            rows(index.members, r1),
            jnp.where(r2 < size, r2_in_population, r2_in_archive),
        ]
        return gather_donors(self.pool, slots, parameters)

    def record_parameters(self, *parameters: Array) -> "LSHADEPopulation":
        """Record the parameters of the next batch of trials, each [batch]."""
        pool, index = self
        recorded = []
        for old, new in zip(index.trials.parameters, parameters, strict=True):
            recorded.append(with_window(old, index.generation.cursor, new))
        trials = index.trials._replace(parameters=tuple(recorded))
        return LSHADEPopulation(pool, index._replace(trials=trials))

    def record_trials(
        self,
        points: Array,
        values: Array,
        search: Search,
        next_generation: Callable[[PopulationIndex, Search], PopulationIndex],
    ) -> "LSHADEPopulation":
        """Record an evaluated batch of trials.

        Args:
            points: The trials, [batch, dim].
            values: Their values, [batch].
            search: The current step.
            next_generation: It is applied if the batch was the last of its generation.
        """
        pool, index = self
        batch = len(points)
        cursor = index.generation.cursor
        is_accepted = values <= window(index.values, cursor, batch)
        slots = window(index.trials.slots, cursor, batch)
        pool = with_rows(pool, slots, points, is_accepted)

        trial_values = with_window(index.trials.values, cursor, values)
        index = index._replace(
            generation=index.generation.advanced(batch),
            trials=index.trials._replace(values=trial_values),
        )
        index = at_generation_end(
            index.generation, lambda old: next_generation(old, search), index, search
        )
        return LSHADEPopulation(pool, index)
