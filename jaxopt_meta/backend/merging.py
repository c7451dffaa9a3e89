"""Running the like parts of independent computations as one, to save an accelerator launches.

XLA fuses light elementwise work, but gives each matrix product, long series and reduction a kernel
of its own. Here those of one shape whose inputs are ready are stacked, and done at once.
"""

import collections
import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn, Literal

from jaxopt_meta.backend import compat

# Of a jitted function, such as a sine's series, in equations.
_LONGEST_FUSED = 20
_Tree = TypeVar("_Tree")


def merged(compute: Callable[[], _Tree]) -> _Tree:
    """`compute()`, to rounding. It must have no side effects, as their order would be lost."""
    if not compat.is_tested_version():
        return compute()
    traced, shapes = jax.make_jaxpr(compute, return_shape=True)()
    jaxpr = compat.jaxpr_of(traced)
    known: dict[Any, Any] = dict(zip(jaxpr.constvars, traced.consts, strict=True))
    waiting = list(jaxpr.eqns)

    def read(atoms: Any) -> list[Any]:
        return [atom.val if isinstance(atom, Literal) else known[atom] for atom in atoms]

    while waiting:
        ready: dict[int, dict[Hashable, list[JaxprEqn]]] = collections.defaultdict(dict)
        for equation in waiting:
            if not all(isinstance(atom, Literal) or atom in known for atom in equation.invars):
                continue
            if (turn := _turn(equation)) is None:
                known.update(
                    zip(
                        equation.outvars, compat.bind(equation, *read(equation.invars)), strict=True
                    )
                )
            else:
                ready[turn].setdefault(_likeness(equation), []).append(equation)
        for alike in ready[min(ready, default=0)].values():
            inputs = zip(*(read(equation.invars) for equation in alike), strict=True)
            stacks = jax.vmap(functools.partial(compat.bind, alike[0]))(*map(jnp.stack, inputs))
            for place, equation in enumerate(alike):
                known.update(zip(equation.outvars, (own[place] for own in stacks), strict=True))
        waiting = [each for each in waiting if not all(atom in known for atom in each.outvars)]
    return jax.tree.unflatten(jax.tree.structure(shapes), read(jaxpr.outvars))


def _turn(equation: JaxprEqn) -> int | None:
    """None for what XLA fuses. The rest mostly comes in this order, and gathers while it waits."""
    name = equation.primitive.name
    if name == "dot_general":
        return 0
    if name == "jit" and equation.invars and len(equation.params["jaxpr"].eqns) > _LONGEST_FUSED:
        return 1
    return 2 if name in ("reduce_max", "reduce_min", "reduce_prod", "reduce_sum") else None


def _likeness(equation: JaxprEqn) -> Hashable:
    types = tuple(atom.aval.str_short() for atom in equation.invars)
    params = equation.params
    return equation.primitive.name, types, params["jaxpr"] if "jaxpr" in params else str(params)
