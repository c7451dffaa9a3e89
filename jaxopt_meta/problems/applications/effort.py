"""Estimating the effort of software projects.

The model and the equation numbers are those of Moosavi and Bardsiri 2019, section 3.4.
"""

import os
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.numerics.fastmath import column, matmul, total
from jaxopt_meta.problems.applications import data_checks
from jaxopt_meta.problems.applications.project_table import read_projects
from jaxopt_meta.problems.applications.use_cases import ENVIRONMENT_FACTORS, checked_ratings
from jaxopt_meta.solving.minimize import minimize

_LOWEST_EXPONENT = 0.5
_HIGHEST_EXPONENT = 1.5


class EffortErrors(NamedTuple):
    """Three measures of the error of estimates. The relative errors are fractions, not percentages.

    Attributes:
        mae: The mean absolute error.
        mbre: The mean balanced relative error. It is infinite if an estimate is not positive.
        mibre: The mean inverted balanced relative error.
    """

    mae: float
    mbre: float
    mibre: float


class SoftwareEffort(Problem):
    """The mean absolute error of the model `effort = size ** x[8] * (environment @ x[:8])`.

    Args:
        size: [projects]: the use case points of each project.
        environment: [projects, 8]: the environmental factors, each rated from 0 to 5.
        effort: [projects]: the effort that each project took, in any unit.
        bounds: `(lower, upper)` for the nine weights. By default the exponent x[8] lies in
            [0.5, 1.5], and the other weights within ± the median effort per use case point.
        name: The name of the problem in results.

    Example:
        >>> import jaxopt_meta as jm
        >>> past = jm.problems.SoftwareEffort([100, 200], [[3] * 8, [2] * 8], [2500, 3200])
        >>> past.errors([1] * 9).mae
        50.0
    """

    def __init__(
        self,
        size: ArrayLike,
        environment: ArrayLike,
        effort: ArrayLike,
        *,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        name: str = "effort",
    ) -> None:
        size = _positive_vector("size", size)
        effort = _positive_vector("effort", effort)
        environment = checked_ratings("environment", environment, ENVIRONMENT_FACTORS)
        data_checks.require_equal_lengths(size=size, environment=environment, effort=effort)
        self._projects = (size, environment, effort)
        self._given_bounds = bounds
        if bounds is None:
            bounds = _default_bounds(size, effort)
        super().__init__(
            _mean_absolute_error,
            bounds,
            dim=ENVIRONMENT_FACTORS + 1,
            args=(np.log(size), environment, effort),
            name=name,
        )
        # The objective takes a whole batch at once, as [dim, batch].
        self._columns = True

    @classmethod
    def from_table(
        cls,
        path: str | os.PathLike[str],
        *,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        name: str = "effort",
    ) -> Self:
        """Read the projects from a CSV, TSV or xlsx file.

        Args:
            path: A table with a row for each project, and the columns effort, E1 to E8 and size.
                In place of size it may have simple_actors, average_actors, complex_actors,
                simple_use_cases, average_use_cases, complex_use_cases and T1 to T13.
            bounds: `(lower, upper)` for the nine weights.
            name: The name of the problem in results.
        """
        size, environment, effort = read_projects(path)
        return cls(size, environment, effort, bounds=bounds, name=name)

    def predict(self, x: ArrayLike, size: ArrayLike, environment: ArrayLike) -> np.ndarray:
        """The estimated effort of each project, [projects].

        Args:
            x: The nine weights.
            size: Use case points: one number, or [projects].
            environment: The environmental factors: [8] or [projects, 8].
        """
        x = data_checks.solution(x, self.dim)
        size = _positive_vector("size", size)
        environment = checked_ratings("environment", environment, ENVIRONMENT_FACTORS)
        data_checks.require_equal_lengths(size=size, environment=environment)
        weights = x[:-1]
        exponent = x[-1]
        return size**exponent * (environment @ weights)  # (22), (23)

    def errors(self, x: ArrayLike) -> EffortErrors:
        """The errors of the nine weights `x` on the projects of this problem."""
        size, environment, effort = self._projects
        estimate = self.predict(x, size, environment)
        absolute_errors = np.abs(effort - estimate)  # (18)
        smaller = np.where(estimate > 0, np.minimum(effort, estimate), 0)
        larger = np.maximum(effort, estimate)
        with np.errstate(divide="ignore"):
            balanced_errors = absolute_errors / smaller  # (20)
        inverted_errors = absolute_errors / larger  # (21)
        return EffortErrors(
            mae=float(absolute_errors.mean()),
            mbre=float(balanced_errors.mean()),
            mibre=float(inverted_errors.mean()),
        )

    def split(
        self, *, folds: int = 3, seed: int = 0
    ) -> list[tuple["SoftwareEffort", "SoftwareEffort"]]:
        """Split the projects at random into folds of nearly equal size.

        Args:
            folds: The number of folds.
            seed: Chooses the folds.

        Returns:
            A pair of problems (training, test) for each fold. The test problem holds the fold.
        """
        project_count = len(self._projects[0])
        folds = whole_number("folds", folds, minimum=2)
        if folds > project_count:
            raise ValueError(f"folds is {folds}, but there are only {project_count} projects")
        generator = np.random.default_rng(whole_number("seed", seed, minimum=0))
        fold_of_project = generator.permutation(project_count) % folds

        pairs = []
        for fold in range(folds):
            is_held_out = fold_of_project == fold
            training = self._subset(~is_held_out, f"train{fold + 1}")
            test = self._subset(is_held_out, f"test{fold + 1}")
            pairs.append((training, test))
        return pairs

    def cross_validate(self, *, folds: int = 3, seed: int = 0, **options: Any) -> EffortErrors:
        """The errors on held-out projects, averaged over the folds.

        Args:
            folds: The number of folds.
            seed: Chooses the folds, and seeds the search.
            options: Further arguments of `minimize`, such as `algorithm` and `budget`.
        """
        errors = []
        for training, test in self.split(folds=folds, seed=seed):
            result = minimize(training, seed=seed, **options)
            if options.get("runs"):
                result = result.best()
            errors.append(test.errors(result.x))
        mae, mbre, mibre = np.mean(errors, axis=0).tolist()
        return EffortErrors(mae, mbre, mibre)

    def _subset(self, is_chosen: np.ndarray, suffix: str) -> "SoftwareEffort":
        size, environment, effort = self._projects
        return SoftwareEffort(
            size[is_chosen],
            environment[is_chosen],
            effort[is_chosen],
            bounds=self._given_bounds,
            name=f"{self.name}/{suffix}",
        )


def _positive_vector(name: str, given: ArrayLike) -> np.ndarray:
    """The user's argument `name` as [projects]. One number stands for one project."""
    projects = [given] if np.ndim(given) == 0 else given
    values = data_checks.sample_rows(name, projects, columns=1)[:, 0]
    data_checks.require(name, values, values > 0, "be positive")
    return values


def _default_bounds(size: np.ndarray, effort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    effort_per_point = np.median(effort / size)
    largest_weights = np.full(ENVIRONMENT_FACTORS, effort_per_point)
    lower = np.append(-largest_weights, _LOWEST_EXPONENT)
    upper = np.append(largest_weights, _HIGHEST_EXPONENT)
    return lower, upper


def _mean_absolute_error(x: Array, log_size: Array, environment: Array, effort: Array) -> Array:
    """The objective. `x` is [9] or [9, batch]. Stored results identify it by its name."""
    weights = x[:-1]
    exponent = x[-1]
    size_factors = jnp.exp(column(log_size, x) * exponent)  # [projects] or [projects, batch]
    estimates = size_factors * matmul(environment, weights)
    absolute_errors = jnp.abs(estimates - column(effort, x))
    return total(absolute_errors) / len(effort)  # (19)
