"""A log is the curves of one algorithm on one problem. CEC, IOHprofiler and COCO all store logs."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.run_table import CELL, RUN, optimum_of_each_run, with_both_measures
from jaxopt_meta.results.wording import problem_title

# What CEC submissions write where a run has no usable value.
FAILED = 1e300
MAX_POINTS = 20_000_000
RUN_FACTS = (
    "run",
    "instance",
    "evaluations",
    "budget",
    "violation",
    "optimum",
    "target",
    "target_error",
    "evaluations_to_target",
)


@dataclass
class Log:
    """Several runs at the same checkpoints.

    Attributes:
        measure: Whether `curves` holds the "error" or the "value". None if that is not known.
        checkpoints: Counts of evaluations in rising order, with shape `[checkpoints]`.
        curves: The best result so far, with shape `[runs, checkpoints]`. Until a run has a
            result, it holds the worst infinity.
        runs: One row for each run, with any of the columns in `RUN_FACTS`.
    """

    algorithm: str
    problem: str
    dim: int
    measure: str | None
    checkpoints: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    curves: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    runs: pd.DataFrame = field(default_factory=pd.DataFrame)
    maximize: bool = False

    @property
    def sign(self) -> int:
        """-1 if higher results are better, and otherwise 1."""
        if self.maximize and self.measure != "error":
            return -1
        return 1

    @property
    def title(self) -> str:
        return f"{self.algorithm!r} on {problem_title(self.problem, self.dim)}"

    @property
    def suite(self) -> str:
        """The "cec2017" of "cec2017/F5". Empty for a problem without a suite."""
        return self.problem.rpartition("/")[0]

    @property
    def function_number(self) -> int | None:
        """The 5 of "cec2017/F5"."""
        name_in_suite = self.problem.rpartition("/")[2]
        match = re.fullmatch(r"F([1-9][0-9]{0,3})", name_in_suite)
        if match is None:
            return None
        return int(match[1])

    @property
    def budget(self) -> int:
        return int(self.checkpoints[-1])

    def improvements(self) -> Iterator[tuple[list[int], list[float]]]:
        """For each run, the checkpoints at which it improved, and its results there.

        Evaluation 1 and the run's last evaluation are always included, because other tools need
        them.
        """
        last_evaluations = self.runs["evaluations"].fillna(self.budget).astype(int)
        for last, curve in zip(last_evaluations, self.curves, strict=True):
            is_earlier = self.checkpoints < last
            evaluations = np.append(self.checkpoints[is_earlier], last)
            results = np.append(curve[is_earlier], curve[-1])
            if evaluations[0] > 1:
                evaluations = np.append(1, evaluations)
                results = np.append(self.sign * np.inf, results)
            results = np.clip(results, -FAILED, FAILED)
            has_changed = np.append(True, results[1:] != results[:-1])
            is_kept = has_changed | (evaluations == last)
            yield evaluations[is_kept].tolist(), results[is_kept].tolist()


# A file of an export: its relative path, its content, and the log that `load` reads from it.
ExportFile = tuple[str, bytes, Log | None]


def logs_from_tables(runs: pd.DataFrame, curves: pd.DataFrame) -> Iterator[Log]:
    """One log for each algorithm and problem. It holds errors if they are known, else values."""
    runs = runs.assign(optimum=optimum_of_each_run(runs))
    rows_by_cell = curves.groupby(CELL, sort=False).indices
    for cell, cell_runs in runs.groupby(CELL, sort=False):
        points = curves.iloc[rows_by_cell.get(cell, [])]
        yield _log_of_cell(cell, cell_runs, points)


def _log_of_cell(cell: tuple[str, str, int], runs: pd.DataFrame, points: pd.DataFrame) -> Log:
    measure = "value"
    column = "best"
    if np.isfinite(points["error"]).any() or runs["error"].notna().any():
        measure = "error"
        column = "error"
    table = points.pivot(index="run", columns="evaluations", values=column)
    table = table.reindex(runs["run"])
    log = Log(
        *cell,
        measure=measure,
        checkpoints=table.columns.to_numpy(np.int64),
        curves=table.to_numpy(float),
        runs=runs.reindex(columns=RUN_FACTS).reset_index(drop=True),
        maximize=bool(runs["maximize"].iloc[0]),
    )
    points_per_run = points["run"].value_counts()
    if points.empty or (points_per_run != len(log.checkpoints)).any():
        raise ValueError(
            f"The runs of {log.title} have no curves, or their checkpoints differ. Export a subset "
            "without these runs: Results(results.runs[...], curves=results.curves)"
        )
    log.curves = np.where(np.isnan(log.curves), log.sign * np.inf, log.curves)
    return log


def part_from_logs(source: str, logs: Sequence[Log], warnings: list[str]) -> Part:
    """The tables of runs and curves that the logs hold.

    Args:
        source: The file or the folder, for messages.
        logs: At least one log.
        warnings: What the readers of the logs warn about.
    """
    check_point_count(source, sum(log.curves.size for log in logs))
    run_counts = [len(log.curves) for log in logs]
    runs = _run_facts(logs, run_counts)
    is_error = np.repeat([log.measure == "error" for log in logs], run_counts)

    checkpoint_counts = [len(log.checkpoints) for log in logs]
    points_per_run = np.repeat(checkpoint_counts, run_counts)
    run_of_each_point = runs.index.repeat(points_per_run)
    points = runs[[*RUN, "maximize", "optimum"]].take(run_of_each_point)
    evaluations = [np.tile(log.checkpoints, len(log.curves)) for log in logs]
    points["evaluations"] = np.concatenate(evaluations)
    results = np.concatenate([log.curves.ravel() for log in logs])
    curves = _with_results(points, results, is_error[run_of_each_point])

    final_results = np.concatenate([_final_results(log) for log in logs])
    runs = _with_results(runs, final_results, is_error)
    return Part.from_file(
        source,
        runs=runs.drop(columns="optimum").fillna({"violation": 0.0}),
        curves=curves,
        measure_unknown=any(log.measure is None for log in logs),
        warnings=warnings,
    )


def _run_facts(logs: Sequence[Log], run_counts: list[int]) -> pd.DataFrame:
    """One row for each run of the logs, without its result."""
    cells = [(log.algorithm, log.problem, log.dim, log.maximize) for log in logs]
    log_of_each_run = np.arange(len(logs)).repeat(run_counts)
    runs = pd.DataFrame(cells, columns=[*CELL, "maximize"])
    runs = runs.take(log_of_each_run).reset_index(drop=True)
    runs["optimum"] = np.nan
    facts = pd.concat([log.runs for log in logs], ignore_index=True)
    runs = runs.assign(**facts)
    run_numbers = runs.groupby(log_of_each_run).cumcount()
    if "run" in runs:
        run_numbers = runs["run"].fillna(run_numbers)
    runs["run"] = run_numbers.astype(np.int64)
    return runs


def _final_results(log: Log) -> np.ndarray:
    last = log.curves[:, -1]
    is_usable = log.sign * last < np.inf
    return np.where(is_usable, last, np.nan)


def _with_results(table: pd.DataFrame, results: np.ndarray, is_error: np.ndarray) -> pd.DataFrame:
    """Add `best` and `error`. Both arrays have the shape `[rows]`."""
    table = table.reset_index(drop=True).assign(
        best=np.where(is_error, np.nan, results),
        error=np.where(is_error, results, np.nan),
    )
    return with_both_measures(table)


def check_point_count(source: str | Path, count: int) -> None:
    """Refuse a source whose curves would need too much memory."""
    if count > MAX_POINTS:
        raise ValueError(
            f"{source} holds more than {MAX_POINTS:,} points of curves. Load only a part of it."
        )
