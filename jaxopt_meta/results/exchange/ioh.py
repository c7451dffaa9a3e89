"""IOHprofiler's folders: a JSON file for each function, and a data file for each dimension."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_columns import read_label
from jaxopt_meta.results.exchange.logs import Entry, Log, Trace, data_file, empty_log, read_runs
from jaxopt_meta.results.exchange.stated import Stated

_BBOB = (
    "Sphere Ellipsoid Rastrigin BuecheRastrigin LinearSlope AttractiveSector StepEllipsoid "
    "Rosenbrock RosenbrockRotated EllipsoidRotated Discus BentCigar SharpRidge DifferentPowers "
    "RastriginRotated Weierstrass Schaffers10 Schaffers1000 GriewankRosenbrock Schwefel "
    "Gallagher101 Gallagher21 Katsuura LunacekBiRastrigin"
)
_BBOB_NAMES = dict(enumerate(_BBOB.split(), 1))
_BARE = re.compile(r'"y": (-?(?:inf|nan))')
_NO_SUITE = "unknown_suite"
# Readers choose how to parse by the version of IOHexperimenter.
_VERSION = "0.4.2"


def is_index(path: Path) -> bool:
    return path.suffix.lower() == ".json" and path.name.startswith("IOHprofiler")


def read_entries(index: Path, stated: Stated) -> Iterator[Entry]:
    scenarios = _scenarios(index, stated)
    paths = [data_file(index, relative) for relative, _, _ in scenarios]
    if len(set(paths)) < len(paths):
        raise ValueError(f"{index} names one data file for two dimensions: correct its paths")
    for path, (_, log, runs) in zip(paths, scenarios, strict=True):
        blocks = read_runs(path, "evaluations", [0, 1])
        if len(blocks) != len(runs):
            raise ValueError(
                f"{path} has {len(blocks)} runs, and {index.name} lists {len(runs)}: "
                "if the logger was never closed, delete the run that it was writing"
            )
        traces = []
        for (line, rows), (instance, spent, at, best) in zip(blocks, runs, strict=True):
            if line.split()[1:2] != ["raw_y"]:
                raise ValueError(f"{path}: a run must open with 'evaluations raw_y': {line[:60]!r}")
            # The data file has ten decimals, and the index all digits of the best.
            rows = np.vstack([rows[rows[:, 0] < at], [[at, best], [spent, best]]])
            losses = np.maximum(log.sign * rows[:, 1], log.sign * best)
            facts = {"instance": instance, "evaluations": spent}
            traces.append(Trace(rows[:, 0].astype(np.int64), losses, facts))
        if traces:
            yield Entry(index, path, log, traces)


def _scenarios(index: Path, stated: Stated) -> list[tuple[str, Log, list[tuple[Any, ...]]]]:
    text = table_files.read_text(index)
    try:
        # The logger writes inf and nan bare.
        facts = json.loads(_BARE.sub(lambda found: '"y": "' + found[1] + '"', text))
        number, suite = facts["function_id"], read_label(facts["suite"] or _NO_SUITE, "suite")
        name = read_label(facts["function_name"], "function_name")
        is_bbob = suite.lower() in ("bbob", _NO_SUITE) and _BBOB_NAMES.get(number) == name
        if is_bbob:
            name = f"bbob/F{number}"
        elif suite != _NO_SUITE and "/" not in name:
            name = f"{suite}/{name}"
        algorithm = read_label(facts["algorithm"]["name"], "the algorithm's name")
        maximize = facts["maximization"] is True
        measure = "error" if is_bbob else "value" if maximize else stated.measure
        return [
            (
                str(each["path"]),
                empty_log(algorithm, name, _count(each["dimension"]), measure, maximize),
                [_run(run) for run in each["runs"]],
            )
            for each in facts["scenarios"]
        ]
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise ValueError(f"{index} is not a whole IOHprofiler file: {reason}") from None


def _run(run: dict[str, Any]) -> tuple[int, int, int, float]:
    spent, at = _count(run["evals"]), _count(run["best"]["evals"])
    return _count(run["instance"]), spent, min(at, spent), float(run["best"]["y"])


def _count(value: Any) -> int:
    if not isinstance(value, int) or not 0 <= value < 2**53:
        raise ValueError(f"{value!r:.40} must be a whole number")
    return value


def files(logs: Sequence[Log], number: int, name: str) -> Iterator[tuple[str, bytes, Log | None]]:
    """Of one algorithm on one function, in all dimensions. `name` is fit for a file name."""
    first, scenarios = logs[0], []
    is_bbob = first.suite == "bbob" and number in _BBOB_NAMES and first.measure == "error"
    name = _BBOB_NAMES[number] if is_bbob else name
    if len({log.measure for log in logs}) > 1:
        raise ValueError(f"{first.title} has errors in some dimensions only: export them apart")
    for log in logs:
        path, lines, runs = f"data_f{number}_{name}/IOHprofiler_f{number}_DIM{log.dim}.dat", [], []
        instances = log.runs["instance"].fillna(1).astype(int)
        for instance, (marks, figures) in zip(instances, log.traces(), strict=True):
            lines += ["evaluations raw_y", *map("{} {!r}".format, marks, figures)]
            best = {"evals": marks[figures.index(figures[-1])], "y": figures[-1], "x": []}
            runs.append({"instance": instance, "evals": marks[-1], "best": best})
        scenarios.append({"dimension": int(log.dim), "path": path, "runs": runs})
        yield path, "\n".join([*lines, ""]).encode(), log
    index = {
        "version": _VERSION,
        "suite": "BBOB" if is_bbob else first.suite or _NO_SUITE,
        "function_id": number,
        "function_name": name if is_bbob else first.problem,
        "maximization": first.sign < 0,
        "algorithm": {"name": first.algorithm, "info": f"best {first.measure} at checkpoints"},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": scenarios,
    }
    yield f"IOHprofiler_f{number}_{name}.json", json.dumps(index, indent=1).encode(), None
