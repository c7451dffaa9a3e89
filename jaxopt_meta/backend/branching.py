"""Branches that steer what XLA copies and what it fuses."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.forms import is_accelerated

_Tree = TypeVar("_Tree")


def when(condition: Any, update: Callable[[_Tree], _Tree], tree: _Tree) -> _Tree:
    """`update(tree)` if `condition` holds, or else `tree`.

    XLA copies every array that passes through a `lax.cond` unchanged, but it updates a loop's
    carry in place. So this is a loop of at most one pass.
    """
    if isinstance(condition, bool):
        return update(tree) if condition else tree
    traced = jax.make_jaxpr(update)(tree)
    leaves, structure = jax.tree.flatten(tree)

    def once(carry: tuple[Any, list[Any]]) -> tuple[Any, list[Any]]:
        # Tying the inputs to the flag stops XLA from hoisting the work out of the loop.
        (flag, inputs), closed_over = lax.optimization_barrier((carry, traced.consts))
        return ~flag, jax.core.eval_jaxpr(compat.jaxpr_of(traced), closed_over, *inputs)

    _, leaves = lax.while_loop(lambda carry: carry[0], once, (condition, leaves))
    return jax.tree.unflatten(structure, leaves)


def one_of(index: Any, branches: Sequence[Callable[[], _Tree]]) -> _Tree:
    """`branches[index]()`. An accelerator computes them all, so none may be dear."""
    if not is_accelerated():
        return lax.switch(index, branches)
    index, results = jnp.asarray(index, jnp.int32), [branch() for branch in branches]
    return jax.tree.map(lambda *cases: lax.select_n(index, *cases), *results)


def either(condition: Any, chosen: Callable[[], _Tree], other: Callable[[], _Tree]) -> _Tree:
    """`chosen()` if `condition` holds, or else `other()`. An accelerator computes both."""
    if not is_accelerated():
        return lax.cond(condition, chosen, other)
    return jax.tree.map(lambda one, two: lax.select(condition, one, two), chosen(), other())


def prevent_fusion(compute: Callable[[], _Tree]) -> _Tree:
    """`compute()`, on a CPU in kernels of its own: XLA fuses it with nothing around it.

    It runs in a branch that is always taken, which the barrier keeps the compiler from seeing.
    """
    if is_accelerated():
        return compute()

    def never() -> _Tree:
        shapes = jax.eval_shape(compute)
        return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)

    return lax.cond(lax.optimization_barrier(jnp.array(True)), compute, never)


def materialize(tree: _Tree) -> _Tree:
    """`tree` itself. XLA would otherwise repeat a row's arithmetic for each of its coordinates."""
    return prevent_fusion(lambda: tree)
