"""From finished blocks to the three tables of results.

In between, runs are packed: a row a run, with its best point and its curve as lists. A chunk on
disk is a packed table.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxopt_meta.experiments.checkpoints import checkpoints
from jaxopt_meta.experiments.manifest import Json, problems_by_key
from jaxopt_meta.experiments.request import Request
from jaxopt_meta.experiments.results import PROBLEM, RUN
from jaxopt_meta.experiments.runner import Block

_CURVE = {"evaluations": pa.int64(), "best": pa.float64(), "error": pa.float64()}
_RUNS = {
    "algorithm": pa.large_string(),
    "problem": pa.large_string(),
    "dim": pa.int64(),
    "run": pa.int64(),
    "best": pa.float64(),
    "error": pa.float64(),
    "violation": pa.float64(),
    "evaluations": pa.int64(),
    "budget": pa.int64(),
    "maximize": pa.bool_(),
    "target": pa.float64(),
    "target_error": pa.float64(),
    "evaluations_to_target": pa.float64(),
}
RUN_COLUMNS = list(_RUNS)
SCHEMA = pa.schema(
    _RUNS
    | {"x": pa.large_list(pa.float64())}
    | {f"curve_{name}": pa.large_list(kind) for name, kind in _CURVE.items()}
)


class Tables(NamedTuple):
    runs: pd.DataFrame
    curves: pd.DataFrame
    solutions: pd.DataFrame


class Packer:
    """Turns the costs of a request's blocks into the objectives' own values and errors."""

    def __init__(self, request: Request) -> None:
        problems = request.problems
        self._request = request
        self._labels = pa.array(map(str, request.labels), pa.large_string())
        self._names = pa.array((problem.name for problem in problems), pa.large_string())
        self._maximize = np.array([problem.maximize for problem in problems])
        self._bias = np.array([problem._value_of(0.0) for problem in problems], float)
        self._constrained = np.array(
            [problem._functions[1:] != (None, None) for problem in problems]
        )
        self._target, self._target_error = np.array(request.targets).T
        self._has_target = np.array([target.is_set for target in request.targets])
        self._optimal_cost = np.array(
            [np.nan if each.optimum is None else each._cost_of(each.optimum) for each in problems]
        )

    def pack(self, block: Block) -> pa.Table:
        outcome, problem, count = block.outcome, block.problem, len(block.run)
        budget = self._request.budgets[problem[0]]
        marks, kept = np.unique(checkpoints(budget), return_index=True)
        cost = np.where(outcome.cost < np.inf, outcome.cost, np.nan)
        costs = np.column_stack([cost, outcome.curve[:, kept]]).astype(float)
        values = self._bias[problem, None] + np.where(self._maximize[problem, None], -costs, costs)
        # Not from the values: adding a bias of 3000 rounds away every error below 1e-13.
        errors = costs - self._optimal_cost[problem, None]
        columns = {
            "algorithm": self._labels.take(block.algorithm),
            "problem": self._names.take(problem),
            "dim": np.full(count, outcome.x.shape[1], np.int64),
            "run": block.run.astype(np.int64),
            "best": values[:, 0],
            "error": errors[:, 0],
            "violation": np.where(self._constrained[problem], outcome.violation, 0).astype(float),
            "evaluations": outcome.evaluations.astype(np.int64),
            "budget": np.full(count, budget, np.int64),
            "maximize": self._maximize[problem],
            "target": self._target[problem],
            "target_error": self._target_error[problem],
            "evaluations_to_target": np.where(
                (outcome.met_at > 0) & self._has_target[problem], outcome.met_at, np.nan
            ),
            "x": _lists(np.asarray(outcome.x, float)),
            "curve_evaluations": _lists(np.tile(marks, (count, 1))),
            "curve_best": _lists(values[:, 1:]),
            "curve_error": _lists(errors[:, 1:]),
        }
        return pa.table(columns, schema=SCHEMA)


def places(frame: pd.DataFrame, settings: Json) -> np.ndarray:
    """Each row's flat index in the [algorithms, problems, runs] of `settings`, or -1."""
    problems = problems_by_key(settings)
    labels = {label: place for place, label in enumerate(settings["algorithms"])}
    codes, seen = pd.factorize(frame["algorithm"])
    algorithm = np.array([labels.get(label, -1) for label in seen], np.int64)[codes]
    known = {key: place for place, key in enumerate(problems)}
    (name_codes, names), (dim_codes, dims) = (pd.factorize(frame[key]) for key in PROBLEM)
    found = [known.get(key, -1) for key in itertools.product(names.tolist(), dims.tolist())]
    problem = np.array(found, np.int64)[name_codes * len(dims) + dim_codes]
    run = frame["run"].to_numpy(np.int64)
    inside = (algorithm >= 0) & (problem >= 0) & (run >= 0) & (run < settings["runs"])
    return np.where(inside, (algorithm * len(problems) + problem) * settings["runs"] + run, -1)


def keys(packed: list[pa.Table]) -> pd.DataFrame:
    """Which runs the packed tables hold."""
    return pa.concat_tables(
        table.select(RUN) for table in [SCHEMA.empty_table(), *packed]
    ).to_pandas()


def assemble(stored: Tables | None, packed: list[pa.Table], settings: Json) -> Tables:
    """The runs that `settings` covers, each once and in its order, with its grids' columns."""
    place = places(keys(packed), settings)
    if stored is not None:
        held = places(stored.runs, settings)
        place[np.isin(place, held)] = -1
    place, first = np.unique(place, return_index=True)
    tables = _unpack(pa.concat_tables([SCHEMA.empty_table(), *packed]).take(first[place >= 0]))
    if stored is not None:
        tables = Tables(
            *(_joined(*pair, held, settings) for pair in zip(stored, tables, strict=True))
        )
    return tables._replace(runs=tables.runs.assign(**_grid_columns(tables.runs, settings)))


def _unpack(packed: pa.Table) -> Tables:
    lists = {name: packed[f"curve_{name}"].combine_chunks() for name in _CURVE}
    curves = packed.select(RUN).take(lists["best"].value_parent_indices())
    for name, column in lists.items():
        curves = curves.append_column(name, column.flatten())
    parts = packed.select(RUN_COLUMNS), curves, packed.select([*RUN, "x"])
    return Tables(*(part.to_pandas() for part in parts))


def _joined(old: pd.DataFrame, new: pd.DataFrame, held: np.ndarray, settings: Json) -> pd.DataFrame:
    # A writer that was killed may have left curves of runs that are still in its chunks.
    old = old[np.isin(places(old, settings), held[held >= 0])]
    both = pd.concat([part for part in (old, new) if len(part)] or [new], ignore_index=True)
    return both.iloc[np.argsort(places(both, settings), kind="stable")].reset_index(drop=True)


def _grid_columns(runs: pd.DataFrame, settings: Json) -> dict[str, Any]:
    points = {label: each["grid"] for label, each in settings["algorithms"].items()}
    columns = {}
    for name in dict.fromkeys(name for point in points.values() for name in point):
        values = [point.get(name) for point in points.values()]
        if len({type(value) for value in values if value is not None}) > 1:
            values = [None if value is None else str(value) for value in values]
        column = pd.Series(values, index=list(points)).reindex(runs["algorithm"])
        columns[f"{name}_parameter" if name in RUN_COLUMNS else name] = column.set_axis(runs.index)
    return columns


def _lists(rows: np.ndarray) -> pa.Array:
    return pa.LargeListArray.from_arrays(np.arange(len(rows) + 1) * rows.shape[1], rows.ravel())
