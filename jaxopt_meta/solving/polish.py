"""Refining a run's best point by gradient, with any Optax transformation."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.program_key import ProgramKey, program_key
from jaxopt_meta.backend.tracing import trace_now
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.optimizer import Optimizer
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.user_code import optimizer_code

# After one failed step the transformation starts afresh; after a second the polish ends.
_MOST_FAILURES = 2


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Polisher:
    """An Optax transformation. Two are equal if their traced updates are.

    So a new `optax.lbfgs()` compiles nothing, and an edited schedule does.
    """

    optimizer: Optimizer = dataclasses.field(compare=False)
    key: ProgramKey


class _Point(NamedTuple):
    x: Array
    cost: Array
    violation: Array
    gradient: Array


class _Descent(NamedTuple):
    record: Record
    accepted: _Point
    trial: Array
    memory: PyTree
    failures: Array
    going: Array


def polisher_of(optimizer: Optimizer, space: Space, dtype: np.dtype) -> Polisher:
    """Trace one update of `optimizer`, on a made-up objective."""

    def one_update(point: _Point) -> tuple[Array, PyTree, Array]:
        memory = optimizer.init(space.layout.unflatten(point.x))
        return _update(optimizer, space, point, memory, jnp.sum)

    vector = jax.ShapeDtypeStruct((space.layout.dim,), dtype)
    scalar = jax.ShapeDtypeStruct((), dtype)
    point = _Point(vector, scalar, scalar, vector)  # type: ignore[arg-type]
    trace = trace_now(one_update, (point,), optimizer_code(optimizer))
    return Polisher(optimizer, program_key(trace.closed))


def polish(
    optimizer: Optimizer,
    objective: Objective,
    space: Space,
    record: Record,
    start: Array,
    budget: Array,
    key: Array,
) -> tuple[Record, Array]:
    """Descend from `start` until the record's evaluations near `budget`. Also gives the last point.

    Every iterate goes through the record, which keeps it only if it is better. A value with its
    gradient is one evaluation, and so is each trial of a line search.
    """
    fresh = optimizer.init(space.layout.unflatten(record.x))
    fresh = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), fresh)
    searches_line = bool(_trial_counts(fresh))
    must_improve = searches_line and not objective.stochastic
    # A step is begun only if its longest line search and its new point fit in the budget.
    longest_step = 1 + (_most_trials(optimizer, space, record.x, fresh) if searches_line else 0)

    def iterate(descent: _Descent) -> _Descent:
        record, accepted = descent.record, descent.accepted
        noise = jax.random.fold_in(key, record.evaluations.astype(jnp.uint32))
        point = _measure(objective, descent.trial, noise)
        violations = point.violation[None] if objective.constrained else None
        record, _ = record.add(point.x[None], point.cost[None], violations, jnp.ones_like(budget))
        succeeded = point.cost < jnp.inf
        if must_improve:
            succeeded &= (point.cost < accepted.cost) & (point.violation <= accepted.violation)
        accepted, memory = jax.tree.map(
            lambda new, old: jnp.where(succeeded, new, old),
            (point, descent.memory),
            (accepted, fresh),
        )
        failures = jnp.where(succeeded, 0, descent.failures + 1)
        going = (failures < _MOST_FAILURES) & (record.evaluations + longest_step <= budget)
        going &= jnp.logical_not(record.stopped)
        if not objective.stochastic:
            going &= (_movable(space, accepted) & (accepted.gradient != 0)).any()
        trial, memory, trials = lax.cond(
            going,
            lambda: _step(optimizer, objective, space, accepted, memory, noise),
            lambda: (accepted.x, memory, jnp.int32(0)),
        )
        record = dataclasses.replace(record, evaluations=record.evaluations + trials)
        return _Descent(record, accepted, trial, memory, failures, going)

    infinite = jnp.full_like(record.cost, jnp.inf)
    unmeasured = _Point(start, infinite, infinite, jnp.zeros_like(record.x))
    going = jnp.isfinite(record.cost) & (record.evaluations + 1 + longest_step <= budget)
    going &= jnp.logical_not(record.stopped)
    first = _Descent(record, unmeasured, start, fresh, jnp.int32(0), going)
    last = lax.while_loop(lambda descent: descent.going, iterate, first)
    return last.record, last.accepted.x


def _values(objective: Objective, x: Array, key: Array) -> tuple[Array, Array]:
    costs, violations = objective.evaluate(x[None], key[None])
    return costs[0], jnp.zeros_like(costs[0]) if violations is None else violations[0]


def _measure(objective: Objective, x: Array, key: Array) -> _Point:
    measure = jax.value_and_grad(lambda x: _values(objective, x, key), has_aux=True)
    (cost, violation), gradient = measure(x)
    return _Point(x, cost, violation, jnp.where(jnp.isfinite(gradient), gradient, 0))


def _box(space: Space) -> tuple[Array, Array]:
    """In the user's units, as the iterates are."""
    return dataclasses.replace(space, logs=None).search_box()


