"""BBOB's 24 noiseless functions, with the instances of COCO."""

import copy
import dataclasses
import functools
from collections.abc import Iterable

from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.functions.bbob import BbobFunction
from jaxopt_meta.problems.rules import Rules, rules_of, set_rules
from jaxopt_meta.problems.suites import bbob_random
from jaxopt_meta.problems.suites.bbob_instances import instance_data, instance_seed

NUMBERS = range(1, 25)
DIMS = (2, 3, 5, 10, 20, 40)
INSTANCES = (*range(1, 6), *range(71, 81))
# The seed of a larger instance would exceed the modulus of COCO's generator.
_LARGEST_INSTANCE = 200_000


def checked_instances(given: object) -> tuple[int, ...]:
    """The instances that a user asked for: one number, several, or None for COCO's default."""
    if given is None:
        return INSTANCES
    # Strings and arrays without axes count as iterable, but each stands for one value.
    is_scalar = isinstance(given, str) or getattr(given, "ndim", None) == 0
    if is_scalar or not isinstance(given, Iterable):
        given = [given]

    instances = []
    for value in given:
        instance = whole_number("instance", value)
        if instance > _LARGEST_INSTANCE:
            raise ValueError(f"instance must be at most {_LARGEST_INSTANCE}, got {value!r}")
        instances.append(instance)
    if not instances:
        raise ValueError("instance is empty: give at least one, such as 1")
    return tuple(instances)


def bbob_problem(number: int, dim: int, instances: tuple[int, ...]) -> Problem:
    """Function `number` on the first of `instances`. The runs of a sweep use them all in turn."""
    name = f"bbob/F{number}"
    dim = whole_number(f"dim of {name}", dim, minimum=2)
    without_data = Problem._from_columns(_function(number, dim), (-5.0, 5.0), dim=dim, name=name)
    problem = _on_instance(number, without_data, instances[0])

    runs = len(instances)
    if runs == 1:
        runs = len(INSTANCES)
    build = functools.partial(_on_instance, number)
    rules = dataclasses.replace(rules_of(problem), runs=runs, instances=instances, build=build)
    set_rules(problem, rules)
    return problem


def _on_instance(number: int, problem: Problem, instance: int) -> Problem:
    """A copy of `problem`, which is function `number`, with the data of `instance`."""
    seed = instance_seed(number, instance)
    data = instance_data(number, problem.dim, seed)
    optimum = bbob_random.optimum(seed)

    copied = copy.copy(problem)
    copied._args = (data,)
    copied.minimizer = data.minimizer.copy()
    copied.optimum = optimum
    copied._bias = optimum
    set_rules(copied, Rules(target_error=1e-8, instances=(instance,)))
    return copied


def _function(number: int, dim: int) -> BbobFunction:
    functions = {
        1: BbobFunction("sphere"),
        2: BbobFunction("ellipsoid", oscillates=True),
        3: BbobFunction("stretched_rastrigin", oscillates=True, skew=0.2),
        4: BbobFunction("bueche", oscillates=True, penalty=100),
        5: BbobFunction("slope"),
        6: BbobFunction("sector"),
        7: BbobFunction("steps", penalty=1),
        8: BbobFunction("rosenbrock"),
        9: BbobFunction("rosenbrock"),
        10: BbobFunction("ellipsoid", oscillates=True),
        11: BbobFunction("discus", oscillates=True),
        12: BbobFunction("cigar", skew=0.5),
        13: BbobFunction("ridge"),
        14: BbobFunction("powers"),
        15: BbobFunction("rastrigin", oscillates=True, skew=0.2),
        16: BbobFunction("weierstrass", oscillates=True, penalty=10 / dim),
        17: BbobFunction("schaffer", skew=0.5, penalty=10),
        18: BbobFunction("schaffer", skew=0.5, penalty=10),
        19: BbobFunction("griewank_rosenbrock"),
        20: BbobFunction("schwefel"),
        21: BbobFunction("many_peaks", penalty=1),
        22: BbobFunction("few_peaks", penalty=1),
        23: BbobFunction("katsuura", penalty=1),
        24: BbobFunction("lunacek", penalty=1e4),
    }
    return functions[number]
