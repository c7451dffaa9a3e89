"""Run the similar operations of independent computations as one, to launch fewer GPU kernels.

XLA fuses light elementwise work. But each matrix product, long series and reduction gets a kernel
of its own. Here such operations are stacked, if they have equal shapes and their inputs are ready.
"""

import collections
import functools
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import JaxprEqn, Literal, Var

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.equations import Atom, values_of

# A jitted function with more equations than this, such as the series of a sine, is worth stacking.
_LONGEST_FUSED = 20
_REDUCTIONS = ("reduce_max", "reduce_min", "reduce_prod", "reduce_sum")
_Tree = TypeVar("_Tree")


def merged(compute: Callable[[], _Tree]) -> _Tree:
    """`compute()`, apart from rounding.

    `compute` must have no side effects, because its operations run in another order.
    """
    if not compat.is_tested_version():
        return compute()
    traced, shapes = jax.make_jaxpr(compute, return_shape=True)()
    jaxpr = compat.jaxpr_of(traced)
    known = dict(zip(jaxpr.constvars, traced.consts, strict=True))
    waiting = list(jaxpr.eqns)
    while waiting:
        _run_one_round(waiting, known)
        waiting = [each for each in waiting if not _are_known(each.outvars, known)]
    outputs = values_of(jaxpr.outvars, known)
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)


def _run_one_round(waiting: list[JaxprEqn], known: dict[Var, Array]) -> None:
    """Run the light equations that are ready, and then the heavy ones of the earliest stage."""
    # By stage, and then by signature.
    ready: dict[int, dict[Hashable, list[JaxprEqn]]] = collections.defaultdict(dict)
    for equation in waiting:
        if not _are_known(equation.invars, known):
            continue
        stage = _stage(equation)
        if stage is None:
            inputs = values_of(equation.invars, known)
            results = compat.bind(equation, *inputs)
            known.update(zip(equation.outvars, results, strict=True))
        else:
            similar = ready[stage].setdefault(_signature(equation), [])
            similar.append(equation)
    earliest_stage = min(ready, default=0)
    for similar in ready[earliest_stage].values():
        _run_stacked(similar, known)


def _run_stacked(equations: list[JaxprEqn], known: dict[Var, Array]) -> None:
    """Run equations of one signature as a single batch, and put their results into `known`."""
    inputs = [values_of(equation.invars, known) for equation in equations]
    stacked_inputs = map(jnp.stack, zip(*inputs, strict=True))
    operation = functools.partial(compat.bind, equations[0])
    stacked_results = jax.vmap(operation)(*stacked_inputs)
    for position, equation in enumerate(equations):
        for variable, stacked in zip(equation.outvars, stacked_results, strict=True):
            known[variable] = stacked[position]


def _are_known(atoms: Iterable[Atom], known: dict[Var, Array]) -> bool:
    return all(isinstance(atom, Literal) or atom in known for atom in atoms)


def _stage(equation: JaxprEqn) -> int | None:
    """When a heavy equation runs; None for a light one, which XLA fuses.

    Most objectives multiply by a matrix, then apply a series, and then reduce. While the equations
    of a later stage wait, more of them become ready and can be stacked.
    """
    name = equation.primitive.name
    if name == "dot_general":
        return 0
    if name == "jit" and equation.invars:
        length = len(equation.params["jaxpr"].eqns)
        if length > _LONGEST_FUSED:
            return 1
    if name in _REDUCTIONS:
        return 2
    return None


def _signature(equation: JaxprEqn) -> Hashable:
    """Equal for equations that do the same operation on inputs of the same types and shapes."""
    name = equation.primitive.name
    types = tuple(atom.aval.str_short() for atom in equation.invars)
    if "jaxpr" in equation.params:
        return name, types, equation.params["jaxpr"]
    return name, types, str(equation.params)
