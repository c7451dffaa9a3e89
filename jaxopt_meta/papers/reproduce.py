"""Running the experiments of a paper, and comparing our figures with the printed ones."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from jaxopt_meta.checks import boolean, unknown_name, whole_number
from jaxopt_meta.core import registry
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.files.paths import as_folder
from jaxopt_meta.papers import verdicts
from jaxopt_meta.papers.figures import our_figures, printed_figures
from jaxopt_meta.papers.protocols import PAPERS, Protocol
from jaxopt_meta.sweeping.progress import ProgressCallback
from jaxopt_meta.sweeping.sweep import sweep

QUICK_RUNS = 4
_COLUMNS = [
    "protocol",
    "table",
    "algorithm",
    "problem",
    "statistic",
    "runs",
    "printed",
    "ours",
    "verdict",
    "note",
]


def reproduce(
    paper: str,
    *,
    protocols: str | Iterable[str] | None = None,
    algorithms: str | Iterable[str] | Mapping[str, Algorithm] | None = None,
    problems: str | Iterable[str] | None = None,
    quick: bool = False,
    runs: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    progress: bool | ProgressCallback | None = None,
) -> pd.DataFrame:
    """Run a paper's protocols with its rivals and parameters, and judge its printed figures.

    One figure is judged for each algorithm and problem. It is the median if the paper prints one,
    or else the mean, or else the best value. The figure is reproduced if our error and the printed
    error lie within a factor of 3, allowing for the rounding of the printed digits. It is also
    reproduced if both errors solve the problem. An error solves the problem if it is below 1e-8
    or, where objective values are printed, below 1e-4 times the size of the optimum.

    Args:
        paper: "projectiles", "elf_pso", "poor_rich", "cpe" or "osa".
        protocols: The experiments to run, such as "suite" or "d10". The default is all.
        algorithms: The paper's algorithms to run. The default is all. To compare your own version
            with the printed figures, give a dict from the paper's names to your algorithms.
        problems: The problems to run, by the paper's numbers, such as "F1". The default is all.
        quick: Make only 4 runs of each algorithm on each problem. The budgets stay the same.
        runs: The number of runs. The default is the paper's.
        seed: The seed of the sweeps.
        out: A folder for the runs. It gets a sweep in each `paper/protocol/algorithm`.
            Repeating the call resumes or reuses these sweeps.
        progress: As in `sweep`.

    Returns:
        A row for each printed figure, with the columns protocol, table, algorithm, problem,
        statistic, runs, printed, ours, verdict and note. The verdict is "reproduced",
        "not reproduced", "flagged" (the printed figure cannot be right), "not scored" or "absent"
        (the algorithm is not run).

    Example:
        >>> import jaxopt_meta as jm
        >>> table = jm.reproduce("osa", algorithms="osa", problems="F1", quick=True)
        >>> table.set_index("statistic").loc["median", "verdict"]
        'not reproduced'
    """
    if not isinstance(paper, str) or paper not in PAPERS:
        raise unknown_name("paper", paper, PAPERS)
    runs = _checked_runs(runs, quick)
    folder = None
    if out is not None:
        folder = as_folder("out", out)

    figures = _paper_figures(paper)
    figures = _select(figures, "protocol", protocols)
    figures = _select(figures, "algorithm", algorithms)
    figures = _select(figures, "problem", problems)
    replacements = {}
    if isinstance(algorithms, Mapping):
        replacements = {name: registry.as_algorithm(given) for name, given in algorithms.items()}

    # Missing CEC data must stop the call now, not after the sweeps of the earlier protocols.
    problems_by_protocol = _build_problems(paper, figures)

    tables = []
    for (protocol_name, label), printed in figures.groupby(["protocol", "algorithm"], sort=False):
        protocol = PAPERS[paper][protocol_name]
        if label not in protocol.algorithms:
            absent = printed.assign(runs=0, verdict=verdicts.ABSENT, note=protocol.absence)
            tables.append(absent)
            continue
        algorithm = replacements.get(label)
        if algorithm is None:
            algorithm = registry.algorithm(label, **protocol.algorithms[label])
        sweep_folder = None
        if folder is not None:
            sweep_folder = folder / paper / protocol_name / label

        built = problems_by_protocol[protocol_name]
        suite = {member: built[member] for member in printed["problem"].unique()}
        results = sweep(
            {label: algorithm},
            list(suite.values()),
            runs=runs or protocol.runs,
            budget=protocol.own_budgets.get(label, protocol.budget),
            seed=seed,
            target_error=_target_errors(protocol, suite),
            out=sweep_folder,
            progress=progress,
        )
        population = algorithm.population_size(results.runs["dim"].max())
        ours = our_figures(results, protocol, population)
        tables.append(_compare(printed, ours, protocol, suite))
    return pd.concat(tables, ignore_index=True).reindex(columns=_COLUMNS)


def _checked_runs(runs: int | None, quick: bool) -> int | None:
    """The number of runs that the user asked for, or None for the paper's number."""
    quick = boolean("quick", quick)
    if quick and runs is not None:
        raise ValueError(f"quick means runs={QUICK_RUNS}: give quick or runs={runs!r}, not both")
    if quick:
        return QUICK_RUNS
    if runs is None:
        return None
    return whole_number("runs", runs)


