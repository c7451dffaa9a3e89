"""What a suite's organisers prescribe for a sweep of its problems."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.engine.checkpoints import checkpoints
from jaxopt_meta.engine.instances import stacked_instances
from jaxopt_meta.numerics.precision import cast_floats

USUAL_RUNS = 50


@dataclasses.dataclass(frozen=True)
class Rules:
    """None leaves a setting at the default of `sweep`.

    Attributes:
        target_error: The error whose first evaluation the organisers ask for.
        checkpoints: Gives further checkpoints, from the budget and the dimension.
        instances: The instances that the runs use, in rotation.
        build: Gives a problem's copy on an instance.
    """

    budget: int | None = None
    runs: int | None = None
    target_error: float | None = None
    checkpoints: Callable[[int, int], list[int]] | None = None
    instances: tuple[int, ...] = ()
    build: Callable[[Problem, int], Problem] | None = None


def set_rules(problem: Problem, rules: Rules) -> None:
    vars(problem)["_rules"] = rules


def rules_of(problem: Problem) -> Rules:
    return vars(problem).get("_rules", Rules())


def usual_runs(problems: list[Problem]) -> int:
    """The most that any of the problems asks for."""
    return max(rules_of(problem).runs or USUAL_RUNS for problem in problems)


def checkpoints_of(problem: Problem, budget: int) -> np.ndarray:
    """The usual checkpoints and the problem's own, rising. Small budgets repeat some."""
    own = rules_of(problem).checkpoints
    if own is None:
        return checkpoints(budget)
    return np.sort(np.concatenate([checkpoints(budget), own(budget, problem.dim)]))


def problem_of_run(problem: Problem, run: int) -> Problem:
    """The instance that a sweep's run is on; for most problems, the problem itself."""
    rules = rules_of(problem)
    if rules.build is None or len(rules.instances) < 2:
        return problem
    return rules.build(problem, rules.instances[run % len(rules.instances)])


def biases_of_runs(problem: Problem, runs: int) -> np.ndarray:
    """For each run, the value at which the search sees a cost of 0."""
    distinct = min(runs, len(rules_of(problem).instances) or 1)
    biases = [float(problem_of_run(problem, run)._bias) for run in range(distinct)]
    return np.resize(biases, runs)


def objective_of_runs(problem: Problem, runs: int, dtype: np.dtype) -> Objective:
    """The objective of a sweep's runs, with the data of all their instances."""
    objective, count = problem._objective(dtype), len(rules_of(problem).instances)
    if count < 2:
        return objective
    data = [problem_of_run(problem, run)._args[0] for run in range(min(count, runs))]
    return dataclasses.replace(objective, args=(cast_floats(stacked_instances(data), dtype),))
