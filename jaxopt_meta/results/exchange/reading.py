"""Find out what a file or a folder holds, and call the reader for it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from jaxopt_meta.files import matlab, table_files
from jaxopt_meta.files.sheets import Sheet, read_sheets
from jaxopt_meta.files.table_files import Cell
from jaxopt_meta.files.tables import find_tables
from jaxopt_meta.results import store
from jaxopt_meta.results.exchange import cec, cec_names, cec_numbers, coco, export_record, ioh
from jaxopt_meta.results.exchange.logs import Log, check_point_count, part_from_logs
from jaxopt_meta.results.exchange.options import LoadOptions
from jaxopt_meta.results.exchange.spreadsheets import long_tables, wide_tables
from jaxopt_meta.results.exchange.traces import (
    OLDER_IOH_HEADING,
    IndexEntry,
    group_by_cell,
    older_ioh_layout,
    with_traces,
)
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.wording import counted

_MAX_DEPTH = 5
_MAX_FILES = 100_000
_HIDDEN_PREFIXES = (".", "__MACOSX", "~$")
_DATA_FILE_START = re.compile(r"evaluations raw_y|% f.* evaluation")
# The columns of the table of statistics that the CEC competitions ask for.
_CEC_STATISTICS = ["best", "worst", "median", "mean", "sd"]


def read_file(path: Path, options: LoadOptions) -> list[Part]:
    """The results in one file. A workbook may give one part for each sheet."""
    if coco.is_index(path) or path.suffix.lower() == ".json":
        return [_read_logs(path, [path], {}, options, [])]
    raw = table_files.read_bytes(path)
    if matlab.is_matlab(raw):
        numbers = cec_numbers.matlab_numbers(path, raw)
        return [_read_logs(path, [], {path: numbers}, options, [])]
    content = table_files.read_content(path, raw)
    if isinstance(content, str) and _DATA_FILE_START.match(content[:40]):
        raise ValueError(f"{path} is a part of an IOHprofiler or COCO folder. Give that folder.")
    if isinstance(content, str) and content.startswith(OLDER_IOH_HEADING):
        raise older_ioh_layout(path)
    return _read_table(path, content, options)


def _read_table(path: Path, content: table_files.Content, options: LoadOptions) -> list[Part]:
    """Try a long table, then a CEC matrix, and then a wide table."""
    finder = long_tables.header_finder()
    tables = find_tables(path, content, finder)
    if tables and all(map(long_tables.is_long, tables)):
        return [long_tables.read_part(table, options) for table in tables]

    sheets = read_sheets(path, content)
    numbers = _block_of_numbers(sheets)
    if numbers is not None:
        if not _is_cec_statistics(numbers):
            return [_read_logs(path, [], {path: numbers}, options, [])]
        sheets = [_with_statistics_header(sheets[0], len(numbers))]

    try:
        part = wide_tables.read_part(path, sheets, options)
    except ValueError:
        # A table with columns for the algorithm and the problem is probably meant as a long table.
        # Then the message below is more useful.
        if tables or not long_tables.lacks_only_results(finder):
            raise
        part = None
    if part is not None:
        return [part]
    message = f"{path} {finder.describe_failure()}"
    if sheets:
        message += " It is not a CEC matrix either, nor a table with a column for each algorithm."
    raise ValueError(message)


def read_folder(folder: Path, options: LoadOptions) -> list[Part]:
    """The IOHprofiler and COCO experiments and the CEC matrices in a folder and its subfolders.

    The result is one part, or no part if the folder holds none of these.
    """
    paths = sorted(_visible_files(folder), key=_natural_order)
    index_paths = [path for path in paths if ioh.is_index(path) or coco.is_index(path)]
    index_folders = {path.parent for path in index_paths}
    records = export_record.ExportRecords()
    matrices = {}
    skipped = []
    point_count = 0
    for path in paths:
        parent = path.parent
        is_logger_data = parent.parent in index_folders and parent.name.startswith("data")
        if is_logger_data or path.suffix.lower() not in cec_names.SUFFIXES:
            continue
        if cec_names.parse_name(path, options.pattern) or records.log_of(path):
            matrices[path] = _read_matrix_file(path)
            point_count += matrices[path].size
            check_point_count(folder, point_count)
        elif any(map(str.isdigit, path.stem)):
            skipped.append(path)
    if not index_paths and not matrices:
        return []
    warnings = []
    if skipped:
        advice = "give pattern"
        if options.pattern is not None:
            advice = f"correct the pattern {options.pattern!r}"
        warnings.append(
            f"{counted(len(skipped), 'file')} left out, such as {skipped[0]}. Its name does not "
            f"state an algorithm and a function. If it is a CEC matrix, {advice}. "
            "If it is a table, load it separately."
        )
    return [_read_logs(folder, index_paths, matrices, options, warnings)]


def _visible_files(folder: Path) -> Iterator[Path]:
    file_count = 0
    for parent, subfolders, names in os.walk(folder):
        current = Path(parent)
        file_count += len(names)
        if file_count > _MAX_FILES:
            raise ValueError(f"{folder} holds more than {_MAX_FILES:,} files. Give a part of it.")
        if store.has_manifest(current) and (current / store.RUNS).exists():
            raise FileNotFoundError(
                f"{folder} has no {store.MANIFEST}. Give each folder that a sweep wrote "
                f"separately, such as {current}"
            )
        # os.walk enters only the subfolders that stay in this list.
        subfolders[:] = _visible(subfolders)
        depth = len(current.relative_to(folder).parts)
        if depth >= _MAX_DEPTH:
            subfolders.clear()
        for name in _visible(names):
            path = current / name
            if path.is_file():
                yield path


def _visible(names: list[str]) -> list[str]:
    return [name for name in names if not name.startswith(_HIDDEN_PREFIXES)]


def _natural_order(path: Path) -> list[str]:
    """A sort key that puts "F2" before "F10"."""

    def padded(digits: re.Match[str]) -> str:
        return digits[0].zfill(12)

    return [re.sub("[0-9]+", padded, part) for part in path.parts]


def _read_matrix_file(path: Path) -> np.ndarray:
    raw = table_files.read_bytes(path)
    if matlab.is_matlab(raw):
        return cec_numbers.matlab_numbers(path, raw)
    content = table_files.read_content(path, raw)
    numbers = _block_of_numbers(read_sheets(path, content))
    if numbers is None:
        raise ValueError(
            f"{path} is named like a CEC matrix, but does not hold one. Move it, or rename it."
        )
    return numbers


def _block_of_numbers(sheets: list[Sheet]) -> np.ndarray | None:
    if len(sheets) != 1:
        return None
    return cec_numbers.sheet_numbers(sheets[0])


def _is_cec_statistics(numbers: np.ndarray) -> bool:
    """Whether the columns can be the five statistics that the competitions ask for."""
    row_count, column_count = numbers.shape
    if column_count != len(_CEC_STATISTICS) or row_count < 10:
        return False
    best, worst, median, mean, sd = numbers.T
    best_is_lowest = best <= np.minimum(median, mean)
    worst_is_highest = worst >= np.maximum(median, mean)
    is_consistent = best_is_lowest & worst_is_highest & (sd >= 0)
    # In a matrix of five runs, no column would rise.
    worst_rises = np.diff(worst) > 0
    return bool(is_consistent.all() and worst_rises.any())


def _with_statistics_header(sheet: Sheet, row_count: int) -> Sheet:
    column_count = len(_CEC_STATISTICS)
    full_rows = [row for row in sheet.rows if len(row[1]) >= column_count]
    body = full_rows[-row_count:]
    _, first_cells = body[0]
    label_count = len(first_cells) - column_count
    header: list[Cell] = [""] * label_count
    header.extend(_CEC_STATISTICS)
    return replace(sheet, rows=[(0, header), *body])


def _read_logs(
    source: Path,
    index_paths: list[Path],
    matrices: dict[Path, np.ndarray],
    options: LoadOptions,
    warnings: list[str],
) -> Part:
    """One part from the CEC matrices and the index files of a source."""
    logs = cec.read_logs(matrices, options, warnings)
    logs += _read_indexed_logs(source, index_paths, options)
    if not logs:
        raise ValueError(f"{source} lists no runs. If its logger is still open, close it.")
    if options.algorithm is not None:
        labels = sorted({log.algorithm for log in logs})
        if len(labels) > 1:
            raise ValueError(
                f"The option algorithm names one algorithm, but {source} holds {labels[0]!r} and "
                f"{labels[1]!r}. Leave the option out, or load each algorithm separately."
            )
        logs = [replace(log, algorithm=options.algorithm) for log in logs]
    return part_from_logs(str(source), logs, warnings)


def _read_indexed_logs(source: Path, index_paths: list[Path], options: LoadOptions) -> list[Log]:
    records = export_record.ExportRecords()
    logs = []
    foreign_entries = []
    point_count = 0
    for entry in _index_entries(index_paths, options):
        point_count += sum(len(trace.evaluations) for trace in entry.traces)
        check_point_count(source, point_count)
        recorded = records.log_of(entry.data_path)
        if recorded is None:
            if not entry.log.algorithm and options.algorithm is None:
                raise ValueError(
                    f"{entry.index_path} does not name the algorithm: give algorithm='...'"
                )
            foreign_entries.append(entry)
            continue
        export_record.check_run_count(entry.data_path, recorded, len(entry.traces))
        log = with_traces(recorded, entry.traces, recorded.checkpoints)
        logs.append(replace(log, runs=recorded.runs))
    for entries in group_by_cell(foreign_entries):
        traces = []
        for entry in entries:
            traces += entry.traces
        log = with_traces(entries[0].log, traces)
        point_count += log.curves.size
        check_point_count(source, point_count)
        logs.append(log)
    return logs


def _index_entries(index_paths: list[Path], options: LoadOptions) -> Iterator[IndexEntry]:
    for path in index_paths:
        if coco.is_index(path):
            yield from coco.read_entries(path)
        else:
            yield from ioh.read_entries(path, options)
