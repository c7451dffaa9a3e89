"""The observer that ends a run once it has converged. It reads only the evaluated values.

A run without restarts ends when its descent has converged. A restarting algorithm stops when a
restart finds the best point again. If it has found other optima too, this must happen twice.
"""

import dataclasses
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.scores import is_feasible, worst_score
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.engine.observers import Observer, Step, ended_if
from jaxopt_meta.numerics.indexing import rows

_SHORTEST_WINDOW = 20
_WINDOW_PER_VARIABLE = 5
# Restarts end at the same point if no variable differs by more than this share of its range.
_SAME_POINT = 0.01


class Descent(NamedTuple):
    """The search since the last restart. It is judged in windows of evaluations.

    Attributes:
        x, best: The best point since the restart, and its value.
        anchor: The best value when the present window began.
        seen, feasible, near: The window's evaluations so far: all of them, the feasible ones, and
            those within the tolerance of `anchor`.
    """

    x: Array
    best: Array
    anchor: Array
    seen: Array
    feasible: Array
    near: Array
    converged: Array

    @classmethod
    def empty(cls, search: Search) -> "Descent":
        worst = jnp.asarray(worst_score(search.dtype), search.dtype)
        zero = jnp.int32(0)
        return cls(search.best_x, worst, worst, zero, zero, zero, jnp.array(False))

    def after(self, points: Array, values: Array, count: Array, tolerance: Array) -> "Descent":
        """Enter a batch, [batch, dim] and [batch], of which `count` rows were evaluated.

        The descent has converged when most feasible values of a window are near the best value,
        and none is clearly lower.
        """
        is_usable = is_feasible(values)
        is_near = is_usable & (jnp.abs(values - self.anchor) <= tolerance)
        best = jnp.minimum(self.best, values.min())
        seen = self.seen + jnp.asarray(count, jnp.int32)
        feasible = self.feasible + is_usable.sum(dtype=jnp.int32)
        near = self.near + is_near.sum(dtype=jnp.int32)
        window_ends = seen >= _SHORTEST_WINDOW + _WINDOW_PER_VARIABLE * points.shape[1]
        # Around an optimum that lies on a constraint, most points are infeasible.
        has_gathered = (2 * near >= feasible) & (16 * near >= seen)
        has_stalled = self.anchor - best <= tolerance
        return Descent(
            x=jnp.where(best < self.best, rows(points, values.argmin()), self.x),
            best=best,
            anchor=jnp.where(window_ends, best, self.anchor),
            seen=jnp.where(window_ends, 0, seen),
            feasible=jnp.where(window_ends, 0, feasible),
            near=jnp.where(window_ends, 0, near),
            converged=self.converged | (window_ends & has_gathered & has_stalled),
        )


class Agreement(NamedTuple):
    """How well the finished descents agree.

    Attributes:
        x, best: The best point of all descents, and its value.
        votes: A descent that finds `best` again adds 2 if it is at `x`, and 1 if it is elsewhere.
        several_optima: Whether some descent has ended away from the best point.
    """

    x: Array
    best: Array
    votes: Array
    several_optima: Array

    def is_met_by(self, descent: Descent, tolerance: Array, search: Search) -> tuple[Array, Array]:
        """Whether `descent` has the best value again, and whether it has it at the same point."""
        same_value = (jnp.abs(descent.best - self.best) <= tolerance) & is_feasible(self.best)
        ranges = search.span if search.bounded else search.scale
        same_point = (jnp.abs(descent.x - self.x) <= _SAME_POINT * ranges).all()
        return same_value, same_value & same_point

    def after(self, descent: Descent, tolerance: Array, search: Search) -> "Agreement":
        """Enter a finished descent."""
        same_value, same_point = self.is_met_by(descent, tolerance, search)
        is_new_best = ~same_value & (descent.best < self.best)
        new_votes = jnp.where(same_point, 2, 1) * same_value
        return Agreement(
            x=jnp.where(is_new_best, descent.x, self.x),
            best=jnp.minimum(self.best, descent.best),
            votes=jnp.where(is_new_best, 0, self.votes + new_votes).astype(jnp.int32),
            several_optima=self.several_optima | (~same_point & is_feasible(self.best)),
        )

    @property
    def is_reached(self) -> Array:
        return self.votes >= jnp.where(self.several_optima, 4, 2)


class Convergence(NamedTuple):
    """The observer's notes.

    Attributes:
        lowest, highest: The range of all feasible values of the run.
        had_just_restarted: What the algorithm reported in the last step.
        is_reached: Whether the run is to end.
    """

    descent: Descent
    agreement: Agreement
    lowest: Array
    highest: Array
    had_just_restarted: Array
    is_reached: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ConvergenceObserver(Observer):
    """Ends a run within `tolerance`. Before that, it makes an algorithm restart if it can."""

    tolerance: ArrayLike
    steers: ClassVar[bool] = True

    def init(self, algorithm: Algorithm, state: State) -> Convergence:
        descent = Descent.empty(contract.search_of(algorithm, state))
        return Convergence(
            descent=descent,
            agreement=Agreement(descent.x, descent.best, jnp.int32(0), jnp.array(False)),
            lowest=descent.best,
            highest=-descent.best,
            had_just_restarted=jnp.array(True),
            is_reached=jnp.array(False),
        )

    def update(self, notes: Convergence, step: Step) -> Convergence:
        values = step.scores
        highest = jnp.where(is_feasible(values), values, notes.highest).max()
        notes = notes._replace(
            lowest=jnp.minimum(notes.lowest, values.min()),
            highest=jnp.maximum(notes.highest, highest),
        )
        # The first population only shows the range of the values.
        return _chosen(step.is_of_first_population, notes, self._judged(notes, step))

    def steer(self, notes: Convergence, algorithm: Algorithm, state: State) -> State:
        memory = algorithm._restart_if(state.memory, notes.descent.converged)
        return ended_if(dataclasses.replace(state, memory=memory), notes.is_reached)

    def finish(self, notes: Convergence, algorithm: Algorithm, state: State) -> None:
        """The record says whether the run has converged."""

    def _judged(self, notes: Convergence, step: Step) -> Convergence:
        search, tolerance = step.search, self._present_tolerance(notes)
        descent = notes.descent.after(step.search_points, step.scores, step.count, tolerance)
        has_just_restarted = step.algorithm._has_just_restarted(step.told.memory)
        if has_just_restarted is None:
            return notes._replace(descent=descent, is_reached=descent.converged)
        # A descent that is back at a known optimum has no more to learn.
        _, is_back = notes.agreement.is_met_by(descent, tolerance, search)
        descent = descent._replace(converged=descent.converged | is_back)
        descent, agreement = _chosen(
            has_just_restarted & ~notes.had_just_restarted,
            (Descent.empty(search), notes.agreement.after(descent, tolerance, search)),
            (descent, notes.agreement),
        )
        return notes._replace(
            descent=descent,
            agreement=agreement,
            had_just_restarted=has_just_restarted,
            is_reached=agreement.is_reached,
        )

    def _present_tolerance(self, notes: Convergence) -> Array:
        spread = notes.highest - notes.lowest
        # Tiny values must not all count as equal.
        tolerance = self.tolerance * jnp.minimum(spread, 1)
        # Large values cannot be nearer to each other than their rounding.
        rounding = 4 * jnp.finfo(spread.dtype).eps * jnp.abs(notes.lowest)
        # While all values have been equal, nothing has been found yet.
        return jnp.where(spread > 0, jnp.maximum(tolerance, rounding), -1)


def _chosen(condition: Array, if_true: PyTree, if_false: PyTree) -> PyTree:
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), if_true, if_false)
