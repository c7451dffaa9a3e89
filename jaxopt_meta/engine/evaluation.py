"""Evaluating the batches of all the runs of a chunk at once."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.backend.branching import prevent_fusion
from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.backend.merging import merged
from jaxopt_meta.core.objective import Objective
from jaxopt_meta.engine.instances import has_lane_data, lane_by_lane, unwrapped
from jaxopt_meta.numerics.indexing import rows


def evaluate_lanes(
    objectives: tuple[Objective, ...],
    which: Any,
    points: Array,
    key_words: Array | None,
    axis: int,
) -> tuple[Array, Array | None]:
    """The costs and violations of points [lanes, batch, dim] or [batch, dim, lanes]."""
    constrained = any(objective.constrained for objective in objectives)
    lane_after_lane = axis == 0 or any(map(has_lane_data, objectives))

    def as_columns(array: Array) -> Array:
        if axis == 0:
            return jnp.moveaxis(array, 2, 0).reshape(array.shape[2], -1)
        batch, dim, lanes = array.shape
        if lane_after_lane:
            return prevent_fusion(lambda: array.reshape(batch, -1).T.reshape(dim, -1))
        # XLA would fuse a transposition with the reshape after it, and move single numbers. A
        # gather moves whole rows of lanes.
        flat, order = array.reshape(-1, lanes), np.arange(batch * dim, dtype=np.int32)
        order = order.reshape(batch, dim).T.ravel()
        return prevent_fusion(lambda: rows(flat, order)).reshape(dim, -1)

    def evaluate(objective: Objective, columns: Array, words: Array | None) -> Any:
        keys = None if words is None else jax.random.wrap_key_data(words.T, impl="threefry2x32")
        costs, violations = unwrapped(objective).evaluate(columns.T, keys)
        return costs, jnp.zeros_like(costs) if constrained and violations is None else violations

    def on_part(function: Callable[..., Any], part: Any) -> Any:
        lanes, results = part[0].shape[axis], function(*jax.tree.map(as_columns, part))
        if not lane_after_lane:
            return jax.tree.map(lambda result: result.reshape(-1, lanes), results)
        return jax.tree.map(lambda each: jnp.moveaxis(each.reshape(lanes, -1), 0, axis), results)

    branches = [functools.partial(evaluate, objective) for objective in objectives]
    if which is not None:
        return on_part(functools.partial(lax.switch, which, branches), (points, key_words))
    width = points.shape[axis] // len(objectives)

    def part(index: int) -> Any:
        return jax.tree.map(
            lambda array: lax.slice_in_dim(array, index * width, (index + 1) * width, axis=axis),
            (points, key_words),
        )

    def all_together(indices: list[int]) -> dict[int, Any]:
        # One transposition serves all, if XLA is kept from moving it into each function.
        own = points.reshape(len(objectives), width, *points.shape[1:])
        columns = lax.optimization_barrier(own.reshape(len(own), -1, own.shape[3]).swapaxes(1, 2))

        def results(index: int) -> Any:
            if not has_lane_data(objectives[index]):
                return branches[index](columns[index], None)
            # Going back and forth between columns and lanes would cost launches.
            return lane_by_lane(
                lambda one, x: evaluate(one, x.T, None), objectives[index], own[index]
            )

        found = merged(lambda: {index: results(index) for index in indices})
        return jax.tree.map(lambda result: result.reshape(width, -1), found)

    built_in = [index for index, objective in enumerate(objectives) if objective.columns]
    merges = is_accelerated() and axis == 0 and len(built_in) > 1
    parts = all_together(built_in) if merges else {}
    in_order = [
        parts[index] if index in parts else on_part(branch, part(index))
        for index, branch in enumerate(branches)
    ]
    joined = jax.tree.map(lambda *results: jnp.concatenate(results, axis=axis), *in_order)
    # With so many operands behind them, XLA would leave the results' readers unfused.
    return lax.optimization_barrier(joined) if merges else joined