def _movable(space: Space, point: _Point) -> Array:
    """The continuous variables that the gradient does not press against a bound."""
    lower, upper = _box(space)
    movable = jnp.where(point.gradient > 0, point.x > lower, point.x < upper)
    return movable if space.steps is None else movable & (space.steps == 0)


def _step(
    optimizer: Optimizer,
    objective: Objective,
    space: Space,
    start: _Point,
    memory: PyTree,
    key: Array,
) -> tuple[Array, PyTree, Array]:
    """The next iterate, the transformation's memory, and the trials of its line search."""
    movable = _movable(space, start)

    def allowed(x: Array) -> Array:
        return jnp.where(movable & jnp.isfinite(x), jnp.clip(x, *_box(space)), start.x)

    def walled(cost: Array, violation: Array) -> Array:
        return jnp.where(violation <= start.violation, cost, jnp.inf)

    @jax.custom_jvp
    def cost_at(x: Array) -> Array:
        return walled(*_values(objective, allowed(x), key))

    @cost_at.defjvp
    def slope_at(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        point = _measure(objective, allowed(primals[0]), key)
        gradient = jnp.where(movable & (point.x == primals[0]), point.gradient, 0)
        return walled(point.cost, point.violation), (gradient * tangents[0]).sum()

    def value_fn(x: Array) -> Array:
        if not _trial_counts(memory):
            raise TypeError(
                "polish calls the objective itself but reports no num_linesearch_steps, so its "
                "evaluations cannot be counted: use one of Optax's line searches"
            )
        return cost_at(x)

    downhill = start._replace(gradient=jnp.where(movable, start.gradient, 0))
    change, updated, trials = _update(optimizer, space, downhill, memory, value_fn)
    updated = jax.tree.map(lambda old, new: jnp.asarray(new, old.dtype), memory, updated)
    return allowed(start.x + change.astype(start.x.dtype)), updated, trials


def _update(
    optimizer: Optimizer, space: Space, point: _Point, memory: PyTree, cost_at: Callable[..., Array]
) -> tuple[Array, PyTree, Array]:
    """One Optax update. It sees the user's pytree, so that masks and per-layer rules work."""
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
    return layout.flatten_batch(change), memory, jnp.asarray(sum(_trial_counts(memory)), jnp.int32)


def _most_trials(optimizer: Optimizer, space: Space, x: Array, memory: PyTree) -> Array:
    """Optax does not tell a line search's limit, so let it fail on a stand-in and count."""
    zero = jnp.zeros((), x.dtype)
    point = _Point(x, zero, zero, jnp.ones_like(x))
    return _update(optimizer, space, point, memory, lambda x: x.sum() * jnp.nan)[2]


def _trial_counts(memory: PyTree) -> list[Array]:
    leaves = jax.tree.leaves_with_path(memory)
    return [
        leaf for path, leaf in leaves if jax.tree_util.keystr(path).endswith("linesearch_steps")
    ]
