"""An archived population that lives in cycles: the first, restarts, and refinements of the past.

A restart is a generation in which every member is replaced by a fresh point, so all runs keep one
schedule of sizes. What earlier cycles leave is kept as rows of a point followed by its value.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.archived import ArchivedPopulation, Roster
from jaxopt_meta.algorithms.differential.history import History
from jaxopt_meta.algorithms.differential.past import Past
from jaxopt_meta.algorithms.differential.shrinking import LAST_SIZE, Generation
from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import padded, rows, with_rows
from jaxopt_meta.numerics.ranking import leading_ranks

FIRST, RESTART, REFINEMENT = range(3)
# An accelerator cannot skip the end of a cycle, so it looks for one after this many generations.
_PERIOD = 4
_Turn = Callable[[ArchivedPopulation, Search], ArchivedPopulation]


class Cycle(NamedTuple):
    """Its kind, the restarts since the last refinement, and the relative spread that ends it."""

    kind: Array
    restarts: Array
    tolerance: Array


class Lessons(NamedTuple):
    """`age` counts the cycle's generations of trials, and is -1 while its points are sown. The last
    `known` members need no trial. `slot_values` has the values of the archive's rows of the pool.
    """

    history: History
    cycle: Cycle
    age: Array
    known: Array
    slot_values: Array
    past: Past

    def sown_over(self, trials: Array, search: Search) -> Array:
        """`trials`, or fresh points if the cycle has only begun."""

        def sown(trials: Array) -> Array:
            return jnp.where(self.age < 0, self.past.fresh_points(len(trials), search), trials)

        return when(search._accelerated or max_over_runs(self.age < 0), sown, trials)


def _batch(room: int, history: History, search: Search) -> int:
    # Most generations have little more than dim / 2 members.
    small = max(-(-search.dim // 2), len(history.means), LAST_SIZE)
    return room if search._accelerated else min(small, room)


def first(
    points: Array,
    values: Array,
    size: Array,
    room: int,
    history: History,
    cycle: Cycle,
    search: Search,
) -> ArchivedPopulation:
    """A population of `size`, which may be traced, and whose last members are the `points`."""
    known, length = len(values), room + -room % _batch(room, history, search)
    values = jnp.pad(values, (0, length - known), constant_values=worst_score(search.dtype))
    pool, roster = ArchivedPopulation.first(padded(points, length), values, None, search)
    sowing = size > known
    lessons = Lessons(
        history=history,
        cycle=cycle,
        age=-sowing.astype(jnp.int32),
        known=known * sowing.astype(jnp.int32),
        slot_values=jnp.zeros(len(pool), search.dtype),
        past=Past.empty(room, history, search),
    )
    index = jnp.arange(len(roster.values), dtype=jnp.int32)
    source = jnp.where(index < size, (index + known) % size, index)
    members, values = rows(roster.members, source), rows(roster.values, source)
    return ArchivedPopulation(
        pool, Roster(Generation.of(size, search), members, values, *roster[3:5], lessons)
    )


def next_parents(memory: ArchivedPopulation, room: int, search: Search) -> Array:
    """The members whose trials make the next batch."""
    batch = _batch(room, memory.roster.lessons.history, search)
    return memory.roster.generation.cursor + jnp.arange(batch, dtype=jnp.int32)


def succeeded(
    roster: Roster, size: Array, archive_rate: Any, history: History, search: Search
) -> Roster:
    """The next generation of the same cycle."""
    old = roster.lessons
    lessons = old._replace(
        history=history,
        age=old.age + 1,
        known=jnp.zeros_like(old.known),
        slot_values=with_rows(old.slot_values, roster.members, roster.values),
        past=old.past.with_best_so_far(old.cycle.kind == FIRST, search),
    )
    # Sown points replace nobody worth keeping.
    return roster.succeeded(size, jnp.where(old.age < 0, 0, archive_rate), lessons, search)


def is_level(roster: Roster, tolerance: Array) -> Array:
    """Whether the values' standard deviation is at most `tolerance` of their mean."""
    size, values = roster.generation.size, roster.values
    best, worst = values[0], rows(values, size - 1)
    unit = jnp.maximum(jnp.abs(best), jnp.abs(worst))
    excess = (values - best) / jnp.where(unit > 0, unit, 1)
    excess = jnp.where(jnp.arange(len(values), dtype=jnp.int32) < size, excess, 0)
    mean, square = excess.sum() / size, (excess**2).sum() / size
    centre = best / jnp.where(unit > 0, unit, 1) + mean
    # The scores of infeasible points hardly differ, however far apart they are.
    feasible = worst < worst_score(values.dtype) / 4
    return (best == worst) | (feasible & (square - mean**2 <= (tolerance * centre) ** 2))


