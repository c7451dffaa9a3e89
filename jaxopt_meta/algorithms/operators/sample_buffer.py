"""The samples of an evolution strategy whose generation may span several batches.

A population that has been doubled k times takes 2^k batches. Such a generation begins at a step
that 2^k divides. The buffer's length is a power of two too, so no generation wraps around it.

A CPU ranks the samples when their generation is complete. An accelerator has no branches, so it
updates the ranks after every batch.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import row, window, with_window
from jaxopt_meta.numerics.ranking import ranks

_Summary = TypeVar("_Summary")

# The ranking on a CPU compares one batch with this many others at a time.
_BATCHES_PER_STRIP = 4
# A doubled population may have at most this many members, and this many coordinates in all.
_MAX_MEMBERS = 4096
_MAX_COORDINATES = 2**18


def ends_generation(doublings: Array, search: Search) -> Array:
    """Whether this batch is the last of a generation of `2 ** doublings` batches."""
    low_bits = (1 << doublings) - 1
    return (search.step + 1) & low_bits == 0


class RankedSamples(NamedTuple):
    """Some or all of the samples of one generation.

    Attributes:
        normals: The standard normal vectors z, [count, dim].
        values: The values of their points, [count].
        ranks: Their ranks in the whole generation, from 0, [count].
        is_member: Whether a row belongs to the generation, [count] or a scalar.
    """

    normals: Array
    values: Array
    ranks: Array
    is_member: Array


class SampleBuffer(NamedTuple):
    """A circular buffer of the latest batches.

    Attributes:
        normals: The standard normal vectors z, [batches, batch, dim].
        values: The values of their points, [batches, batch].
        ranks: Their ranks so far, [batches, batch]. None if they are not kept up to date.
    """

    normals: Array
    values: Array
    ranks: Array | None

    @classmethod
    def empty(cls, batch: int, doublings: int, search: Search) -> "SampleBuffer":
        """A buffer for a population of `batch` that is doubled at most `doublings` times."""
        max_batches = min(_MAX_MEMBERS // batch, _MAX_COORDINATES // (batch * search.dim))
        possible_doublings = max(max_batches.bit_length() - 1, 0)
        batches = 1 << min(doublings, possible_doublings)
        running_ranks = None
        if search._accelerated and batches > 1:
            running_ranks = jnp.zeros((batches, batch), jnp.int32)
        normals = jnp.zeros((batches, batch, search.dim), search.dtype)
        return cls(normals, values=normals[..., 0], ranks=running_ranks)

    @property
    def max_doublings(self) -> int:
        return len(self.values).bit_length() - 1

    def with_normals(self, normals: Array, search: Search) -> "SampleBuffer":
        """Store the vectors z of this step's batch, [batch, dim]."""
        stored = with_window(self.normals, self._position(search), normals[None])
        return self._replace(normals=stored)

    def with_values(self, values: Array, doublings: Array, search: Search) -> "SampleBuffer":
        """Store the values of this step's batch, [batch]."""
        position = self._position(search)
        stored = with_window(self.values, position, values[None])
        if self.ranks is None:
            return self._replace(values=stored)

        # Rank the new samples among those of the generation. Of equal values the earlier wins.
        batch = len(values)
        index = jnp.arange(stored.size, dtype=jnp.int32).reshape(stored.shape)
        new_index = (position * batch + index[0])[:, None, None]
        new_values = values[:, None, None]
        wins_tie = (stored == new_values) & (index < new_index)
        is_ahead = (stored < new_values) | wins_tie
        is_ahead &= self._in_generation(doublings, search)
        new_ranks = is_ahead.sum(axis=(1, 2), dtype=jnp.int32)

        # An earlier sample falls by one rank for each new sample that beats it.
        is_beaten = values < self.values[..., None]
        earlier_ranks = self.ranks + is_beaten.sum(axis=2, dtype=jnp.int32)
        is_new = index // batch == position
        return self._replace(values=stored, ranks=jnp.where(is_new, new_ranks, earlier_ranks))

    def reduce_generation(
        self,
        summarise: Callable[[RankedSamples], _Summary],
        combine: Callable[[_Summary, _Summary], _Summary],
        empty: _Summary,
        doublings: Array,
        search: Search,
    ) -> _Summary:
        """Summarise the generation that this step's batch completed.

        Args:
            summarise: Returns the summary of a part of the generation.
            combine: Returns the summary of two parts together.
            empty: The summary of no samples.
            doublings: The generation has `2 ** doublings` batches.
            search: The current step.
        """
        if self.max_doublings == 0:
            values = self.values[0]
            return summarise(RankedSamples(self.normals[0], values, ranks(values), jnp.array(True)))
        if self.ranks is not None:
            is_member = jnp.broadcast_to(self._in_generation(doublings, search), self.values.shape)
            whole_buffer = RankedSamples(
                normals=self.normals.reshape(-1, search.dim),
                values=self.values.ravel(),
                ranks=self.ranks.ravel(),
                is_member=is_member.ravel(),
            )
            return summarise(whole_buffer)

        last = self._position(search)
        batches = 1 << doublings
        is_complete = ends_generation(doublings, search)
        max_batches = max_over_runs(jnp.where(is_complete, batches, 0))

        def add_batch(age: Array, summary: _Summary) -> _Summary:
            position = last - age
            normals = row(self.normals, position)
            values = row(self.values, position)
            batch_ranks = self._count_ranks(values, position, last, batches, max_batches)
            samples = RankedSamples(normals, values, batch_ranks, is_member=age < batches)
            return combine(summary, summarise(samples))

        return lax.fori_loop(jnp.int32(0), max_batches, add_batch, empty)

    def _position(self, search: Search) -> Array:
        """Where this step's batch is stored."""
        return (search.step % len(self.values)).astype(jnp.int32)

    def _in_generation(self, doublings: Array, search: Search) -> Array:
        """Which stored batches belong to the current generation, [batches, 1]."""
        positions = jnp.arange(len(self.values), dtype=jnp.int32)[:, None]
        last = self._position(search)
        same_generation = positions >> doublings == last >> doublings
        return same_generation & (positions <= last)

    def _count_ranks(
        self, values: Array, position: Array, last: Array, batches: Array, max_batches: Array
    ) -> Array:
        """The ranks of one batch in its generation, [batch].

        Args:
            values: The values of the batch, [batch].
            position: Where the batch is stored.
            last: Where the last batch of the generation is stored.
            batches: The number of batches in the generation.
            max_batches: At least `batches`, and the same in all runs.
        """
        batch = len(values)
        strip_length = min(_BATCHES_PER_STRIP, len(self.values))
        index = position * batch + jnp.arange(batch, dtype=jnp.int32)
        offsets = jnp.arange(strip_length * batch, dtype=jnp.int32)
        offsets = offsets.reshape(strip_length, batch, 1)

        def count_strip(strip: Array, ahead: Array) -> Array:
            first_position = strip * strip_length
            others = window(self.values, first_position, strip_length)[..., None]
            other_index = first_position * batch + offsets
            wins_tie = (others == values) & (other_index < index)
            is_ahead = (others < values) | wins_tie
            positions = first_position + jnp.arange(strip_length, dtype=jnp.int32)
            in_generation = (positions > last - batches) & (positions <= last)
            per_batch = is_ahead.sum(axis=1, dtype=jnp.int32)
            per_batch = jnp.where(in_generation[:, None], per_batch, 0)
            return ahead + per_batch.sum(axis=0, dtype=jnp.int32)

        first_strip = (last + 1 - max_batches) // strip_length
        last_strip = last // strip_length
        return lax.fori_loop(first_strip, last_strip + 1, count_strip, jnp.zeros_like(index))
