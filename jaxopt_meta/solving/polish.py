"""Refine a run's best point by gradient, with any Optax transformation."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.program_key import ProgramKey, program_key
from jaxopt_meta.backend.tracing import trace_now
from jaxopt_meta.core.layout import Layout
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.optimizer import Optimizer, recipe_of
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.user_code import optimizer_code
from jaxopt_meta.numerics.precision import has_x64

# After a failed step, the optimiser's state is reset. Two failures in a row end the polishing.
_MOST_FAILURES = 2


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Polisher:
    """An Optax transformation. Two are equal if their traced updates are.

    So a new `optax.lbfgs()` reuses the compiled program, but an edited schedule does not.
    """

    optimizer: Optimizer = dataclasses.field(compare=False)
    key: ProgramKey


class _Point(NamedTuple):
    """An evaluated point. `x` and `gradient` are [dim], in the user's units."""

    x: Array
    cost: Array
    violation: Array
    gradient: Array


class _Descent(NamedTuple):
    """The state of the polishing loop.

    Attributes:
        accepted: The last point whose step succeeded.
        trial: The point to evaluate next, [dim].
        memory: The optimiser's state.
        failures: The number of failed steps in a row.
    """

    record: Record
    accepted: _Point
    trial: Array
    memory: PyTree
    failures: Array
    going: Array


def polisher_of(optimizer: Optimizer, space: Space, dtype: np.dtype) -> Polisher:
    """Give `optimizer` its key. Tracing L-BFGS takes a tenth of a second, so keys are kept."""
    recipe = recipe_of(optimizer)
    if recipe is None:
        return Polisher(optimizer, _traced_key(optimizer, space, dtype))
    known = _known_keys(recipe, space.layout, np.dtype(dtype), has_x64())
    if not known:
        known.append(_traced_key(optimizer, space, dtype))
    return Polisher(optimizer, known[0])


@functools.lru_cache(maxsize=64)
def _known_keys(recipe: Hashable, layout: Layout, dtype: np.dtype, x64: bool) -> list[ProgramKey]:
    """A list that gets the key when it has been traced."""
    return []


def _traced_key(optimizer: Optimizer, space: Space, dtype: np.dtype) -> ProgramKey:
    """Trace one update of `optimizer`, on a dummy objective."""

    def one_update(point: _Point) -> tuple[Array, PyTree, Array]:
        memory = optimizer.init(space.layout.unflatten(point.x))
        return _update(optimizer, space, point, memory, jnp.sum)

    vector = jax.ShapeDtypeStruct((space.layout.dim,), dtype)
    scalar = jax.ShapeDtypeStruct((), dtype)
    point = _Point(vector, scalar, scalar, vector)  # type: ignore[arg-type]
    trace = trace_now(one_update, (point,), optimizer_code(optimizer))
    return program_key(trace.closed)


def polish(
    optimizer: Optimizer,
    objective: Objective,
    space: Space,
    record: Record,
    start: Array,
    budget: Array,
    key: Array,
) -> tuple[Record, Array]:
    """Descend from `start` while the budget allows another step.

    A value with its gradient counts as one evaluation, and so does each trial of a line search.

    Args:
        optimizer: The Optax transformation.
        objective: The function to minimise.
        space: The variables. Discrete variables stay fixed.
        record: The run's record. It gets every iterate, and keeps only a better one.
        start: The first point, [dim], in the user's units.
        budget: The limit of `record.evaluations`, which includes those of the search.
        key: For the noise of a stochastic objective.

    Returns:
        The new record, and the last accepted point, [dim].
    """
    first_memory = optimizer.init(space.layout.unflatten(record.x))
    first_memory = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), first_memory)
    has_line_search = bool(_trial_counts(first_memory))
    must_improve = has_line_search and not objective.stochastic
    # A step begins only if its longest line search and its new point fit in the budget.
    longest_step: int | Array = 1
    if has_line_search:
        longest_step = 1 + _most_trials(optimizer, space, record.x, first_memory)

    def iterate(descent: _Descent) -> _Descent:
        noise_key = jax.random.fold_in(key, descent.record.evaluations.astype(jnp.uint32))
        point = _measure(objective, descent.trial, noise_key)
        violations = point.violation[None] if objective.constrained else None
        one_row = jnp.ones_like(budget)
        record, _ = descent.record.add(point.x[None], point.cost[None], violations, one_row)

        succeeded = point.cost < jnp.inf
        if must_improve:
            succeeded &= _is_better(point, descent.accepted)
        accepted = _select(succeeded, point, descent.accepted)
        memory = _select(succeeded, descent.memory, first_memory)
        failures = jnp.where(succeeded, 0, descent.failures + 1)

        going = (failures < _MOST_FAILURES) & (record.evaluations + longest_step <= budget)
        going &= jnp.logical_not(record.stopped)
        if not objective.stochastic:
            can_descend = _movable(space, accepted) & (accepted.gradient != 0)
            going &= can_descend.any()
        trial, memory, trials = lax.cond(
            going,
            lambda: _step(optimizer, objective, space, accepted, memory, noise_key),
            lambda: (accepted.x, memory, jnp.int32(0)),
        )
        record = dataclasses.replace(record, evaluations=record.evaluations + trials)
        return _Descent(record, accepted, trial, memory, failures, going)

    infinite = jnp.full_like(record.cost, jnp.inf)
    not_evaluated = _Point(start, infinite, infinite, jnp.zeros_like(record.x))
    going = jnp.isfinite(record.cost) & (record.evaluations + 1 + longest_step <= budget)
    going &= jnp.logical_not(record.stopped)
    first = _Descent(record, not_evaluated, start, first_memory, jnp.int32(0), going)
    last = lax.while_loop(lambda descent: descent.going, iterate, first)
    return last.record, last.accepted.x


