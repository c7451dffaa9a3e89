"""What a resumed sweep does when a fingerprint cannot tell whether the user's code was edited."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from jaxopt_meta.checks import warn_caller
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.results.run_table import RUN
from jaxopt_meta.results.tables import Tables
from jaxopt_meta.sweeping.resuming.fingerprint import are_close, unsure_name


def recheck_unsure_code(
    problems: list[Problem], new: Json, old: Json, folder: Path, stored: Callable[[], Tables]
) -> None:
    """Evaluate a stored solution again where that is possible, and warn where it is not.

    Args:
        problems: Those of this call.
        new, old: The manifests of this call and of the folder. They agree in all that is sure.
        stored: Gives the folder's runs. It is called only if they are needed.
    """
    before, now = old["settings"], new["settings"]
    for label in before["algorithms"].keys() & now["algorithms"].keys():
        name = unsure_name(before["algorithms"][label], now["algorithms"][label])
        if name is not None:
            _warn(label, name, folder)
    old_problems, new_problems = problems_by_key(before), problems_by_key(now)
    for problem in problems:
        key = problem.name, problem.dim
        name = unsure_name(old_problems.get(key, {}), new_problems[key])
        if name is None:
            continue
        is_repeatable = "probes" in new_problems[key]["function"] and not problem.stochastic
        solution = _a_solution(stored(), problem) if is_repeatable else None
        if solution is None:
            _warn(problem.name, name, folder)
            continue
        x, stored_value = solution
        value = float(problem(problem._space.layout.unflatten(x)))
        if not are_close([stored_value], [value], now["dtype"]):
            raise ValueError(
                f"{folder} holds a sweep with other settings (the code of {problem.name} has "
                f"changed since these results were saved: a stored solution had the value "
                f"{stored_value}, and now has {value}. See {name}): restore them, or name another "
                "folder"
            )


def _a_solution(tables: Tables, problem: Problem) -> tuple[np.ndarray, float] | None:
    """A stored feasible point of the problem, with its value."""
    runs = tables.runs
    is_of_problem = (runs["problem"] == problem.name) & (runs["dim"] == problem.dim)
    is_usable = np.isfinite(runs["best"]) & (runs["violation"] == 0)
    found = runs[is_of_problem & is_usable].head(1).merge(tables.solutions[[*RUN, "x"]], on=RUN)
    if found.empty:
        return None
    return np.asarray(found["x"].iloc[0], float), float(found["best"].iloc[0])


def _warn(owner: str, name: str, folder: Path) -> None:
    warn_caller(
        f"could not check that {owner} is the same as when {folder} was written. Its variable "
        f"{name} differs, but the code also changes that variable by itself. If you have edited "
        "it, name another folder"
    )
