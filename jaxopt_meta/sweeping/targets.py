"""What a run is to reach: a value of the objective, or an error."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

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
    """The checked target of each of the problems in `names`."""
    if target is not None and target_error is not None:
        raise ValueError(
            "give target, a value of the objective, or target_error, a distance from the optimum, "
            "but not both"
        )
    values = _by_name("target", target, names, names, None)
    with_optimum = [name for name in names if name not in without_optimum]
    errors = _by_name("target_error", target_error, names, with_optimum or names, 0)
    for name in errors:
        if name in without_optimum:
            raise ValueError(
                f"target_error is a distance from the optimum, but that of {name!r} is unknown: "
                "give its Problem an optimum=, or give target, a value of the objective"
            )
    return {name: Target(values.get(name, math.nan), errors.get(name, math.nan)) for name in names}


def problem_targets(
    target: Thresholds, target_error: Thresholds, problems: list[Problem]
) -> list[Target]:
    """The checked target of each problem of a sweep."""
    if target is None and target_error is None:
        return [Target(error=rules_of(each).target_error or math.nan) for each in problems]
    names = [problem.name for problem in problems]
    without_optimum = {problem.name for problem in problems if problem.optimum is None}
    targets = targets_by_name(target, target_error, names, without_optimum)
    for problem in problems:
        value = targets[problem.name].value
        if len(rules_of(problem).instances) > 1 and not math.isnan(value):
            raise ValueError(
                f"target is a value of the objective, but each instance of {problem.name!r} has "
                "its own optimum: give target_error, or choose one instance"
            )
        if problem._is_beyond_optimum(value):
            raise beyond_optimum(value, problem.name, problem.optimum)
    return [targets[name] for name in names]


def beyond_optimum(value: float, name: str, optimum: Any) -> ValueError:
    return ValueError(
        f"target is a value of the objective, and {value!r} lies beyond the optimum of {name!r}, "
        f"{optimum!r}: for a distance from the optimum, give target_error"
    )


def highest_cost(problem: Problem, target: Target, dtype: np.dtype) -> Any:
    """The highest cost whose value or error, rounded as in the results, meets `target`.

    It is -inf without a target.
    """
    if math.isnan(target.value):
        optimum = math.nan if problem.optimum is None else problem._cost_of(problem.optimum)
        return _highest(lambda cost: cost - optimum <= target.error, dtype)
    sign = problem._cost_scale.sign
    return _highest(lambda cost: sign * problem._value_of(cost) <= sign * target.value, dtype)


def _highest(passes: Callable[[float], bool], dtype: np.dtype) -> Any:
    """Bisect the floats, whose sizes are in the order of their bits."""
    bits = np.dtype(f"i{dtype.itemsize}")

    def number(place: int) -> Any:
        size = bits.type(abs(place)).view(dtype)
        return -size if place < 0 else size

    high = int(dtype.type(np.inf).view(bits))
    low = -high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if passes(float(number(middle))) else (low, middle)
    return number(low)


def _by_name(
    argument: str, given: Thresholds, names: list[str], covered: list[str], minimum: float | None
) -> dict[str, float]:
    """`given` as a dict. One number stands for the problems in `covered`."""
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
