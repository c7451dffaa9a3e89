"""A number that all lanes agree on, so that a loop or a branch on it stays a real one."""

import jax
from jax import Array
from jax.extend.core import JaxprEqn

from jaxopt_meta.backend import compat


@jax.jit
def max_over_runs(count: Array) -> Array:
    """`count`, or in a batch of runs the largest of them all.

    A run must get the same result from any number above its own.
    """
    return _largest_under_vmap(count)


def is_shared_count(equation: JaxprEqn) -> bool:
    """Whether an equation is a call of `max_over_runs`."""
    return compat.is_jit_call(equation) and equation.params["name"] == "max_over_runs"


@jax.custom_batching.custom_vmap
def _largest_under_vmap(count: Array) -> Array:
    return count


_largest_under_vmap.def_vmap(lambda _, __, counts: (max_over_runs(counts.max(axis=0)), False))
