"""Use case points. The equation numbers are those of Moosavi and Bardsiri 2019."""

import numpy as np
from numpy.typing import ArrayLike

from jaxopt_meta.problems.applications import data_checks

# For simple, average and complex actors or use cases.
_ACTOR_WEIGHTS = [1, 2, 3]
_USE_CASE_WEIGHTS = [5, 10, 15]

_TECHNICAL_WEIGHTS = [2, 1, 1, 1, 1, 0.5, 0.5, 2, 1, 1, 1, 1, 1]
_ENVIRONMENT_WEIGHTS = [1.5, 0.5, 1, 0.5, 1, 2, -1, -1]
TECHNICAL_FACTORS = len(_TECHNICAL_WEIGHTS)
ENVIRONMENT_FACTORS = len(_ENVIRONMENT_WEIGHTS)
RATING_RULE = "a rating from 0 to 5"


def use_case_points(
    *, actors: ArrayLike, use_cases: ArrayLike, technical: ArrayLike, environment: ArrayLike
) -> np.ndarray:
    """The size of each project in use case points, [projects].

    Args:
        actors: The numbers of simple, average and complex actors: [3] or [projects, 3].
        use_cases: The numbers of simple, average and complex use cases: [3] or [projects, 3].
        technical: The technical factors, each rated from 0 to 5: [13] or [projects, 13].
        environment: The environmental factors, each rated from 0 to 5: [8] or [projects, 8].

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.problems.use_case_points(
        ...     actors=[1, 0, 3], use_cases=[2, 5, 2], technical=[3] * 13, environment=[3] * 8
        ... ).round(2).tolist()
        [101.49]
    """
    actors = _checked_counts("actors", actors)
    use_cases = _checked_counts("use_cases", use_cases)
    technical = checked_ratings("technical", technical, TECHNICAL_FACTORS)
    environment = checked_ratings("environment", environment, ENVIRONMENT_FACTORS)
    data_checks.require_equal_lengths(
        actors=actors, use_cases=use_cases, technical=technical, environment=environment
    )
    unadjusted_points = actors @ _ACTOR_WEIGHTS + use_cases @ _USE_CASE_WEIGHTS  # (12) to (14)
    technical_factor = 0.6 + 0.01 * technical @ _TECHNICAL_WEIGHTS  # (15)
    environment_factor = 1.4 - 0.03 * environment @ _ENVIRONMENT_WEIGHTS  # (16)
    return unadjusted_points * technical_factor * environment_factor  # (17)


def is_rating(values: np.ndarray) -> np.ndarray:
    return (values >= 0) & (values <= 5)


def checked_ratings(name: str, given: ArrayLike, factors: int) -> np.ndarray:
    """The user's argument `name` as [projects, factors]."""
    rows = data_checks.sample_rows(name, given, columns=factors)
    data_checks.require(name, rows, is_rating(rows), f"be {RATING_RULE}")
    return rows


def _checked_counts(name: str, given: ArrayLike) -> np.ndarray:
    rows = data_checks.sample_rows(name, given, columns=3)
    data_checks.require(name, rows, rows >= 0, "be 0 or more")
    return rows
