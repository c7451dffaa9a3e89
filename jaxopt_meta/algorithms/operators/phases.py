"""Choosing between the phases of a step, and skipping work that no run needs.

A CPU computes only the chosen phase. An accelerator computes every phase and keeps one result,
because a branch would make it wait for the host.
"""

from collections.abc import Callable
from typing import TypeVar

from jax import Array

from jaxopt_meta.backend.branching import either, one_of, when
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core.state import Search

__all__ = ["either", "one_of", "update_if_any_run"]

_Tree = TypeVar("_Tree")


def update_if_any_run(
    needed: Array, update: Callable[[_Tree], _Tree], tree: _Tree, search: Search
) -> _Tree:
    """Return `update(tree)`. A CPU skips the update if no run of the batch needs it.

    The update may also be applied to a run that does not need it. It must do no harm there.

    Args:
        needed: Whether this run needs the update, a boolean scalar.
        update: Returns a pytree with the same structure and shapes as its argument.
        tree: The arrays to update.
        search: The current step.
    """
    if search._accelerated:
        return update(tree)
    return when(max_over_runs(needed), update, tree)
