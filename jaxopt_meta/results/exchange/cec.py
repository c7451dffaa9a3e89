"""Read submissions to the CEC competitions: a matrix for each algorithm, function and dimension."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from jaxopt_meta.problems.suites.cec_tables import EDITIONS
from jaxopt_meta.results.exchange import export_record
from jaxopt_meta.results.exchange.cec_matrices import (
    ROWS_2017,
    ROWS_2020,
    ROWS_2024,
    Matrix,
    as_matrix,
    layout_checkpoints,
    layout_rows,
)
from jaxopt_meta.results.exchange.cec_names import FileName, parse_name
from jaxopt_meta.results.exchange.logs import FAILED, Log
from jaxopt_meta.results.exchange.options import LATER_YEARS, LoadOptions
from jaxopt_meta.results.run_table import SOLVED
from jaxopt_meta.results.wording import counted

_BUDGET_PER_VARIABLE = 10_000
# For each number of checkpoints, the option that fits it.
_SUITE_HINTS = {
    ROWS_2017: "suite='cec2017' or suite='cec2014'",
    ROWS_2020: "suite='cec2022' or suite='cec2020'",
    ROWS_2024: "suite='cec2024'",
}


def read_logs(
    files: Mapping[Path, np.ndarray], options: LoadOptions, warnings: list[str]
) -> list[Log]:
    """One log for each file.

    Args:
        files: The numbers in each file, with shape `[rows, columns]`.
        options: The user's options.
        warnings: Warnings are appended to it.
    """
    records = export_record.ExportRecords()
    logs = {}
    matrices = {}
    # A submission is the files of one algorithm in one folder.
    submissions: dict[tuple[Path, str | None], dict[Path, FileName]] = defaultdict(dict)
    for path, numbers in files.items():
        recorded = records.log_of(path)
        if recorded is not None:
            logs[path] = _read_own_export(path, recorded, numbers)
            continue
        matrices[path] = as_matrix(str(path), numbers)
        name = parse_name(path, options.pattern) or FileName()
        submissions[path.parent, name.algorithm][path] = name
    for names in submissions.values():
        logs.update(_read_submission(names, matrices, options))
    warnings.extend(_matrix_warnings(matrices))
    warnings.extend(_layout_warnings(matrices, logs))
    _refuse_repeats(logs)
    return [logs[path] for path in files]


def _matrix_warnings(matrices: Mapping[Path, Matrix]) -> list[str]:
    with_rises = []
    with_failures = []
    for path, matrix in matrices.items():
        if matrix.rise_count:
            with_rises.append(path)
        if np.isinf(matrix.errors[-1]).any():
            with_failures.append(path)
    warnings = []
    if with_rises:
        warnings.append(
            f"In {counted(len(with_rises), 'file')}, such as {with_rises[0]}, an error rises from "
            "one checkpoint to the next. The last checkpoint is taken as the result."
        )
    if with_failures:
        warnings.append(
            f"In {counted(len(with_failures), 'file')}, such as {with_failures[0]}, some runs end "
            "in NaN, infinity or 1e300. They are counted as failed."
        )
    return warnings


def _layout_warnings(matrices: Mapping[Path, Matrix], logs: Mapping[Path, Log]) -> list[str]:
    """A warning if a matrix has the layout of another competition than its suite."""
    for path, matrix in matrices.items():
        suite = logs[path].suite
        # The competitions since 2024 use the functions of CEC 2017.
        is_later_year = suite == "cec2017" and matrix.layout == ROWS_2024
        if suite not in EDITIONS or is_later_year or matrix.layout == layout_rows(suite):
            continue
        return [
            f"{path} is read as {suite}, whose matrices have {layout_rows(suite)} checkpoints. "
            f"But it has {matrix.layout:,}, which fits {_SUITE_HINTS[matrix.layout]}. "
            "Check the suite."
        ]
    return []


def _refuse_repeats(logs: Mapping[Path, Log]) -> None:
    first_paths: dict[str, Path] = {}
    for path, log in logs.items():
        first_path = first_paths.setdefault(log.title, path)
        if path != first_path:
            raise ValueError(f"Both {first_path} and {path} hold {log.title}. Leave one out.")


def _read_submission(
    names: dict[Path, FileName], matrices: Mapping[Path, Matrix], options: LoadOptions
) -> dict[Path, Log]:
    first_path = next(iter(names))
    has_2024_layout = any(matrices[path].layout == ROWS_2024 for path in names)
    problem_names_suite = "/" in (options.problem or "")
    if options.suite is None and not problem_names_suite:
        layout = matrices[first_path].layout
        raise ValueError(
            f"{first_path} is a CEC matrix, which does not state its suite: give suite. "
            f"Its {layout:,} checkpoints fit {_SUITE_HINTS[layout]}."
        )
    if _dim_comes_first(first_path, names.values(), options):
        names = {path: name.swapped() for path, name in names.items()}

    numbers = [name.function for name in names.values() if name.function is not None]
    has_official_names = all(name.is_official for name in names.values())
    follows_2024_rules = has_official_names and options.suite in LATER_YEARS
    if follows_2024_rules and options.numbering is None and 30 not in numbers:
        is_renumbered = True
    else:
        is_renumbered = options.is_renumbered(
            str(first_path), numbers, has_2024_layout=has_2024_layout
        )
    logs = {path: _empty_log(path, name, is_renumbered, options) for path, name in names.items()}
    return {path: _with_matrix(path, log, matrices[path], options) for path, log in logs.items()}


def _dim_comes_first(first_path: Path, names: Collection[FileName], options: LoadOptions) -> bool:
    """Whether names such as "Alg_100_1" fit the suite only with their two numbers swapped."""
    edition = EDITIONS.get(options.catalog_suite or "")
    if edition is None or not all(name.may_swap for name in names):
        return False

    def fits(name: FileName) -> bool:
        return name.function in edition.recipes and name.dim in edition.budgets

    if all(fits(name) for name in names):
        return False
    if not all(fits(name.swapped()) for name in names):
        return False
    # "Alg_10_2" may be F2 at dim 10, or F10 at dim 2.
    if all(name.function in edition.recipes and name.dim == 2 for name in names):
        raise ValueError(
            f"The name of {first_path} does not show which number is the dimension: "
            "give pattern, such as '{algorithm}_{function}_{dim}'"
        )
    return True


def _empty_log(path: Path, name: FileName, is_renumbered: bool, options: LoadOptions) -> Log:
    """The algorithm, the problem and the dimension of a file, from its name and the options."""
    algorithm = name.algorithm or options.algorithm
    problem = _problem_name(name, is_renumbered, options)
    dim = name.dim or options.dim
    if not algorithm or not problem or not dim:
        facts = {"algorithm": algorithm, "problem": problem, "dim": dim}
        missing = " and ".join(fact for fact in facts if not facts[fact])
        advice = "a pattern such as '{algorithm}_{function}_{dim}'"
        if options.pattern is not None:
            advice = f"correct the pattern {options.pattern!r}"
        raise ValueError(
            f"The name of {path} does not state its {missing}: give {missing}, or {advice}"
        )
    return Log(algorithm, problem, dim, options.measure or "error")


def _problem_name(name: FileName, is_renumbered: bool, options: LoadOptions) -> str | None:
    suite = options.catalog_suite
    if name.function is not None and suite:
        number = name.function
        if is_renumbered and number > 1:
            number += 1
        return f"{suite}/F{number}"
    problem = options.problem
    if problem is None or "/" in problem:
        return problem
    if problem.isdecimal():
        return f"{suite}/F{problem}"
    return f"{suite}/{problem}"


def _with_matrix(path: Path, log: Log, matrix: Matrix, options: LoadOptions) -> Log:
    budget = _budget(path, log, matrix, options)
    errors = matrix.errors
    row_count, run_count = errors.shape
    runs = pd.DataFrame({"evaluations": budget, "budget": budget}, index=range(run_count))
    if log.measure == "error":
        errors = _with_solved_as_zero(errors, log.suite)
    used = matrix.evaluations_used
    if log.measure == "error" and used is not None:
        # Some submissions state the budget for solved runs too.
        stopped_at_target = (errors[-1] <= SOLVED) & (used < budget)
        runs["evaluations"] = used
        runs["target_error"] = SOLVED
        runs["evaluations_to_target"] = np.where(stopped_at_target, used, np.nan)
    checkpoints = matrix.checkpoints
    if checkpoints is None:
        checkpoints = layout_checkpoints(row_count, budget, log.dim)
    return _with_errors(replace(log, runs=runs), checkpoints, errors)


def _budget(path: Path, log: Log, matrix: Matrix, options: LoadOptions) -> int:
    budget = options.budget or _competition_budget(log.suite, log.dim)
    if matrix.checkpoints is not None:
        budget = int(matrix.checkpoints[-1])
    if budget is None:
        raise ValueError(
            f"{path} does not state its budget, and {log.suite} has no standard budget at dim "
            f"{log.dim}: give budget"
        )
    used = matrix.evaluations_used
    if used is not None and used.max() > 1.01 * budget:
        advice = "give budget, or check suite and dim"
        if options.budget is not None:
            advice = "correct the option budget"
        raise ValueError(
            f"{path} has a run of {used.max():.0f} evaluations, above the budget of {budget}: "
            f"{advice}"
        )
    return budget


def _competition_budget(suite: str, dim: int) -> int | None:
    if suite in ("cec2014", "cec2017"):
        return _BUDGET_PER_VARIABLE * dim
    if suite in EDITIONS:
        return EDITIONS[suite].budgets.get(dim)
    return None


def _with_solved_as_zero(errors: np.ndarray, suite: str) -> np.ndarray:
    """CEC 2022 writes the error of a solved run as 1e-8."""
    if suite == "cec2022":
        return np.where(errors == SOLVED, 0.0, errors)
    return errors


def _with_errors(log: Log, checkpoints: np.ndarray, errors: np.ndarray) -> Log:
    """`errors` has the shape `[checkpoints, runs]`. Of equal checkpoints, the last one is kept."""
    is_last = np.diff(checkpoints, append=np.inf) != 0
    return replace(log, checkpoints=checkpoints[is_last], curves=errors.T[:, is_last])


def _read_own_export(path: Path, recorded: Log, numbers: np.ndarray) -> Log:
    row_count, run_count = numbers.shape
    export_record.check_run_count(path, recorded, run_count)
    error_rows = layout_rows(recorded.suite)
    if row_count == ROWS_2024:
        error_rows = ROWS_2024
    expected_rows = error_rows
    if recorded.suite == "cec2022":
        # The last row holds the evaluations used.
        expected_rows += 1
    if row_count != expected_rows:
        raise ValueError(
            f"{path} has {row_count} rows, but had another number when it was exported. "
            f"If you changed it on purpose, delete {export_record.NAME}."
        )
    errors = numbers[:error_rows]
    errors = np.where(errors < FAILED, errors, np.inf)
    errors = _with_solved_as_zero(errors, recorded.suite)
    checkpoints = layout_checkpoints(error_rows, recorded.budget, recorded.dim)
    return _with_errors(recorded, checkpoints, errors)
