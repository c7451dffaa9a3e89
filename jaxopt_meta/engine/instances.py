"""Problems with several instances. Each run uses the data of one instance, in rotation."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.engine.runs import BatchResults
from jaxopt_meta.numerics.indexing import rows

# The instances are padded to a multiple of this, so that another number of them compiles nothing.
_PADDED_COUNT = 15


class _InstanceData(NamedTuple):
    """The leaves of `data` have a row for each instance. Run r uses row r % `instances`."""

    data: PyTree
    instances: np.uint32


class _LaneData(NamedTuple):
    """The leaves of `data` have a row for each lane. The points must come lane after lane."""

    data: PyTree


def stacked_instances(instances: list[PyTree]) -> PyTree:
    """An objective's last argument, from that of each instance. `for_lanes` picks from it."""
    padding = instances[:1] * (-len(instances) % _PADDED_COUNT)
    data = jax.tree.map(lambda *leaves: np.stack(leaves), *instances, *padding)
    return _InstanceData(data, np.uint32(len(instances)))


def for_lanes(
    objectives: tuple[Objective, ...], which: ArrayLike | None, runs: Array
) -> tuple[Objective, ...]:
    """Give each objective the data of its lanes' instances.

    Args:
        objectives, which: As in `evaluate_lanes`.
        runs: The run index of each lane, [lanes].
    """
    runs_of_each = [runs] * len(objectives)
    if which is None:
        runs_of_each = jnp.split(runs, len(objectives))
    return tuple(map(_with_lane_data, objectives, runs_of_each))


def has_lane_data(objective: Objective) -> bool:
    return any(isinstance(argument, _LaneData) for argument in objective.args)


def unwrapped(objective: Objective) -> Objective:
    """The objective with the arguments that its function takes."""
    args = tuple(each.data if isinstance(each, _LaneData) else each for each in objective.args)
    return dataclasses.replace(objective, args=args)


def lane_by_lane(
    evaluate: Callable[[Objective, Array], BatchResults], objective: Objective, points: Array
) -> BatchResults:
    """Map `evaluate` over [lanes, batch, dim] points, each lane with its own data."""
    *shared, lane_data = objective.args

    def of_one_lane(data: PyTree, points: Array) -> BatchResults:
        return evaluate(dataclasses.replace(objective, args=(*shared, data)), points)

    return jax.vmap(of_one_lane)(lane_data.data, points)


def _with_lane_data(objective: Objective, runs: Array) -> Objective:
    match objective.args:
        case (*shared, _InstanceData(data, instances)):
            data = jax.tree.map(lambda leaf: rows(jnp.asarray(leaf), runs % instances), data)
            return dataclasses.replace(objective, args=(*shared, _LaneData(data)))
    return objective
