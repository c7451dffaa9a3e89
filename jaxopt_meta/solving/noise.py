"""The end of a run on a noisy objective.

Under noise, the best value seen is a lucky one. So the run ends by evaluating a few points again.
The first of these evaluations choose one of the points. The others estimate the chosen point's
value, and luck has no part in that estimate.
"""

import dataclasses
import types
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.state import State
from jaxopt_meta.engine.observers import Observer, Step
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import order

_CANDIDATES = 8
_SMALL_RESERVE = 20
_LARGEST_RESERVE = 2000
# An algorithm's recommendation gives way only to a point that is better by so many standard errors.
_CLEARLY_BETTER = 3
_STATIC = {"static": True}


def reserve_of(budget: ArrayLike, library: types.ModuleType) -> Array:
    """The evaluations to keep back: a tenth of the budget, or up to a fifth of a small one."""
    share = library.maximum(budget // 10, library.minimum(budget // 5, _SMALL_RESERVE))  # type: ignore[operator]
    return library.minimum(library.clip(share, 1, _LARGEST_RESERVE), budget - 1)


class Shortlist(NamedTuple):
    """The points with the lowest values so far, [candidates, dim]. Later points win ties."""

    points: Array
    values: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Candidates:
    """The points to choose from at the end, in the user's units.

    Attributes:
        shortlist: [candidates, dim].
        recommended: The algorithm's own recommendation, [dim], or None.
        batch: The algorithm's batch size, in which the points are evaluated again.
    """

    shortlist: Array
    recommended: Array | None
    batch: int = dataclasses.field(metadata=_STATIC)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class ShortlistObserver(Observer):
    """Keeps the best few points of a run."""

    def init(self, algorithm: Algorithm, state: State) -> Shortlist:
        dtype = state.best_f.dtype
        points = jnp.zeros((_CANDIDATES, state._space.layout.dim), dtype)
        return Shortlist(points, jnp.full(_CANDIDATES, worst_score(dtype), dtype))

    def update(self, notes: Shortlist, step: Step) -> Shortlist:
        points = jnp.concatenate([step.search_points, notes.points])
        values = jnp.concatenate([step.scores, notes.values])
        best = order(values, _CANDIDATES)
        return Shortlist(rows(points, best), rows(values, best))

    def finish(self, notes: Shortlist, algorithm: Algorithm, state: State) -> Candidates:
        is_filled = notes.values < worst_score(notes.values.dtype)
        shortlist = jnp.where(is_filled[:, None], state._space.snap(notes.points), state._record.x)
        return Candidates(shortlist, state._recommended, state._batch)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Reevaluation:
    """The evaluations at the end of a run, a batch at a time.

    Attributes:
        candidates: [candidates, dim].
        origin: The costs are summed as differences from this, to keep their digits.
        trials: How many of the evaluations are for choosing. They come first.
        reserve, spent: The evaluations to make in all, and those made so far.
        counts, sums, squares, violations: [candidates + 1]. Each candidate has an entry for its
            trials. The last entry is for the estimate.
        favours_first: Whether the first candidate is the algorithm's recommendation.
    """

    candidates: Array
    key: Array
    origin: Array
    trials: Array
    reserve: Array
    spent: Array
    counts: Array
    sums: Array
    squares: Array
    violations: Array
    favours_first: bool = dataclasses.field(metadata=_STATIC)
    batch: int = dataclasses.field(metadata=_STATIC)

    @classmethod
    def begin(
        cls, record: Record, found: Candidates, *, reserve: Array, key: Array, constrained: bool
    ) -> "Reevaluation":
        candidates = found.shortlist
        rounds = reserve // (2 * _CANDIDATES)
        if found.recommended is not None:
            # One round cannot measure the noise.
            rounds = jnp.where(rounds > 1, rounds, 0)
            # Without any round, a recommendation that is infeasible would not be noticed.
            first = jnp.where(constrained & (rounds == 0), record.x, found.recommended)
            candidates = jnp.concatenate([first[None], candidates[:-1]])
        zeros = jnp.zeros(_CANDIDATES + 1, record.cost.dtype)
        is_usable = jnp.abs(record.cost) < worst_score(zeros.dtype)
        return cls(
            candidates=candidates,
            key=key,
            origin=jnp.where(is_usable, record.cost, 0),
            trials=rounds * _CANDIDATES,
            reserve=reserve,
            spent=jnp.zeros_like(reserve),
            counts=zeros,
            sums=zeros,
            squares=zeros,
            violations=zeros,
            favours_first=found.recommended is not None,
            batch=found.batch,
        )

    def next_batch(self) -> tuple[Array, Array, Array]:
        """The next points, [batch, dim], their keys, and how many of them count."""
        numbers, entries, count = self._next_rows()
        candidate = jnp.where(entries < _CANDIDATES, entries, self._chosen())
        keys = jax.vmap(jax.random.fold_in, (None, 0))(self.key, numbers)
        return rows(self.candidates, candidate), keys, count

    def after(self, costs: Array, violations: Array | None) -> "Reevaluation":
        """Enter the results of `next_batch`. A NaN is a missing value, and is left out."""
        _, entries, count = self._next_rows()
        # Which rows belong to each entry, [candidates + 1, batch].
        belongs = jnp.arange(_CANDIDATES + 1)[:, None] == entries
        belongs &= jnp.arange(self.batch) < count
        is_known = belongs & ~jnp.isnan(costs)
        differences = jnp.where(is_known, costs - self.origin, 0)
        worst_violations = self.violations
        if violations is not None:
            violations = jnp.where(jnp.isnan(violations), jnp.inf, violations)
            in_batch = jnp.where(belongs, violations, 0).max(axis=1)
            worst_violations = jnp.maximum(worst_violations, in_batch)
        return dataclasses.replace(
            self,
            spent=self.spent + count,
            counts=self.counts + is_known.sum(axis=1, dtype=differences.dtype),
            sums=self.sums + differences.sum(axis=1),
            squares=self.squares + (differences**2).sum(axis=1),
            violations=worst_violations,
        )

    def finished(self, objective: Objective) -> "Reevaluation":
        """Make all the evaluations, inside a compiled program."""

        def one_batch(now: Reevaluation) -> Reevaluation:
            points, keys, _ = now.next_batch()
            return now.after(*objective.evaluate(points, keys))

        return lax.while_loop(lambda now: now.spent < now.reserve, one_batch, self)

    def entered(self, record: Record) -> Record:
        """`record`, with the chosen point and its estimate in place of the luckiest point."""
        has_estimate = self.reserve > 0
        return dataclasses.replace(
            record,
            x=jnp.where(has_estimate, self.candidates[self._chosen()], record.x),
            cost=jnp.where(has_estimate, self.origin + self._means()[-1], record.cost),
            violation=jnp.where(has_estimate, self.violations[-1], record.violation),
            evaluations=record.evaluations + self.spent,
        )

    def _next_rows(self) -> tuple[Array, Array, Array]:
        """The numbers of the next evaluations, their entries, and how many are in this stage."""
        numbers = self.spent.astype(jnp.int32) + jnp.arange(self.batch, dtype=jnp.int32)
        is_choosing = self.spent < self.trials
        left = jnp.where(is_choosing, self.trials, self.reserve) - self.spent
        entries = jnp.where(is_choosing, numbers % _CANDIDATES, _CANDIDATES)
        return numbers, entries, jnp.minimum(left, self.batch)

    def _means(self) -> Array:
        means = self.sums / self.counts
        return jnp.where(jnp.isnan(means), jnp.inf, means)

    def _chosen(self) -> Array:
        """The index of the best candidate, going by the trials."""
        means, counts = self._means()[:-1], self.counts[:-1]
        violations = jnp.where(means < jnp.inf, self.violations[:-1], jnp.inf)
        means = jnp.where(violations == violations.min(), means, jnp.inf)
        best = lax.argmin(means, 0, jnp.int32)
        if not self.favours_first:
            return best
        # The variance of the noise is pooled over the candidates.
        is_usable = jnp.isfinite(means)
        scatter = jnp.where(is_usable, self.squares[:-1] - counts * means**2, 0).sum()
        degrees_of_freedom = jnp.where(is_usable, counts - 1, 0).sum()
        variance = jnp.maximum(scatter, 0) / jnp.maximum(degrees_of_freedom, 1)
        standard_error = jnp.sqrt(variance * (1 / jnp.maximum(counts[0], 1) + 1 / counts[best]))
        return jnp.where(means[0] - means[best] > _CLEARLY_BETTER * standard_error, best, 0)
