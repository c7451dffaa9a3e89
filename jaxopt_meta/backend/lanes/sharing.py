"""One count for all lanes, so that a loop or a branch on it is not turned into a `select`."""

import jax
from jax import Array
from jax.extend.core import JaxprEqn

from jaxopt_meta.backend import compat


@jax.jit
def max_over_runs(count: Array) -> Array:
    """`count` itself for a single run; in a batch of runs, the largest count of any run.

    Use it only where a count that is larger than a run's own does not change that run's result.
    """
    return _largest_under_vmap(count)


def is_shared_count(equation: JaxprEqn) -> bool:
    """Whether an equation is a call of `max_over_runs`."""
    return compat.is_jit_call(equation) and equation.params["name"] == "max_over_runs"


@jax.custom_batching.custom_vmap
def _largest_under_vmap(count: Array) -> Array:
    return count


@_largest_under_vmap.def_vmap
def _largest_of_batch(lanes: int, is_batched: list[bool], counts: Array) -> tuple[Array, bool]:
    # The new call handles any outer `vmap`. False says that the result has no axis of lanes.
    return max_over_runs(counts.max(axis=0)), False
