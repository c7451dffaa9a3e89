"""The sweeps that the check runs. Their functions also have a version that does not use JAX."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems import catalog, rotated, shifted
from jaxopt_meta.problems.motion import Motion

DTYPES = ("float64", "float32")
# A function without JAX, in float64. It takes points [count, dim], and returns values [count].
Formula = Callable[[np.ndarray], np.ndarray]


class Trial(NamedTuple):
    """One algorithm on some problems. It needs one compiled program for each dtype and device.

    Attributes:
        problems_title: A short description of the problems.
        formulas: For each problem, the formula that its values are compared with.
        short_budget: Enough for a few generations, so that rounding errors have no time to grow.
        long_budget: Enough for real progress, but not enough to solve a problem to the last digit.
            With None, only the values are tested, and the CPU does not run the sweep.
        same_runs: Whether a seed gives the same run on every device.
    """

    algorithm: str
    problems_title: str
    problems: list[Problem]
    formulas: list[Formula]
    runs: int
    short_budget: int
    long_budget: int | None
    dtypes: tuple[str, ...] = DTYPES
    same_runs: bool = True

    @property
    def title(self) -> str:
        return f"{self.algorithm} on {self.problems_title}"


def _variable_numbers(z: np.ndarray) -> np.ndarray:
    dim = z.shape[1]
    return np.arange(1, dim + 1)


def _elliptic(z: np.ndarray) -> np.ndarray:
    weights = np.logspace(0, 6, z.shape[1])
    return z**2 @ weights


def _rastrigin(z: np.ndarray) -> np.ndarray:
    cosines = np.cos(2 * np.pi * z)
    terms = z**2 + 10 - 10 * cosines
    return terms.sum(axis=1)


def _griewank(z: np.ndarray) -> np.ndarray:
    sum_of_squares = np.sum(z**2, axis=1)
    cosines = np.cos(z / np.sqrt(_variable_numbers(z)))
    return 1 + sum_of_squares / 4000 - cosines.prod(axis=1)


def _powell_sum(z: np.ndarray) -> np.ndarray:
    powers = _variable_numbers(z) + 1
    return np.sum(abs(z) ** powers, axis=1)


def _ackley(z: np.ndarray) -> np.ndarray:
    radius = np.sqrt(np.mean(z**2, axis=1))
    cosines = np.cos(2 * np.pi * z)
    radius_term = 20 - 20 * np.exp(-0.2 * radius)
    cosine_term = np.e - np.exp(cosines.mean(axis=1))
    return radius_term + cosine_term


_FORMULAS: dict[str, Formula] = {
    "elliptic": _elliptic,
    "rastrigin": _rastrigin,
    "griewank": _griewank,
    "powell_sum": _powell_sum,
    "ackley": _ackley,
}


def rotated_and_shifted(name: str, dim: int) -> tuple[Problem, Formula]:
    """A rotated and shifted test function, as a problem and as a formula."""
    original = catalog.problem(name, dim=dim)
    problem = shifted(rotated(original), name=name)
    motions = [argument for argument in problem._args if isinstance(argument, Motion)]

    def formula(points: np.ndarray) -> np.ndarray:
        for source, target, matrix in motions:
            offsets = points - target
            if matrix is not None:
                offsets = offsets @ matrix.T
            points = source + offsets
        return _FORMULAS[name](points)

    return problem, formula


def _bowl(x: AnyArray, library: ModuleType = jnp) -> AnyArray:
    """A function as a user would write it, with elementary functions that ours do not use."""
    z = x - 1.5
    terms = library.sin(z) ** 2
    terms += library.arctan(z) ** 2
    terms += library.tanh(z) ** 2
    terms += library.log1p(z**2)
    terms += library.expm1(z / 4) ** 2
    terms += library.abs(z) ** 2.5
    return terms.sum(axis=-1)


def _bowl_formula(points: np.ndarray) -> np.ndarray:
    return np.asarray(_bowl(points, library=np))


def standard_trials() -> list[Trial]:
    """The trials that need no other package. The first one is also timed.

    Together they use random numbers, sorting, indexing, rotations and matrix factorisations.
    """
    problems = []
    formulas = []
    for name in _FORMULAS:
        problem, formula = rotated_and_shifted(name, dim=30)
        problems.append(problem)
        formulas.append(formula)
    pso = Trial(
        algorithm="pso",
        problems_title=f"{len(problems)} rotated functions",
        problems=problems,
        formulas=formulas,
        runs=256,
        short_budget=125,
        long_budget=1500,
    )

    # The other two algorithms are slow to compile, so each is tested in only one dtype.
    cmaes = Trial(
        algorithm="cmaes",
        problems_title="a user's function",
        problems=[Problem(_bowl, (-5, 5), dim=10, name="bowl")],
        formulas=[_bowl_formula],
        runs=256,
        short_budget=55,
        long_budget=600,
        dtypes=("float32",),
    )
    lsrtde = cmaes._replace(
        algorithm="lsrtde",
        runs=128,
        short_budget=500,
        long_budget=3000,
        dtypes=("float64",),
        same_runs=False,
    )
    return [pso, cmaes, lsrtde]


def cec_trial() -> Trial | None:
    """All of CEC 2017, compared with minionpy's C++ code. None if minionpy is not installed."""
    try:
        from minionpy import CEC2017Functions

        problems = catalog.suite("cec2017", dim=10)
    except (ImportError, OSError):
        return None

    def formula(number: int, points: np.ndarray) -> np.ndarray:
        function = CEC2017Functions(number, points.shape[1])
        return np.array(function(points.tolist()))

    numbers = range(1, len(problems) + 1)
    return Trial(
        algorithm="de",
        problems_title="CEC 2017",
        problems=problems,
        formulas=[functools.partial(formula, number) for number in numbers],
        runs=16,
        short_budget=250,
        long_budget=None,
    )
