"""The rules that hold for every algorithm: budget, bounds, NaN, best point and random numbers.

These functions work on one run, with flat points. The first population goes through the same `ask`
and `tell` as every later batch, so that a program holds only one copy of the objective.

Their argument `first` says whether the batch belongs to the first population. None means that the
caller does not know. A CPU then branches, and an accelerator computes both stages.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Hashable, Iterator
from typing import Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.branching import when, when_cheap
from jaxopt_meta.backend.tracing import explained
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.core.user_code import algorithm_code
from jaxopt_meta.numerics.fastmath import clip
from jaxopt_meta.numerics.precision import cast_floats
from jaxopt_meta.numerics.random import Random, seed_from_key, step_seed

# Each user of a step's random numbers starts at its own block of the step's stream.
_PROPOSE, _OBSERVE, _START, _NOISE = (role << 16 for role in range(4))


class Method(Protocol):
    """What these rules need from an algorithm. `Algorithm` describes each part."""

    @property
    def _code_digest(self) -> Hashable: ...
    def population_size(self, dim: int) -> int: ...
    def start(self, points: Array, values: Array, search: Search) -> PyTree: ...
    def propose(self, memory: PyTree, search: Search) -> tuple[Array, PyTree]: ...
    def wanted(self, memory: PyTree, search: Search) -> ArrayLike | None: ...
    def observe(self, memory: PyTree, points: Array, values: Array, search: Search) -> PyTree: ...
    def _recommend(self, memory: PyTree, search: Search) -> Array | None: ...
    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]: ...


@functools.partial(jax.jit, static_argnames=("stop_at_target", "accelerated", "recommends"))
def init(
    algorithm: Method,
    key: Array,
    space: Space,
    budget: ArrayLike,
    target: ArrayLike | None = None,
    stop_at_target: bool = False,
    accelerated: bool = False,
    recommends: bool = True,
) -> State:
    """A run before its first evaluation, in the precision of `space`.

    Args:
        target: The cost whose first evaluation is recorded.
        stop_at_target: End the run when it reaches `target`.
        accelerated: Whether the accelerator's form of the loop will step the run.
        recommends: Keep the algorithm's own recommendation, if it makes one.
    """
    state = _empty_state(key, space, budget, target, stop_at_target, accelerated)
    first_point = state._record.x
    dtype = first_point.dtype
    algorithm = cast_floats(algorithm, dtype)
    # The memory is made by `start`, after the first population. Until then it holds zeros.
    points, memory, recommended = jax.eval_shape(lambda: _first_proposal(algorithm, state))
    batch = len(points)
    first_batches = _ceiling(algorithm.population_size(space.layout.dim), batch)
    return dataclasses.replace(
        state,
        memory=jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), memory),
        _points=jnp.zeros(points.shape, dtype),
        _first_scores=jnp.zeros(first_batches * batch, dtype),
        _recommended=first_point if recommends and recommended is not None else None,
        _batch=batch,
        _code_digest=algorithm._code_digest,
    )


@functools.partial(jax.jit, static_argnames="first")
def ask(algorithm: Method, state: State, first: bool | None = None) -> tuple[Array, State]:
    """Return the next batch, [batch, dim], in the user's units, and the state that awaits it."""
    space, batch, dtype = state._space, state._batch, state.best_f.dtype
    algorithm = cast_floats(algorithm, dtype)
    search = _search(algorithm, state, _PROPOSE)

    def admitted(points: Array, wanted: ArrayLike) -> tuple[Array, Array]:
        budget_left = state.budget - state._clock
        count = jnp.clip(wanted, 0, jnp.minimum(batch, budget_left))
        is_counted = (jnp.arange(batch, dtype=jnp.int32) < count)[:, None]
        points = clip(points.astype(dtype), search.lower, search.upper)
        # Rows beyond the count repeat a known point, so that they reveal nothing for free.
        return jnp.where(is_counted & jnp.isfinite(points), points, search.best_x), count

    def first_population(_: tuple[Array, Array]) -> tuple[Array, Array]:
        first_member = state._steps * batch
        points = space.first_points(state._seed, first_member, batch)
        return admitted(points, algorithm.population_size(search.dim) - first_member)

    def proposal(carry: tuple[Array, Array, PyTree]) -> tuple[Array, Array, PyTree]:
        memory = carry[2]
        with _calling(algorithm):
            points, new_memory = algorithm.propose(memory, search)
            wanted = algorithm.wanted(new_memory, search)
        wanted = jnp.asarray(batch if wanted is None else wanted, state.budget.dtype)
        return *admitted(points, wanted), _like(memory, new_memory, algorithm, "propose")

    is_first, is_later = _stage(search, first)
    points, count = when_cheap(is_first, first_population, (state._points, state.asked))
    points, count, memory = when_cheap(is_later, proposal, (points, count, state.memory))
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
    """Enter the costs and the violations, [batch], of the points that `ask` returned."""
    algorithm = cast_floats(algorithm, costs.dtype)
    is_whole_batch = (state.asked == state._batch) & ~state.done
    points = state._space.snap(state._points)
    record, scores = state._record.add(points, costs, violations, state.asked)
    if first is False and violations is None:
        # It has been 0 since the first batch. Writing it again would cost a GPU a kernel launch.
        record = dataclasses.replace(record, violation=state.violation)
    state = dataclasses.replace(state, _record=record, _clock=state._clock + state.asked)
    search = _search(algorithm, state, _OBSERVE)

    def collect(first_scores: Array) -> Array:
        return lax.dynamic_update_slice(first_scores, scores, [state._steps * state._batch])

    def start(memory: PyTree) -> PyTree:
        size = algorithm.population_size(search.dim)
        return _like(memory, _started(algorithm, state, first_scores[:size]), algorithm, "start")

    def observe(memory: PyTree) -> PyTree:
        with _calling(algorithm):
            new_memory = algorithm.observe(memory, state._points, scores, search)
        return _like(memory, new_memory, algorithm, "observe")

    is_first, is_later = _stage(search, first)
    completes_first_population = first is not False and search.step == -1
    first_scores = when_cheap(is_first, collect, state._first_scores)
    # A caller that knows the stage has the first population outside its main loop.
    branch = when_cheap if first is None else when
    memory = branch(completes_first_population, start, state.memory)
    memory = when_cheap(is_later, observe, memory)
    state = dataclasses.replace(state, memory=memory)
    return dataclasses.replace(
        state,
        asked=jnp.zeros_like(state.asked),
        _awaits_tell=jnp.array(False),
        _first_scores=first_scores,
        _stream=step_seed(state._seed, state._steps + 1),
        _steps=state._steps + 1,
        _recommended=_recommendation(algorithm, state, search, is_whole_batch),
    )