def _is_better(point: _Point, other: _Point) -> Array:
    return (point.cost < other.cost) & (point.violation <= other.violation)


def _select(condition: Array, chosen: PyTree, other: PyTree) -> PyTree:
    return jax.tree.map(functools.partial(jnp.where, condition), chosen, other)


def _values(objective: Objective, x: Array, key: Array) -> tuple[Array, Array]:
    """The cost and the violation of one point, [dim]."""
    costs, violations = objective.evaluate(x[None], key[None])
    cost = costs[0]
    if violations is None:
        return cost, jnp.zeros_like(cost)
    return cost, violations[0]


def _measure(objective: Objective, x: Array, key: Array) -> _Point:
    measure = jax.value_and_grad(lambda x: _values(objective, x, key), has_aux=True)
    (cost, violation), gradient = measure(x)
    gradient = jnp.where(jnp.isfinite(gradient), gradient, 0)
    return _Point(x, cost, violation, gradient)


def _box(space: Space) -> tuple[Array, Array]:
    """The lower and upper bounds in the user's units, like the iterates."""
    return dataclasses.replace(space, logs=None).search_box()


def _movable(space: Space, point: _Point) -> Array:
    """For each variable, whether it is continuous and can move downhill inside its bounds."""
    lower, upper = _box(space)
    movable = jnp.where(point.gradient > 0, point.x > lower, point.x < upper)
    if space.steps is None:
        return movable
    return movable & (space.steps == 0)


def _step(
    optimizer: Optimizer,
    objective: Objective,
    space: Space,
    start: _Point,
    memory: PyTree,
    key: Array,
) -> tuple[Array, PyTree, Array]:
    """The next iterate, the optimiser's new state, and the number of trials in the line search."""
    movable = _movable(space, start)

    def allowed(x: Array) -> Array:
        can_move = movable & jnp.isfinite(x)
        return jnp.where(can_move, jnp.clip(x, *_box(space)), start.x)

    def with_barrier(cost: Array, violation: Array) -> Array:
        """The line search must not accept a point that violates the constraints more."""
        return jnp.where(violation <= start.violation, cost, jnp.inf)

    @jax.custom_jvp
    def cost_at(x: Array) -> Array:
        cost, violation = _values(objective, allowed(x), key)
        return with_barrier(cost, violation)

    @cost_at.defjvp
    def cost_and_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        (x,) = primals
        (direction,) = tangents
        point = _measure(objective, allowed(x), key)
        # The cost does not depend on a variable that is fixed or was clipped.
        is_free = movable & (point.x == x)
        gradient = jnp.where(is_free, point.gradient, 0)
        cost = with_barrier(point.cost, point.violation)
        return cost, (gradient * direction).sum()

    def value_fn(x: Array) -> Array:
        if not _trial_counts(memory):
            raise TypeError(
                "polish calls the objective itself but reports no num_linesearch_steps, so its "
                "evaluations cannot be counted: use one of Optax's line searches"
            )
        return cost_at(x)

    projected = start._replace(gradient=jnp.where(movable, start.gradient, 0))
    change, new_memory, trials = _update(optimizer, space, projected, memory, value_fn)
    # The loop needs the same types in every pass.
    new_memory = jax.tree.map(lambda old, new: jnp.asarray(new, old.dtype), memory, new_memory)
    moved = start.x + change.astype(start.x.dtype)
    return allowed(moved), new_memory, trials


def _update(
    optimizer: Optimizer, space: Space, point: _Point, memory: PyTree, cost_at: Callable[..., Array]
) -> tuple[Array, PyTree, Array]:
    """One Optax update: the change of x, the new state, and the trials of the line search.

    Optax sees the user's pytree, so that masks and rules for single layers work.
    """
    layout = space.layout
    gradient = layout.unflatten(point.gradient)
    change, memory = optimizer.update(
        gradient,
        memory,
        layout.unflatten(point.x),
        value=point.cost,
        grad=gradient,
        value_fn=lambda candidate: cost_at(layout.flatten_batch(candidate)),
    )
    flat_change = layout.flatten_batch(change)
    trials = jnp.asarray(sum(_trial_counts(memory)), jnp.int32)
    return flat_change, memory, trials


def _most_trials(optimizer: Optimizer, space: Space, x: Array, memory: PyTree) -> Array:
    """The limit of a line search's trials.

    Optax does not report the limit. So we count the trials on a function that is always NaN.
    """
    zero = jnp.zeros((), x.dtype)
    point = _Point(x, zero, zero, jnp.ones_like(x))
    _, _, trials = _update(optimizer, space, point, memory, lambda x: x.sum() * jnp.nan)
    return trials


def _trial_counts(memory: PyTree) -> list[Array]:
    """For each line search in the optimiser's state, the trials of its last step."""
    counts = []
    for path, leaf in jax.tree.leaves_with_path(memory):
        if jax.tree_util.keystr(path).endswith("linesearch_steps"):
            counts.append(leaf)
    return counts
