"""Turning the options `--suite`, `--problems`, `--exclude` and `--dim` into problems."""

from collections.abc import Sequence
from pathlib import Path

from jaxopt_meta.cli.own_code import load_problems, names_own_code
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems import catalog
from jaxopt_meta.sweeping.request import listed_problems


def chosen_problems(
    suites: list[str],
    names: list[str],
    excluded: list[str],
    dims: Sequence[int | None],
    instances: list[int] | None = None,
    data_folder: Path | None = None,
) -> list[Problem]:
    """The built-in problems that the options name, followed by the user's own.

    Args:
        suites: The items of `--suite`.
        names: The items of `--problems`. With `suites`, they are the suites' problems to keep.
        excluded: The items of `--exclude`.
        dims: The items of `--dim`. If there are none, each problem has its default dimension.
        instances: The items of `--instance`.
        data_folder: The value of `--data-folder`.
    """
    if not suites and not names:
        raise ValueError("give --suite, such as cec2017, or --problems, such as rastrigin")
    own_problems = []
    built_in_names = []
    for name in names:
        if names_own_code(name):
            own_problems += load_problems(name)
        else:
            built_in_names.append(name)

    dims = dims or [None]
    suites, built_in_names = _suites_or_names(suites, built_in_names, excluded)
    built_in = []
    for dim in dims:
        for name in built_in_names:
            problem = catalog.problem(name, dim=dim, instance=instances, data_folder=data_folder)
            built_in.append(problem)
        for suite in suites:
            exclude = _excluded_from(suite, excluded, suites)
            built_in += catalog.suite(
                suite, dim=dim, exclude=exclude, instance=instances, data_folder=data_folder
            )
    if not built_in:
        # This call refuses a --dim that the user's own problems do not have.
        listed_problems(own_problems, dims)

    # A problem with a fixed dimension was found once for each --dim.
    distinct = {(problem.name, problem.dim): problem for problem in built_in}
    return [*distinct.values(), *own_problems]


def _suites_or_names(
    suites: list[str], names: list[str], excluded: list[str]
) -> tuple[list[str], list[str]]:
    """The whole suites to run, and the single problems to run. One of the two lists is empty."""
    # --problems may also name whole suites.
    if not suites and set(names) <= set(catalog.list_suites()):
        suites, names = names, []
    if excluded and (names or not suites):
        raise ValueError("--exclude removes problems from a --suite: do not use it with --problems")
    if not suites or not names:
        return suites, names

    full_names = []
    for suite in suites:
        for name in names:
            if "/" in name:
                full_names.append(name)
            else:
                full_names.append(f"{suite}/{name}")
    return [], full_names


def _excluded_from(suite: str, excluded: list[str], suites: list[str]) -> list[str]:
    """The excluded names that apply to this suite. "F2" applies to all, and "yao/F2" to one."""
    other_prefixes = tuple(f"{other}/" for other in suites if other != suite)
    return [name for name in excluded if not name.startswith(other_prefixes)]
