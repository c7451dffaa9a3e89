"""The rules that hold for every algorithm: budget, bounds, NaN, best point and random streams.

These functions work on flat points and one run. The first population goes through the same `ask`
and `tell` as every later batch, so a program holds one copy of the objective. A caller that knows
whether a batch is of the first population says so in `first`, which saves the branches.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, Protocol, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.tracing import tracing_methods
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.numerics.fastmath import clip
from jaxopt_meta.numerics.precision import cast_floats
from jaxopt_meta.numerics.random import Random, seed_from_key, step_seed

# Each user of a step's stream has its own range of blocks.
_PROPOSE, _OBSERVE, _START, _NOISE = (role << 16 for role in range(4))


class Method(Protocol):
    """What these rules need of an algorithm. `Algorithm` describes each part."""

    def population_size(self, dim: int) -> int: ...
    def start(self, points: Array, values: Array, search: Search) -> Any: ...
    def propose(self, memory: Any, search: Search) -> tuple[Array, Any]: ...
    def wanted(self, memory: Any, search: Search) -> Any: ...
    def observe(self, memory: Any, points: Array, values: Array, search: Search) -> Any: ...
    def _recommend(self, memory: Any, search: Search) -> Array | None: ...
    def _has_converged(self, memory: Any) -> Array | None: ...
    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]: ...


@functools.partial(jax.jit, static_argnames=("stop_at_target", "accelerated", "recommends"))
def init(
    algorithm: Method,
    key: Array,
    space: Space,
    budget: Any,
    target: Any = None,
    stop_at_target: bool = False,
    accelerated: bool = False,
    recommends: bool = True,
) -> State:
    """A run before its first evaluation, in the precision of `space`."""
    dtype = jax.tree.leaves(space)[0].dtype
    algorithm = cast_floats(algorithm, dtype)
    seed = seed_from_key(key, dtype)
    budget = jnp.asarray(budget, int)
    zero = jnp.zeros_like(budget)
    if space.bounded and space.x0 is not None:
        space = dataclasses.replace(space, x0=jnp.clip(space.x0, space.lower, space.upper))
    first_point = space.snap(space.first_points(seed, 0, 1)[0])
    state = State(
        memory=None,
        asked=zero,
        budget=budget,
        _record=Record.empty(first_point, zero, target, stop_at_target),
        _space=space,
        _points=None,
        _awaits_tell=jnp.array(False),
        _first_scores=None,
        _seed=seed,
        _stream=step_seed(seed, zero),
        _steps=zero,
        _clock=zero,
        _recommended=None,
        _batch=1,
        _accelerated=accelerated,
    )

    def rehearse(state: State, first_scores: Array) -> tuple[Array, Any, Any]:
        memory = _start(algorithm, state, first_scores)
        with _tracing(algorithm):
            proposal = algorithm.propose(memory, _search(algorithm, state, _PROPOSE))
        if not isinstance(proposal, tuple) or len(proposal) != 2:
            raise TypeError(f"{type(algorithm).__name__}.propose must return (points, memory)")
        return proposal[0], memory, algorithm._recommend(memory, _search(algorithm, state, _START))

    size = algorithm.population_size(space.layout.dim)
    first_scores = jnp.full(size, worst_score(dtype), dtype)
    batch, memory, recommended = jax.eval_shape(rehearse, state, first_scores)
    if batch.ndim != 2 or batch.shape[0] == 0 or batch.shape[1] != space.layout.dim:
        raise ValueError(
            f"{type(algorithm).__name__}.propose must return points of the shape "
            f"[batch, {space.layout.dim}], got {batch.shape}"
        )
    memory = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), memory)
    return dataclasses.replace(
        state,
        memory=memory,
        _record=dataclasses.replace(state._record, converged=algorithm._has_converged(memory)),
        _points=jnp.zeros(batch.shape, dtype),
        _first_scores=jnp.zeros(-(-size // batch.shape[0]) * batch.shape[0], dtype),
        _recommended=first_point if recommends and recommended is not None else None,
        _batch=batch.shape[0],
    )


@functools.partial(jax.jit, static_argnames="first")
def ask(algorithm: Method, state: State, first: bool | None = None) -> tuple[Array, State]:
    """The next batch, [batch, dim], on allowed values."""
    best_x, space, batch = state._record.x, state._space, state._batch
    algorithm = cast_floats(algorithm, best_x.dtype)
    search = _search(algorithm, state, _PROPOSE)

    def admit(points: Array, wanted: Any) -> tuple[Array, Array]:
        count = jnp.clip(wanted, 0, jnp.minimum(batch, state.budget - state._clock))
        counted = (jnp.arange(batch, dtype=jnp.int32) < count)[:, None]
        points = clip(points.astype(best_x.dtype), search.lower, search.upper)
        # Rows beyond the count repeat a known point, so they reveal nothing for free.
        return jnp.where(counted & jnp.isfinite(points), points, search.best_x), count

    def first_population(_: Any) -> tuple[Array, Array]:
        member = state._steps * batch
        points = space.first_points(state._seed, member, batch)
        return admit(points, algorithm.population_size(search.dim) - member)

    def proposal(carry: Any) -> tuple[Array, Array, Any]:
        memory = carry[2]
        with _tracing(algorithm):
            points, proposed = algorithm.propose(memory, search)
            wanted = algorithm.wanted(proposed, search)
        wanted = jnp.asarray(batch if wanted is None else wanted, state.budget.dtype)
        return *admit(points, wanted), _like(memory, proposed, algorithm, "propose")

    is_first, is_later = _stage(search, first)
    points, count = when(is_first, first_population, (state._points, state.asked))
    points, count, memory = when(is_later, proposal, (points, count, state.memory))
    return space.snap(points), dataclasses.replace(
        state, memory=memory, asked=count, _points=points, _awaits_tell=jnp.array(True)
    )


@functools.partial(jax.jit, static_argnames="first")
def tell(
    algorithm: Method,
    state: State,
    costs: Array,
    violations: Array | None,
    first: bool | None = None,
) -> State:
    """Enter the results of the batch that `ask` returned."""
    algorithm = cast_floats(algorithm, costs.dtype)
    is_whole = (state.asked == state._batch) & ~state.done
    record, scores = state._record.add(
        state._space.snap(state._points), costs, violations, state.asked
    )
    if first is False and violations is None:
        # It has been 0 since the first batch, and writing that again would cost a launch.
        record = dataclasses.replace(record, violation=state.violation)
    state = dataclasses.replace(state, _record=record, _clock=state._clock + state.asked)
    search = _search(algorithm, state, _OBSERVE)

    def collect(first_scores: Array) -> Array:
        return lax.dynamic_update_slice(first_scores, scores, [state._steps * state._batch])

    def start(memory: Any) -> Any:
        size = algorithm.population_size(search.dim)
        return _like(memory, _start(algorithm, state, first_scores[:size]), algorithm, "start")

    def observe(memory: Any) -> Any:
        with _tracing(algorithm):
            observed = algorithm.observe(memory, state._points, scores, search)
        return _like(memory, observed, algorithm, "observe")

    is_first, is_later = _stage(search, first)
    first_scores = when(is_first, collect, state._first_scores)
    memory = when(first is not False and search.step == -1, start, state.memory)
    memory = when(is_later, observe, memory)
    if record.converged is not None:
        converged = record.converged | (algorithm._has_converged(memory) & ~record.stopped)
        state = dataclasses.replace(state, _record=dataclasses.replace(record, converged=converged))
    recommended = state._recommended
    if recommended is not None:
        # A batch that the budget cut short, or one after the end, would mislead it.
        own = clip(cast(Array, algorithm._recommend(memory, search)), search.lower, search.upper)
        recommended = jnp.where(is_whole, state._space.snap(own), recommended)
        recommended = jnp.where(search.step < 0, record.x, recommended)
    return dataclasses.replace(
        state,
        memory=memory,
        asked=jnp.zeros_like(state.asked),
        _awaits_tell=jnp.array(False),
        _first_scores=first_scores,
        _stream=step_seed(state._seed, state._steps + 1),
        _steps=state._steps + 1,
        _recommended=recommended,
    )


@functools.partial(jax.jit, static_argnames="index")
def perform(algorithm: Method, state: State, index: int) -> State:
    """Do one of the algorithm's routines between two steps, as a part of the next or the last."""
    algorithm = cast_floats(algorithm, state.best_f.dtype)
    routine = algorithm._periodic_updates(state._space.layout.dim)[index]
    if routine.at_start:
        search = _search(algorithm, state, _PROPOSE)
    else:
        last = state._steps - 1
        told = dataclasses.replace(state, _steps=last, _stream=step_seed(state._seed, last))
        search = _search(algorithm, told, _OBSERVE)
    with _tracing(algorithm):
        memory = routine.within(state.memory, lambda part: routine.work(part, search))
    return dataclasses.replace(
        state, memory=_like(state.memory, memory, algorithm, "_periodic_updates")
    )


