"""Two populations as tables of [depth, batch] members, in which each trial has its own column.

No two trials compete for a place, and a column stays sorted by insertion. So the tables are never
ranked, and each run of a batch can begin and shrink its own at any step.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows, with_rows
from jaxopt_meta.numerics.ranking import order


class Roster(NamedTuple):
    """The values of the `latest` successes, a ring with a head in each column, and of the `best`
    points, sorted down each column, with their `slots` in the pool. The first `depth` rows live.

    Members are numbered row by row, so among the best a member's number is about its rank. The
    latest have the pool's slots of their own numbers.
    """

    latest: Array
    heads: Array
    best: Array
    slots: Array
    depth: Array

    @property
    def batch(self) -> int:
        return len(self.heads)

    @property
    def size(self) -> Array:
        return self.depth * self.batch

    def members(self, row: Array) -> Array:
        """The numbers of the members in each column's `row`."""
        return row * self.batch + jnp.arange(self.batch, dtype=jnp.int32)

    def slot(self, members: Array) -> Array:
        """Where the pool has these of the best."""
        return rows(self.slots.ravel(), members)

    def ranked(self, ranks: Array) -> Array:
        """The best members at `ranks`: exactly so in the first row."""
        leading = rows(order(self.best[0]), jnp.minimum(ranks, self.batch - 1))
        return jnp.where(ranks < self.batch, leading, ranks)


class Columns(NamedTuple):
    pool: Array
    roster: Roster

    @classmethod
    def empty(cls, room: int, batch: int, depth: Array, search: Search) -> "Columns":
        unfilled = jnp.full((room, batch), jnp.inf, search.dtype)
        slots = room * batch + jnp.arange(room * batch, dtype=jnp.int32).reshape(room, batch)
        roster = Roster(unfilled, jnp.zeros(batch, jnp.int32), unfilled, slots, depth)
        return cls(jnp.zeros((2 * room * batch, search.dim), search.dtype), roster)

    def resized(self, depth: Array, emptied: Array) -> "Columns":
        """If `emptied`, the next `depth` successes of a column are all that it has."""
        best, heads = (
            jnp.where(emptied, jnp.inf, self.roster.best),
            jnp.where(emptied, 0, self.roster.heads),
        )
        return self._replace(roster=self.roster._replace(best=best, heads=heads, depth=depth))

    def fetch(self, slots: Array, controls: Array) -> tuple[list[Array], Array]:
        """The points in each row of `slots`, and `controls` ready to be spread over them."""
        slots, controls = materialize((slots, controls))
        return [rows(self.pool, slot) for slot in slots], controls

    def leaders(self, count: int) -> tuple[Array, Array]:
        """The points in the first `count` rows of the best, and a column of which of them live."""
        slots = self.roster.slots[:count].ravel()
        live = jnp.arange(len(slots), dtype=jnp.int32) < self.roster.size
        return rows(self.pool, slots), live[:, None]

    def entered(self, points: Array, values: Array, success: Array, beaten: Array) -> "Columns":
        """Each success joins the latest, and the best too if it is a match for the row `beaten`."""
        roster = self.roster
        row = jnp.arange(len(roster.best), dtype=jnp.int32)[:, None]
        heads = jnp.where(roster.heads < roster.depth, roster.heads, 0)
        freed = roster.slot(roster.members(beaten))
        joins = success & (values <= rows(roster.best.ravel(), roster.members(beaten)))
        moves = joins & (roster.best >= values) & (row <= beaten)
        pool = with_rows(
            self.pool,
            jnp.concatenate([roster.members(heads), freed]),
            jnp.concatenate([points, points]),
            jnp.concatenate([success, joins]),
        )

        def inserted(table: Array, new: Array) -> Array:
            return jnp.where(moves, jnp.where(_lowered(moves), _lowered(table), new), table)

        roster = roster._replace(
            latest=jnp.where(success & (row == heads), values, roster.latest),
            heads=heads + success,
            best=inserted(roster.best, values),
            slots=inserted(roster.slots, freed),
        )
        return Columns(pool, roster)


def _lowered(table: Array) -> Array:
    return jnp.pad(table[:-1], ((1, 0), (0, 0)))
