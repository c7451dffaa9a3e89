"""Checks on the arguments that the statistics, plots and report share."""

from collections.abc import Iterable, Sequence

import pandas as pd

from jaxopt_meta.checks import unknown_name
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import scored

# Results identify a problem by its name and its dimension.
ProblemKey = tuple[str, int]
# The ways in which a user may select problems.
ProblemSelection = str | Problem | Sequence[str | Problem] | None


def checked_runs(results: Results) -> pd.DataFrame:
    """Check a user's `results`, and return their runs with the columns that `scored` adds."""
    if not isinstance(results, Results):
        raise TypeError(
            f"results must be Results, got {type(results).__name__}: "
            "open a path with load(path), or wrap a DataFrame in Results(frame)"
        )
    if results.runs.empty and results.summaries.empty:
        raise ValueError("these results hold no runs: let the sweep finish at least one run")
    return scored(results.runs)


def check_choice(kind: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a value that is not among the choices, and suggest the nearest choice."""
    if value not in choices:
        raise unknown_name(kind, value, choices)


def select_problems(
    available: list[ProblemKey], problems: ProblemSelection, dim: int | None
) -> list[ProblemKey]:
    """The problems that the user asked for, in the user's order and without repeats.

    Args:
        available: The problems that the results hold.
        problems: Names or `Problem` objects. None selects all.
        dim: If given, only problems of this dimension are selected.
    """
    if problems is None:
        return _with_dim(available, dim)
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        problems = [problems]

    selected = []
    for problem in problems:
        selected += _matching_keys(available, problem, dim)
    if not selected:
        example, _ = available[0]
        raise ValueError(f"problems is empty: give at least one, such as {example!r}")
    return list(dict.fromkeys(selected))


def _matching_keys(
    available: list[ProblemKey], problem: str | Problem, dim: int | None
) -> list[ProblemKey]:
    if isinstance(problem, Problem):
        name = problem.name
        if dim is None:
            dim = problem.dim
    else:
        name = str(problem)
    full_name = _full_name(name, available)
    keys = [key for key in available if key[0] == full_name]
    return _with_dim(keys, dim)


def _full_name(name: str, available: list[ProblemKey]) -> str:
    """The name as the results spell it. "F5" means "cec2017/F5" if no other suite has an F5."""
    names = list(dict.fromkeys(full_name for full_name, _ in available))
    if name in names:
        return name
    matches = [full_name for full_name in names if full_name.partition("/")[2] == name]
    if len(matches) != 1:
        raise unknown_name("problem", name, names)
    return matches[0]


def _with_dim(problems: list[ProblemKey], dim: int | None) -> list[ProblemKey]:
    if dim is None:
        return problems
    dims = dict.fromkeys(str(problem_dim) for _, problem_dim in problems)
    check_choice("dim", str(dim), list(dims))
    return [key for key in problems if str(key[1]) == str(dim)]
