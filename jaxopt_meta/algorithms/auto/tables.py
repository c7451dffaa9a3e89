"""The two populations of `auto`'s differential evolution: the newest successes, and the top points.

Each population is a table of [depth, batch] members, and each trial of a batch has its own column.
So no two trials compete for a position, and insertion keeps a column sorted. The tables never need
a full ranking, and each run of a batch can restart or shrink its own tables at any step.

Members are numbered row by row. In the top table, a member's number is therefore close to its rank.
All points are stored in one array, the pool. A slot is a row number of the pool.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import rows, with_rows
from jaxopt_meta.numerics.ranking import order


class PopulationTables(NamedTuple):
    """Both populations. Only the first `depth` rows of each table are in use.

    Attributes:
        pool: The points, [2 * max_depth * batch, dim]. The slot of a newest member is its number.
        newest_values: The values of the newest successes, [max_depth, batch].
        heads: In each column, the row that the next success overwrites, [batch].
        top_values: The best values so far, sorted down each column, [max_depth, batch].
        top_slots: The slots of those points, [max_depth, batch].
        depth: The number of rows in use.
    """

    pool: Array
    newest_values: Array
    heads: Array
    top_values: Array
    top_slots: Array
    depth: Array

    @classmethod
    def empty(cls, max_depth: int, batch: int, depth: Array, search: Search) -> "PopulationTables":
        capacity = max_depth * batch
        no_values = jnp.full((max_depth, batch), jnp.inf, search.dtype)
        members = jnp.arange(capacity, dtype=jnp.int32).reshape(max_depth, batch)
        return cls(
            pool=jnp.zeros((2 * capacity, search.dim), search.dtype),
            newest_values=no_values,
            heads=jnp.zeros(batch, jnp.int32),
            top_values=no_values,
            top_slots=capacity + members,
            depth=depth,
        )

    @property
    def batch(self) -> int:
        return len(self.heads)

    @property
    def size(self) -> Array:
        """The number of members in each population."""
        return self.depth * self.batch

    def members_in(self, row: Array) -> Array:
        """For each column, the number of the member in `row`, which is [batch] or a scalar."""
        return row * self.batch + jnp.arange(self.batch, dtype=jnp.int32)

    def top_slots_of(self, members: Array) -> Array:
        """The slots of the top members with these numbers."""
        return rows(self.top_slots.ravel(), members)

    def top_members_at(self, ranks: Array) -> Array:
        """The numbers of the top members at `ranks`. Beyond the first row they are approximate."""
        first_row_order = order(self.top_values[0])
        in_first_row = rows(first_row_order, jnp.minimum(ranks, self.batch - 1))
        return jnp.where(ranks < self.batch, in_first_row, ranks)

    def top_points(self, row_count: int) -> tuple[Array, Array]:
        """The points in the first rows of the top table, and whether each one is in use.

        Their shapes are [row_count * batch, dim] and [row_count * batch, 1].
        """
        slots = self.top_slots[:row_count].ravel()
        in_use = jnp.arange(len(slots), dtype=jnp.int32) < self.size
        return rows(self.pool, slots), in_use[:, None]

    def resized(self, depth: Array, emptied: Array) -> "PopulationTables":
        """Use `depth` rows. If `emptied` holds, the next successes replace all members."""
        return self._replace(
            top_values=jnp.where(emptied, jnp.inf, self.top_values),
            heads=jnp.where(emptied, 0, self.heads),
            depth=depth,
        )

    def with_trials(
        self, points: Array, values: Array, is_success: Array, rival_row: Array
    ) -> "PopulationTables":
        """Enter a batch of trials, each in its own column.

        Args:
            points: The trials, [batch, dim].
            values: Their values, [batch].
            is_success: Which trials join the newest population, [batch].
            rival_row: A success replaces the top member in this row if it is not worse, [batch].
        """
        row = jnp.arange(len(self.top_values), dtype=jnp.int32)[:, None]
        heads = jnp.where(self.heads < self.depth, self.heads, 0)
        rivals = self.members_in(rival_row)
        rival_slots = self.top_slots_of(rivals)
        joins_top = is_success & (values <= rows(self.top_values.ravel(), rivals))
        pool = with_rows(
            self.pool,
            jnp.concatenate([self.members_in(heads), rival_slots]),
            jnp.concatenate([points, points]),
            jnp.concatenate([is_success, joins_top]),
        )

        # The trial takes the first of the rows that change. The others move down by one.
        changes = joins_top & (self.top_values >= values) & (row <= rival_row)

        def insert(table: Array, new_entries: Array) -> Array:
            changed = jnp.where(_shifted_down(changes), _shifted_down(table), new_entries)
            return jnp.where(changes, changed, table)

        return self._replace(
            pool=pool,
            newest_values=jnp.where(is_success & (row == heads), values, self.newest_values),
            heads=heads + is_success,
            top_values=insert(self.top_values, values),
            top_slots=insert(self.top_slots, rival_slots),
        )


def _shifted_down(table: Array) -> Array:
    """Every row moves down by one, and the first row becomes 0."""
    return jnp.pad(table[:-1], ((1, 0), (0, 0)))
