"""Small groups of members that are updated together. Each group is one column of a table."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.backend.lanes.mapping import map_lanes

_Result = TypeVar("_Result")


def in_each_group(function: Callable[..., _Result], *tables: Array) -> _Result:
    """Apply `function` to each group, as `jax.vmap` over the last axis would.

    Args:
        function: Takes one column of each table. Its results get the groups as their last axis.
        tables: Each is [members, groups].
    """
    is_batched = (True,) * len(tables)
    return map_lanes(function, is_batched, True, axis=-1)(*tables)


def entries_at(table: Array, positions: Array) -> Array:
    """One entry of each column of `table`, [members, groups], at `positions`, [groups]."""
    is_chosen = jnp.arange(len(table))[:, None] == positions
    return jnp.where(is_chosen, table, 0).sum(axis=0, dtype=table.dtype)
