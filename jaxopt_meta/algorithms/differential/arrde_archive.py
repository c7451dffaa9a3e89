"""What ARRDE remembers of its finished cycles, in arrays of a fixed size.

A solution is stored as one row of `dim + 1` numbers: the point, and then its value.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.differential.success_history import SuccessHistory
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import padded, rows, with_rows
from jaxopt_meta.numerics.ranking import leading_ranks

_CYCLES_KEPT = 16


class Buffer(NamedTuple):
    """Keeps a fixed number of all the items that were added.

    Attributes:
        items: The items that are kept, [capacity, ...].
        added: How many items were added so far. It may exceed the capacity.
    """

    items: Array
    added: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...], search: Search) -> "Buffer":
        return cls(jnp.zeros(shape, search.dtype), added=jnp.int32(0))

    @property
    def size(self) -> Array:
        """The number of items that are kept."""
        return jnp.minimum(self.added, len(self.items))

    def latest(self, ages: Array) -> Array:
        """The items that `append` took `ages` additions ago. The newest item has the age 0."""
        positions = (self.added - 1 - ages) % len(self.items)
        return rows(self.items, positions)

    def append(self, item: Array, where: Array) -> "Buffer":
        """If `where` holds, add `item`. In a full buffer it replaces the oldest item."""
        position = self.added % len(self.items)
        items = with_rows(self.items, position[None], item[None], where)
        return Buffer(items, self.added + where)

    def reservoir_sample(self, items: Array, count: Array, search: Search) -> "Buffer":
        """Add the first `count` rows of `items`, and keep a uniform sample of all rows so far."""
        capacity = len(self.items)
        candidate = jnp.arange(len(items), dtype=jnp.int32)
        appended_at = self.added + candidate
        random_position = search.random.integers(len(items), appended_at + 1)
        position = jnp.where(appended_at < capacity, appended_at, random_position)

        # If several candidates have the same position, the last one gets it.
        candidate = jnp.where(candidate < count, candidate, -1)
        nobody = jnp.full(capacity, -1, jnp.int32)
        last_candidate = nobody.at[position].max(candidate, mode="drop")
        new_items = rows(items, jnp.maximum(last_candidate, 0))
        kept = jnp.where(last_candidate[:, None] < 0, self.items, new_items)
        return Buffer(kept, self.added + count)


class RestartArchive(NamedTuple):
    """What restarts avoid, and what refinements begin from.

    Attributes:
        final_members: A uniform sample of the cycles' final populations, [capacity, dim + 1].
        best: The best solution of those populations, [dim + 1].
        best_so_far: The latest solutions that set a record in the first cycle, [length, dim + 1].
        histories: The final success histories of the cycles, [cycles, cells, 2].
        intervals: For each cycle and variable, the lower and upper end of the interval in which
            the population ended, as shares of the variable's range, [cycles, 2, dim].
        exclusions: The same intervals without their overlaps. See `_exclusions`.
    """

    final_members: Buffer
    best: Array
    best_so_far: Buffer
    histories: Buffer
    intervals: Buffer
    exclusions: Array

    @classmethod
    def empty(cls, max_size: int, history: SuccessHistory, search: Search) -> "RestartArchive":
        """An archive for populations of at most `max_size` members."""
        dim = search.dim
        best = _best_solution(search)
        # A refinement that `final_members` cannot fill is never larger than this.
        longest_record = min(max(2 * dim, max_size // 4) + 4, max_size)
        return cls(
            final_members=Buffer.empty((max_size, dim + 1), search),
            best=best.at[-1].set(worst_score(search.dtype)),
            best_so_far=Buffer(padded(best[None], longest_record), added=jnp.int32(1)),
            histories=Buffer.empty((_CYCLES_KEPT, *history.means.shape), search),
            intervals=Buffer.empty((_CYCLES_KEPT, 2, dim), search),
            exclusions=jnp.zeros((2, _CYCLES_KEPT, dim), search.dtype),
        )

    def with_best_so_far(self, where: Array, search: Search) -> "RestartArchive":
        """If `where` holds and the run's best solution has improved, record that solution."""
        last_record = self.best_so_far.latest(jnp.int32(0))
        has_improved = where & (search.best_value < last_record[-1])
        best_so_far = self.best_so_far.append(_best_solution(search), has_improved)
        return self._replace(best_so_far=best_so_far)

    def with_cycle(
        self,
        members: Array,
        size: Array,
        history: SuccessHistory,
        search: Search,
        *,
        keep_interval: Array,
        keep_members: Array,
        keep_history: Array,
    ) -> "RestartArchive":
        """Record the end of a cycle.

        Args:
            members: The final solutions, best first, and then unused rows, [capacity, dim + 1].
            size: The number of members.
            history: The cycle's final success history.
            search: The current step.
            keep_interval: Whether later restarts avoid the region of the members.
            keep_members: Whether later refinements may begin from the members.
            keep_history: Whether later refinements may begin from the history.
        """
        interval = _occupied_interval(members[:, :-1], size, search)
        intervals = self.intervals.append(interval, keep_interval)
        kept_count = jnp.where(keep_members, size, 0)
        is_new_best = keep_members & (members[0, -1] < self.best[-1])
        return self._replace(
            final_members=self.final_members.reservoir_sample(members, kept_count, search),
            best=jnp.where(is_new_best, members[0], self.best),
            histories=self.histories.append(history.means, keep_history),
            intervals=intervals,
            exclusions=_exclusions(intervals.items[:, 0], intervals.items[:, 1]),
        )

    def restart_points(self, count: int, search: Search) -> Array:
        """Points whose coordinates are uniform outside the recorded intervals, [count, dim]."""
        starts, lengths = self.exclusions
        free_length = 1 - lengths.sum(axis=0)
        free_position = search.random.uniform((count, search.dim)) * free_length
        # Step over every interval that begins before the position.
        skipped = jnp.where(free_position[:, None] >= starts, lengths, 0).sum(axis=1)
        return search.lower + (free_position + skipped) * search.span

    def refinement_solutions(
        self, reserve: Array, reserve_size: Array, include_best: Array, search: Search
    ) -> Array:
        """The solutions from which a refinement begins, shaped as `reserve`.

        The rows come in this order: `final_members`, shuffled; `best_so_far`, newest first; the
        reserve; and then random repeats of `best_so_far`.

        Args:
            reserve: Further solutions, and then unused rows, [capacity, dim + 1].
            reserve_size: The number of solutions in `reserve`.
            include_best: Whether `best` replaces the first row.
            search: The current step.
        """
        capacity = len(reserve)
        position = jnp.arange(capacity, dtype=jnp.int32)
        record_position = position - self.final_members.size
        reserve_position = record_position - self.best_so_far.size

        sort_keys = search.random.uniform(len(self.final_members.items))
        shuffled = leading_ranks(sort_keys, self.final_members.size)
        from_members = rows(self.final_members.items, padded(shuffled, capacity))
        random_ages = search.random.integers(capacity, self.best_so_far.size)
        ages = jnp.where(reserve_position < 0, record_position, random_ages)
        from_records = self.best_so_far.latest(ages)
        from_reserve = rows(reserve, jnp.maximum(reserve_position, 0))

        in_reserve = (reserve_position >= 0) & (reserve_position < reserve_size)
        solutions = jnp.where(in_reserve[:, None], from_reserve, from_records)
        solutions = jnp.where(record_position[:, None] < 0, from_members, solutions)
        takes_best = include_best & (position == 0)
        return jnp.where(takes_best[:, None], self.best, solutions)

    def refinement_means(self, search: Search) -> Array:
        """Means for a new success history, [cells, 2]. Each is from a random recorded cell."""
        _, cells, parameters = self.histories.items.shape
        recorded_cells = cells * self.histories.size
        cell = search.random.integers((cells, parameters), recorded_cells)
        flat_index = cell * parameters + jnp.arange(parameters, dtype=jnp.int32)
        return rows(self.histories.items.ravel(), flat_index)


