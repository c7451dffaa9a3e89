"""Warn when a run's precision cannot resolve the objective's data or values.

Cheap tests come first. Only if they suggest a fault is the function evaluated again, in float64.
Those evaluations do not count towards the budget.
"""

import contextlib
import warnings
from collections.abc import Iterable

import jax
import numpy as np
from jax.typing import DTypeLike

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.backend.inspection.reading import numbers_read_by
from jaxopt_meta.checks import is_traced
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.numerics.precision import spacing, warn_too_coarse
from jaxopt_meta.solving.result import Result

# How many floats should lie between a typical value and the best value. With this many, rounding
# makes a quadratic function flat over a hundredth of its width.
_FEWEST_VALUES = 1e4
# How many floats should lie between the least and the greatest number in a column of data.
_FEWEST_VALUES_IN_DATA = 100
# The usable scores that the first population must have for its median to mean something.
_FEWEST_SAMPLES = 3
# The number of random points that are evaluated in float64.
_PROBES = 8
# This check runs at every call, so it does not search through large collections of objects.
_MOST_READ_OBJECTS = 2000
# Above this value, a change of x by the share `_NEARBY` may make no difference in float32.
_LARGE_VALUE = 2**16
_NEARBY = 0.05
# A smaller relative difference may come from the rounding of float64 itself.
_FLOAT64_NOISE = 1e-13


def check_data(problem: Problem, dtype: np.dtype) -> None:
    """Warn if `args` holds numbers that 32 bits cannot tell apart, such as time stamps."""
    if dtype != np.float32 or problem._built_in or is_traced(problem._args):
        return
    lost_range = _lost_range(jax.tree.leaves(problem._args))
    if lost_range:
        warn_too_coarse(dtype, f"the numbers in args, {lost_range}", "shift or rescale them")


def check_values(problem: Problem, result: Result, first_scores: AnyArray, traced: bool) -> None:
    """Warn if the objective's values differ too little for their size, underflow or overflow.

    Args:
        problem: The problem that was solved.
        result: The result of one run or of several.
        first_scores: The scores of the first population, [population] or [runs, population].
        traced: Whether JAX traces the objective. Only then can it be evaluated in float64.
    """
    best = result.best()
    cost = problem._cost_of(float(best.fun))
    population = np.shape(first_scores)[-1]
    is_infeasible = 0 < best.violation < np.inf
    if np.min(result.evaluations) < population or is_infeasible:
        return
    scores = np.ravel(first_scores)
    dtype = scores.dtype
    can_use_float64 = traced and dtype == np.float32
    if _are_values_lost(problem, best, cost, scores, can_use_float64):
        what = f"the objective's values around {best.fun}, so x may be far from the optimum"
        warn_too_coarse(dtype, what, "take out the constant part, or rescale them")
    elif can_use_float64:
        lost_range = _lost_range_in_objective(problem, best, cost)
        if lost_range:
            what = f"the numbers that the objective reads, {lost_range}"
            warn_too_coarse(dtype, what, "shift or rescale them")


def _are_values_lost(
    problem: Problem, best: Result, cost: float, scores: np.ndarray, can_use_float64: bool
) -> bool:
    """The usual sign is a first population whose `scores` are hardly worse than the best `cost`."""
    if not np.isfinite(cost):
        return can_use_float64 and np.isfinite(_in_float64(problem, best)[0])
    dtype = scores.dtype
    is_usable = abs(scores) < worst_score(dtype) / 4
    costs = scores[is_usable].astype(float)
    if len(costs) >= _FEWEST_SAMPLES and _are_too_close(dtype, cost, costs):
        if np.median(costs) > cost or spacing(cost, dtype) > 1:
            return True
        # The costs do not differ at all, so the function may really be flat.
        return can_use_float64 and _has_hidden_slope(problem, best)
    return can_use_float64 and abs(cost) > _LARGE_VALUE and _is_flat_nearby(problem, best)


