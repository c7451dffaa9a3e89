"""Write runs and their curves in the formats of other tools."""

from __future__ import annotations

import contextlib
import itertools
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from jaxopt_meta.checks import unknown_name
from jaxopt_meta.results.exchange import cec_export, coco, export_record, ioh
from jaxopt_meta.results.exchange.logs import ExportFile, Log, logs_from_tables
from jaxopt_meta.results.wording import counted

FORMATS = ("cec", "cec2024", "ioh", "coco")
_MAX_WARNINGS = 2
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def export(
    folder: Path, format: str, runs: pd.DataFrame, curves: pd.DataFrame, summary_count: int
) -> None:
    """Write a new folder, either completely or not at all.

    Args:
        folder: A new or empty folder.
        format: One of `FORMATS`.
        runs: The runs of a `Results`.
        curves: The curves of these runs.
        summary_count: How many summaries the results have. No format can hold them.
    """
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    if folder.exists() and any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty. Name a new folder, so that no files mix.")
    if runs.empty:
        raise ValueError("There are no runs to export, and these formats cannot hold summaries.")
    logs = list(logs_from_tables(runs, curves))
    for log in logs:
        if log.measure != "error" and format != "ioh":
            raise ValueError(
                f"Format {format!r} holds errors, but the optimum of {log.problem!r} is unknown. "
                "Give the problem its optimum, or use format 'ioh'."
            )
    messages = []
    if format == "coco":
        messages += coco.export_warnings(logs)
    if summary_count:
        summaries = counted(summary_count, "summary", "summaries")
        messages.append(f"The export leaves out {summaries}, because it can hold only runs.")
    _write_folder(folder, _export_files(format, logs, messages))
    for message in messages[:_MAX_WARNINGS]:
        warnings.warn(message, stacklevel=3)


def _export_files(format: str, logs: list[Log], messages: list[str]) -> Iterator[ExportFile]:
    """All files of the export. Warnings are appended to `messages`."""
    algorithm_names = _file_names(log.algorithm for log in logs)
    suite_names = _file_names(log.suite for log in logs)
    problem_names = _file_names(log.problem for log in logs)
    numbers = _function_numbers(logs)
    groups: dict[tuple[str, str], list[Log]] = {}
    for log in logs:
        groups.setdefault((log.algorithm, log.problem), []).append(log)

    for (algorithm, problem), group in groups.items():
        label = algorithm_names[algorithm]
        name = problem_names[problem]
        prefix = ""
        if len(suite_names) > 1:
            # Each suite has its own function 1.
            prefix = suite_names[group[0].suite] + "/"
        files: Iterable[ExportFile]
        if format == "cec":
            files = [cec_export.text_file(log, label, name, messages) for log in group]
        elif format == "cec2024":
            files = [cec_export.matlab_file(group, label)]
        elif format == "ioh":
            prefix += f"{label}/"
            files = ioh.export_files(group, numbers[problem], name)
        else:
            prefix += f"{label}/"
            files = coco.export_files(group, numbers[problem], name)
        for path, content, written_log in files:
            yield prefix + path, content, written_log


def _function_numbers(logs: list[Log]) -> dict[str, int]:
    """A problem keeps the number that it has in its suite. Other problems get the free numbers."""
    own_numbers = {log.problem: log.function_number for log in logs}
    taken = set(own_numbers.values())
    free_numbers = (number for number in itertools.count(1) if number not in taken)
    numbers = {}
    for problem, number in own_numbers.items():
        numbers[problem] = number or next(free_numbers)
    return numbers


def _file_names(labels: Iterable[str]) -> dict[str, str]:
    """For each label, a name that every file system accepts. They differ in more than case."""
    names = {}
    taken = set()
    for label in dict.fromkeys(labels):
        stem = re.sub(r"[^A-Za-z0-9_+=-]+", "-", label)
        stem = stem[:60].strip("-") or "other"
        if _RESERVED_ON_WINDOWS.fullmatch(stem) or stem.isdecimal():
            stem = f"x{stem}"
        name = stem
        version = 1
        while name.lower() in taken:
            version += 1
            name = f"{stem}-v{version}"
        names[label] = name
        taken.add(name.lower())
    return names


def _write_folder(folder: Path, files: Iterable[ExportFile]) -> None:
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(
        prefix=".export-", dir=folder.parent, ignore_cleanup_errors=True
    ) as temporary:
        staging = Path(temporary, "files")
        logs = {}
        for relative_path, content, log in files:
            path = staging / relative_path
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            if log is not None:
                logs[relative_path] = log
        record = staging / export_record.NAME
        record.write_bytes(export_record.record_bytes(logs))
        if folder.exists():
            # It may be someone's working directory, so it is not replaced.
            _copy_all_or_nothing(staging, folder)
        else:
            staging.replace(folder)


def _copy_all_or_nothing(source: Path, target: Path) -> None:
    try:
        shutil.copytree(source, target, dirs_exist_ok=True)
    except OSError:
        for entry in source.iterdir():
            copy = target / entry.name
            with contextlib.suppress(OSError):
                if copy.is_dir():
                    shutil.rmtree(copy)
                else:
                    copy.unlink()
        raise
