"""A shrinking population with an archive, in which each member meets a trial of its own.

Points never move once they are in the pool: members, trials and the archive are its row numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.shrinking import Generation, batch_size, capacity
from jaxopt_meta.backend.branching import materialize, when
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import padded, rows, window, with_rows, with_window
from jaxopt_meta.numerics.ranking import leading_ranks, order

LARGEST_ARCHIVE_RATE = 3


class Archive(NamedTuple):
    """The pool's rows that hold beaten parents. The first `used` count."""

    slots: Array
    used: Array

    def add(
        self, slots: Array, where: Array, limit: Array, search: Search
    ) -> tuple["Archive", Array]:
        """Append `slots` up to `limit`, then replace at random. Also returns the rows set free."""
        place = self.used + fastmath.count_before(where)
        place = jnp.where(place < limit, place, search.random.integers(len(slots), limit))
        index = jnp.arange(len(slots), dtype=jnp.int32)
        last = jnp.full_like(self.slots, -1).at[place].max(jnp.where(where, index, -1))
        stays = (rows(last, place) == index) & (limit > 0)
        used = jnp.minimum(self.used + where.sum(dtype=jnp.int32), limit)
        archive = Archive(with_rows(self.slots, place, slots, stays), used)
        return archive, jnp.where(stays, rows(self.slots, place), slots)


class Trials(NamedTuple):
    """For each member: the pool's row for its trial, that trial's value, and its F, CR and any
    other controls."""

    slots: Array
    values: Array
    controls: tuple[Array, ...]


class Roster(NamedTuple):
    """Everything but the points. `members` and their `values` are sorted, best first.

    `lessons` is whatever the algorithm learns from one generation to the next.
    """

    generation: Generation
    members: Array
    values: Array
    trials: Trials
    archive: Archive
    lessons: Any

    @property
    def gains(self) -> Array:
        """By how much each member's trial beat it, or 0."""
        return jnp.where(self._accepted, self.values - self.trials.values, 0)

    @property
    def _accepted(self) -> Array:
        alive = jnp.arange(len(self.values), dtype=jnp.int32) < self.generation.size
        return alive & (self.trials.values <= self.values)

    def without_ties(self) -> "Roster":
        """With the trials that only equal their parents counted as failures."""
        values = jnp.where(self.trials.values < self.values, self.trials.values, jnp.inf)
        return self._replace(trials=self.trials._replace(values=values))

    def succeeded(self, size: Array, archive_rate: Any, lessons: Any, search: Search) -> "Roster":
        """The next generation: trials that are no worse replace their parents, of which the beaten
        ones enter the archive. Then the best `size` stay."""
        before, trials, accepted = self.generation.size, self.trials, self._accepted
        limit, next_limit = ((archive_rate * each).astype(jnp.int32) for each in (before, size))
        archive, freed = self.archive.add(self.members, self.gains > 0, limit, search)
        members = jnp.where(accepted, trials.slots, self.members)
        values = jnp.where(accepted, trials.values, self.values)
        places = leading_ranks(values, before)
        return Roster(
            generation=Generation.of(size, search),
            members=with_rows(members, places, members),
            values=with_rows(values, places, values),
            trials=trials._replace(slots=jnp.where(accepted, freed, trials.slots)),
            archive=archive._replace(used=jnp.minimum(archive.used, next_limit)),
            lessons=lessons,
        )


class ArchivedPopulation(NamedTuple):
    """Members are numbered by rank, from 0, and the archive's points follow them."""

    pool: Array
    roster: Roster

    @classmethod
    def first(
        cls, points: Array, values: Array, lessons: Any, search: Search, controls: int = 2
    ) -> "ArchivedPopulation":
        size, length = len(values), capacity(len(values), search)
        slots = jnp.arange(2 * length + LARGEST_ARCHIVE_RATE * size, dtype=jnp.int32)
        best_first, blank = order(values), jnp.zeros(length, search.dtype)
        roster = Roster(
            generation=Generation.of(size, search),
            members=jnp.concatenate([best_first, slots[size:length]]),
            values=padded(rows(values, best_first), length),
            trials=Trials(slots[length : 2 * length], blank, (blank,) * controls),
            archive=Archive(slots[2 * length :], jnp.int32(0)),
            lessons=lessons,
        )
        return cls(padded(points, len(slots)), roster)

    def next_parents(self, first_size: int, search: Search) -> Array:
        """The members whose trials make the next batch."""
        batch = batch_size(first_size, search)
        return self.roster.generation.cursor + jnp.arange(batch, dtype=jnp.int32)

    def prepared(
        self, prepare: Callable[[Any, Array], Any], search: Search
    ) -> "ArchivedPopulation":
        """If a generation begins, with the lessons that `prepare(lessons, points)` gives. The
        members' points come best first, and other rows follow them."""
        pool, roster = self
        lessons = when(
            search._accelerated or roster.generation.cursor == 0,
            lambda lessons: prepare(lessons, rows(pool, roster.members)),
            roster.lessons,
        )
        return ArchivedPopulation(pool, roster._replace(lessons=lessons))

    def fetch(self, members: list[Array], anyone: Array, controls: Any) -> tuple[list[Array], Any]:
        """The points of the next parents, of `members`, and of `anyone`, who may be in the archive.

        `controls`, a few numbers for each trial, come back ready to be spread over its coordinates.
        """
        (size, cursor, _), ranked = self.roster.generation, self.roster.members
        archived = rows(self.roster.archive.slots, jnp.maximum(anyone - size, 0))
        last = jnp.where(anyone < size, rows(ranked, jnp.minimum(anyone, size - 1)), archived)
        slots = [window(ranked, cursor, len(anyone)), *(rows(ranked, each) for each in members)]
        slots, controls = materialize(([*slots, last], controls))
        return [rows(self.pool, slot) for slot in slots], controls

    def trying(self, *controls: Array) -> "ArchivedPopulation":
        """With the controls of the next batch noted."""
        cursor, trials = self.roster.generation.cursor, self.roster.trials
        pairs = zip(trials.controls, controls, strict=True)
        trials = trials._replace(
            controls=tuple(with_window(old, cursor, new) for old, new in pairs)
        )
        return self._replace(roster=self.roster._replace(trials=trials))

    def tried(
        self,
        points: Array,
        values: Array,
        search: Search,
        close: Callable[[Roster, Search], Roster],
    ) -> "ArchivedPopulation":
        """After a batch of trials, and after `close` if it was a generation's last."""
        pool, roster = self
        cursor, trials = roster.generation.cursor, roster.trials
        accepted = values <= window(roster.values, cursor, len(points))
        pool = with_rows(pool, window(trials.slots, cursor, len(points)), points, accepted)
        roster = roster._replace(
            generation=roster.generation.after(len(points)),
            trials=trials._replace(values=with_window(trials.values, cursor, values)),
        )
        complete = roster.generation.is_complete(search)
        return ArchivedPopulation(pool, when(complete, lambda now: close(now, search), roster))