def _lost_range(values: Iterable[object]) -> str | None:
    """Describe the first column of 64-bit numbers that 32 bits cannot tell apart, if any."""
    for value in values:
        if not isinstance(value, np.ndarray | float) or np.size(value) == 0:
            continue
        data = np.atleast_1d(value)
        if data.dtype not in (np.float64, np.int64):
            continue
        low = data.min(axis=0).astype(float)
        high = data.max(axis=0).astype(float)
        is_lost = _are_columns_lost(low, high, data.dtype)
        if is_lost.any():
            column = np.unravel_index(np.argmax(is_lost), np.shape(is_lost))
            return f"from {low[column]} to {high[column]}"
    return None


def _are_columns_lost(low: np.ndarray, high: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """For each column of data from `low` to `high`, whether 32 bits are too few for it."""
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.maximum(abs(low), abs(high))
        if dtype == np.int64:
            becomes_int32 = jax.dtypes.canonicalize_dtype(np.int64) != np.int64
            return (size >= 2**31) & becomes_int32
        width = high - low
        has_few_values = width < _FEWEST_VALUES_IN_DATA * spacing(size, np.float32)
        varies = width > 1e-12 * size
    all_underflow = 0 < size.max() < np.finfo(np.float32).tiny
    return (has_few_values & varies & (size > 1)) | all_underflow


def _lost_range_in_objective(problem: Problem, best: Result, cost: float) -> str | None:
    """The same for the data that the objective reads from its closure and its globals."""
    if problem._built_in or problem.stochastic:
        return None
    numbers = numbers_read_by(problem._functions[0], _MOST_READ_OBJECTS)
    lost_range = _lost_range(numbers)
    if lost_range is None:
        return None
    # The function may shift its data in NumPy, before JAX rounds it. Then nothing is lost.
    difference = abs(_in_float64(problem, best)[0] - cost)
    if difference > 1e-3 * max(abs(cost), 1):
        return lost_range
    return None


def _are_too_close(dtype: DTypeLike, best: float, costs: np.ndarray) -> bool:
    """Whether too few floats of `dtype` lie between `best` and the median of `costs`."""
    gap = np.median(costs) - best
    return bool(gap < _FEWEST_VALUES * spacing(best, dtype))


def _has_hidden_slope(problem: Problem, best: Result) -> bool:
    """Whether the costs over the box differ in float64, but by too little for float32."""
    costs = _in_float64(problem, best)
    costs = costs[np.isfinite(costs)]
    if len(costs) == 0:
        return False
    least = costs.min()
    varies = np.median(costs) - least > _FLOAT64_NOISE * abs(least)
    return varies and _are_too_close(np.float32, least, costs)


def _is_flat_nearby(problem: Problem, best: Result) -> bool:
    """Whether the costs near the best point differ in float64, but not in float32."""
    costs = _in_float64(problem, best, nearby=True)
    noise = _FLOAT64_NOISE * abs(costs[0])
    return bool(noise < np.ptp(costs) < spacing(costs[0], np.float32))


def _in_float64(problem: Problem, best: Result, nearby: bool = False) -> np.ndarray:
    """The costs, [1 + _PROBES], of the best point and of random points in the box or `nearby`."""
    space = problem._space
    x = space.layout.flatten("x", best.x)
    uniform = np.random.default_rng(0).random((_PROBES, len(x)))
    if nearby or not space.bounded:
        radius = _NEARBY * np.maximum(abs(x), 1) if nearby else 1
        offsets = radius * (2 * uniform - 1)
        points = np.clip(x + offsets, space.lower, space.upper)
    else:
        points = space.lower + (space.upper - space.lower) * uniform
    # A function that is written only for float32 may fail here. Then all the costs are NaN.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        with jax.enable_x64():
            allowed = space.snap(space.searched(points))
            points = np.vstack([x, allowed])
        evaluate = problem._on_host()
        costs = evaluate(points, jax.random.key(0))[0]
        return np.asarray(costs)
    return np.full(1 + _PROBES, np.nan)
