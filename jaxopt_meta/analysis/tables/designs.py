"""The table of best designs: each algorithm's best point, with its constraints and cost."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxopt_meta.analysis.inputs import chosen_problems
from jaxopt_meta.analysis.statistics.comparison import Comparison, ProblemKey
from jaxopt_meta.analysis.tables.comparison import effort
from jaxopt_meta.analysis.tables.frames import shared_format
from jaxopt_meta.analysis.tables.naming import Names
from jaxopt_meta.analysis.tables.table import Cell, Row, Table
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems import catalog
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import PROBLEM, RUN

_DIGITS, _CONSTRAINT_FORMAT = 7, ".2E"
_MOST_VARIABLES = 100
# The results may be from float32.
_SAME_VALUE = 1e-3
_VESSEL = ("Shell thickness", "Head thickness", "Radius", "Length")
_VARIABLES = {
    "spring": ("Wire diameter", "Coil diameter", "Active coils"),
    "pressure_vessel": _VESSEL,
    "pressure_vessel_continuous": _VESSEL,
    "gear_train": ("Teeth A", "Teeth B", "Teeth C", "Teeth D"),
    "three_bar_truss": ("Outer area", "Middle area"),
    "welded_beam": ("Weld thickness", "Weld length", "Bar height", "Bar width"),
    "speed_reducer": (
        *("Face width", "Module", "Teeth", "Shaft 1 length", "Shaft 2 length"),
        *("Shaft 1 diameter", "Shaft 2 diameter"),
    ),
    "cantilever_beam": tuple(f"Section {number}" for number in range(1, 6)),
    "clutch_brake": ("Inner radius", "Outer radius", "Thickness", "Force", "Surfaces"),
}


def designs(
    results: Results,
    problems: str | Problem | Sequence[str | Problem] | None = None,
    *,
    variables: Sequence[str] | None = None,
) -> Table:
    """Each algorithm's best design: its variables, the value of each constraint, and its cost.

    Args:
        problems: By default all. For the constraints of a problem of your own, pass the `Problem`.
        variables: Names for the variables. The engineering designs have their own.
    """
    compared = Comparison(results)
    keys = chosen_problems(list(compared.ties), problems, None)
    given = problems if isinstance(problems, list | tuple) else [problems]
    own = {(each.name, each.dim): each for each in given if isinstance(each, Problem)}
    runs = compared.runs.merge(results.solutions[[*RUN, "x"]].astype(compared.runs.dtypes[RUN]))
    best = runs.sort_values(["loss", "violation"], kind="stable").set_index("algorithm")
    best_runs = dict(iter(best.groupby(PROBLEM)))
    names, order = Names(keys), compared.algorithms
    groups, frames, unknown = [], {}, False
    for key in keys:
        if key not in best_runs:
            raise ValueError(f"these results hold no points on {key[0]!r}, only their values")
        chosen = best_runs[key][~best_runs[key].index.duplicated()]
        problem = own.get(key) or _built_in(key)
        unknown |= problem is None
        points = pd.DataFrame(np.stack(chosen["x"]), chosen.index, _variables(key, variables))
        limits = _constraints(problem, points, chosen)
        cost = chosen["best"].rename("Value" if chosen["maximize"].any() else "Cost")
        frames[key] = frame = pd.concat([points, limits, cost], axis=1).reindex(order).T
        losses = compared.ties[key].settled(chosen["loss"].to_numpy())
        winners = chosen.index[(losses == losses.min()) & ~chosen["failed"]]
        rows = [
            _row(name, numbers, len(points.T) <= at < len(frame) - 1)
            for at, (name, numbers) in enumerate(frame.iterrows())
        ]
        rows[-1][1:] = [
            cell._replace(bold=name in winners, mark="*" * bool(chosen["failed"].get(name, False)))
            for name, cell in zip(order, rows[-1][1:], strict=True)
        ]
        title = [Cell(names.title(key))] + [Cell("")] * (len(rows) - 1)
        groups.append(
            rows if len(keys) == 1 else [[a, *b] for a, b in zip(title, rows, strict=True)]
        )
    header = [""] if len(keys) == 1 else ["Problem", ""]
    frame = pd.concat(frames, names=[*PROBLEM, "quantity"]).rename_axis(columns=None)
    subject = f"Best designs{names.setting}"
    if len(keys) == 1:
        subject = f"{names.short(keys[0][0])}: the best designs"
    return Table(
        frame=frame,
        caption=f"{subject}{effort(compared)}.",
        legend=_legend(groups, frame, unknown),
        _header=[*header, *order],
        _groups=groups,
        _stub=len(header),
        _right_aligned=[False] * len(header) + [True] * len(order),
    )


def _built_in(key: ProblemKey) -> Problem | None:
    suite, _, member = key[0].partition("/")
    return catalog.problem(key[0]) if suite == "engineering" and member in _VARIABLES else None


def _variables(key: ProblemKey, given: Sequence[str] | None) -> list[str]:
    name, dim = key
    if dim > _MOST_VARIABLES:
        raise ValueError(f"{name!r} has {dim} variables, too many to print: see results.solutions")
    if given is None:
        known = _VARIABLES.get(name.removeprefix("engineering/")) if "/" in name else None
        return list(known or (f"x{number + 1}" for number in range(dim)))
    if isinstance(given, str) or len(given) != dim:
        raise ValueError(f"variables must be {dim} names for {name!r}, got {given!r:.200}")
    return [str(each) for each in given]


def _constraints(problem: Problem | None, points: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """The value of each constraint, or without the problem, their summed excess if there is any."""
    if problem is None:
        violation = runs[["violation"]].rename(columns=str.capitalize)
        return violation if (violation != 0).any(axis=None) else violation.iloc[:, :0]
    if not problem.stochastic:
        values = np.asarray(problem(points.to_numpy()))
        scale = _SAME_VALUE * np.abs(runs["best"]).max() + 1e-9
        if (np.abs(values - runs["best"]) > scale).any():
            raise ValueError(f"{problem!r} gives other values than the results: it has changed")
    columns: dict[str, Any] = {}
    with jax.enable_x64():
        layout, args = problem._space.layout, problem._args
        for letter, function in zip("gh", problem._functions[1:], strict=True):
            if function is None:
                continue
            rows = [
                jax.tree.leaves(function(layout.unflatten(point), *args))
                for point in jnp.asarray(points.to_numpy())
            ]
            table = np.array([np.concatenate([np.ravel(leaf) for leaf in row]) for row in rows])
            columns |= {f"{letter}{at + 1}": column for at, column in enumerate(table.T)}
    return pd.DataFrame(columns, points.index)


def _row(name: str, numbers: pd.Series, is_constraint: bool) -> Row:
    spec = _CONSTRAINT_FORMAT if is_constraint else shared_format(numbers.to_numpy(), _DIGITS)
    return [Cell(name), *(Cell(number, spec) for number in numbers.tolist())]


def _legend(groups: list[list[Row]], frame: pd.DataFrame, unknown: bool) -> str:
    quantities = set(frame.index.unique("quantity"))
    marked = any(cell.mark for group in groups for cell in group[-1])
    sentences = [
        (True, "Bold: the best."),
        ("g1" in quantities, "A design is feasible where every g ≤ 0."),
        ("h1" in quantities, "Every h must be 0, within the problem's tolerance."),
        (bool({"g1", "h1"} & quantities), "Constraints are computed before rounding."),
        (unknown and "Violation" in quantities, "Violation: the summed excess of the constraints."),
        (marked, "Starred: no run was feasible."),
        (frame.isna().all().any(), "Algorithms without figures have no stored points."),
    ]
    return " ".join(sentence for applies, sentence in sentences if applies)
