"""What the readers of IOHprofiler and COCO share.

Both formats have index files, which list the runs, and data files, which hold a trace of each run.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxopt_meta.files import table_files
from jaxopt_meta.results.exchange.logs import FAILED, Log, check_point_count
from jaxopt_meta.results.run_table import SOLVED

_MAX_CHECKPOINTS = 500
# In the older layout of IOHprofiler, each run of a data file starts with this heading.
OLDER_IOH_HEADING = '"function evaluation"'


class Trace(NamedTuple):
    """One run as a logger wrote it.

    Attributes:
        evaluations: Counts in rising order, with shape `[rows]`.
        losses: The result at each count, with shape `[rows]`. Lower is better. They may rise.
        facts: Some of `logs.RUN_FACTS`.
    """

    evaluations: np.ndarray
    losses: np.ndarray
    facts: dict[str, float]


class IndexEntry(NamedTuple):
    """The runs that an index file lists for one data file. `log` has no curves yet."""

    index_path: Path
    data_path: Path
    log: Log
    traces: list[Trace]


class RunRows(NamedTuple):
    """One run in a data file: its first line, and its rows with shape `[rows, 2]`."""

    header: str
    rows: np.ndarray


def older_ioh_layout(path: Path) -> ValueError:
    """The error for a file of IOHprofiler's older layout, whose index looks like that of COCO."""
    return ValueError(
        f"{path} has IOHprofiler's older layout with .info files, which cannot be read. Log the "
        "runs with a version of IOHexperimenter that writes .json files, or write their results "
        "in a table with the columns algorithm, problem and best."
    )


def data_path(index_path: Path, relative: str) -> Path:
    """The data file that an index file names. It must be inside the folder of the index file."""
    parts = re.split(r"[\\/]", relative)
    is_absolute = not parts[0] or ":" in parts[0]
    path = index_path.parent.joinpath(*parts)
    if is_absolute or ".." in parts or not path.is_file():
        raise ValueError(
            f"{index_path} names {relative[:200]!r}, which is not a file in its folder."
        )
    return path


def read_runs(path: Path, header_start: str, result_column: int) -> list[RunRows]:
    """The evaluations and the results of each run in a data file.

    Args:
        path: The data file. Its first column holds the evaluations.
        header_start: The start of the line that opens a run.
        result_column: The position of the column of results, from 0.
    """
    headers = []
    runs: list[list[tuple[float, float]]] = []
    lines = table_files.read_text(path).splitlines()
    for line_number, line in enumerate(lines, start=1):
        cells = line.replace(",", ".").split()
        if not cells:
            continue
        if line.startswith(OLDER_IOH_HEADING):
            raise older_ioh_layout(path)
        if cells[0].strip('"').startswith(header_start):
            headers.append(line)
            runs.append([])
            continue
        try:
            _append_row(runs[-1], cells[0], cells[result_column])
        except (ValueError, IndexError):
            raise ValueError(
                f"{path}, line {line_number}: {line[:60]!r} is not the next row of a run, with a "
                "count of evaluations and a result. Correct it, or delete the line."
            ) from None
    arrays = [np.array(rows).reshape(-1, 2) for rows in runs]
    return list(map(RunRows, headers, arrays))


def _append_row(rows: list[tuple[float, float]], count_text: str, result_text: str) -> None:
    count = float(count_text)
    result = float(result_text.replace("None", "nan"))
    previous_count = 0.0
    if rows:
        previous_count, _ = rows[-1]
    if not count.is_integer() or not previous_count <= count < 2**53:
        raise ValueError("the count of evaluations is not whole, or it falls")
    rows.append((count, result))


def with_traces(log: Log, traces: Sequence[Trace], checkpoints: np.ndarray | None = None) -> Log:
    """Fill a log with the best result so far of each trace.

    Args:
        log: Gives the algorithm, the problem and the measure.
        traces: One for each run.
        checkpoints: Shape `[checkpoints]`. By default, they are taken from the traces.
    """
    if checkpoints is None:
        checkpoints = _common_checkpoints(traces)
    check_point_count(log.title, len(traces) * len(checkpoints))
    curves = []
    runs = []
    for evaluations, losses, facts in traces:
        usable_losses = np.where(losses < FAILED, losses, np.inf)
        # Entry i is the best of the first i rows.
        best_so_far = np.fmin.accumulate(np.append(np.inf, usable_losses))
        rows_so_far = np.searchsorted(evaluations, checkpoints, "right")
        curves.append(log.sign * best_so_far[rows_so_far])
        if log.measure == "error":
            solved_at = evaluations[best_so_far[1:] <= SOLVED]
            facts = facts | {"target_error": SOLVED, "evaluations_to_target": np.nan}
            if len(solved_at):
                facts["evaluations_to_target"] = solved_at[0]
        runs.append(facts)
    return replace(log, checkpoints=checkpoints, curves=np.array(curves), runs=pd.DataFrame(runs))


def _common_checkpoints(traces: Sequence[Trace]) -> np.ndarray:
    """Every count that a trace has. If there are too many, even steps of the logarithm."""
    counts = np.unique(np.concatenate([trace.evaluations for trace in traces]))
    if len(counts) <= _MAX_CHECKPOINTS:
        return counts
    spaced = np.geomspace(counts[0], counts[-1], _MAX_CHECKPOINTS)
    checkpoints = spaced.round().astype(np.int64)
    checkpoints[-1] = counts[-1]
    return np.unique(checkpoints)


def group_by_cell(entries: Sequence[IndexEntry]) -> list[list[IndexEntry]]:
    """The entries of each algorithm on each problem.

    One experiment may be spread over several folders. But two folders with the same instance may
    be two algorithms with one name, and they are refused.
    """
    groups: dict[tuple[str, str, int], list[IndexEntry]] = defaultdict(list)
    first_folders: dict[tuple[object, ...], Path] = {}
    for entry in entries:
        log = entry.log
        cell = log.algorithm, log.problem, log.dim
        groups[cell].append(entry)
        folder = entry.index_path.parent
        for trace in entry.traces:
            key = cell, trace.facts["instance"]
            first_folder = first_folders.setdefault(key, folder)
            if folder != first_folder:
                raise ValueError(
                    f"Both {first_folder} and {folder} hold {log.title}. Load each folder "
                    "separately with its own algorithm='...', and then join the results."
                )
    return list(groups.values())
