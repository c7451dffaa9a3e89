"""Sharing the rows of a batch among several devices."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxopt_meta.aliases import PyTree

AXIS = "devices"


def mesh_of(devices: tuple[jax.Device, ...]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def everywhere(devices: tuple[jax.Device, ...]) -> jax.Device | NamedSharding:
    """The placement of data that every device needs."""
    if len(devices) == 1:
        return devices[0]
    return NamedSharding(mesh_of(devices), PartitionSpec())


def split_rows(
    function: Callable[..., PyTree],
    devices: tuple[jax.Device, ...],
    shared: PyTree,
    *batches: Array | None,
) -> PyTree:
    """`function(shared, *batches)`, with each device working on some of the rows.

    Args:
        function: Its results have a row for each row of the batches.
        shared: Every device gets all of it.
        batches: [rows, ...], for any number of rows. Every device gets all rows of the results.
    """
    mesh = mesh_of(devices)
    rows = len(jax.tree.leaves(batches)[0])
    # The padding repeats the last row, so that the function sees no point that it would not see.
    padded_rows = np.minimum(np.arange(rows + -rows % len(devices)), rows - 1)
    on_all = everywhere(devices)

    def padded(batch: Array) -> Array:
        # Otherwise XLA would also split the algorithm's own arrays, and then gather them each step.
        batch = jax.lax.with_sharding_constraint(batch, on_all)
        return batch if len(padded_rows) == rows else batch[jnp.asarray(padded_rows)]

    def gathered(result: Array) -> Array:
        return jax.lax.with_sharding_constraint(result, on_all)[:rows]

    split = PartitionSpec(AXIS)
    on_each_device = jax.shard_map(
        lambda shared, batches: function(shared, *batches),
        mesh=mesh,
        in_specs=(PartitionSpec(), split),
        out_specs=split,
        check_vma=False,
    )
    return jax.tree.map(gathered, on_each_device(shared, jax.tree.map(padded, batches)))
