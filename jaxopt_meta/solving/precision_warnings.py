"""Warning when a run's precision cannot resolve the objective's data or values.

Cheap signs come first. Only a suspect function is tried again in float64, outside the budget.
"""

import contextlib
import warnings
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from jaxopt_meta.backend.reading import numbers_read_by
from jaxopt_meta.checks import is_traced
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.scores import worst_score
from jaxopt_meta.numerics.precision import spacing, warn_too_coarse
from jaxopt_meta.solving.result import Result

# With fewer steps between a typical value and the best, a bowl's floor is a hundredth of its width.
_FEWEST_VALUES = 1e4
_FEWEST_VALUES_IN_DATA = 100
_FEWEST_SAMPLES, _PROBES = 3, 8
# This check runs at every call, so it does not search through large collections of objects.
_MOST_READ_OBJECTS = 2000
# Above this value, a twentieth of x may make no difference in float32, however wide the box is.
_LARGE_VALUE, _NEARBY = 2**16, 0.05


def check_data(problem: Problem, dtype: np.dtype) -> None:
    """Warn of `args` that 32 bits would spoil, such as time stamps."""
    if dtype != np.float32 or problem._built_in or is_traced(problem._args):
        return
    if spoilt := _spoilt_range(jax.tree.leaves(problem._args)):
        warn_too_coarse(dtype, f"the numbers in args, {spoilt}", "shift or rescale them")


def check_values(problem: Problem, result: Result, first_scores: Any, traced: bool) -> None:
    """Warn if the values differ too little for their size, underflow or overflow.

    The sign is a first population that is hardly worse than the result. Where that has no spread
    at all, the function may be flat in truth: only a `traced` one can be tried in float64.
    """
    best, scores = result.best(), np.ravel(first_scores)
    dtype, cost = scores.dtype, problem._cost_of(float(best.fun))
    if np.min(result.evaluations) < np.shape(first_scores)[-1] or 0 < best.violation < np.inf:
        return
    scores = scores[abs(scores) < worst_score(dtype) / 4].astype(float)
    can_try = traced and dtype == np.float32
    if not np.isfinite(cost):
        is_blurred = can_try and np.isfinite(_in_float64(problem, best)[0])
    elif len(scores) >= _FEWEST_SAMPLES and _blurs(dtype, cost, scores):
        is_certain = np.median(scores) > cost or spacing(cost, dtype) > 1
        is_blurred = is_certain or (can_try and _hides_a_slope(problem, best))
    else:
        is_blurred = can_try and abs(cost) > _LARGE_VALUE and _is_flat_nearby(problem, best)
    if is_blurred:
        what = f"the objective's values around {best.fun}, so x may be far from the optimum"
        warn_too_coarse(dtype, what, "take out the constant part, or rescale them")
    elif can_try and (spoilt := _spoilt_reading(problem, best, cost)):
        what = f"the numbers that the objective reads, {spoilt}"
        warn_too_coarse(dtype, what, "shift or rescale them")


def _spoilt_range(values: Iterable[Any]) -> str | None:
    """In words, the first column of 64-bit numbers that 32 bits cannot tell apart."""
    for value in values:
        if not isinstance(value, np.ndarray | float) or np.size(value) == 0:
            continue
        data = np.atleast_1d(value)
        if data.dtype not in (np.float64, np.int64):
            continue
        low, high = data.min(axis=0).astype(float), data.max(axis=0).astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            size, width = np.maximum(abs(low), abs(high)), high - low
            few = width < _FEWEST_VALUES_IN_DATA * spacing(size, np.float32)
            lost = few & (width > 1e-12 * size) & (size > 1)
        if data.dtype == np.int64:
            lost = (size >= 2**31) & (jax.dtypes.canonicalize_dtype(np.int64) != np.int64)
        else:
            lost |= 0 < size.max() < np.finfo(np.float32).tiny
        if lost.any():
            at = np.unravel_index(np.argmax(lost), np.shape(lost))
            return f"from {low[at]} to {high[at]}"
    return None


def _spoilt_reading(problem: Problem, best: Result, cost: float) -> str | None:
    """The function may shift such data in NumPy, before JAX narrows it: its value tells."""
    if problem._built_in or problem.stochastic:
        return None
    spoilt = _spoilt_range(numbers_read_by(problem._functions[0], _MOST_READ_OBJECTS))
    if spoilt and abs(_in_float64(problem, best)[0] - cost) > 1e-3 * max(abs(cost), 1):
        return spoilt
    return None


def _blurs(dtype: Any, best: float, costs: np.ndarray) -> bool:
    return bool(np.median(costs) - best < _FEWEST_VALUES * spacing(best, dtype))


def _hides_a_slope(problem: Problem, best: Result) -> bool:
    costs = _in_float64(problem, best)
    costs = costs[np.isfinite(costs)]
    if len(costs) == 0:
        return False
    least = costs.min()
    return np.median(costs) - least > 1e-13 * abs(least) and _blurs(np.float32, least, costs)


def _is_flat_nearby(problem: Problem, best: Result) -> bool:
    costs = _in_float64(problem, best, nearby=True)
    return bool(1e-13 * abs(costs[0]) < np.ptp(costs) < spacing(costs[0], np.float32))


def _in_float64(problem: Problem, best: Result, nearby: bool = False) -> np.ndarray:
    """The costs of the best point and of a few others, in the box or `nearby`."""
    space = problem._space
    x = space.layout.flatten("x", best.x)
    shares = np.random.default_rng(0).random((_PROBES, len(x)))
    if nearby or not space.bounded:
        reach = _NEARBY * np.maximum(abs(x), 1) if nearby else 1
        points = np.clip(x + reach * (2 * shares - 1), space.lower, space.upper)
    else:
        points = space.lower + (space.upper - space.lower) * shares
    # A function that is written for float32 alone may fail, and then tells nothing.
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        with jax.enable_x64():
            points = np.vstack([x, space.snap(space.searched(points))])
        return np.asarray(problem._on_host()(points, jax.random.key(0))[0])
    return np.full(1 + _PROBES, np.nan)
