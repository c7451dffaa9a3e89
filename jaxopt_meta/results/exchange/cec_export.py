"""Write the matrices that the CEC competitions ask for."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxopt_meta.problems.suites.cec_tables import EDITIONS
from jaxopt_meta.results.exchange.cec_matrices import ROWS_2024, layout_checkpoints, layout_rows
from jaxopt_meta.results.exchange.logs import FAILED, ExportFile, Log
from jaxopt_meta.results.run_table import SOLVED


def text_file(log: Log, label: str, name: str, warnings: list[str]) -> ExportFile:
    """A matrix in the layout of the problem's competition. Other problems get that of 2017.

    Args:
        log: The errors of one algorithm on one problem.
        label: The name of the algorithm, in a form that is safe in a file name.
        name: The same for the problem. It is used if the problem has no number.
        warnings: Warnings are appended to it.
    """
    errors, written_log = _matrix(log, layout_rows(log.suite))
    rows = errors.tolist()
    if log.suite == "cec2022":
        rows.append(_evaluations_used(log, warnings))
    lines = [" ".join(map(repr, row)) for row in rows]
    text = "\n".join(lines) + "\n"
    function = log.function_number or name
    return f"{label}_{function}_{log.dim}.txt", text.encode(), written_log


def matlab_file(logs: Sequence[Log], label: str) -> ExportFile:
    """A matrix in the layout that is used since 2024.

    Args:
        logs: The errors of one algorithm on one function. More than one dimension is refused.
        label: The name of the algorithm, in a form that is safe in a file name.
    """
    from scipy.io import savemat

    if len(logs) > 1:
        raise ValueError(
            "Format 'cec2024' does not record the dimension. Export each dimension separately."
        )
    (log,) = logs
    number = log.function_number
    if log.suite != "cec2017" or number is None or number == 2:
        raise ValueError(
            f"Format 'cec2024' is for CEC 2017 without F2. Leave out the runs of {log.title}."
        )
    if number > 2:
        number -= 1
    errors, written_log = _matrix(log, ROWS_2024)
    content = io.BytesIO()
    savemat(content, {"Min_EV": errors}, do_compression=True)
    return f"{label}_F{number}_Min_EV.mat", content.getvalue(), written_log


def _matrix(log: Log, row_count: int) -> tuple[np.ndarray, Log]:
    """The errors with shape `[row_count, runs]`, and the log with only these checkpoints."""
    checkpoints = layout_checkpoints(row_count, log.budget, log.dim)
    if not np.isin(checkpoints, log.checkpoints).all():
        advice = "use format 'ioh' or 'coco'"
        if row_count == ROWS_2024:
            advice = f"sweep with checkpoints={ROWS_2024}"
        raise ValueError(
            f"The curves of {log.title} lack some of the {row_count:,} checkpoints: {advice}"
        )
    columns = np.searchsorted(log.checkpoints, checkpoints)
    errors = log.curves[:, columns].T
    # The rules of each competition say how a solved run is written.
    if log.suite == "cec2022":
        errors = np.where(errors < SOLVED, SOLVED, errors)
    elif log.suite in EDITIONS:
        errors = np.where(errors < SOLVED, 0.0, errors)
    written_log = replace(log, checkpoints=np.unique(checkpoints))
    return np.minimum(errors, FAILED), written_log


def _evaluations_used(log: Log, warnings: list[str]) -> list[int]:
    """The last row of CEC 2022: when each run reached 1e-8, or else the budget."""
    is_solved = log.curves <= SOLVED
    ends_solved = is_solved[:, -1]
    first_solved_checkpoint = log.checkpoints[is_solved.argmax(axis=1)]
    estimated = np.where(ends_solved, first_solved_checkpoint, log.budget)
    has_same_target = log.runs["target_error"] == SOLVED
    exact = log.runs["evaluations_to_target"].where(has_same_target)
    if (ends_solved & exact.isna()).any():
        warnings.append(
            f"The runs of {log.title} did not record when they reached 1e-8, so the last row has "
            "the next checkpoint. For exact counts, sweep with target_error=1e-8."
        )
    return exact.fillna(pd.Series(estimated)).astype(int).tolist()
