"""Evaluating the batches of all the runs of a chunk at once.

The points come as [lanes, batch, dim] if the lanes are on axis 0, and as [batch, dim, lanes] if
they are on axis -1. An objective takes them as columns, [dim, lanes * batch]. The results go back
as [lanes, batch] or [batch, lanes].
"""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.backend.branching import prevent_fusion
from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.backend.merging import merged
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.engine.instances import has_lane_data, lane_by_lane, unwrapped
from jaxopt_meta.engine.runs import BatchResults
from jaxopt_meta.numerics.indexing import rows


def evaluate_lanes(
    objectives: tuple[Objective, ...],
    which: ArrayLike | None,
    points: Array,
    key_words: Array | None,
    axis: int,
) -> BatchResults:
    """Return the costs, and the violations if any objective has constraints.

    Args:
        objectives: For a wide chunk, one for each equal slice of the lanes.
        which: The index of the objective that all lanes are on. None for a wide chunk.
        points: The batches of all lanes.
        key_words: For stochastic objectives, shaped like `points` with 2 in place of dim.
        axis: The axis of the lanes, 0 or -1.
    """
    constrained = any(objective.constrained for objective in objectives)
    layout = _Layout(axis, lane_after_lane=axis == 0 or any(map(has_lane_data, objectives)))
    branches = [functools.partial(_evaluate, objective, constrained) for objective in objectives]
    if which is not None:
        return layout.apply(functools.partial(lax.switch, which, branches), points, key_words)

    built_in = [index for index, objective in enumerate(objectives) if objective.columns]
    merges = is_accelerated() and axis == 0 and len(built_in) > 1
    results = _evaluate_merged(objectives, built_in, points, constrained) if merges else {}
    width = points.shape[axis] // len(objectives)
    for index, branch in enumerate(branches):
        if index not in results:
            own_lanes = functools.partial(
                lax.slice_in_dim,
                start_index=index * width,
                limit_index=(index + 1) * width,
                axis=axis,
            )
            results[index] = layout.apply(branch, *jax.tree.map(own_lanes, (points, key_words)))
    in_order = [results[index] for index in range(len(objectives))]
    joined = jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=axis), *in_order)
    # With so many operands behind the results, XLA would not fuse the code that reads them.
    return lax.optimization_barrier(joined) if merges else joined


@dataclasses.dataclass(frozen=True)
class _Layout:
    """How the lanes' batches become columns, and how the results go back.

    Attributes:
        axis: The axis of the lanes.
        lane_after_lane: Whether the columns hold one lane's whole batch, and then the next lane's.
            Otherwise they hold row 0 of every lane, then row 1, and so on.
    """

    axis: int
    lane_after_lane: bool

    def apply(
        self, function: Callable[..., BatchResults], points: Array, key_words: Array | None
    ) -> BatchResults:
        """Call `function` on the columns of the points and of the key words."""
        lanes = points.shape[self.axis]
        results = function(*jax.tree.map(self._as_columns, (points, key_words)))
        return jax.tree.map(lambda result: self._as_lanes(result, lanes), results)

    def _as_columns(self, array: Array) -> Array:
        if self.axis == 0:
            return jnp.moveaxis(array, 2, 0).reshape(array.shape[2], -1)
        batch, dim, lanes = array.shape
        if self.lane_after_lane:
            return prevent_fusion(lambda: array.reshape(batch, -1).T.reshape(dim, -1))
        # XLA would fuse a transposition with the reshape after it, and then move single numbers.
        # A gather moves whole rows of lanes.
        flat = array.reshape(-1, lanes)
        transposed_order = np.arange(batch * dim, dtype=np.int32).reshape(batch, dim).T.ravel()
        return prevent_fusion(lambda: rows(flat, transposed_order)).reshape(dim, -1)

    def _as_lanes(self, result: Array, lanes: int) -> Array:
        if self.lane_after_lane:
            return jnp.moveaxis(result.reshape(lanes, -1), 0, self.axis)
        return result.reshape(-1, lanes)


def _evaluate(
    objective: Objective, constrained: bool, columns: Array, key_words: Array | None
) -> BatchResults:
    """Evaluate [dim, count] points. If `constrained`, every objective returns violations."""
    keys = None
    if key_words is not None:
        keys = jax.random.wrap_key_data(key_words.T, impl="threefry2x32")
    costs, violations = unwrapped(objective).evaluate(columns.T, keys)
    if constrained and violations is None:
        violations = jnp.zeros_like(costs)
    return costs, violations


def _evaluate_merged(
    objectives: tuple[Objective, ...], indices: list[int], points: Array, constrained: bool
) -> dict[int, BatchResults]:
    """Evaluate the objectives at `indices` together, so that they share kernel launches.

    `points` is [lanes, batch, dim]. The results are [lanes of one objective, batch], by index.
    """
    lanes, batch, dim = points.shape
    width = lanes // len(objectives)
    by_objective = points.reshape(len(objectives), width, batch, dim)
    # One transposition serves all objectives. The barrier stops XLA from moving it into each.
    columns = by_objective.reshape(len(objectives), -1, dim).swapaxes(1, 2)
    columns = lax.optimization_barrier(columns)

    def of_one_lane(objective: Objective, points: Array) -> BatchResults:
        return _evaluate(objective, constrained, points.T, None)

    def of_objective(index: int) -> BatchResults:
        objective = objectives[index]
        if has_lane_data(objective):
            # Going back and forth between columns and lanes would cost kernel launches.
            return lane_by_lane(of_one_lane, objective, by_objective[index])
        return _evaluate(objective, constrained, columns[index], None)

    results = merged(lambda: {index: of_objective(index) for index in indices})
    return jax.tree.map(lambda result: result.reshape(width, batch), results)
