"""The extra file in an export. It records what the format itself cannot hold."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxopt_meta.files import table_files
from jaxopt_meta.results.exchange.ioh import JSON_ERRORS
from jaxopt_meta.results.exchange.logs import RUN_FACTS, Log
from jaxopt_meta.results.manifest import Json

# With the suffix .json, other tools would read it as a file of IOHprofiler.
NAME = "jaxopt_meta.export"
_MAX_FOLDERS_ABOVE = 4


def record_bytes(logs: Mapping[str, Log]) -> bytes:
    """The content of the record, from the log of each data file by its relative path."""
    files = {}
    for path, log in logs.items():
        runs = {}
        for name, column in log.runs.dropna(axis=1, how="all").items():
            runs[name] = [_json_number(number) for number in column.tolist()]
        files[path] = {
            "algorithm": log.algorithm,
            "problem": log.problem,
            "dim": int(log.dim),
            "measure": log.measure,
            "maximize": log.maximize,
            "checkpoints": log.checkpoints.tolist(),
            "runs": runs,
        }
    return json.dumps({"files": files}).encode()


def _json_number(number: float) -> float | str:
    """JSON has no NaN and no infinity, so these become text."""
    if np.isfinite(number):
        return number
    return str(number)


class ExportRecords:
    """Finds what an export recorded about a data file. Each record is read only once."""

    def __init__(self) -> None:
        self._files_by_folder: dict[Path, Json] = {}

    def log_of(self, path: Path) -> Log | None:
        """The log without its curves, or None if the file is not from an export of ours."""
        path = path.absolute()
        for folder in path.parents[:_MAX_FOLDERS_ABOVE]:
            relative_path = path.relative_to(folder).as_posix()
            try:
                entry = self._recorded_files(folder).get(relative_path)
                if entry:
                    return _parse_log(entry)
            except JSON_ERRORS:
                raise ValueError(
                    f"{folder / NAME} is damaged. Delete it, or export again."
                ) from None
        return None

    def _recorded_files(self, folder: Path) -> Json:
        if folder not in self._files_by_folder:
            path = folder / NAME
            files = {}
            if path.is_file():
                files = json.loads(table_files.read_bytes(path))["files"]
            self._files_by_folder[folder] = files
        return self._files_by_folder[folder]


def check_run_count(path: Path, recorded: Log, run_count: int) -> None:
    """Refuse a data file whose number of runs has changed since the export."""
    if run_count != len(recorded.runs):
        raise ValueError(
            f"{path} has {run_count} runs, but had {len(recorded.runs)} when it was exported. "
            f"If you changed it on purpose, delete {NAME}."
        )


def _parse_log(entry: Json) -> Log:
    checkpoints = np.array(entry["checkpoints"], np.int64)
    if checkpoints.ndim != 1 or not len(checkpoints):
        raise ValueError("the checkpoints are not a list")
    if (np.diff(checkpoints, prepend=0) <= 0).any():
        raise ValueError("the checkpoints do not rise")
    if entry["measure"] not in ("error", "value"):
        raise ValueError("the measure is unknown")
    if not 0 <= entry["dim"] < 2**31:
        raise ValueError("the dimension is impossible")
    runs = pd.DataFrame(entry["runs"]).astype(float)
    for name in runs.columns:
        if name not in RUN_FACTS:
            raise ValueError("a column is unknown")
        if name in ("run", "instance"):
            runs[name] = runs[name].astype("int64")
    return Log(
        algorithm=str(entry["algorithm"]),
        problem=str(entry["problem"]),
        dim=int(entry["dim"]),
        measure=entry["measure"],
        checkpoints=checkpoints,
        runs=runs,
        maximize=bool(entry["maximize"]),
    )
