"""The compiled program: a chunk of runs of one algorithm, on one or more objectives.

A chunk is a batch of runs that advance together. Each of its runs is called a lane. There are three
kinds of chunk:

- On a CPU, all lanes are on one objective. The index `which` picks it through a `lax.switch`, so
  one compilation serves a whole suite, and a chunk stays in the CPU's cache.
- On an accelerator, a chunk is wide. Its lanes are cut into equal slices, one for each objective.
- A single run has no axis of lanes at all.
"""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.forms import tracing_form
from jaxopt_meta.backend.lanes.mapping import map_lanes, trace
from jaxopt_meta.core import contract
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.state import State
from jaxopt_meta.engine import loop, runs
from jaxopt_meta.engine.evaluation import evaluate_lanes
from jaxopt_meta.engine.instances import for_lanes
from jaxopt_meta.engine.runs import BatchResults, Outcome, Run, RunSettings

# The lanes become the innermost axis if they fill a vector register. But reading rows out of order
# is slow in that layout, so an algorithm that does much of it keeps the lanes first.
_FEWEST_INNERMOST_LANES = 8
_MOST_SCATTERED_PER_CANDIDATE = 40


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Chunk:
    """Runs under way.

    Attributes:
        run: All of them. Every leaf of the notes has an axis of lanes.
        is_batched: For each leaf of the state, whether it has an axis of lanes.
        axis: The axis of the lanes: 0, -1, or None for a single run.
    """

    run: Run
    is_batched: tuple[bool, ...] = dataclasses.field(metadata={"static": True})
    axis: int | None = dataclasses.field(metadata={"static": True})


def start(settings: RunSettings, *, accelerated: bool = False) -> Chunk:
    """A chunk before its first evaluation, in a CPU's form or in an accelerator's."""
    begin = functools.partial(runs.begin, accelerated=accelerated)
    with tracing_form(accelerated):
        if jnp.ndim(settings.run) == 0:
            return Chunk(begin(settings), is_batched=(), axis=None)
        is_batched, axis = _layout_of_lanes(settings, accelerated)
        outputs = _batched_run(is_batched)
        begin_all = map_lanes(begin, (_batched_settings(settings),), outputs, axis)
        run = begin_all(_with_lanes_on(axis, settings))
    return Chunk(run, tuple(jax.tree.leaves(is_batched)), axis)


def advance(
    chunk: Chunk,
    settings: RunSettings,
    objectives: tuple[Objective, ...],
    which: ArrayLike | None,
    steps: ArrayLike | None,
) -> tuple[Chunk, Outcome]:
    """Take some steps. The result is the same however the steps are spread over calls.

    Args:
        chunk: From `start`, or from an earlier call.
        settings: Those that `start` got.
        objectives: For a wide chunk, one for each slice of lanes.
        which: The index of the objective that all lanes are on. None for a wide chunk.
        steps: The most steps to take. None goes on until every run is done.
    """
    stochastic = any(objective.stochastic for objective in objectives)
    functions: loop.StepFunctions
    if chunk.axis is None:
        functions = loop.StepFunctions(settings.algorithm, settings.observers)

        def evaluate(state: State, points: Array) -> BatchResults:
            keys = contract.noise_keys(state) if stochastic else None
            return objectives[0].evaluate(points, keys)

    else:
        functions = batched = _BatchedStepFunctions(chunk, settings, chunk.axis)
        objectives = for_lanes(objectives, which, jnp.asarray(settings.run))

        def evaluate(state: State, points: Array) -> BatchResults:
            key_words = batched.key_words(state) if stochastic else None
            return evaluate_lanes(objectives, which, points, key_words, batched.axis)

    run = loop.advance(functions, evaluate, chunk.run, steps)
    return dataclasses.replace(chunk, run=run), functions.outcome(run)


def run_to_the_end(settings: RunSettings, objective: Objective, accelerated: bool) -> Outcome:
    """Start a chunk on one objective, and step it until every run is done."""
    chunk = start(settings, accelerated=accelerated)
    return advance(chunk, settings, (objective,), None, None)[1]


