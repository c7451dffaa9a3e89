"""Two shrinking populations: a ring of the latest successes, and the best points so far.

Points never move once they are in the pool: both populations are its row numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.shrinking import Generation, batch_size, capacity
from jaxopt_meta.backend.branching import materialize, when
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import (
    padded,
    rows,
    rows_of_each,
    with_leading,
    with_rows,
    with_window,
)
from jaxopt_meta.numerics.ranking import leading_ranks, order

# Below this, a second copy of the code costs more to compile than it saves.
_SHORTEST_QUARTER = 100


class Ring(NamedTuple):
    """The latest successes, as the pool's rows. The next success overwrites the place `head`.

    `best_first` has the places, in the order of their values when the generation began.
    """

    slots: Array
    values: Array
    head: Array
    best_first: Array

    def shrunk(self, size: Array, new_size: Array) -> "Ring":
        """Without its worst members. The others keep their order."""
        ranks = leading_ranks(self.values, size)
        stays = ranks < new_size
        places = fastmath.count_before(stays)
        return Ring(
            slots=with_rows(self.slots, places, self.slots, stays),
            values=with_rows(self.values, places, self.values, stays),
            head=jnp.where(self.head < new_size, self.head, 0),
            best_first=with_rows(places, ranks, places),
        )


class Roster(NamedTuple):
    """Everything but the points.

    `top` has the pool's rows of the best points so far, sorted, then those of this generation's
    `successes`, then free ones. `parent_values` belong to the batch. For each trial, `gains` has
    its improvement and `notes` whatever the algorithm noted of it. `lessons` is whatever it learns
    from one generation to the next.
    """

    generation: Generation
    ring: Ring
    top: Array
    top_values: Array
    successes: Array
    parent_values: Array
    gains: Array
    notes: Array
    lessons: Any

    def succeeded(self, size: Array, lessons: Any, search: Search) -> "Roster":
        """The next generation: the successes join the top, and the best `size` of each stay."""
        before = self.generation.size
        places = leading_ranks(self.top_values, before + self.successes, in_order=before)
        return self._replace(
            generation=Generation.of(size, search),
            ring=self.ring.shrunk(before, size),
            top=with_rows(self.top, places, self.top),
            top_values=with_rows(self.top_values, places, self.top_values),
            successes=jnp.zeros_like(self.successes),
            gains=jnp.zeros_like(self.gains),
            lessons=lessons,
        )

    def leading(self, size: int) -> "Roster":
        """The part that a generation of at most `size` members uses."""
        slots, values, head, best_first = self.ring
        return self._replace(
            ring=Ring(slots[:size], values[:size], head, best_first[:size]),
            top=self.top[: 2 * size],
            top_values=self.top_values[: 2 * size],
            gains=self.gains[:size],
            notes=self.notes[:size],
        )


class RingedPopulation(NamedTuple):
    pool: Array
    roster: Roster

    @classmethod
    def first(
        cls, points: Array, values: Array, lessons: Any, search: Search, note: tuple[int, ...] = ()
    ) -> "RingedPopulation":
        """`note` is the shape of what is noted of one trial."""
        size, length = len(values), capacity(len(values), search)
        best_first, slots = order(values), jnp.arange(3 * length, dtype=jnp.int32)
        values, blank = padded(rows(values, best_first), length), jnp.zeros(length, search.dtype)
        roster = Roster(
            generation=Generation.of(size, search),
            ring=Ring(slots[:length], values, jnp.int32(0), slots[:length]),
            top=slots[length:],
            top_values=padded(values, 2 * length),
            successes=jnp.int32(0),
            parent_values=blank[: batch_size(size, search)],
            gains=blank,
            notes=jnp.zeros((length, *note), search.dtype),
            lessons=lessons,
        )
        points = padded(rows(points, best_first), length)
        return cls(padded(jnp.concatenate([points, points]), len(slots)), roster)

    @property
    def batch(self) -> int:
        """The number of trials that are made at once."""
        return len(self.roster.parent_values)

    def fetch(
        self, latest: Array, ranked: Array, top: list[Array], controls: Any
    ) -> tuple[list[Array], Any]:
        """The points at the places `latest` of the ring, at its ranks `ranked`, and at the ranks
        `top` of the best.

        `controls`, a few numbers for each trial, come back ready to be spread over its coordinates.
        """
        ring = self.roster.ring
        slots = rows_of_each(ring.slots, [latest, rows(ring.best_first, ranked)])
        slots, controls = materialize((slots + rows_of_each(self.roster.top, top), controls))
        return rows_of_each(self.pool, slots), controls

    def values_at(self, ranked: Array, top: list[Array]) -> list[Array]:
        """The values of the points that `fetch` gives for the same ranks."""
        ring, top_values = self.roster.ring, self.roster.top_values
        in_ring = rows(ring.values, rows(ring.best_first, ranked))
        return [in_ring, *rows_of_each(top_values, top)]

    def trying(self, parents: Array, notes: Array) -> "RingedPopulation":
        """With the next batch's `parents`, places of the ring, and its `notes` kept."""
        roster = self.roster._replace(
            parent_values=rows(self.roster.ring.values, parents),
            notes=with_window(self.roster.notes, self.roster.generation.cursor, notes),
        )
        return self._replace(roster=roster)

    def tried(
        self,
        points: Array,
        values: Array,
        search: Search,
        close: Callable[[Roster, Search], Roster],
    ) -> "RingedPopulation":
        """After a batch of trials, and after `close` if it was a generation's last."""
        pool, roster = self
        (size, cursor, _), ring, batch = roster.generation, roster.ring, len(points)
        success = values <= roster.parent_values
        success &= jnp.arange(batch, dtype=jnp.int32) < search.count

        def around(place: Array) -> Array:
            return jnp.where(place < size, place, place - size)

        before, successes = fastmath.count_before(success), success.sum(dtype=jnp.int32)
        places, top_places = around(ring.head + before), size + roster.successes + before
        pool = with_rows(pool, rows(ring.slots, places), points, success)
        pool = with_rows(pool, rows(roster.top, top_places), points, success)
        gains = jnp.where(success, roster.parent_values - values, 0)
        roster = roster._replace(
            generation=roster.generation.after(batch),
            ring=ring._replace(
                values=with_rows(ring.values, places, values, success),
                head=around(ring.head + successes),
            ),
            top_values=with_rows(roster.top_values, top_places, values, success),
            successes=roster.successes + successes,
            gains=with_window(roster.gains, cursor, gains),
        )
        return RingedPopulation(pool, _closed(roster, lambda now: close(now, search), search))


def _closed(roster: Roster, close: Callable[[Roster], Roster], search: Search) -> Roster:
    complete, quarter = roster.generation.is_complete(search), len(roster.ring.slots) // 4
    if search._accelerated or quarter < _SHORTEST_QUARTER:
        return when(complete, close, roster)
    # Most generations are small, and need not pass over the whole arrays.
    is_small = roster.generation.size <= quarter
    roster = when(complete & ~is_small, close, roster)
    return when(
        complete & is_small, lambda now: with_leading(now, close(now.leading(quarter))), roster
    )
