"""The curves of one algorithm on one problem: what CEC, IOHprofiler and COCO files all hold."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxopt_meta.files import table_files
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.run_table import CELL, RUN, SOLVED, optimum_of_each_run, with_both_measures
from jaxopt_meta.results.wording import problem_title

# What CEC submissions write where a run has no usable value.
FAILED = 1e300
MOST_POINTS = 20_000_000
RUN_FACTS = (
    *("run", "instance", "evaluations", "budget", "violation", "optimum"),
    *("target", "target_error", "evaluations_to_target"),
)
_MOST_MARKS = 500


@dataclass
class Log:
    """Several runs at the same checkpoints.

    Attributes:
        measure: Whether the figures are of the "error" or the "value". None if that is not known.
        figures: The best so far, [runs, marks], or the worst infinity while there is none.
        runs: A row a run, with any of `RUN_FACTS`.
    """

    algorithm: str
    problem: str
    dim: int
    measure: str | None
    marks: np.ndarray
    figures: np.ndarray
    runs: pd.DataFrame
    maximize: bool = False

    @property
    def sign(self) -> int:
        """-1 if higher figures are better."""
        return -1 if self.maximize and self.measure != "error" else 1

    @property
    def title(self) -> str:
        return f"{self.algorithm!r} on {problem_title(self.problem, self.dim)}"

    @property
    def suite(self) -> str:
        return self.problem.rpartition("/")[0]

    @property
    def number(self) -> int | None:
        """5 for "cec2017/F5"."""
        found = re.fullmatch(r"F([1-9][0-9]{0,3})", self.problem.rpartition("/")[2])
        return int(found[1]) if found else None

    def traces(self) -> Iterator[tuple[list[int], list[float]]]:
        """Each run's improvements, from evaluation 1 to its last. Readers count on both ends."""
        spent = self.runs["evaluations"].fillna(self.marks[-1]).astype(int)
        for last, figures in zip(spent, self.figures, strict=True):
            early = self.marks < last
            marks, figures = [*self.marks[early].tolist(), last], [*figures[early], figures[-1]]
            if marks[0] > 1:
                marks, figures = [1, *marks], [self.sign * np.inf, *figures]
            best = np.clip(figures, -FAILED, FAILED)
            kept = np.flatnonzero([True, *(best[1:] != best[:-1])] | (np.array(marks) == last))
            yield [marks[at] for at in kept], best[kept].tolist()


class Trace(NamedTuple):
    """One run as a logger wrote it. `losses` are lower for better, and need not fall."""

    evaluations: np.ndarray
    losses: np.ndarray
    facts: dict[str, Any]


def logs_of(runs: pd.DataFrame, curves: pd.DataFrame) -> Iterator[Log]:
    """Errors where they are known, and otherwise values."""
    runs = runs.assign(optimum=optimum_of_each_run(runs))
    by_cell = curves.groupby(CELL, sort=False).indices
    for (algorithm, problem, dim), own in runs.groupby(CELL, sort=False):
        points = curves.iloc[by_cell.get((algorithm, problem, dim), [])]
        name = (
            "error" if np.isfinite(points["error"]).any() or own["error"].notna().any() else "best"
        )
        table = points.pivot(index="run", columns="evaluations", values=name).reindex(own["run"])
        log = Log(
            algorithm,
            problem,
            dim,
            measure="error" if name == "error" else "value",
            marks=table.columns.to_numpy(np.int64),
            figures=table.to_numpy(float),
            runs=own.reindex(columns=RUN_FACTS).reset_index(drop=True),
            maximize=bool(own["maximize"].iloc[0]),
        )
        if points.empty or (points["run"].value_counts() != len(log.marks)).any():
            raise ValueError(
                f"the runs of {log.title} have no curves, or not the same checkpoints: export "
                "Results(results.runs[...], curves=results.curves) without them"
            )
        log.figures = np.where(np.isnan(log.figures), log.sign * np.inf, log.figures)
        yield log


def part_of(source: str, logs: Sequence[Log], doubts: list[str]) -> Part:
    check_points(source, sum(log.figures.size for log in logs))
    counts = [len(log.figures) for log in logs]
    facts = pd.DataFrame(
        [(log.algorithm, log.problem, log.dim, log.maximize) for log in logs],
        columns=[*CELL, "maximize"],
    )
    runs = facts.take(np.arange(len(logs)).repeat(counts)).reset_index(drop=True)
    runs = runs.assign(optimum=np.nan).assign(
        **pd.concat([log.runs for log in logs], ignore_index=True)
    )
    numbers = pd.Series(np.concatenate([np.arange(count) for count in counts]))
    runs["run"] = runs.get("run", numbers).fillna(numbers).astype(np.int64)
    is_error = np.repeat([log.measure == "error" for log in logs], counts)

    def with_figures(table: pd.DataFrame, figures: np.ndarray, errors: np.ndarray) -> pd.DataFrame:
        best, error = np.where(errors, np.nan, figures), np.where(errors, figures, np.nan)
        return with_both_measures(table.reset_index(drop=True).assign(best=best, error=error))

    owners = runs.index.repeat(np.repeat([len(log.marks) for log in logs], counts))
    points = runs[[*RUN, "maximize", "optimum"]].take(owners)
    points["evaluations"] = np.concatenate([np.tile(log.marks, len(log.figures)) for log in logs])
    figures = np.concatenate([log.figures.ravel() for log in logs])
    curves = with_figures(points, figures, is_error[owners])
    finals = [np.where(log.sign * log.figures < np.inf, log.figures, np.nan)[:, -1] for log in logs]
    runs = with_figures(runs, np.concatenate(finals), is_error).drop(columns="optimum")
    return Part.from_file(
        source,
        runs=runs.fillna({"violation": 0.0}),
        curves=curves,
        measure_unknown=any(log.measure is None for log in logs),
        warnings=doubts,
    )


