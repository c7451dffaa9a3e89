"""Telling what a file or a folder holds, and handing it to its reader."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxopt_meta.files import matlab, table_files
from jaxopt_meta.files.sheets import Sheet, read_sheets
from jaxopt_meta.files.tables import find_tables
from jaxopt_meta.results import store
from jaxopt_meta.results.exchange import (
    cec,
    cec_matrices,
    cec_names,
    coco,
    contents,
    ioh,
    logs,
    long_tables,
    wide_tables,
)
from jaxopt_meta.results.exchange.logs import Entry, Log
from jaxopt_meta.results.exchange.stated import Stated
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.wording import counted

_DEPTH, _MOST_FILES = 5, 100_000
_OFFICIAL_STATISTICS = ["best", "worst", "median", "mean", "sd"]


def read_file(path: Path, stated: Stated) -> list[Part]:
    if coco.is_index(path) or path.suffix.lower() == ".json":
        return [_logged(path, [path], {}, stated, [])]
    raw = table_files.read_bytes(path)
    if matlab.is_matlab(raw):
        return [_logged(path, [], {path: cec_matrices.matlab_numbers(path, raw)}, stated, [])]
    content = table_files.read_content(path, raw)
    if isinstance(content, str) and re.match(r"evaluations raw_y|% f.* evaluation", content[:40]):
        raise ValueError(f"{path} is a part of an IOHprofiler or COCO folder: give that folder")
    header = long_tables.header()
    tables = find_tables(path, content, header)
    if tables and all(map(long_tables.is_long, tables)):
        return [long_tables.read_part(table, stated) for table in tables]
    sheets = read_sheets(path, content)
    numbers = cec_matrices.grid_numbers(sheets[0]) if len(sheets) == 1 else None
    if numbers is not None and _is_statistics(numbers):
        sheets = [_with_official_header(sheets[0], len(numbers))]
    elif numbers is not None:
        return [_logged(path, [], {path: numbers}, stated, [])]
    # With both of these columns, it is most likely meant to have a row a run.
    lacks_results = header.nearest is not None and header.nearest.missing == [
        ("best", "error", "mean", "median")
    ]
    try:
        part = wide_tables.read_part(path, sheets, stated)
    except ValueError:
        if tables or not lacks_results:
            raise
        part = None
    if part is None:
        other = (
            " Nor has it figures under a header of algorithms, or a CEC matrix" if sheets else ""
        )
        raise ValueError(f"{path} {header.describe_failure()}{other}")
    return [part]


def read_folder(folder: Path, stated: Stated) -> list[Part]:
    """The IOHprofiler and COCO experiments and the CEC matrices in a folder and those inside it."""
    paths = sorted(_files(folder), key=_in_natural_order)
    indexes = [path for path in paths if ioh.is_index(path) or coco.is_index(path)]
    logged, exported = {index.parent for index in indexes}, contents.Contents()
    matrices, unread, points = {}, [], 0
    for path in paths:
        is_data = path.parent.parent in logged and path.parent.name.startswith("data")
        if is_data or path.suffix.lower() not in cec_names.SUFFIXES:
            continue
        if cec_names.parsed(path, stated.pattern) or exported.log_of(path):
            matrices[path] = _matrix_numbers(path)
            logs.check_points(folder, points := points + matrices[path].size)
        elif any(map(str.isdigit, path.stem)):
            unread.append(path)
    if not indexes and not matrices:
        return []
    doubts = [
        f"{counted(len(unread), 'file')} left out, such as {path}, whose name does not give an "
        "algorithm and a function. If it is a CEC matrix, give pattern; load a table by itself."
        for path in unread[:1]
    ]
    return [_logged(folder, indexes, matrices, stated, doubts)]


def _files(folder: Path) -> Iterator[Path]:
    count = 0
    for parent, folders, names in os.walk(folder):
        here = Path(parent)
        is_sweep = store.has_manifest(here) and (here / store.RUNS).exists()
        is_deep = len(here.relative_to(folder).parts) >= _DEPTH
        hidden = (".", "__MACOSX", "~$")
        folders[:] = [] if is_deep else [name for name in folders if not name.startswith(hidden)]
        if (count := count + len(names)) > _MOST_FILES:
            raise ValueError(f"{folder} holds more than {_MOST_FILES:,} files: give a part of it")
        if is_sweep:
            raise FileNotFoundError(
                f"{folder} has no {store.MANIFEST}: give each folder that a sweep wrote by itself, "
                f"such as {here}"
            )
        paths = (here / name for name in names if not name.startswith(hidden))
        yield from (path for path in paths if path.is_file())


def _in_natural_order(path: Path) -> list[str]:
    return [re.sub("[0-9]+", lambda found: found[0].zfill(12), part) for part in path.parts]


def _matrix_numbers(path: Path) -> np.ndarray:
    raw = table_files.read_bytes(path)
    if matlab.is_matlab(raw):
        return cec_matrices.matlab_numbers(path, raw)
    sheets = read_sheets(path, table_files.read_content(path, raw))
    numbers = cec_matrices.grid_numbers(sheets[0]) if len(sheets) == 1 else None
    if numbers is None:
        raise ValueError(
            f"{path} is named like a CEC matrix, but holds none: move it, or rename it"
        )
    return numbers


def _is_statistics(numbers: np.ndarray) -> bool:
    """Whether the columns can be the five that the competitions ask for, in their order."""
    if numbers.shape[1] != len(_OFFICIAL_STATISTICS) or len(numbers) < 10:
        return False
    best, worst, median, mean, sd = numbers.T
    is_ordered = (best <= np.minimum(median, mean)) & (np.maximum(median, mean) <= worst)
    return bool((is_ordered & (sd >= 0)).all() and (np.diff(worst) > 0).any())


def _with_official_header(grid: Sheet, count: int) -> Sheet:
    rows = [row for row in grid.rows if len(row[1]) >= len(_OFFICIAL_STATISTICS)][-count:]
    padding = [""] * (len(rows[0][1]) - len(_OFFICIAL_STATISTICS))
    return replace(grid, rows=[(0, [*padding, *_OFFICIAL_STATISTICS]), *rows])


def _logged(
    source: Path,
    indexes: list[Path],
    matrices: dict[Path, np.ndarray],
    stated: Stated,
    doubts: list[str],
) -> Part:
    exported = contents.Contents()
    found, entries, points = cec.read_logs(matrices, stated, doubts), [], 0
    for index in indexes:
        own = coco.read_entries(index) if coco.is_index(index) else ioh.read_entries(index, stated)
        for entry in own:
            logs.check_points(source, points := points + sum(len(run[0]) for run in entry.traces))
            if (log := exported.log_of(entry.data)) is None:
                entries.append(entry)
            else:
                found.append(_exported(entry, log))
    for group in logs.grouped(entries):
        found.append(logs.resampled(group[0].log, [run for each in group for run in each.traces]))
        logs.check_points(source, points := points + found[-1].figures.size)
    if not found:
        raise ValueError(f"{source} lists no runs: if its logger is still open, close it")
    if stated.algorithm is not None:
        if len(labels := sorted({log.algorithm for log in found})) > 1:
            raise ValueError(
                f"algorithm names one algorithm, but {source} holds {labels[0]!r} and "
                f"{labels[1]!r}: leave it out, or load that folder by itself"
            )
        found = [replace(log, algorithm=stated.algorithm) for log in found]
    return logs.part_of(str(source), found, doubts)


def _exported(entry: Entry, log: Log) -> Log:
    contents.check_shape(entry.data, log, len(entry.traces))
    return replace(logs.resampled(log, entry.traces, log.marks), runs=log.runs)
