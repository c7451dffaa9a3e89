"""The loop over many runs of one algorithm, on any of a set of objectives.

A program advances a chunk of runs, its lanes. It has two shapes. With `which`, all lanes are on
the objective that this index picks through a `lax.switch`, so one compile serves a whole suite and
a chunk stays in a CPU's cache. Without it the chunk is wide, for an accelerator: the lanes are cut
into equal slices, one for each objective. A chunk may also be a single run, without lanes.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.forms import tracing_form
from jaxopt_meta.backend.lanes.mapping import map_lanes, trace
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.objective import Objective
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.state import State
from jaxopt_meta.engine import loop
from jaxopt_meta.engine.curves import completed_curve, extend_curve, passes_a_mark
from jaxopt_meta.engine.evaluation import evaluate_lanes
from jaxopt_meta.engine.instances import for_lanes
from jaxopt_meta.numerics.random import run_key

# Lanes go innermost if they fill a vector register, unless reading rows out of order, which is
# slow in that layout, would cost more than the full registers gain.
_FEWEST_INNERMOST_LANES = 8
_MOST_SCATTERED_PER_CANDIDATE = 40


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Lanes:
    """What the runs of a chunk start from, with all floats in one precision.

    The leaves of `algorithm`, `space`, `name` and `target` are shared by all lanes, or have an
    extra last axis with an entry for each. Shared ones are cheaper.

    Attributes:
        seed: A key, or the `seed_words` of a seed.
        name: `name_word` of the problem's name.
        run: Each lane's run index, [lanes]; a scalar for a single run.
        budget: A scalar integer.
        marks: Rising evaluation counts at which to keep a curve, or None.
        target: The cost to reach, or None; -inf for a problem without one.
        recommends: Whether the states keep their algorithm's recommendation.
    """

    algorithm: Algorithm
    space: Space
    seed: Any
    name: Any
    run: Any
    budget: Any
    marks: Any
    target: Any = None
    stop_at_target: bool = dataclasses.field(default=False, metadata={"static": True})
    recommends: bool = dataclasses.field(default=False, metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Chunk:
    """Runs under way. The leaves of `state` that `varying` marks have lanes on `axis`, if any."""

    state: State
    curve: Any
    varying: tuple[bool, ...] = dataclasses.field(metadata={"static": True})
    axis: int | None = dataclasses.field(metadata={"static": True})

    @property
    def marks_of_state(self) -> Any:
        """`varying`, in the structure of `state`."""
        return self.varying and jax.tree.unflatten(jax.tree.structure(self.state), self.varying)

    def mapped(self, function: Callable[..., Any], inputs: Any, outputs: Any) -> Callable[..., Any]:
        """One run's `function` on all, with lanes in the marked inputs and outputs."""
        return function if self.axis is None else map_lanes(function, inputs, outputs, self.axis)

    def of_each_run(self, read: Callable[[State, Any], Any]) -> Any:
        """`read(state, curve)` of every run, with the lanes first."""
        found = self.mapped(read, (self.marks_of_state, True), True)(self.state, self.curve)
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, -1, 0), found) if self.axis else found


class Outcome(NamedTuple):
    """Where each lane stands, with the lanes first. `cost` is +inf if no value was usable."""

    x: Array
    cost: Array
    violation: Array
    evaluations: Array
    met_at: Array
    curve: Any
    done: Array


def start(lanes: Lanes, *, accelerated: bool = False) -> Chunk:
    """A chunk before its first evaluation, in a CPU's form or an accelerator's."""

    def begin(lane: Lanes) -> tuple[State, Any]:
        key = run_key(lane.seed, lane.name, lane.run)
        settings = (lane.space, lane.budget, lane.target, lane.stop_at_target)
        state = contract.init(lane.algorithm, key, *settings, accelerated, lane.recommends)
        if lane.marks is None:
            return state, None
        return state, jnp.full(len(lane.marks), jnp.inf, state.best_f.dtype)

    def rehearse(lane: Lanes) -> State:
        moves = loop.Moves(lane.algorithm)
        routines = lane.algorithm._periodic_updates(lane.space.layout.dim) if accelerated else ()

        def step(_: Array, state: State) -> State:
            costs = jnp.full(state._batch, lane.run, state.best_f.dtype)
            for first in (True, False) if accelerated else (None,):
                state = moves.tell(moves.ask(state, first)[1], (costs, costs), first)
            for routine in range(len(routines)):
                perform = functools.partial(moves.perform, routine=routine)
                state = when(state._steps > 0, perform, state)
            return state

        return lax.fori_loop(jnp.int32(0), lane.budget.astype(jnp.int32), step, begin(lane)[0])

    with tracing_form(accelerated):
        if jnp.ndim(lanes.run) == 0:
            return Chunk(*begin(lanes), varying=(), axis=None)
        # Counters and schedules that are the same in every run stay scalars. A branch on one then
        # stays a branch, and an index stays a slice; batched, they would be selects and scatters.
        per_lane = _per_lane(lanes)
        rehearsal = trace(rehearse, (lanes,), (per_lane,))
        varying = rehearsal.varying_outputs()
        varying = dataclasses.replace(varying, asked=varying._clock)
        innermost = (
            not accelerated
            and len(lanes.run) >= _FEWEST_INNERMOST_LANES
            and rehearsal.scattered_numbers() <= _MOST_SCATTERED_PER_CANDIDATE * varying._batch
        )
        axis = -1 if innermost else 0
        state, curve = map_lanes(begin, (per_lane,), (varying, True), axis)(_on_axis(lanes, axis))
    return Chunk(state, curve, tuple(jax.tree.leaves(varying)), axis)


