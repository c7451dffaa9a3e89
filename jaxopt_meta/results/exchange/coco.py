"""COCO's folders: an .info file for each function, and .dat and .tdat files for each dimension."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_columns import read_label
from jaxopt_meta.results.exchange.logs import (
    FAILED,
    Entry,
    Log,
    Trace,
    data_file,
    empty_log,
    read_runs,
)

_FIELD = re.compile(r"\b(\w{1,20}) ?= ?(?:'([^']*)'|([^,\s]*))")
_RUN = re.compile(r"([0-9]{1,9}):([0-9]{1,15})\|\S+")
_OPTIMUM = re.compile(r"Fopt \(([-+]?[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?)\)")
_COLUMNS = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt ({:.16e}) + sum g_i+ | "
    "measured fitness | best measured fitness or single-digit g-values | x1 | x2..."
)
_NOISY = range(101, 131)

Runs = Iterator[tuple[str, np.ndarray]]


def is_index(path: Path) -> bool:
    return path.suffix.lower() == ".info"


def read_entries(index: Path) -> Iterator[Entry]:
    # Several entries may go on in one data file.
    unread: dict[Path, Runs] = {}
    log = None
    for number, line in enumerate(table_files.read_text(index).splitlines(), 1):
        where = f"{index}, line {number}"
        if not line.strip() or line.lstrip().startswith("%"):
            continue
        if log is None or "funcId" in line:
            log = _described(where, line)
            continue
        relative, *listed = (item.strip() for item in line.rstrip(", \t").split(","))
        path = data_file(index, relative)
        files = [each for each in (path, path.with_suffix(".tdat")) if each.is_file()]
        for each in files:
            if each not in unread:
                unread[each] = iter(read_runs(each, "%", [0, 2]))
        traces = [_trace(where, item, {each: unread[each] for each in files}) for item in listed]
        if traces:
            yield Entry(index, path, log, traces)


def _described(where: str, line: str) -> Log:
    fields = {name: quoted or bare for name, quoted, bare in _FIELD.findall(line[:2000])}
    if "biobj" in fields.get("suite", ""):
        raise ValueError(f"{where}: results with two objectives cannot be read")
    numbers = [fields.get(name, "") for name in ("funcId", "DIM")]
    if "algId" not in fields or not all(re.fullmatch("[0-9]{1,6}", each) for each in numbers):
        raise ValueError(f"{where} must give funcId, DIM and algId, as COCO writes them")
    number, dim = map(int, numbers)
    suite = fields.get("suite") or ("bbob-noisy" if number in _NOISY else "bbob")
    name = read_label(fields["algId"], f"{where}: algId")
    return empty_log(name, read_label(f"{suite}/F{number}", where), dim, "error", False)


def _trace(where: str, item: str, unread: dict[Path, Runs]) -> Trace:
    found = _RUN.fullmatch(item)
    if not found:
        raise ValueError(f"{where}: {item[:40]!r} must be instance:evaluations|error")
    instance, spent = int(found[1]), int(found[2])
    blocks = []
    for path, runs in unread.items():
        line, rows = next(runs, ("", np.empty((0, 2))))
        if not len(rows) or rows[-1, 0] > spent:
            raise ValueError(f"{where}: {path.name} lacks the run {item[:40]!r}, or has another")
        blocks.append(rows)
    rows = np.vstack([*blocks, [spent, np.inf]])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    optimum = float(stated[1]) if (stated := _OPTIMUM.search(line)) else np.nan
    facts = {"instance": instance, "evaluations": spent, "optimum": optimum}
    return Trace(rows[:, 0].astype(np.int64), rows[:, 1], facts)


def files(logs: Sequence[Log], number: int, name: str) -> Iterator[tuple[str, bytes, Log | None]]:
    """Of one algorithm on one function, in all dimensions."""
    index = []
    for log in logs:
        path, lines, listed = f"data_f{number}/bbobexp_f{number}_DIM{log.dim}", [], []
        facts = log.runs.fillna({"instance": 1, "optimum": 0.0})
        for run, (marks, errors) in zip(facts.itertuples(), log.traces(), strict=True):
            optimum = -run.optimum if log.maximize else run.optimum
            lines.append(_COLUMNS.format(optimum))
            for mark, error in zip(marks, errors, strict=True):
                value = min(optimum + error, FAILED)
                lines.append(f"{mark} 0 {error:+.16e} {value:+.16e} {value:+.16e}")
            listed.append(f"{int(run.instance)}:{marks[-1]}|{errors[-1]:.1e}")
        content = "\n".join([*lines, ""]).encode()
        yield f"{path}.dat", content, log
        yield f"{path}.tdat", content, None
        index += [
            f"suite = '{_plain(log.suite) or 'custom'}', funcId = {number}, DIM = {log.dim}, "
            f"Precision = 1.000e-08, algId = '{_plain(log.algorithm)}', coco_version = '', "
            "logger = 'bbob', data_format = 'bbob-new2'",
            f"% {name}: the best error at checkpoints",
            ", ".join([f"{path}.dat", *listed]),
        ]
    yield f"bbobexp_f{number}.info", "\n".join([*index, ""]).encode(), None


def _plain(text: str) -> str:
    """Text that cannot end its quotes or its line, in any reader's encoding."""
    return re.sub(r"[^ -~]|['\"\\]", "_", text)
