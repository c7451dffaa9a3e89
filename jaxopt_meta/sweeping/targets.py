"""The target of a run: a value of the objective, or an error."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from jaxopt_meta.checks import real_number, unknown_name
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.rules import rules_of

# One number for all problems, or one for each by its name.
Thresholds = float | Mapping[str, float] | None


class Target(NamedTuple):
    """One problem's `target` and `target_error`. What was not given is NaN."""

    value: float = math.nan
    error: float = math.nan

    @property
    def is_set(self) -> bool:
        return not (math.isnan(self.value) and math.isnan(self.error))


def targets_by_name(
    target: Thresholds, target_error: Thresholds, names: list[str], without_optimum: set[str]
) -> dict[str, Target]:
    """The checked target of each problem, by its name.

    Args:
        target, target_error: The user's arguments. At most one may be given.
        names: The names of all the problems.
        without_optimum: The names of the problems whose optimum is unknown.
    """
    if target is not None and target_error is not None:
        raise ValueError(
            "give target, a value of the objective, or target_error, a distance from the optimum, "
            "but not both"
        )
    values = _by_name("target", target, names, covered=names, minimum=None)
    with_optimum = [name for name in names if name not in without_optimum]
    errors = _by_name("target_error", target_error, names, covered=with_optimum or names, minimum=0)
    for name in errors:
        if name in without_optimum:
            raise ValueError(
                f"target_error is a distance from the optimum, but that of {name!r} is unknown: "
                "give its Problem an optimum=, or give target, a value of the objective"
            )
    targets = {}
    for name in names:
        targets[name] = Target(value=values.get(name, math.nan), error=errors.get(name, math.nan))
    return targets


def problem_targets(
    target: Thresholds, target_error: Thresholds, problems: list[Problem]
) -> list[Target]:
    """The checked target of each problem of a sweep."""
    if target is None and target_error is None:
        return [_official_target(problem) for problem in problems]
    names = [problem.name for problem in problems]
    without_optimum = {problem.name for problem in problems if problem.optimum is None}
    targets = targets_by_name(target, target_error, names, without_optimum)
    for problem in problems:
        value = targets[problem.name].value
        has_instances = len(rules_of(problem).instances) > 1
        if has_instances and not math.isnan(value):
            raise ValueError(
                f"target is a value of the objective, but each instance of {problem.name!r} has "
                "its own optimum: give target_error, or choose one instance"
            )
        if problem._is_beyond_optimum(value):
            raise beyond_optimum(value, problem.name, problem.optimum)
    return [targets[name] for name in names]


def beyond_optimum(value: float, name: str, optimum: float | None) -> ValueError:
    """The error for a target that is better than the optimum of the problem `name`."""
    return ValueError(
        f"target is a value of the objective, and {value!r} lies beyond the optimum of {name!r}, "
        f"{optimum!r}: for a distance from the optimum, give target_error"
    )


def highest_cost(problem: Problem, target: Target, dtype: np.dtype) -> np.floating:
    """The highest cost of `dtype` that meets `target`, or -inf without a target.

    The value or the error of a cost is rounded exactly as in the results.
    """
    optimal_cost = math.nan
    if problem.optimum is not None:
        optimal_cost = problem._cost_of(problem.optimum)
    sign = problem._cost_scale.sign

    def meets_target(cost: float) -> bool:
        if math.isnan(target.value):
            return cost - optimal_cost <= target.error
        return sign * problem._value_of(cost) <= sign * target.value

    return _highest_float(meets_target, dtype)


def _official_target(problem: Problem) -> Target:
    """The target error that the problem's suite prescribes, if there is one."""
    return Target(error=rules_of(problem).target_error or math.nan)


def _highest_float(passes: Callable[[float], bool], dtype: np.dtype) -> np.floating:
    """The highest float that `passes`, found by bisection.

    The bits of a positive float, read as an integer, are its rank among the positive floats.
    """
    integer_type = np.dtype(f"i{dtype.itemsize}")

    def float_of(rank: int) -> np.floating:
        size = integer_type.type(abs(rank)).view(dtype)
        return -size if rank < 0 else size

    high = int(dtype.type(np.inf).view(integer_type))
    low = -high
    while high - low > 1:
        middle = (low + high) // 2
        if passes(float(float_of(middle))):
            low = middle
        else:
            high = middle
    return float_of(low)


def _by_name(
    argument: str, given: Thresholds, names: list[str], covered: list[str], minimum: float | None
) -> dict[str, float]:
    """Check `given`, and return it as a dict. One number applies to the problems in `covered`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        given = dict.fromkeys(covered, given)
    if not given:
        raise ValueError(f"{argument} is empty: name a problem in it, or leave it out")
    for name in given:
        if name not in names:
            raise unknown_name(f"problem in {argument}", name, names)
    return {name: real_number(argument, number, minimum) for name, number in given.items()}
