"""The observer that keeps a run's best-so-far curve, at exact evaluation counts."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.record import feasible_costs
from jaxopt_meta.core.state import State
from jaxopt_meta.engine.observers import Observer, Step
from jaxopt_meta.numerics.indexing import rows

_LONGEST_UNROLLED_BATCH = 64


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CurveObserver(Observer):
    """Its notes are the lowest feasible cost at each checkpoint, or +inf if there was none.

    Attributes:
        checkpoints: Rising evaluation counts, [checkpoints].
    """

    checkpoints: AnyArray

    def init(self, algorithm: Algorithm, state: State) -> Array:
        return jnp.full(len(self.checkpoints), jnp.inf, state.best_f.dtype)

    def update(self, notes: Array, step: Step) -> Array:
        if is_accelerated():
            return self._updated_without_branch(notes, step)
        # For each checkpoint, how many rows of this batch come before it.
        rows_before = self.checkpoints - step.asked._clock
        is_in_batch = (rows_before > 0) & (rows_before <= step.asked.asked)

        def updated(curve: Array) -> Array:
            costs = feasible_costs(*step.usable_results)
            last_row = jnp.clip(rows_before - 1, 0, len(costs) - 1)
            best_in_batch = rows(lax.cummin(costs), last_row)
            best = jnp.minimum(best_in_batch, _best_feasible_cost(step.asked))
            return jnp.where(is_in_batch, best, curve)

        return when(max_over_runs(is_in_batch.any()), updated, notes)

    def finish(self, notes: Array, algorithm: Algorithm, state: State) -> Array:
        """A run that has stopped early keeps its last cost for the rest of the curve."""
        return jnp.where(self.checkpoints > state._clock, _best_feasible_cost(state), notes)

    def _updated_without_branch(self, curve: Array, step: Step) -> Array:
        """Lower each checkpoint to the best of the batch's rows that come before it."""
        costs, clock = feasible_costs(*step.usable_results), step.asked._clock
        if len(costs) > _LONGEST_UNROLLED_BATCH:
            row = jnp.arange(len(costs), dtype=jnp.int32)
            is_before = row < (self.checkpoints - clock)[:, None]
            return jnp.minimum(curve, jnp.where(is_before, costs, jnp.inf).min(axis=1))
        # Unrolled, this is one kernel launch. A reduction takes two.
        for index, cost in enumerate(costs):
            is_before = clock < self.checkpoints - index
            curve = jnp.where(is_before & (cost < curve), cost, curve)
        return curve


def _best_feasible_cost(state: State) -> Array:
    return feasible_costs(state.best_f, state.violation)
