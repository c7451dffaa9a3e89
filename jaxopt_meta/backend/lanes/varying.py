"""Which values of a traced function differ between lanes."""

from collections.abc import Iterator, Sequence
from typing import Any

from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.lanes.sharing import is_shared_count

Marks = list[bool]


def marked_equations(traced: ClosedJaxpr, marks: Marks) -> Iterator[tuple[JaxprEqn, Marks]]:
    """Each equation with the marks of its inputs."""
    varying = _varying_variables(traced, marks)
    return (
        (equation, _read(equation.invars, varying)) for equation in compat.jaxpr_of(traced).eqns
    )


def output_marks(traced: ClosedJaxpr, marks: Marks) -> Marks:
    """Which outputs may vary, given which inputs do."""
    return _read(compat.jaxpr_of(traced).outvars, _varying_variables(traced, marks))


def result_marks(equation: JaxprEqn, marks: Marks) -> Marks:
    """The same for one equation."""
    name = equation.primitive.name
    if is_shared_count(equation):
        return [False]
    if (called := compat.called_program(equation)) is not None:
        return output_marks(called, marks)
    if name == "optimization_barrier":
        return marks
    if name == "cond" and not marks[0]:
        branches = [output_marks(branch, marks[1:]) for branch in equation.params["branches"]]
        return [any(result) for result in zip(*branches, strict=True)]
    if name == "while" and (carry := carry_marks(equation, marks)) is not None:
        return carry
    return [True] * len(equation.outvars)


def loop_inputs(equation: JaxprEqn, inputs: list[Any]) -> tuple[list[Any], list[Any], list[Any]]:
    """A while loop's inputs: its condition's constants, its body's, and its carry."""
    first = equation.params["cond_nconsts"]
    second = first + equation.params["body_nconsts"]
    return inputs[:first], inputs[first:second], inputs[second:]


def carry_marks(equation: JaxprEqn, marks: Marks) -> Marks | None:
    """The marks of a while loop's carry, or None if lanes may leave it at different times."""
    condition, body, carry = loop_inputs(equation, marks)
    while True:
        after = output_marks(equation.params["body_jaxpr"], body + carry)
        grown = [old or new for old, new in zip(carry, after, strict=True)]
        if grown == carry:
            break
        carry = grown
    return None if output_marks(equation.params["cond_jaxpr"], condition + carry)[0] else carry


def _varying_variables(traced: ClosedJaxpr, marks: Marks) -> set[Any]:
    varying = {var for var, mark in zip(compat.jaxpr_of(traced).invars, marks, strict=True) if mark}
    for equation in compat.jaxpr_of(traced).eqns:
        if any(inputs := _read(equation.invars, varying)):
            results = zip(equation.outvars, result_marks(equation, inputs), strict=True)
            varying.update(var for var, mark in results if mark)
    return varying


def _read(atoms: Sequence[Any], varying: set[Any]) -> Marks:
    return [not isinstance(atom, Literal) and atom in varying for atom in atoms]