@functools.partial(jax.jit, static_argnames="index")
def periodic_update(algorithm: Method, state: State, index: int) -> State:
    """Do the algorithm's periodic update number `index`, between two steps.

    It gets the random numbers of the step that it belongs to: the next one, or the last one.
    """
    algorithm = cast_floats(algorithm, state.best_f.dtype)
    update = algorithm._periodic_updates(state._space.layout.dim)[index]
    if update.at_start:
        search = _search(algorithm, state, _PROPOSE)
    else:
        last_step = state._steps - 1
        stream = step_seed(state._seed, last_step)
        in_last_step = dataclasses.replace(state, _steps=last_step, _stream=stream)
        search = _search(algorithm, in_last_step, _OBSERVE)
    with _calling(algorithm):
        memory = update.within(state.memory, lambda part: update.work(part, search))
    memory = _like(state.memory, memory, algorithm, "_periodic_updates")
    return dataclasses.replace(state, memory=memory)


def call_every_method(algorithm: Method, space: Space, key: Array, budget: Array) -> PyTree:
    """Call each method of the algorithm once. The trace of this shows all that its code does."""
    state = _empty_state(key, space, budget, None, False, False)
    dtype = state.best_f.dtype
    algorithm = cast_floats(algorithm, dtype)
    _, memory, recommended = _first_proposal(algorithm, state)
    search = _search(algorithm, state, _PROPOSE)
    with _calling(algorithm):
        points, new_memory = algorithm.propose(memory, search)
        wanted = algorithm.wanted(new_memory, search)
        memory = _like(memory, new_memory, algorithm, "propose")
        points = points.astype(dtype)
        memory = algorithm.observe(memory, points, points[:, 0], search)
    return points, wanted, memory, recommended


def first_batches(algorithm: Method, state: State) -> int:
    """The number of steps that the first population takes."""
    return _ceiling(algorithm.population_size(state._space.layout.dim), state._batch)


def noise_keys(state: State) -> Array:
    """One key for each row of the batch that is being evaluated, [batch]."""
    return Random(state._stream, _NOISE).key(state._batch)


def search_of(algorithm: Method, state: State) -> Search:
    """What `observe` would see of this state."""
    return _search(algorithm, state, _OBSERVE)


