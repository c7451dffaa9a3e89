"""Generations whose size changes, evaluated in batches whose size is fixed.

A CPU cuts a generation into small batches, so that it evaluates few rows that are only padding.
On an accelerator a step costs more than the padding, so every batch is a whole generation.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.branching import when
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import with_leading

_Tree = TypeVar("_Tree")

# Below this length, a second copy of the code costs more to compile than it saves.
_SHORTEST_QUARTER = 100


class Generation(NamedTuple):
    """How far the current generation has come.

    All fields follow from the number of evaluations, so they are equal in all runs of a batch.

    Attributes:
        size: The number of members.
        cursor: The number of members whose trial has been evaluated.
        progress: The share of the budget that was spent when the generation began.
    """

    size: Array
    cursor: Array
    progress: Array

    @classmethod
    def begin(cls, size: Array | int, search: Search) -> "Generation":
        return cls(size=jnp.int32(size), cursor=jnp.int32(0), progress=search.progress)

    @property
    def remaining(self) -> Array:
        """The number of trials that are still to be made."""
        return self.size - self.cursor

    def next_members(self, batch: int) -> Array:
        """The members whose trials form the next batch, [batch]."""
        return self.cursor + jnp.arange(batch, dtype=jnp.int32)

    def advanced(self, trials: int) -> "Generation":
        return self._replace(cursor=self.cursor + trials)


def trials_per_batch(largest_generation: int, small_batch: int, search: Search) -> int:
    """The size of a batch: `small_batch` on a CPU, and a whole generation on an accelerator."""
    if search._accelerated:
        return largest_generation
    return small_batch


def at_generation_start(
    generation: Generation, update: Callable[[_Tree], _Tree], tree: _Tree, search: Search
) -> _Tree:
    """Return `update(tree)` if the next batch is the first of its generation, or else `tree`."""
    if search._accelerated:
        return update(tree)
    return when(generation.cursor == 0, update, tree)


def at_generation_end(
    generation: Generation, update: Callable[[_Tree], _Tree], tree: _Tree, search: Search
) -> _Tree:
    """Return `update(tree)` if all trials of the generation are evaluated, or else `tree`."""
    if search._accelerated:
        return update(tree)
    return when(generation.remaining <= 0, update, tree)


def at_generation_end_truncated(
    generation: Generation,
    update: Callable[[_Tree], _Tree],
    tree: _Tree,
    search: Search,
    *,
    capacity: int,
    truncate: Callable[[_Tree, int], _Tree],
) -> _Tree:
    """The same result as `at_generation_end`, but a CPU gets it faster for a small generation.

    Most generations of a shrinking population use less than a quarter of the arrays.

    Args:
        generation: The current generation.
        update: Begins the next generation. It must also accept a truncated `tree`.
        tree: The arrays to update.
        search: The current step.
        capacity: The number of members that the arrays have room for.
        truncate: `truncate(tree, size)` returns the leading rows that `size` members use.
    """
    quarter = capacity // 4
    if search._accelerated or quarter < _SHORTEST_QUARTER:
        return at_generation_end(generation, update, tree, search)

    def update_leading_rows(whole: _Tree) -> _Tree:
        leading_rows = truncate(whole, quarter)
        return with_leading(whole, update(leading_rows))

    is_complete = generation.remaining <= 0
    is_small = generation.size <= quarter
    tree = when(is_complete & ~is_small, update, tree)
    return when(is_complete & is_small, update_leading_rows, tree)


@dataclasses.dataclass(frozen=True)
class BetweenGenerations:
    """An expensive update of the memory that may be delayed by a few generations.

    A CPU applies it after every generation, and an accelerator after every `period` generations.
    An algorithm calls `when_due` at the end of `observe`, and lists `as_periodic_update()` in its
    `_periodic_updates`.

    Attributes:
        period: The number of generations from one update to the next on an accelerator.
        work: `work(memory, search)` returns the new memory.
    """

    period: int
    work: Callable[[PyTree, Search], PyTree]

    def when_due(self, generation: Generation, memory: _Tree, search: Search) -> _Tree:
        """Return `memory`, updated if `generation` has only just begun."""
        if search._accelerated:
            return memory
        return when(generation.cursor == 0, lambda old: self.work(old, search), memory)

    def as_periodic_update(self) -> PeriodicUpdate:
        """The update as the accelerator's loop applies it."""

        def work(memory: PyTree, search: Search) -> PyTree:
            # `observe` has already drawn from this step's stream, so the update needs its own.
            own_stream = search.random.fork(0)
            return self.work(memory, dataclasses.replace(search, random=own_stream))

        return PeriodicUpdate(self.period, work)
