"""Refuse a function that reads `x[3]` when there are only three variables.

JAX would silently read the last variable, and the run would seem to succeed.
"""

import itertools
import operator
from collections.abc import Callable, Sequence

from jax.extend.core import Jaxpr, Literal, Var
from jax.typing import ArrayLike

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.equations import shape_of

# The result of these primitives is their first input, or a part of it.
_VIEWS = ("reshape", "slice", "squeeze")
# JAX applies these primitives to an index before it uses the index.
_INDEX_ARITHMETIC: dict[str, Callable[..., ArrayLike]] = {
    "add": operator.add,
    "convert_element_type": lambda index: index,
    "lt": operator.lt,
    "select_n": lambda which, *cases: cases[int(which)],
}


def check_indices(jaxpr: Jaxpr) -> None:
    """Raise if a constant index lies outside the first argument of a traced function."""
    _check(jaxpr, {jaxpr.invars[0]})


def _check(jaxpr: Jaxpr, views: set[Var]) -> None:
    """`views` are the variables that hold the candidate or a part of it."""
    constants: dict[Var, ArrayLike] = {}
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        called = compat.called_program(equation)
        values = []
        is_view = []
        for atom in equation.invars:
            if isinstance(atom, Literal):
                values.append(atom.val)
                is_view.append(False)
            else:
                values.append(constants.get(atom))
                is_view.append(atom in views)

        if name in _INDEX_ARITHMETIC and all(value is not None for value in values):
            constants[equation.outvars[0]] = _INDEX_ARITHMETIC[name](*values)
        elif called is not None:
            inner = compat.jaxpr_of(called)
            _check(inner, set(itertools.compress(inner.invars, is_view)))
        elif name in _VIEWS and is_view[0]:
            views.add(equation.outvars[0])
        elif name == "dynamic_slice" and is_view[0]:
            _check_starts(values[1:], shape_of(equation.invars[0]))


def _check_starts(starts: Sequence[int | None], shape: tuple[int, ...]) -> None:
    """`starts` has an index for each axis, or None where the index is not a constant."""
    for start, length in zip(starts, shape, strict=True):
        if start is None or 0 <= start < max(length, 1):
            continue
        index = int(start)
        if index < 0:
            # JAX has already added the length to the user's negative index.
            index -= length
        raise ValueError(
            f"a function reads x at the index {index}, on an axis of length {length}: "
            "check dim and the bounds"
        )
