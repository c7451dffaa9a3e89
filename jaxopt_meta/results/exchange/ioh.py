"""Read and write IOHprofiler's folders.

Each function has a JSON file. Each of its dimensions has a data file.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_columns import read_optional_label
from jaxopt_meta.results.exchange.logs import ExportFile, Log
from jaxopt_meta.results.exchange.options import LoadOptions
from jaxopt_meta.results.exchange.traces import IndexEntry, Trace, data_path, read_runs
from jaxopt_meta.results.manifest import Json

_BBOB = (
    "Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid "
    "Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers "
    "RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel "
    "Gallagher101 Gallagher21 Katsuura LunacekBiRastrigin"
)
_BBOB_NAMES = dict(enumerate(_BBOB.split(), start=1))
# The logger writes inf and nan without quotes, which is not JSON.
_UNQUOTED_RESULT = re.compile(r'"y": (-?(?:inf|nan))')
_NO_SUITE = "unknown_suite"
# Other tools choose their parser by the version of IOHexperimenter.
_VERSION = "0.4.2"
# What parsing raises if a JSON file has the wrong structure.
JSON_ERRORS = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError)


class _ListedRun(NamedTuple):
    """A run as the JSON file lists it."""

    instance: int
    evaluations: int
    best_evaluation: int
    best: float


class _Scenario(NamedTuple):
    """IOHprofiler's word for the runs in one dimension."""

    relative_path: str
    log: Log
    runs: list[_ListedRun]


def is_index(path: Path) -> bool:
    return path.suffix.lower() == ".json" and path.name.startswith("IOHprofiler")


def read_entries(index_path: Path, options: LoadOptions) -> Iterator[IndexEntry]:
    """The runs that a JSON file lists, with their traces."""
    scenarios = _read_scenarios(index_path, options)
    paths = [data_path(index_path, scenario.relative_path) for scenario in scenarios]
    if len(set(paths)) < len(paths):
        raise ValueError(f"{index_path} names one data file for two dimensions. Correct its paths.")
    for path, scenario in zip(paths, scenarios, strict=True):
        written_runs = read_runs(path, "evaluations", result_column=1)
        if len(written_runs) != len(scenario.runs):
            raise ValueError(
                f"{path} has {len(written_runs)} runs, but {index_path.name} lists "
                f"{len(scenario.runs)}. If the logger was never closed, delete the run that it "
                "was writing."
            )
        traces = []
        for (header, rows), listed in zip(written_runs, scenario.runs, strict=True):
            if header.split()[1:2] != ["raw_y"]:
                raise ValueError(
                    f"{path}: a run must start with 'evaluations raw_y', got {header[:60]!r}"
                )
            traces.append(_trace(rows, listed, scenario.log.sign))
        if traces:
            yield IndexEntry(index_path, path, scenario.log, traces)


def _trace(rows: np.ndarray, run: _ListedRun, sign: int) -> Trace:
    """`rows` holds the evaluations and the results, with shape `[rows, 2]`."""
    # The data file has only ten decimals. The JSON file has all digits of the best result.
    before_best = rows[rows[:, 0] < run.best_evaluation]
    from_best = [[run.best_evaluation, run.best], [run.evaluations, run.best]]
    evaluations, results = np.vstack([before_best, from_best]).T
    losses = np.maximum(sign * results, sign * run.best)
    facts: dict[str, float] = {"instance": run.instance, "evaluations": run.evaluations}
    return Trace(evaluations.astype(np.int64), losses, facts)


def _read_scenarios(index_path: Path, options: LoadOptions) -> list[_Scenario]:
    text = table_files.read_text(index_path)
    text = _UNQUOTED_RESULT.sub(r'"y": "\1"', text)
    try:
        return _parse_scenarios(json.loads(text), options)
    except JSON_ERRORS as error:
        reason = str(error)[:200]
        if isinstance(error, KeyError):
            reason = f"it lacks {error}"
        raise ValueError(f"{index_path} is not a complete IOHprofiler file: {reason}") from None