def _best_solution(search: Search) -> Array:
    return jnp.append(search.best_x, search.best_value)


def _occupied_interval(points: Array, size: Array, search: Search) -> Array:
    """The mean of the first `size` points, minus and plus their standard deviation, [2, dim].

    Both ends are shares of the variable's range.
    """
    is_member = jnp.arange(len(points), dtype=jnp.int32)[:, None] < size
    unit_points = (points - search.lower) / jnp.where(search.span > 0, search.span, 1)
    # Offsets from one member keep their digits when the population has converged.
    offsets = jnp.where(is_member, unit_points - unit_points[0], 0)
    mean = offsets.sum(axis=0) / size
    mean_square = (offsets**2).sum(axis=0) / size
    deviation = jnp.sqrt(jnp.maximum(mean_square - mean**2, 0))
    interval = unit_points[0] + mean + jnp.stack([-deviation, deviation])
    return jnp.clip(interval, 0, 1)


def _exclusions(lows: Array, highs: Array) -> Array:
    """Remove the overlaps of intervals in [0, 1].

    Args:
        lows, highs: The ends of the intervals, [intervals, dim].

    Returns:
        The free length before each interval, and then the interval's own length,
        [2, intervals, dim]. If the intervals cover a variable's whole range, its lengths are 0.
    """
    # [interval, other interval, dim]: whether the other interval begins first.
    index = jnp.arange(len(lows), dtype=jnp.int32)[:, None, None]
    wins_tie = (lows == lows[:, None]) & (index.swapaxes(0, 1) < index)
    is_earlier = (lows < lows[:, None]) | wins_tie

    covered_up_to = jnp.where(is_earlier, highs, 0).max(axis=1)
    lows = jnp.maximum(lows, covered_up_to)
    lengths = jnp.maximum(highs - lows, 0)
    free_before = lows - jnp.where(is_earlier, lengths, 0).sum(axis=1)
    rounding_error = len(lows) * jnp.finfo(lows.dtype).eps
    leaves_room = lengths.sum(axis=0) < 1 - rounding_error
    return jnp.stack([free_before, jnp.where(leaves_room, lengths, 0)])