def between_generations(
    memory: ArchivedPopulation, turn: _Turn, search: Search
) -> ArchivedPopulation:
    """After `turn` if a generation has ended. An accelerator leaves that to the `routine`."""
    due = not search._accelerated and memory.roster.generation.cursor == 0
    return when(due, lambda now: turn(now, search), memory)


def routine(turn: _Turn) -> PeriodicUpdate:
    def work(memory: ArchivedPopulation, search: Search) -> ArchivedPopulation:
        return turn(memory, dataclasses.replace(search, random=search.random.fork(0)))

    return PeriodicUpdate(_PERIOD, work)


def turned(
    memory: ArchivedPopulation,
    converged: Array,
    forced: Array,
    following: Cycle,
    size: Array,
    first_history: History,
    search: Search,
) -> ArchivedPopulation:
    """With `size` members, and in the `following` cycle if this one `converged` or is `forced`."""
    ends, restarts = converged | forced, following.kind == RESTART

    def turn(memory: ArchivedPopulation) -> ArchivedPopulation:
        pool, roster = memory
        old, before = roster.lessons, roster.generation.size
        past = old.past.after_cycle(
            jnp.column_stack([rows(pool, roster.members), roster.values]),
            before,
            old.history,
            ended=ends,
            recorded=ends & (converged | (old.cycle.kind == FIRST)),
            pooled=ends & (old.cycle.kind != RESTART),
            search=search,
        )
        drawn = past.drawn(*_archive(memory), forced, search)
        places = leading_ranks(drawn[:, -1], size)
        written = ends & (jnp.arange(len(drawn), dtype=jnp.int32) < size)
        pool = with_rows(pool, rows(roster.members, places), drawn[:, :-1], written)
        values = jnp.where(restarts, worst_score(search.dtype), drawn[:, -1])
        means = jnp.where(restarts, first_history.means, past.drawn_means(search))
        history, cycle, age, used = jax.tree.map(
            lambda new, kept: jnp.where(ends, new, kept),
            (first_history._replace(means=means), following, -restarts.astype(jnp.int32), 0),
            (old.history, old.cycle, old.age, roster.archive.used),
        )
        roster = roster._replace(
            values=with_rows(roster.values, places, values, written),
            archive=roster.archive._replace(used=used),
            lessons=old._replace(history=history, cycle=cycle, age=age, past=past),
        )
        return ArchivedPopulation(pool, roster)

    pool, roster = when(search._accelerated or max_over_runs(ends), turn, memory)
    generation = roster.generation._replace(size=size)
    return ArchivedPopulation(pool, roster._replace(generation=generation))


def _archive(memory: ArchivedPopulation) -> tuple[Array, Array]:
    """As many rows as the population has room for, best first, and how many of them count."""
    pool, roster = memory
    slots = roster.archive.slots[: len(roster.values)]
    used, slot_values = jnp.minimum(roster.archive.used, len(slots)), roster.lessons.slot_values
    slots = with_rows(slots, leading_ranks(rows(slot_values, slots), used), slots)
    return jnp.column_stack([rows(pool, slots), rows(slot_values, slots)]), used