class _BatchedStepFunctions(loop.StepFunctions):
    """The step functions, mapped over the lanes of a chunk."""

    def __init__(self, chunk: Chunk, settings: RunSettings, axis: int) -> None:
        super().__init__(_with_lanes_on(axis, settings).algorithm, settings.observers)
        self.axis = axis
        # These say which leaves of each argument have an axis of lanes.
        self._of_algorithm = _batched_settings(settings).algorithm
        self._of_state = jax.tree.unflatten(jax.tree.structure(chunk.run.state), chunk.is_batched)
        self._of_run = _batched_run(self._of_state)

    def ask(self, state: State, first: bool | None) -> tuple[Array, State]:
        ask = functools.partial(contract.ask, first=first)
        mapped = self._map(ask, (self._of_algorithm, self._of_state), (True, self._of_state))
        return mapped(self.algorithm, state)

    def tell(self, run: Run, results: BatchResults, first: bool | None) -> Run:
        tell = functools.partial(runs.tell, first=first)
        mapped = self._map(tell, (self._of_algorithm, False, self._of_run, True), self._of_run)
        return mapped(self.algorithm, self.observers, run, results)

    def periodic_update(self, state: State, index: int) -> State:
        update = functools.partial(contract.periodic_update, index=index)
        mapped = self._map(update, (self._of_algorithm, self._of_state), self._of_state)
        return mapped(self.algorithm, state)

    def with_counters(self, state: State, steps: Array) -> State:
        return self._map(loop.with_counters, (self._of_state, False), self._of_state)(state, steps)

    def outcome(self, run: Run) -> Outcome:
        mapped = self._map(runs.outcome, (self._of_algorithm, False, self._of_run), True)
        outcome = mapped(self.algorithm, self.observers, run)
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, self.axis, 0), outcome)

    def key_words(self, state: State) -> Array:
        """The two words of each row's key: [lanes, batch, 2] or [batch, 2, lanes]."""

        def of_one_run(state: State) -> Array:
            return jax.random.key_data(contract.noise_keys(state))

        return self._map(of_one_run, (self._of_state,), True)(state)

    def _map(
        self, function: Callable[..., PyTree], inputs: tuple[PyTree, ...], outputs: PyTree
    ) -> Callable[..., PyTree]:
        return map_lanes(function, inputs, outputs, self.axis)


def _layout_of_lanes(settings: RunSettings, accelerated: bool) -> tuple[PyTree, int]:
    """Find which leaves of the state differ between lanes, and the best axis for the lanes.

    Counters and schedules that are the same in every run stay scalars. A branch on one then stays
    a branch, and an index stays a slice. Batched, they would become selects and scatters.
    """
    steering = {name: each for name, each in settings.observers.items() if each.steers}
    settings = dataclasses.replace(settings, observers=steering)
    made_up_run = functools.partial(_made_up_run, accelerated=accelerated)
    traced = trace(made_up_run, (settings,), (_batched_settings(settings),))
    is_batched = traced.varying_outputs()
    # `asked` is 0 between two steps, but inside a step it differs wherever the clock does.
    is_batched = dataclasses.replace(is_batched, asked=is_batched._clock)
    innermost = (
        not accelerated
        and compat.is_tested_version()
        and jnp.size(settings.run) >= _FEWEST_INNERMOST_LANES
        and traced.scattered_numbers() <= _MOST_SCATTERED_PER_CANDIDATE * is_batched._batch
    )
    return is_batched, -1 if innermost else 0


def _made_up_run(settings: RunSettings, accelerated: bool) -> State:
    """A run on made-up costs that differ between lanes. It is only traced, and never computed."""
    functions = loop.StepFunctions(settings.algorithm, settings.observers)
    updates = settings.algorithm._periodic_updates(settings.space.layout.dim) if accelerated else ()
    stages = (True, False) if accelerated else (None,)

    def step(_: Array, run: Run) -> Run:
        state, notes = run
        costs = jnp.full(state._batch, settings.run, state.best_f.dtype)
        for first in stages:
            _, state = functions.ask(state, first)
            state, notes = functions.tell(Run(state, notes), (costs, costs), first)
        for index in range(len(updates)):
            update = functools.partial(functions.periodic_update, index=index)
            state = when(state._steps > 0, update, state)
        return Run(state, notes)

    length = jnp.asarray(settings.budget, jnp.int32)
    return lax.fori_loop(jnp.int32(0), length, step, runs.begin(settings, accelerated)).state


def _batched_settings(settings: RunSettings) -> PyTree:
    """For each leaf of `settings`, whether it has an axis of lanes."""

    def has_more_axes_than(ndim: int, tree: PyTree) -> PyTree:
        return jax.tree.map(lambda leaf: jnp.ndim(leaf) > ndim, tree)

    return dataclasses.replace(
        has_more_axes_than(0, settings),
        space=has_more_axes_than(1, settings.space),
        observers=jax.tree.map(lambda _: False, settings.observers),
        seed=False,
        budget=False,
    )


def _batched_run(of_state: PyTree) -> PyTree:
    """Which leaves of a run have an axis of lanes: those of its state, and all its notes."""
    return Run(of_state, notes=True)  # type: ignore[arg-type]


def _with_lanes_on(axis: int, settings: RunSettings) -> RunSettings:
    def moved(leaf: Array, is_batched: bool) -> Array:
        return jnp.moveaxis(leaf, -1, axis) if is_batched else leaf

    return jax.tree.map(moved, settings, _batched_settings(settings))
