"""The one loop: ask, evaluate and tell, for one run or many, in a CPU's or an accelerator's form.

On a CPU it is a plain loop over steps. On an accelerator the first population comes before it, and
it runs blocks of steps whose length is known, with an algorithm's routines nested between them.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.backend.forms import tracing_form
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import State

# The host waits once a block, and a run's last block evaluates padding to its end.
_SHORTEST_BLOCK = 16
BLOCK_SCOPE = "block_of_steps"

# (the state that asked, points, notes) -> ((costs, violations), notes)
Evaluate = Callable[[State, Array, Any], tuple[tuple[Array, Array | None], Any]]
_Carry = tuple[State, Any]


class Moves:
    """The contract's moves for one algorithm, on one run."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.algorithm = algorithm

    def ask(self, state: State, first: bool | None) -> tuple[Array, State]:
        return contract.ask(self.algorithm, state, first)

    def tell(self, state: State, results: tuple[Any, Any], first: bool | None) -> State:
        return contract.tell(self.algorithm, state, *results, first)

    def perform(self, state: State, routine: int) -> State:
        return contract.perform(self.algorithm, state, routine)

    def resumed(self, state: State, steps: Array) -> State:
        return contract.resumed(state, steps)


def advance(
    moves: Moves,
    evaluate: Evaluate,
    state: State,
    notes: Any = None,
    *,
    steps: Any = None,
    finished: Callable[[State, Any], Array] = lambda state, _: state.done,
) -> _Carry:
    """Step until every run is `finished`, or until `steps` are taken, rounded up to whole blocks.

    `notes` is what `evaluate` keeps from step to step. A run that is done may be stepped further,
    which changes neither its record nor its recommendation.
    """

    def step(carry: _Carry, first: bool | None) -> _Carry:
        points, state = moves.ask(carry[0], first)
        results, notes = evaluate(state, points, carry[1])
        return moves.tell(state, results, first), notes

    def going(carry: _Carry) -> Array:
        # Shared under a user's vmap too, so that the runs keep one count of steps.
        unfinished = max_over_runs(~finished(*carry).all())
        return unfinished if steps is None else unfinished & (carry[0]._steps - begun < steps)

    begun, carry = state._steps, (state, notes)
    with tracing_form(state._accelerated):
        if not state._accelerated:
            return lax.while_loop(going, functools.partial(step, first=None), carry)
        first_batches = contract.first_batches(moves.algorithm, state)
        carry = lax.while_loop(
            lambda carry: carry[0]._steps < first_batches,
            functools.partial(step, first=True),
            carry,
        )
        routines = moves.algorithm._periodic_updates(state._space.layout.dim)
        return lax.while_loop(going, _block(moves, routines, lambda now: step(now, False)), carry)


def block_length(routines: tuple[PeriodicUpdate, ...]) -> int:
    """The steps between two tests for the end, on an accelerator."""
    longest = max((routine.period for routine in routines), default=1)
    return -(-_SHORTEST_BLOCK // longest) * longest


def _block(
    moves: Moves, routines: tuple[PeriodicUpdate, ...], step: Callable[[_Carry], _Carry]
) -> Callable[[_Carry], _Carry]:
    periods = sorted({1, block_length(routines), *(routine.period for routine in routines)})

    def perform(carry: _Carry, period: int, at_start: bool) -> _Carry:
        state, notes = carry
        for index, routine in enumerate(routines):
            if (routine.period, routine.at_start) == (period, at_start):
                state = moves.perform(state, index)
        return state, notes

    def span(level: int, carry: _Carry) -> _Carry:
        if level == 0:
            return step(carry)
        period, inner = periods[level], periods[level - 1]
        carry = perform(carry, period, at_start=True)
        (first, notes), parts = carry, period // inner

        def part(counted: tuple[Array, State, Any]) -> tuple[Array, State, Any]:
            index, state, notes = counted
            state = moves.resumed(state, first._steps + index * inner)
            state, notes = span(level - 1, (state, notes))
            return index + 1, contract.paused(state, first), notes

        _, last, notes = lax.while_loop(
            lambda now: now[0] < parts, part, (jnp.int32(0), first, notes)
        )
        return perform((moves.resumed(last, first._steps + period), notes), period, at_start=False)

    return jax.named_scope(BLOCK_SCOPE)(functools.partial(span, len(periods) - 1))
