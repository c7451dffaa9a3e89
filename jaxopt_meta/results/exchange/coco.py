"""Read and write COCO's folders.

Each function has an .info file. Each of its dimensions has a .dat file and a .tdat file.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_columns import read_label, read_optional_label
from jaxopt_meta.results.exchange.logs import FAILED, ExportFile, Log
from jaxopt_meta.results.exchange.traces import (
    IndexEntry,
    RunRows,
    Trace,
    data_path,
    older_ioh_layout,
    read_runs,
)

# name = 'text', or name = text
_FIELD = re.compile(r"\b(\w{1,20}) ?= ?(?:'([^']*)'|([^,\s]*))")
# instance:evaluations|error
_LISTED_RUN = re.compile(r"([0-9]{1,9}):([0-9]{1,15})\|\S+")
_OPTIMUM = re.compile(r"Fopt \(([-+]?[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?)\)")
_RUN_HEADER = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt ({:.16e}) + sum g_i+ | "
    "measured fitness | best measured fitness or single-digit g-values | x1 | x2..."
)
_ERROR_COLUMN = 2
_NOISY_FUNCTIONS = range(101, 131)
# The suites with one objective that cocopp knows.
_COCOPP_SUITES = ("bbob", "bbob-noisy", "bbob-largescale", "bbob-mixint", "bbob-constrained")


def is_index(path: Path) -> bool:
    return path.suffix.lower() == ".info"


def read_entries(index_path: Path) -> Iterator[IndexEntry]:
    """The runs that an .info file lists, with their traces."""
    if index_path.name.startswith("IOHprofiler"):
        raise older_ioh_layout(index_path)
    # Several entries may use one data file. Each continues where the one before stopped.
    unread_runs: dict[Path, Iterator[RunRows]] = {}
    log = None
    lines = table_files.read_text(index_path).splitlines()
    for line_number, line in enumerate(lines, start=1):
        where = f"{index_path}, line {line_number}"
        if not line.strip() or line.lstrip().startswith("%"):
            continue
        if log is None or "funcId" in line:
            log = _empty_log(where, line)
            continue
        items = line.rstrip(", \t").split(",")
        relative_path, *listed_runs = map(str.strip, items)
        path = data_path(index_path, relative_path)
        data_files = {}
        for each in (path, path.with_suffix(".tdat")):
            if not each.is_file():
                continue
            if each not in unread_runs:
                unread_runs[each] = iter(read_runs(each, "%", _ERROR_COLUMN))
            data_files[each] = unread_runs[each]
        traces = [_next_trace(where, listed, data_files) for listed in listed_runs]
        if traces:
            yield IndexEntry(index_path, path, log, traces)


def _empty_log(where: str, line: str) -> Log:
    """From the line that describes an experiment."""
    fields = {}
    for name, quoted, unquoted in _FIELD.findall(line[:2000]):
        fields[name] = quoted or unquoted
    suite = fields.get("suite", "")
    if "biobj" in suite:
        raise ValueError(f"{where}: results with two objectives cannot be read.")
    has_function = re.fullmatch("[0-9]{1,6}", fields.get("funcId", ""))
    has_dim = re.fullmatch("[0-9]{1,6}", fields.get("DIM", ""))
    if not has_function or not has_dim or "algId" not in fields:
        raise ValueError(f"{where} must give funcId, DIM and algId, as COCO writes them.")
    number = int(fields["funcId"])
    if not suite and number in _NOISY_FUNCTIONS:
        suite = "bbob-noisy"
    elif not suite:
        suite = "bbob"
    algorithm = read_optional_label(fields["algId"], f"{where}: algId")
    problem = read_label(f"{suite}/F{number}", where)
    return Log(algorithm, problem, int(fields["DIM"]), "error")


def _next_trace(where: str, listed: str, data_files: dict[Path, Iterator[RunRows]]) -> Trace:
    """Join the next run of the .dat file with the next run of the .tdat file."""
    match = _LISTED_RUN.fullmatch(listed)
    if not match:
        raise ValueError(f"{where}: {listed[:40]!r} must have the form instance:evaluations|error")
    instance = int(match[1])
    last_evaluation = int(match[2])
    blocks = []
    for path, runs in data_files.items():
        run = next(runs, None)
        if run is None or not len(run.rows) or run.rows[-1, 0] > last_evaluation:
            raise ValueError(
                f"{where}: {path.name} lacks the run {listed[:40]!r}, or has another run there."
            )
        blocks.append(run.rows)
        header = run.header
    rows = np.vstack([*blocks, [last_evaluation, np.inf]])
    order = np.argsort(rows[:, 0], kind="stable")
    evaluations, errors = rows[order].T
    facts = {"instance": instance, "evaluations": last_evaluation, "optimum": _optimum(header)}
    return Trace(evaluations.astype(np.int64), errors, facts)


def _optimum(run_header: str) -> float:
    match = _OPTIMUM.search(run_header)
    if match is None:
        return np.nan
    return float(match[1])


def export_warnings(logs: Sequence[Log]) -> list[str]:
    """A warning if some problems are not functions of COCO's own suites."""
    for log in logs:
        if log.suite not in _COCOPP_SUITES or log.function_number is None:
            return [
                f"cocopp processes only the BBOB suites, and {log.problem!r} is not one of their "
                "functions. To analyse other problems, export with format 'ioh' and use "
                "IOHanalyzer or iohinspector."
            ]
    return []


def export_files(logs: Sequence[Log], number: int, name: str) -> Iterator[ExportFile]:
    """The files of one algorithm on one function.

    Args:
        logs: One for each dimension.
        number: The number that the function has in the export.
        name: The name of the function, in a form that is safe in a file name.
    """
    index_lines = []
    for log in logs:
        stem = f"data_f{number}/bbobexp_f{number}_DIM{log.dim}"
        content, listed_runs = _data_file(log)
        yield f"{stem}.dat", content, log
        yield f"{stem}.tdat", content, None
        suite = _safe_text(log.suite) or "custom"
        algorithm = _safe_text(log.algorithm)
        index_lines += [
            f"suite = '{suite}', funcId = {number}, DIM = {log.dim}, "
            f"Precision = 1.000e-08, algId = '{algorithm}', coco_version = '', "
            "logger = 'bbob', data_format = 'bbob-new2'",
            f"% {name}: the best error at checkpoints",
            ", ".join([f"{stem}.dat", *listed_runs]),
        ]
    index = "\n".join(index_lines) + "\n"
    yield f"bbobexp_f{number}.info", index.encode(), None


def _data_file(log: Log) -> tuple[bytes, list[str]]:
    """The content of a data file, and the entry of each of its runs for the .info file."""
    lines = []
    listed_runs = []
    runs = log.runs.fillna({"instance": 1, "optimum": 0.0})
    for run, (evaluations, errors) in zip(runs.itertuples(), log.improvements(), strict=True):
        optimum = run.optimum
        if log.maximize:
            # COCO only minimises.
            optimum = -optimum
        lines.append(_RUN_HEADER.format(optimum))
        for evaluation, error in zip(evaluations, errors, strict=True):
            value = min(optimum + error, FAILED)
            lines.append(f"{evaluation} 0 {error:+.16e} {value:+.16e} {value:+.16e}")
        listed_runs.append(f"{int(run.instance)}:{evaluations[-1]}|{errors[-1]:.1e}")
    text = "\n".join(lines) + "\n"
    return text.encode(), listed_runs


def _safe_text(text: str) -> str:
    """Printable ASCII without quotes, so that the text cannot end its field or its line."""
    return re.sub(r"[^ -~]|['\"\\]", "_", text)
