"""Reading a user's table of software projects."""

import os

import numpy as np

from jaxopt_meta.files.table_columns import Table
from jaxopt_meta.files.tables import read_table
from jaxopt_meta.problems.applications.use_cases import (
    ENVIRONMENT_FACTORS,
    RATING_RULE,
    TECHNICAL_FACTORS,
    is_rating,
    use_case_points,
)

_ACTORS = ["simple_actors", "average_actors", "complex_actors"]
_USE_CASES = ["simple_use_cases", "average_use_cases", "complex_use_cases"]
_TECHNICAL = [f"T{number}" for number in range(1, TECHNICAL_FACTORS + 1)]
_ENVIRONMENT = [f"E{number}" for number in range(1, ENVIRONMENT_FACTORS + 1)]
# A table without the column "size" needs these columns instead.
_SIZE_INPUTS = _ACTORS + _USE_CASES + _TECHNICAL


def read_projects(path: str | os.PathLike[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The size [projects], the environment [projects, 8] and the effort [projects] in a table."""
    required = ["effort", *_ENVIRONMENT]
    optional = ["size", *_SIZE_INPUTS]
    table = read_table(path, required, optional=optional, aliases=_column_aliases())
    environment = _rating_columns(table, _ENVIRONMENT)
    if "size" in table:
        size = _positive_column(table, "size")
    else:
        size = _computed_size(table, environment)
    effort = _positive_column(table, "effort")
    return size, environment, effort


def _column_aliases() -> dict[str, list[str]]:
    """The other headings that each column may have."""
    aliases = {
        "effort": ["actual effort"],
        "size": ["UCP", "use case points"],
        "simple_actors": ["SA"],
        "average_actors": ["AA"],
        "complex_actors": ["CA"],
        "simple_use_cases": ["SUC"],
        "average_use_cases": ["AUC"],
        "complex_use_cases": ["CUC"],
    }
    for number, name in enumerate(_TECHNICAL, 1):
        aliases[name] = [f"F{number}"]
    for number, name in enumerate(_ENVIRONMENT, 1):
        aliases[name] = [f"EF{number}", f"ENV{number}"]
    return aliases


def _computed_size(table: Table, environment: np.ndarray) -> np.ndarray:
    missing = [name for name in _SIZE_INPUTS if name not in table]
    if missing:
        raise ValueError(
            f"{table.source} needs a column size (use case points), or all the columns from which "
            f"the size is computed. It lacks {', '.join(missing)}"
        )
    size = use_case_points(
        actors=_count_columns(table, _ACTORS),
        use_cases=_count_columns(table, _USE_CASES),
        technical=_rating_columns(table, _TECHNICAL),
        environment=environment,
    )
    table.require(_USE_CASES[0], size > 0, "positive if all other counts are 0")
    return size


def _positive_column(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    table.require(name, values > 0, "positive")
    return values


def _count_columns(table: Table, names: list[str]) -> np.ndarray:
    columns = [table.numbers(name, whole=True) for name in names]
    return np.column_stack(columns)


def _rating_columns(table: Table, names: list[str]) -> np.ndarray:
    columns = [table.numbers(name) for name in names]
    for name, values in zip(names, columns, strict=True):
        table.require(name, is_rating(values), RATING_RULE)
    return np.column_stack(columns)
