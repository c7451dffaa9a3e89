"""Refusing `x[3]` of three variables. JAX would read the last one, and the run would succeed."""

import operator
from collections.abc import Callable
from typing import Any

from jax.extend.core import Literal

from jaxopt_meta.backend import compat

_VIEWS = ("reshape", "slice", "squeeze")
# What JAX makes of an index before it uses it.
_INDEX_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "convert_element_type": lambda index: index,
    "lt": operator.lt,
    "select_n": lambda which, *cases: cases[int(which)],
}


def check_indices(jaxpr: Any) -> None:
    """Raise if a constant index lies outside the first argument of a traced function."""
    _check(jaxpr, {jaxpr.invars[0]})


def _check(jaxpr: Any, views: set[Any]) -> None:
    """`views` are the variables that hold the candidate or a part of it."""
    constants: dict[Any, Any] = {}
    for equation in jaxpr.eqns:
        name, atoms = equation.primitive.name, equation.invars
        known = [atom.val if isinstance(atom, Literal) else constants.get(atom) for atom in atoms]
        seen = [not isinstance(atom, Literal) and atom in views for atom in atoms]
        if name in _INDEX_ARITHMETIC and all(value is not None for value in known):
            constants[equation.outvars[0]] = _INDEX_ARITHMETIC[name](*known)
        elif (called := compat.called_program(equation)) is not None:
            inner = zip(compat.jaxpr_of(called).invars, seen, strict=True)
            _check(compat.jaxpr_of(called), {variable for variable, is_view in inner if is_view})
        elif name in _VIEWS and seen[0]:
            views.add(equation.outvars[0])
        elif name == "dynamic_slice" and seen[0]:
            for start, length in zip(known[1:], atoms[0].aval.shape, strict=True):
                if start is not None and not 0 <= start < max(length, 1):
                    index = int(start) - (length if start < 0 else 0)
                    raise ValueError(
                        f"a function reads x at the index {index}, on an axis of length {length}: "
                        "check dim and the bounds"
                    )