@functools.partial(jax.jit, static_argnums=(4, 5))
def _empty_state(
    key: Array,
    space: Space,
    budget: ArrayLike,
    target: ArrayLike | None,
    stop_at_target: bool,
    accelerated: bool,
) -> State:
    """A new state, without the parts whose shapes depend on the algorithm."""
    dtype = jax.tree.leaves(space)[0].dtype
    seed = seed_from_key(key, dtype)
    budget = jnp.asarray(budget, int)
    zero = jnp.zeros_like(budget)
    if space.bounded and space.x0 is not None:
        space = dataclasses.replace(space, x0=jnp.clip(space.x0, space.lower, space.upper))
    first_point = space.snap(space.first_points(seed, 0, 1)[0])
    return State(
        memory=None,
        asked=zero,
        budget=budget,
        _record=Record.empty(first_point, zero, target, stop_at_target),
        _space=space,
        _points=first_point[None],
        _awaits_tell=jnp.array(False),
        _first_scores=jnp.zeros(0, dtype),
        _seed=seed,
        _stream=step_seed(seed, zero),
        _steps=zero,
        _clock=zero,
        _recommended=None,
        _batch=1,
        _accelerated=accelerated,
    )


def _first_proposal(algorithm: Method, state: State) -> tuple[Array, PyTree, Array | None]:
    """Start the algorithm on made-up scores. Return its points, memory and recommendation."""
    name, dim, dtype = type(algorithm).__name__, state._space.layout.dim, state.best_f.dtype
    scores = jnp.full(algorithm.population_size(dim), worst_score(dtype), dtype)
    memory = _started(algorithm, state, scores)
    with _calling(algorithm):
        proposal = algorithm.propose(memory, _search(algorithm, state, _PROPOSE))
    if not isinstance(proposal, tuple) or len(proposal) != 2:
        raise TypeError(f"{name}.propose must return (points, memory)")
    shape = np.shape(proposal[0])
    if len(shape) != 2 or shape[0] == 0 or shape[1] != dim:
        raise ValueError(
            f"{name}.propose must return points of the shape [batch, {dim}], got {shape}"
        )
    return proposal[0], memory, algorithm._recommend(memory, _search(algorithm, state, _START))


def _started(algorithm: Method, state: State, scores: Array) -> PyTree:
    """The algorithm's first memory, from the scores of the first population."""
    points = state._space.first_points(state._seed, 0, len(scores))
    with _calling(algorithm):
        memory = algorithm.start(points, scores, _search(algorithm, state, _START))
    return cast_floats(jax.tree.map(jnp.asarray, memory), scores.dtype)


def _recommendation(
    algorithm: Method, state: State, search: Search, is_whole_batch: Array
) -> Array | None:
    if state._recommended is None:
        return None
    own = cast(Array, algorithm._recommend(state.memory, search))
    own = state._space.snap(clip(own, search.lower, search.upper))
    # A batch that the budget cut short, or a batch after the end, would mislead the algorithm.
    recommended = jnp.where(is_whole_batch, own, state._recommended)
    return jnp.where(search.step < 0, state._record.x, recommended)


@contextlib.contextmanager
def _calling(algorithm: Method) -> Iterator[None]:
    """The context for calls of the algorithm's methods."""
    try:
        with explained(algorithm_code(algorithm)):
            yield
    except dataclasses.FrozenInstanceError as error:
        name = type(algorithm).__name__
        error.add_note(f"{name} is immutable: keep what changes in the memory that it returns.")
        raise


def _stage(search: Search, first: bool | None) -> tuple[Array | bool, Array | bool]:
    """Whether the batch belongs to the first population, and whether it comes later."""
    if first is None:
        return search.step < 0, search.step >= 0
    return first, not first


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


def _like(old: PyTree, new: PyTree, algorithm: Method, method: str) -> PyTree:
    """The memory `new` in the types of `old`. A loop cannot carry a memory that changes them."""
    name = f"{type(algorithm).__name__}.{method}"
    old_shapes = jax.tree.map(jnp.shape, old)
    new_shapes = jax.tree.map(jnp.shape, new)
    if jax.tree.flatten(old_shapes) != jax.tree.flatten(new_shapes):
        raise ValueError(
            f"{name} must keep the memory's structure and shapes: got {new_shapes} for {old_shapes}"
        )

    def convert(before: Array, after: ArrayLike) -> Array:
        after = jnp.asarray(after)
        was_real = jnp.issubdtype(before.dtype, jnp.floating)
        if jnp.issubdtype(after.dtype, jnp.floating) and not was_real:
            raise TypeError(
                f"{name} put real numbers where start put {before.dtype}: "
                "start that part of the memory as a float"
            )
        return lax.convert_element_type(after, before.dtype)

    return jax.tree.map(convert, old, new)


def _ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
