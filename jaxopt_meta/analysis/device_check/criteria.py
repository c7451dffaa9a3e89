"""The three tests that tell a wrong result from a result that is only rounded differently.

Two correct devices round differently. During a search that difference grows, until the two runs
have nothing in common. So we compare values one by one, whole runs only while they are short,
and long runs only as two samples.
"""

from typing import NamedTuple

import numpy as np

from jaxopt_meta.analysis.device_check.trials import Formula, Trial
from jaxopt_meta.results.results import Results

# The name of the test that fails when a sweep raises an exception.
RUNNING = "running"

# Values: the largest allowed error, as a multiple of the error that rounding can explain.
# A matrix product in the GPU's TF32 format gives a multiple of over 1,000.
_MAX_ERROR_MULTIPLE = {"float64": 10_000, "float32": 100}
_PERTURBATIONS = 8

# Short runs: how far the best points of two runs may be apart, as a share of the bounds' width.
_MAX_DISTANCE = {"float64": 1e-9, "float32": 1e-4}
# Values may differ by this many times more, because a steep function magnifies a distance.
_VALUE_FACTOR = 10
# This share of the runs may differ more, because rounding can reverse a close comparison.
_MAX_DIFFERENT_SHARE = {"float64": 0.03, "float32": 0.1}

# Long runs: on two correct devices, a run on one beats a run on the other half of the time.
# With 128 runs on each, this limit is 8 standard deviations from one half.
_MAX_WIN_SHARE = 0.8


class Finding(NamedTuple):
    """The outcome of one test. `detail` gives the measurement on the worst problem."""

    test: str
    detail: str
    passed: bool


def check_values(trial: Trial, dtype: str, results: Results) -> Finding:
    """Test that each run's best value is the function's value at the run's best point."""
    multiples = []
    for problem, formula in zip(trial.problems, trial.formulas, strict=True):
        points = _best_points(results, problem.name)
        reported = _run_column(results, problem.name, "best")
        expected = formula(points)
        half_width = (problem._space.upper - problem._space.lower) / 2
        explained = _rounding_error(formula, points, expected, half_width, dtype)
        errors = np.abs(reported - expected)
        multiples.append(np.max(errors / explained))

    multiple, where = _worst(trial, multiples)
    limit = _MAX_ERROR_MULTIPLE[dtype]
    detail = f"off by {multiple:,.1f} times the rounding error{where}, limit {limit:,}"
    return Finding("values", detail, passed=multiple <= limit)


def check_short_runs(trial: Trial, dtype: str, tested: Results, reference: Results) -> Finding:
    """Test that nearly all runs have the same curve and best point as on the reference."""
    shares = []
    for problem in trial.problems:
        name = problem.name
        width = problem._space.upper - problem._space.lower
        point_gaps = _best_points(tested, name) / width - _best_points(reference, name) / width
        value_gaps = _curves(tested, name) / _curves(reference, name) - 1
        gaps = np.hstack([point_gaps, value_gaps / _VALUE_FACTOR])
        is_close = np.abs(gaps) <= _MAX_DISTANCE[dtype]
        is_same_run = is_close.all(axis=1)
        shares.append(1 - is_same_run.mean())

    share, where = _worst(trial, shares)
    limit = _MAX_DIFFERENT_SHARE[dtype]
    detail = f"{share:.1%} differ{where}, limit {limit:.0%}"
    return Finding("short runs", detail, passed=share <= limit)


def check_long_runs(trial: Trial, budget: int, tested: Results, reference: Results) -> Finding:
    """Test that the runs spend their budget, and end about as well as on the reference."""
    shares = []
    for problem in trial.problems:
        evaluations = _run_column(tested, problem.name, "evaluations")
        if (evaluations != budget).any():
            detail = f"a run on {problem.name} did not make exactly {budget:,} evaluations"
            return Finding("long runs", detail, passed=False)
        values = _run_column(tested, problem.name, "best")
        reference_values = _run_column(reference, problem.name, "best")
        shares.append(_larger_win_share(values, reference_values))

    share, where = _worst(trial, shares)
    detail = f"one device wins {share:.0%} of the pairs{where}, limit {_MAX_WIN_SHARE:.0%}"
    return Finding("long runs", detail, passed=share <= _MAX_WIN_SHARE)


def _larger_win_share(first: np.ndarray, second: np.ndarray) -> float:
    """The share of all pairs that the better sample wins. NaN if any value is not finite."""
    differences = np.subtract.outer(first, second)
    if not np.isfinite(differences).all():
        return np.nan
    lead = np.sign(differences).mean()
    return 0.5 + abs(lead) / 2


def _rounding_error(
    formula: Formula, points: np.ndarray, values: np.ndarray, scale: np.ndarray, dtype: str
) -> np.ndarray:
    """How much each value can change when the value and its point are rounded to `dtype`.

    Args:
        formula: The function, in float64.
        points: [count, dim].
        values: The function's values at the points, [count].
        scale: The typical size of each variable, [dim].
        dtype: The precision that is tested.
    """
    epsilon = float(np.finfo(dtype).eps)
    generator = np.random.default_rng(0)
    noise = generator.standard_normal((_PERTURBATIONS, *points.shape))
    changes = []
    for perturbation in epsilon * scale * noise:
        perturbed_values = formula(points + perturbation)
        changes.append(np.abs(perturbed_values - values))
    return np.max(changes, axis=0) + epsilon * np.abs(values)


def _worst(trial: Trial, measurements: list[float]) -> tuple[float, str]:
    """The largest measurement (NaN counts as largest), and " on <problem>" unless all are equal."""
    position = int(np.argmax(measurements))
    where = ""
    if len(set(measurements)) > 1:
        where = f" on {trial.problems[position].name}"
    return float(measurements[position]), where


def _run_column(results: Results, problem: str, column: str) -> np.ndarray:
    """One column of the runs on a problem, [runs]."""
    runs = results.runs
    return runs.loc[runs["problem"] == problem, column].to_numpy()


def _best_points(results: Results, problem: str) -> np.ndarray:
    """The best point of each run on a problem, [runs, dim]."""
    solutions = results.solutions
    points = solutions.loc[solutions["problem"] == problem, "x"]
    return np.stack(points.tolist())


def _curves(results: Results, problem: str) -> np.ndarray:
    """The best value so far of each run on a problem, [runs, checkpoints]."""
    curves = results.curves
    curves = curves[curves["problem"] == problem]
    run_count = curves["run"].nunique()
    return curves["best"].to_numpy().reshape(run_count, -1)
