"""The exact record of a run: its best point, its evaluations, and when it met its target."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.core.scores import scores, worst_score
from jaxopt_meta.numerics.indexing import rows


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Record:
    """What a run has found so far.

    Attributes:
        x: The best point by the feasibility rules, [dim]. It is the first point of the run until
            some evaluation is usable.
        cost, violation: Those of `x`. Both are +inf until some evaluation is usable.
        score: The one number for them that algorithms see.
        evaluations: The number of evaluations spent.
        target: The cost to reach, or None.
        met_at: The first evaluation that was feasible and reached `target`, from 1. 0 if none has.
        stop_at_target: Whether the run ends there.
        converged: Whether an observer has ended the run. None if no observer can.
    """

    x: Array
    cost: Array
    violation: Array
    score: Array
    evaluations: Array
    target: ArrayLike | None
    met_at: Array
    stop_at_target: bool = dataclasses.field(metadata={"static": True})
    converged: Array | None = None

    @classmethod
    def empty(
        cls, x: Array, zero: Array, target: ArrayLike | None, stop_at_target: bool
    ) -> "Record":
        """`zero` has the integer type in which evaluations are counted."""
        infinite = jnp.full((), jnp.inf, x.dtype)
        return cls(
            x=x,
            cost=infinite,
            violation=infinite,
            score=jnp.full((), worst_score(x.dtype), x.dtype),
            evaluations=zero,
            target=target,
            met_at=zero,
            stop_at_target=stop_at_target,
        )

    @property
    def may_stop(self) -> bool:
        """Whether the run can end before its budget is spent."""
        return self.stop_at_target or self.converged is not None

    @property
    def stopped(self) -> Array | bool:
        """Whether it has ended so."""
        at_target = self.met_at > 0 if self.stop_at_target else False
        return at_target if self.converged is None else at_target | self.converged

    def add(
        self, points: Array, costs: Array, violations: Array | None, count: Array
    ) -> tuple["Record", Array]:
        """Enter a batch.

        Args:
            points: [batch, dim].
            costs, violations: [batch]. `violations` is None without constraints.
            count: The number of leading rows that were evaluated.

        Returns:
            The new record, and the scores of the batch.
        """
        if self.may_stop:
            count = jnp.where(self.stopped, 0, count)
        costs, violations = usable(costs, violations, count)
        batch_scores = scores(costs, violations)
        if violations is None:
            best = _index_of_lowest(costs)
            is_better = rows(costs, best) < self.cost
            violation = jnp.zeros_like(self.violation)
        else:
            least = violations.min()
            best = _index_of_lowest(jnp.where(violations == least, costs, jnp.inf))
            wins_a_tie = (least == self.violation) & (rows(costs, best) < self.cost)
            is_better = (least < self.violation) | wins_a_tie
            violation = jnp.minimum(least, self.violation)
        record = dataclasses.replace(
            self,
            x=jnp.where(is_better, rows(points, best), self.x),
            cost=jnp.where(is_better, rows(costs, best), self.cost),
            violation=violation,
            score=jnp.minimum(rows(batch_scores, best), self.score),
            evaluations=self.evaluations + count,
            met_at=self._met_at(costs, violations),
        )
        return record, batch_scores

    def _met_at(self, costs: Array, violations: Array | None) -> Array:
        if self.target is None:
            return self.met_at
        batch = len(costs)
        meets = feasible_costs(costs, violations) <= self.target
        first_row = jnp.where(meets, jnp.arange(batch, dtype=jnp.int32), batch).min()
        is_first_time = (self.met_at == 0) & (first_row < batch)
        return jnp.where(is_first_time, self.evaluations + first_row + 1, self.met_at)


def usable(costs: Array, violations: Array | None, count: Array) -> tuple[Array, Array | None]:
    """Set to +inf the rows from `count` on, and the rows that hold a NaN or +inf."""
    is_usable = (jnp.arange(len(costs), dtype=jnp.int32) < count) & (costs < jnp.inf)
    if violations is None:
        return jnp.where(is_usable, costs, jnp.inf), None
    is_usable &= violations < jnp.inf
    violations = jnp.maximum(violations, 0)
    return jnp.where(is_usable, costs, jnp.inf), jnp.where(is_usable, violations, jnp.inf)


def feasible_costs(costs: Array, violations: Array | None) -> Array:
    """The costs, with +inf for infeasible points."""
    if violations is None:
        return costs
    return jnp.where(violations > 0, jnp.inf, costs)


def _index_of_lowest(values: Array) -> Array | int:
    if len(values) == 1:
        return 0
    return jax.lax.argmin(values, 0, jnp.int32)