def paused(state: State, earlier: State) -> State:
    """`state` between two steps, left as it was `earlier` in all that `resumed` can restore or
    that no step reads. On an accelerator each number that a loop changes costs a launch."""
    names = ("asked", "_awaits_tell", "_points", "_steps", "_stream")
    state = dataclasses.replace(state, **{name: getattr(earlier, name) for name in names})
    return _counting(state, earlier.evaluations)


def resumed(state: State, steps: Array) -> State:
    """A `paused` state that has taken so many steps, made whole."""
    state = dataclasses.replace(state, _steps=steps, _stream=step_seed(state._seed, steps))
    return _counting(state, state._clock)


def _counting(state: State, evaluations: Array) -> State:
    """Unless the run can stop early, its evaluations are the clock's."""
    if state._record.may_stop:
        return state
    record = dataclasses.replace(state._record, evaluations=evaluations)
    return dataclasses.replace(state, _record=record)


def first_batches(algorithm: Method, state: State) -> int:
    """The steps that the first population takes."""
    return -(-algorithm.population_size(state._space.layout.dim) // state._batch)


def noise_keys(state: State) -> Array:
    """One key for each row of the batch that is being evaluated."""
    return Random(state._stream, _NOISE).key(state._batch)


@contextlib.contextmanager
def _tracing(algorithm: Method) -> Iterator[None]:
    name = type(algorithm).__name__
    try:
        with tracing_methods(algorithm):
            yield
    except dataclasses.FrozenInstanceError as error:
        error.add_note(f"{name} is immutable: keep what changes in the memory that it returns.")
        raise


def _stage(search: Search, first: bool | None) -> tuple[Any, Any]:
    return (search.step < 0, search.step >= 0) if first is None else (first, not first)


def _start(algorithm: Method, state: State, scores: Array) -> Any:
    points = state._space.first_points(state._seed, 0, len(scores))
    with _tracing(algorithm):
        memory = algorithm.start(points, scores, _search(algorithm, state, _START))
    return cast_floats(jax.tree.map(jnp.asarray, memory), scores.dtype)


def _search(algorithm: Method, state: State, role: int) -> Search:
    space = state._space
    lower, upper = space.search_box()
    return Search(
        random=Random(state._stream, role),
        lower=lower,
        upper=upper,
        bounded=space.bounded,
        x0=space.searched(space.x0),
        scale=space.scale,
        best_x=space.searched(state._record.x),
        best_value=state._record.score,
        evaluations=state._clock,
        budget=state.budget,
        step=state._steps - first_batches(algorithm, state),
        count=state.asked,
        _accelerated=state._accelerated,
    )


def _like(old: Any, new: Any, algorithm: Method, method: str) -> Any:
    """`new` in the types of `old`, so that the memory can be carried through a loop."""
    shapes = [jax.tree.map(jnp.shape, memory) for memory in (old, new)]
    if jax.tree.flatten(shapes[0]) != jax.tree.flatten(shapes[1]):
        raise ValueError(
            f"{type(algorithm).__name__}.{method} must keep the memory's structure and shapes: "
            f"got {shapes[1]} for {shapes[0]}"
        )

    def convert(before: Array, after: Any) -> Array:
        after = jnp.asarray(after)
        if jnp.issubdtype(after.dtype, jnp.floating) > jnp.issubdtype(before.dtype, jnp.floating):
            raise TypeError(
                f"{type(algorithm).__name__}.{method} put real numbers where start put "
                f"{before.dtype}: start that part of the memory as a float"
            )
        return lax.convert_element_type(after, before.dtype)

    return jax.tree.map(convert, old, new)
