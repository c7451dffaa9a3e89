"""Test whether an algorithm is biased towards the origin, where classic test functions are best."""

import math
import os
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy import stats

from jaxopt_meta.analysis.statistics.ties import default_success_error
from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.transforms import shifted
from jaxopt_meta.results.run_table import PROBLEM, SOLVED, scored
from jaxopt_meta.sweeping.progress import ProgressCallback
from jaxopt_meta.sweeping.request import listed_problems
from jaxopt_meta.sweeping.sweep import sweep

# Each has its optimum at or near the origin, which is also the centre of its bounds.
CLASSIC_FUNCTIONS = (
    "sphere",
    "schwefel_1_2",
    "schwefel_2_21",
    "rosenbrock",
    "rastrigin",
    "ackley",
    "griewank",
)
_BIASED_LOSS = 10
_CONFIDENCE = 0.95
EXPLANATION = (
    "loss is the geometric mean error with the optimum moved, divided by the geometric mean error "
    "with the optimum in place. Errors below 1e-8 count as 1e-8. An algorithm is biased if the "
    f"{_CONFIDENCE:.0%} confidence interval of its loss lies above {_BIASED_LOSS}, and clear if "
    f"the interval lies below {_BIASED_LOSS}. Otherwise the verdict is inconclusive."
)

_AlgorithmEntry = str | Algorithm | Mapping[str, str | Algorithm]


def audit(
    algorithms: _AlgorithmEntry | Iterable[_AlgorithmEntry],
    problems: str | Problem | Iterable[str | Problem] | None = None,
    *,
    dim: int | None = None,
    runs: int = 16,
    budget: int | None = 30_000,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: bool | ProgressCallback | None = None,
) -> pd.DataFrame:
    """Measure how much worse algorithms become when each optimum is moved to a random point.

    Every algorithm runs on the original functions and on the moved functions. Errors below 1e-8
    count as 1e-8. If an optimum is tiny, that floor is 1e-4 times the optimum instead.

    Args:
        algorithms: Names, your own algorithm objects, or a dict from label to either.
        problems: Problems, or the names of problems or suites. Each must have a known optimum.
            The default is seven classic functions.
        dim: The dimension of the problems that are given by name. The classic functions have 30.
        runs: The number of runs on each original function, and on each moved function.
        budget: The number of evaluations in each run.
        seed: Fixes where the optima are moved to, and the random numbers of the runs.
        out: A folder in which to save the runs. The same call then resumes, as in `sweep`.
        progress: Whether to show progress, or a function that receives it, as in `sweep`.

    Returns:
        A DataFrame with a row for each algorithm, and these columns:

        - `algorithm`: Its label.
        - `verdict`: "biased" if `loss_low` is above 10, and "clear" if `loss_high` is below 10.
          Otherwise "inconclusive".
        - `loss`: `moved_error` divided by `error`.
        - `loss_low`, `loss_high`: The 95% confidence interval of `loss`.
        - `error`, `moved_error`: The geometric mean error on the original and the moved functions.
        - `worst_problem`: The problem with the largest loss. Empty if no problem became harder.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.audit("poor_rich", "sphere", runs=4, budget=2000)["verdict"].tolist()
        ['biased']
    """
    runs = whole_number("runs", runs, minimum=2)
    if problems is None:
        problems = CLASSIC_FUNCTIONS
    originals = listed_problems(problems, dim)
    floors = _error_floors(originals)
    moved = [shifted(problem, seed=seed) for problem in originals]
    results = sweep(
        algorithms,
        originals + moved,
        runs=runs,
        budget=budget,
        seed=seed,
        out=out,
        progress=progress,
    )

    names = [problem.name for problem in originals]
    rows = []
    for label, algorithm_runs in scored(results.runs).groupby("algorithm", sort=False):
        errors = _errors(algorithm_runs, originals)
        moved_errors = _errors(algorithm_runs, moved)
        measures = measure_bias(errors, moved_errors, names, floors)
        rows.append({"algorithm": label, **measures})
    return pd.DataFrame(rows)


def _error_floors(problems: list[Problem]) -> np.ndarray:
    """The smallest error that counts on each problem, [problems, 1]."""
    floors = []
    for problem in problems:
        if problem.optimum is None:
            raise ValueError(
                f"the audit compares errors, but the optimum of {problem.name!r} is unknown: "
                "pass optimum= to its Problem"
            )
        floors.append(default_success_error(problem.name, problem.optimum))
    return np.array(floors)[:, None]


def _errors(runs: pd.DataFrame, problems: list[Problem]) -> np.ndarray:
    """The final errors of one algorithm's scored runs, [problems, runs]."""
    groups = runs.groupby(PROBLEM)["loss"]
    rows = [groups.get_group((problem.name, problem.dim)) for problem in problems]
    return np.array(rows)


def measure_bias(
    errors: np.ndarray,
    moved_errors: np.ndarray,
    names: list[str],
    floors: np.ndarray | float = SOLVED,
) -> dict[str, str | float]:
    """One algorithm's row of the audit's table.

    Args:
        errors: The errors on the original problems, [problems, runs]. A failed run has infinity.
        moved_errors: The errors on the moved problems, [problems, runs].
        names: The name of each problem.
        floors: Smaller errors are raised to this: one number, or [problems, 1].
    """
    if not np.isfinite([errors, moved_errors]).all():
        errors = np.full(errors.shape, np.nan)
        moved_errors = errors
    # Floats are denser near 0, so without a floor every algorithm would look better at the origin.
    log_errors = np.log(np.maximum(errors, floors))
    log_moved_errors = np.log(np.maximum(moved_errors, floors))

    log_losses = log_moved_errors.mean(axis=1) - log_errors.mean(axis=1)
    log_loss = log_losses.mean()
    margin = _confidence_margin(log_errors, log_moved_errors)
    with np.errstate(over="ignore"):
        loss = np.exp(log_loss)
        loss_low = np.exp(log_loss - margin)
        loss_high = np.exp(log_loss + margin)

    if loss_low > _BIASED_LOSS:
        verdict = "biased"
    elif loss_high < _BIASED_LOSS:
        verdict = "clear"
    else:
        verdict = "inconclusive"
    worst_problem = ""
    if log_losses.max() > 0:
        worst_problem = names[log_losses.argmax()]
    return {
        "verdict": verdict,
        "loss": loss,
        "loss_low": loss_low,
        "loss_high": loss_high,
        "error": np.exp(log_errors.mean()),
        "moved_error": np.exp(log_moved_errors.mean()),
        "worst_problem": worst_problem,
    }


def _confidence_margin(first: np.ndarray, second: np.ndarray) -> float:
    """Half the confidence interval of the difference of the means of two [problems, runs]."""
    problems, runs = first.shape
    first_variances = first.var(axis=1, ddof=1)
    second_variances = second.var(axis=1, ddof=1)
    total_variance = np.sum(first_variances + second_variances)
    standard_error = math.sqrt(total_variance / runs / problems**2)
    # Welch's test never has fewer degrees of freedom than this, so the interval is conservative.
    degrees_of_freedom = runs - 1
    quantile = stats.t.ppf((1 + _CONFIDENCE) / 2, degrees_of_freedom)
    return quantile * standard_error