def _paper_figures(paper: str) -> pd.DataFrame:
    """All printed figures of a paper.

    In each protocol, the algorithms that we run come first, under our names for them.
    """
    parts = []
    for protocol_name, protocol in PAPERS[paper].items():
        printed = printed_figures(paper, protocol).assign(protocol=protocol_name)
        is_run = pd.Series(False, index=printed.index)
        for label in protocol.algorithms:
            printed_name = protocol.printed_as.get(label, label)
            is_this_algorithm = printed["algorithm"] == printed_name
            parts.append(printed[is_this_algorithm].assign(algorithm=label))
            is_run |= is_this_algorithm
        parts.append(printed[~is_run])
    return pd.concat(parts, ignore_index=True)


def _select(figures: pd.DataFrame, column: str, given: object) -> pd.DataFrame:
    """The rows whose `column` holds one of the names that the user gave. None selects all rows."""
    if given is None:
        return figures
    names = [given]
    if isinstance(given, Iterable) and not isinstance(given, str):
        names = list(given)

    known = list(figures[column].unique())
    choices = ", ".join(known)
    if not names:
        raise ValueError(f"{column}s is empty: give at least one, such as {known[0]!r}")
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"{column}s must be one or more of {choices}; got {given!r:.200}")
    for name in names:
        if name not in known:
            raise ValueError(f"no printed figure for {column} {name!r}: choose from {choices}")
    return figures[figures[column].isin(names)]


def _build_problems(paper: str, figures: pd.DataFrame) -> dict[str, dict[str, Problem]]:
    """For each protocol, the problems on which an algorithm will run, by their printed names."""
    problems = {}
    for protocol_name, printed in figures.groupby("protocol", sort=False):
        protocol = PAPERS[paper][protocol_name]
        is_run = printed["algorithm"].isin(list(protocol.algorithms))
        members = printed.loc[is_run, "problem"].unique()
        problems[protocol_name] = {member: protocol.problem(member) for member in members}
    return problems


def _target_errors(protocol: Protocol, suite: Mapping[str, Problem]) -> dict[str, float] | None:
    """The protocol's target errors under the problems' full names, which `sweep` expects."""
    if protocol.target_errors is None:
        return None
    return {problem.name: protocol.target_errors[member] for member, problem in suite.items()}


def _compare(
    printed: pd.DataFrame, ours: pd.DataFrame, protocol: Protocol, suite: Mapping[str, Problem]
) -> pd.DataFrame:
    """The printed figures of one algorithm, each with our figure and a verdict."""
    rows = []
    for figure in printed.to_dict("records"):
        problem = suite[figure["problem"]]
        our_statistics = ours.loc[problem.name]
        our_value = our_statistics[figure["statistic"]]
        verdict, reason = _verdict(figure, our_value, protocol, problem)

        notes = []
        if reason:
            notes.append(reason)
        failed_runs = our_statistics["failed"]
        if failed_runs:
            notes.append(f"{failed_runs:.0f} of our runs found no finite, feasible value")
        if figure["note"]:
            notes.append(figure["note"])

        comparison = {
            "runs": int(our_statistics["runs"]),
            "ours": our_value,
            "verdict": verdict,
            "note": "; ".join(notes),
        }
        rows.append(figure | comparison)
    return pd.DataFrame(rows)


def _verdict(
    figure: Mapping[str, Any], our_value: float, protocol: Protocol, problem: Problem
) -> tuple[str, str]:
    """The verdict on one row of `printed_figures`, and the reason for it."""
    if verdicts.is_flagged(figure["note"]):
        return verdicts.FLAGGED, ""
    if figure["algorithm"] in protocol.doubtful:
        return verdicts.NOT_SCORED, "the paper's figures for rivals are doubtful"
    if figure["statistic"] != protocol.statistic:
        return verdicts.NOT_SCORED, ""

    optimum = 0.0 if protocol.prints_errors else problem.optimum
    assert optimum is not None
    is_truncated = "truncated" in figure["note"]
    uncertainty = verdicts.rounding(figure["printed"], protocol.digits, truncated=is_truncated)
    return verdicts.judge(figure["printed"], our_value, optimum, uncertainty)
