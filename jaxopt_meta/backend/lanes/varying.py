"""Find the values of a traced function that differ between lanes.

Such a value is batched: it has an axis of lanes. Everywhere here, `is_batched` has one boolean for
each input of the function or of the equation.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import TypeVar

from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.equations import Atom
from jaxopt_meta.backend.lanes.sharing import is_shared_count

_Input = TypeVar("_Input")


def equations_of(
    traced: ClosedJaxpr, is_batched: list[bool]
) -> Iterator[tuple[JaxprEqn, list[bool]]]:
    """Each equation of a function, and which inputs of that equation are batched."""
    batched = _batched_variables(traced, is_batched)
    for equation in compat.jaxpr_of(traced).eqns:
        yield equation, _are_in(equation.invars, batched)


def batched_outputs(traced: ClosedJaxpr, is_batched: list[bool]) -> list[bool]:
    """For each output of a function, whether it may differ between lanes."""
    batched = _batched_variables(traced, is_batched)
    return _are_in(compat.jaxpr_of(traced).outvars, batched)


def batched_results(equation: JaxprEqn, is_batched: list[bool]) -> list[bool]:
    """For each result of an equation with a batched input, whether it may differ between lanes."""
    if is_shared_count(equation):
        return [False]
    called = compat.called_program(equation)
    if called is not None:
        return batched_outputs(called, is_batched)
    name = equation.primitive.name
    if name == "optimization_barrier":
        return is_batched
    if name == "cond" and not is_batched[0]:
        branches = equation.params["branches"]
        by_branch = [batched_outputs(branch, is_batched[1:]) for branch in branches]
        return [any(result) for result in zip(*by_branch, strict=True)]
    if name == "while":
        carry = batched_carry(equation, is_batched)
        if carry is not None:
            return carry
    return [True] * len(equation.outvars)


def loop_inputs(
    equation: JaxprEqn, inputs: list[_Input]
) -> tuple[list[_Input], list[_Input], list[_Input]]:
    """Split a while loop's inputs: the condition's constants, the body's constants, the carry."""
    body_start = equation.params["cond_nconsts"]
    carry_start = body_start + equation.params["body_nconsts"]
    return inputs[:body_start], inputs[body_start:carry_start], inputs[carry_start:]


def batched_carry(equation: JaxprEqn, is_batched: list[bool]) -> list[bool] | None:
    """Which values of a while loop's carry are batched.

    The result is None if the lanes may leave the loop at different times.
    """
    condition, body, carry = loop_inputs(equation, is_batched)
    # Each pass may make more of the carry batched. Repeat until nothing changes.
    while True:
        after_pass = batched_outputs(equation.params["body_jaxpr"], body + carry)
        combined = [old or new for old, new in zip(carry, after_pass, strict=True)]
        if combined == carry:
            break
        carry = combined
    (condition_is_batched,) = batched_outputs(equation.params["cond_jaxpr"], condition + carry)
    if condition_is_batched:
        return None
    return carry


def _batched_variables(traced: ClosedJaxpr, is_batched: list[bool]) -> set[Var]:
    jaxpr = compat.jaxpr_of(traced)
    batched = set(itertools.compress(jaxpr.invars, is_batched))
    for equation in jaxpr.eqns:
        input_is_batched = _are_in(equation.invars, batched)
        if any(input_is_batched):
            result_is_batched = batched_results(equation, input_is_batched)
            batched.update(itertools.compress(equation.outvars, result_is_batched))
    return batched


def _are_in(atoms: Sequence[Atom], variables: set[Var]) -> list[bool]:
    return [not isinstance(atom, Literal) and atom in variables for atom in atoms]
