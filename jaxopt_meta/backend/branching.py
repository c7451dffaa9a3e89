"""Branches that control which arrays XLA copies and which operations it fuses."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.forms import is_accelerated

_Tree = TypeVar("_Tree")


def when(condition: bool | Array, update: Callable[[_Tree], _Tree], tree: _Tree) -> _Tree:
    """`update(tree)` if `condition` holds, or else `tree`.

    XLA copies every array that passes through a `lax.cond` unchanged, but it updates a loop's
    carry in place. So this is a loop of at most one pass. That matters most for algorithms with a
    large memory: with `lax.cond`, ARRDE takes about a third longer.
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


def when_cheap(condition: bool | Array, update: Callable[[_Tree], _Tree], tree: _Tree) -> _Tree:
    """Like `when`, but an accelerator always computes the update, and so does not wait."""
    if isinstance(condition, bool) or not is_accelerated():
        return when(condition, update, tree)
    return jax.tree.map(functools.partial(lax.select, condition), update(tree), tree)


def one_of(index: ArrayLike, branches: Sequence[Callable[[], _Tree]]) -> _Tree:
    """`branches[index]()`. An accelerator computes every branch, so all must be cheap."""
    if not is_accelerated():
        return lax.switch(index, branches)
    index = jnp.asarray(index, jnp.int32)
    results = [branch() for branch in branches]
    return jax.tree.map(functools.partial(lax.select_n, index), *results)


def either(condition: ArrayLike, chosen: Callable[[], _Tree], other: Callable[[], _Tree]) -> _Tree:
    """`chosen()` if `condition` holds, or else `other()`. An accelerator computes both."""
    if not is_accelerated():
        return lax.cond(condition, chosen, other)
    return jax.tree.map(functools.partial(lax.select, condition), chosen(), other())


def prevent_fusion(compute: Callable[[], _Tree]) -> _Tree:
    """`compute()`. On a CPU, XLA does not fuse it with the operations around it.

    It runs in a branch that is always taken. A barrier hides this fact from the compiler.
    """
    if is_accelerated():
        return compute()

    def never() -> _Tree:
        shapes = jax.eval_shape(compute)
        return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)

    always = lax.optimization_barrier(jnp.array(True))
    return lax.cond(always, compute, never)


def materialize(tree: _Tree) -> _Tree:
    """`tree` itself, computed once and stored.

    Otherwise XLA may compute a value that belongs to a whole row again for each coordinate.
    """
    return prevent_fusion(lambda: tree)