def check_points(source: str | Path, count: int) -> None:
    if count > MOST_POINTS:
        raise ValueError(
            f"{source} holds more than {MOST_POINTS:,} points of curves: load a part of it"
        )


def resampled(log: Log, traces: Sequence[Trace], marks: np.ndarray | None = None) -> Log:
    """`log` with the runs of `traces`, by default at all counts that any has, if these are few."""
    if marks is None:
        marks = np.unique(np.concatenate([trace.evaluations for trace in traces]))
        if len(marks) > _MOST_MARKS:
            even = np.geomspace(marks[0], marks[-1], _MOST_MARKS).round().astype(np.int64)
            marks = np.unique([*even[:-1], marks[-1]])
    check_points(log.title, len(traces) * len(marks))
    figures, facts = [], []
    for evaluations, losses, known in traces:
        best = np.fmin.accumulate([np.inf, *np.where(losses < FAILED, losses, np.inf)])
        figures.append(log.sign * best[np.searchsorted(evaluations, marks, "right")])
        if log.measure == "error":
            hits = evaluations[best[1:] <= SOLVED]
            reached = hits[0] if len(hits) else np.nan
            known = known | {"target_error": SOLVED, "evaluations_to_target": reached}
        facts.append(known)
    changes = {"marks": marks, "figures": np.array(figures), "runs": pd.DataFrame(facts)}
    return Log(**vars(log) | changes)


def data_file(index: Path, relative: str) -> Path:
    """The file that an index names, which must lie in its folder."""
    parts = re.split(r"[\\/]", relative)
    path = index.parent.joinpath(*parts)
    if ".." in parts or not parts[0] or ":" in parts[0] or not path.is_file():
        raise ValueError(f"{index} names {relative[:200]!r}, which is not a file in its folder")
    return path


def read_runs(path: Path, opens_run: str, columns: Sequence[int]) -> list[tuple[str, np.ndarray]]:
    """For each run of a data file, its first line and some columns, evaluations first."""
    runs: list[tuple[str, list[list[float]]]] = []
    for number, line in enumerate(table_files.read_text(path).splitlines(), 1):
        cells = line.replace(",", ".").split()
        if cells and cells[0].strip('"').startswith(opens_run):
            runs.append((line, []))
        elif cells:
            try:
                rows = runs[-1][1]
                row = [float(cells[at].replace("None", "nan")) for at in columns]
                if row[0] % 1 or not (rows[-1][0] if rows else 0) <= row[0] < 2**53:
                    raise ValueError
            except (ValueError, IndexError):
                raise ValueError(
                    f"{path}, line {number}: {line[:60]!r} is not the next row of a run, with a "
                    "count of evaluations and a result. Correct it, or delete the line"
                ) from None
            rows.append(row)
    return [(line, np.array(rows).reshape(-1, len(columns))) for line, rows in runs]


class Entry(NamedTuple):
    """The runs that an index file lists in one data file. `log` has none of them yet."""

    listed_in: Path
    data: Path
    log: Log
    traces: list[Trace]


def empty_log(algorithm: str, problem: str, dim: int, measure: str | None, maximize: bool) -> Log:
    nothing = np.empty((0, 0))
    return Log(algorithm, problem, dim, measure, nothing, nothing, pd.DataFrame(), maximize)


def grouped(entries: Sequence[Entry]) -> list[list[Entry]]:
    """By algorithm and problem. An experiment may be spread over folders, but not be repeated."""
    cells: dict[tuple[str, str, int], list[Entry]] = defaultdict(list)
    folders: dict[tuple[Any, ...], Path] = {}
    for entry in entries:
        cell = entry.log.algorithm, entry.log.problem, entry.log.dim
        cells[cell].append(entry)
        for trace in entry.traces:
            first = folders.setdefault((*cell, trace.facts["instance"]), entry.listed_in.parent)
            if first != entry.listed_in.parent:
                raise ValueError(
                    f"both {first} and {entry.listed_in.parent} hold {entry.log.title}: load each "
                    "folder by itself with its own algorithm='...', and then join them"
                )
    return list(cells.values())