def advance(
    chunk: Chunk, lanes: Lanes, objectives: tuple[Objective, ...], which: Any, steps: Any
) -> tuple[Chunk, Outcome]:
    """Take `steps` steps, or with None as many as it needs. See `loop.advance`.

    The result is the same however the steps are spread over calls.
    """
    varying, marks = chunk.marks_of_state, lanes.marks
    extend = chunk.mapped(extend_curve, (True, False, varying, True, True), True)
    key_words = chunk.mapped(
        lambda state: jax.random.key_data(contract.noise_keys(state)), (varying,), True
    )
    if chunk.axis is not None:
        objectives = for_lanes(objectives, which, lanes.run)
    stochastic = any(objective.stochastic for objective in objectives)

    def evaluate(state: State, points: Array, curve: Any) -> Any:
        if chunk.axis is None:
            keys = contract.noise_keys(state) if stochastic else None
            results = objectives[0].evaluate(points, keys)
        else:
            keys = key_words(state) if stochastic else None
            results = evaluate_lanes(objectives, which, points, keys, chunk.axis)
        due = marks is not None and (state._accelerated or passes_a_mark(marks, state))
        return results, when(due, lambda curve: extend(curve, marks, state, *results), curve)

    moves = loop.Moves(lanes.algorithm) if chunk.axis is None else _MovesOfAll(chunk, lanes)
    state, curve = loop.advance(moves, evaluate, chunk.state, chunk.curve, steps=steps)
    chunk = dataclasses.replace(chunk, state=state, curve=curve)
    return chunk, chunk.of_each_run(functools.partial(_outcome, marks=marks))


class _MovesOfAll(loop.Moves):
    """The same moves, on every lane of a chunk."""

    def __init__(self, chunk: Chunk, lanes: Lanes) -> None:
        super().__init__(_on_axis(lanes, chunk.axis or 0).algorithm)
        self._mapped, self._varying = chunk.mapped, chunk.marks_of_state
        self._both = (_per_lane(lanes).algorithm, self._varying)

    def ask(self, state: State, first: bool | None) -> tuple[Array, State]:
        ask = self._mapped(
            lambda *own: contract.ask(*own, first), self._both, (True, self._varying)
        )
        return ask(self.algorithm, state)

    def tell(self, state: State, results: tuple[Any, Any], first: bool | None) -> State:
        inputs = (*self._both, True, True)
        tell = self._mapped(lambda *own: contract.tell(*own, first), inputs, self._varying)
        return tell(self.algorithm, state, *results)

    def perform(self, state: State, routine: int) -> State:
        work = self._mapped(lambda *own: contract.perform(*own, routine), self._both, self._varying)
        return work(self.algorithm, state)

    def resumed(self, state: State, steps: Array) -> State:
        return self._mapped(contract.resumed, (self._varying, False), self._varying)(state, steps)


def _per_lane(lanes: Lanes) -> Lanes:
    """Which leaves of `lanes` have an axis of lanes."""

    def longer_than(tree: Any, ndim: int) -> Any:
        return jax.tree.map(lambda leaf: jnp.ndim(leaf) > ndim, tree)

    shared = {"seed": False, "budget": False} | longer_than(
        {"marks": lanes.marks, "space": lanes.space}, 1
    )
    return dataclasses.replace(longer_than(lanes, 0), **shared)


def _on_axis(lanes: Lanes, axis: int) -> Lanes:
    return jax.tree.map(
        lambda leaf, own: jnp.moveaxis(leaf, -1, axis) if own else leaf, lanes, _per_lane(lanes)
    )


def _outcome(state: State, curve: Any, marks: Any) -> Outcome:
    record = state._record
    return Outcome(
        record.x,
        record.cost,
        record.violation,
        record.evaluations,
        record.met_at,
        None if marks is None else completed_curve(curve, marks, state),
        state.done,
    )