def _parse_scenarios(index: Json, options: LoadOptions) -> list[_Scenario]:
    number = index["function_id"]
    suite = read_optional_label(index["suite"] or "", "suite") or _NO_SUITE
    problem = read_optional_label(index["function_name"], "function_name") or f"F{number}"
    algorithm = read_optional_label(index["algorithm"]["name"], "the algorithm's name")
    maximize = index["maximization"] is True
    measure = options.measure
    if maximize:
        measure = "value"
    may_be_bbob = suite.lower() in ("bbob", _NO_SUITE)
    if may_be_bbob and _BBOB_NAMES.get(number) == problem:
        problem = f"bbob/F{number}"
        measure = "error"
    elif suite != _NO_SUITE and "/" not in problem:
        problem = f"{suite}/{problem}"
    scenarios = []
    for scenario in index["scenarios"]:
        relative_path = str(scenario["path"])
        dim = _count(scenario["dimension"])
        log = Log(algorithm, problem, dim, measure, maximize=maximize)
        runs = [_parse_run(run) for run in scenario["runs"]]
        scenarios.append(_Scenario(relative_path, log, runs))
    return scenarios


def _parse_run(run: Json) -> _ListedRun:
    evaluations = _count(run["evals"])
    best_evaluation = _count(run["best"]["evals"])
    return _ListedRun(
        instance=_count(run["instance"]),
        evaluations=evaluations,
        best_evaluation=min(best_evaluation, evaluations),
        best=float(run["best"]["y"]),
    )


def _count(value: object) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**53:
        raise ValueError(f"{value!r:.40} must be a whole number")
    return value


def export_files(logs: Sequence[Log], number: int, name: str) -> Iterator[ExportFile]:
    """The files of one algorithm on one function.

    Args:
        logs: One for each dimension.
        number: The number that the function has in the export.
        name: The name of the function, in a form that is safe in a file name.
    """
    first = logs[0]
    if any(log.measure != first.measure for log in logs):
        raise ValueError(
            f"{first.title} has errors in some dimensions and values in others. "
            "Export each dimension separately."
        )
    suite = first.suite or _NO_SUITE
    function_name = first.problem
    if suite == "bbob" and number in _BBOB_NAMES and first.measure == "error":
        suite = "BBOB"
        function_name = _BBOB_NAMES[number]
        name = function_name
    scenarios = []
    for log in logs:
        path = f"data_f{number}_{name}/IOHprofiler_f{number}_DIM{log.dim}.dat"
        content, listed_runs = _data_file(log)
        scenarios.append({"dimension": int(log.dim), "path": path, "runs": listed_runs})
        yield path, content, log
    index = {
        "version": _VERSION,
        "suite": suite,
        "function_id": number,
        "function_name": function_name,
        "maximization": first.sign < 0,
        "algorithm": {"name": first.algorithm, "info": f"best {first.measure} at checkpoints"},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": scenarios,
    }
    text = json.dumps(index, indent=1)
    yield f"IOHprofiler_f{number}_{name}.json", text.encode(), None


def _data_file(log: Log) -> tuple[bytes, list[Json]]:
    """The content of a data file, and the entry of each of its runs for the JSON file."""
    lines = []
    listed_runs = []
    instances = log.runs["instance"].fillna(1).astype(int)
    for instance, (evaluations, results) in zip(instances, log.improvements(), strict=True):
        lines.append("evaluations raw_y")
        for evaluation, result in zip(evaluations, results, strict=True):
            lines.append(f"{evaluation} {result!r}")
        final = results[-1]
        first_reached = evaluations[results.index(final)]
        best = {"evals": first_reached, "y": final, "x": []}
        listed_runs.append({"instance": instance, "evals": evaluations[-1], "best": best})
    text = "\n".join(lines) + "\n"
    return text.encode(), listed_runs
