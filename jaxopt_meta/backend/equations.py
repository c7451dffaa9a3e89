"""Helpers for code that walks through the equations of a traced function.

An atom, in JAX's terms, is an input of an equation: a variable or a literal constant.
"""

from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

from jax import Array
from jax.core import ShapedArray
from jax.extend.core import Literal, Var

Atom: TypeAlias = Var | Literal


def shape_of(atom: Atom) -> tuple[int, ...]:
    """The shape that the atom had when it was traced."""
    return cast(ShapedArray, atom.aval).shape


def values_of(atoms: Iterable[Atom], known: Mapping[Var, Array]) -> list[Array]:
    """The value of each atom. `known` has the values of the variables."""
    values = []
    for atom in atoms:
        if isinstance(atom, Literal):
            values.append(atom.val)
        else:
            values.append(known[atom])
    return values
