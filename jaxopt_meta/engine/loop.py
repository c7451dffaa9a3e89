"""The compiled loop: ask, evaluate and tell, for one run or for a batch of runs.

It has two forms. On a CPU it is a plain loop over steps. On an accelerator, every test of a loop's
condition makes the host wait. So there the first population comes before the loop, and the loop
runs blocks of steps whose length is fixed. Periodic updates are placed between those steps.
"""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.backend.forms import tracing_form
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import State
from jaxopt_meta.engine import runs
from jaxopt_meta.engine.runs import BatchResults, Observers, Outcome, Run
from jaxopt_meta.numerics.random import step_seed

# The host waits once for each block, and a run's last block evaluates padding to its end.
_SHORTEST_BLOCK = 16
BLOCK_SCOPE = "block_of_steps"

# Takes the state that asked, and its points.
Evaluate = Callable[[State, Array], BatchResults]


class StepFunctions:
    """What the loop does to one run. A subclass does the same to a batch of runs."""

    def __init__(self, algorithm: Algorithm, observers: Observers) -> None:
        self.algorithm = algorithm
        self.observers = observers

    def ask(self, state: State, first: bool | None) -> tuple[Array, State]:
        return contract.ask(self.algorithm, state, first)

    def tell(self, run: Run, results: BatchResults, first: bool | None) -> Run:
        return runs.tell(self.algorithm, self.observers, run, results, first)

    def periodic_update(self, state: State, index: int) -> State:
        return contract.periodic_update(self.algorithm, state, index)

    def with_counters(self, state: State, steps: Array) -> State:
        return with_counters(state, steps)

    def outcome(self, run: Run) -> Outcome:
        return runs.outcome(self.algorithm, self.observers, run)


def advance(
    functions: StepFunctions, evaluate: Evaluate, run: Run, steps: ArrayLike | None = None
) -> Run:
    """Step until every run is done, or until `steps` steps are taken.

    The accelerator's form rounds `steps` up to whole blocks. A run that is done may be stepped
    further, which changes neither its record nor its recommendation.
    """
    first_step = run.state._steps
    accelerated = run.state._accelerated

    def step(run: Run, first: bool | None) -> Run:
        points, state = functions.ask(run.state, first)
        return functions.tell(Run(state, run.notes), evaluate(state, points), first)

    def goes_on(run: Run) -> Array:
        # This is shared under a user's vmap too, so that all runs keep one count of steps.
        is_unfinished = max_over_runs(~run.state.done.all())
        if steps is None:
            return is_unfinished
        return is_unfinished & (run.state._steps - first_step < steps)

    with tracing_form(accelerated):
        if not accelerated:
            return lax.while_loop(goes_on, functools.partial(step, first=None), run)
        first_batches = contract.first_batches(functions.algorithm, run.state)
        run = lax.while_loop(
            lambda run: run.state._steps < first_batches, functools.partial(step, first=True), run
        )
        updates = functions.algorithm._periodic_updates(run.state._space.layout.dim)
        block = _block(functions, updates, functools.partial(step, first=False))
        return lax.while_loop(goes_on, block, run)


def block_length(updates: tuple[PeriodicUpdate, ...]) -> int:
    """The number of steps between two tests for the end, on an accelerator."""
    longest = max((update.period for update in updates), default=1)
    return -(-_SHORTEST_BLOCK // longest) * longest


def _block(
    functions: StepFunctions, updates: tuple[PeriodicUpdate, ...], step: Callable[[Run], Run]
) -> Callable[[Run], Run]:
    """A block of steps, as nested loops of fixed lengths: one level for each period."""
    periods = sorted({1, block_length(updates), *(update.period for update in updates)})

    def updated(state: State, period: int, at_start: bool) -> State:
        for index, update in enumerate(updates):
            if (update.period, update.at_start) == (period, at_start):
                state = functions.periodic_update(state, index)
        return state

    def one_period(level: int, run: Run) -> Run:
        if level == 0:
            return step(run)
        period, inner_period = periods[level], periods[level - 1]
        start = updated(run.state, period, at_start=True)

        def inner(carry: tuple[Array, Run]) -> tuple[Array, Run]:
            index, (state, notes) = carry
            state = functions.with_counters(state, start._steps + index * inner_period)
            state, notes = one_period(level - 1, Run(state, notes))
            return index + 1, Run(_without_counters(state, start), notes)

        repeats = period // inner_period
        first_carry = jnp.int32(0), Run(start, run.notes)
        _, (state, notes) = lax.while_loop(lambda carry: carry[0] < repeats, inner, first_carry)
        state = functions.with_counters(state, start._steps + period)
        return Run(updated(state, period, at_start=False), notes)

    return jax.named_scope(BLOCK_SCOPE)(functools.partial(one_period, len(periods) - 1))


def _without_counters(state: State, earlier: State) -> State:
    """Reset to `earlier` all that `with_counters` can compute again, or that no step reads.

    On an accelerator, each number that changes in a loop costs a kernel launch.
    """
    names = ("asked", "_awaits_tell", "_points", "_steps", "_stream")
    state = dataclasses.replace(state, **{name: getattr(earlier, name) for name in names})
    return _with_evaluations(state, earlier.evaluations)


def with_counters(state: State, steps: Array) -> State:
    """Undo `_without_counters`, for a run that has taken `steps` steps."""
    state = dataclasses.replace(state, _steps=steps, _stream=step_seed(state._seed, steps))
    return _with_evaluations(state, state._clock)


def _with_evaluations(state: State, evaluations: Array) -> State:
    """A run that cannot stop early has spent all that its clock shows. Others keep their count."""
    if state._record.may_stop:
        return state
    record = dataclasses.replace(state._record, evaluations=evaluations)
    return dataclasses.replace(state, _record=record)
