"""Build the three tables of results from packed runs.

A packed table has one row for each run. The run's best point and its curve are lists in that row.
A chunk on disk is a packed table.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.results.run_table import PROBLEM, RUN

_CURVE_TYPES = {"evaluations": pa.int64(), "best": pa.float64(), "error": pa.float64()}
_RUN_TYPES = {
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
RUN_COLUMNS = list(_RUN_TYPES)
CURVE_COLUMNS = [*RUN, *_CURVE_TYPES]
SOLUTION_COLUMNS = [*RUN, "x"]
SCHEMA = pa.schema(
    _RUN_TYPES
    | {"x": pa.large_list(pa.float64())}
    | {f"curve_{name}": pa.large_list(dtype) for name, dtype in _CURVE_TYPES.items()}
)


class Tables(NamedTuple):
    runs: pd.DataFrame
    curves: pd.DataFrame
    solutions: pd.DataFrame


def places(frame: pd.DataFrame, settings: Json) -> np.ndarray:
    """The flat index of each row in an array of shape `[algorithms, problems, runs]`.

    Args:
        frame: Has the columns `algorithm`, `problem`, `dim` and `run`.
        settings: The `settings` of a manifest, which list the algorithms and the problems.

    Returns:
        Shape `[rows]`, with -1 for a run that the settings do not cover.
    """
    algorithm = _algorithm_indices(frame, settings)
    problem = _problem_indices(frame, settings)
    run = frame["run"].to_numpy(np.int64)
    problem_count = len(problems_by_key(settings))
    run_count = settings["runs"]
    is_known_cell = (algorithm >= 0) & (problem >= 0)
    is_known_run = (run >= 0) & (run < run_count)
    cell = algorithm * problem_count + problem
    return np.where(is_known_cell & is_known_run, cell * run_count + run, -1)


def _algorithm_indices(frame: pd.DataFrame, settings: Json) -> np.ndarray:
    index_of = {label: index for index, label in enumerate(settings["algorithms"])}
    # Curves have millions of rows, so each label is looked up only once.
    codes, labels = pd.factorize(frame["algorithm"])
    indices = [index_of.get(label, -1) for label in labels]
    return np.array(indices, np.int64)[codes]


def _problem_indices(frame: pd.DataFrame, settings: Json) -> np.ndarray:
    index_of = {key: index for index, key in enumerate(problems_by_key(settings))}
    name_codes, names = pd.factorize(frame["problem"])
    dim_codes, dims = pd.factorize(frame["dim"])
    keys = itertools.product(names.tolist(), dims.tolist())
    indices = [index_of.get(key, -1) for key in keys]
    codes = name_codes * len(dims) + dim_codes
    return np.array(indices, np.int64)[codes]


def packed_runs(packed: list[pa.Table]) -> pd.DataFrame:
    """The algorithm, problem, dimension and number of each run in the packed tables."""
    return _concatenate(packed).select(RUN).to_pandas()


def assemble(stored: Tables | None, packed: list[pa.Table], settings: Json) -> Tables:
    """The runs that `settings` covers, each once and in the order of the settings.

    Args:
        stored: The tables that a folder already holds, if any.
        packed: More runs. If a run is also in `stored`, the stored one is used.
        settings: The `settings` of the manifest.
    """
    new_places = places(packed_runs(packed), settings)
    if stored is not None:
        stored_places = places(stored.runs, settings)
        new_places[np.isin(new_places, stored_places)] = -1
    distinct_places, first_rows = np.unique(new_places, return_index=True)
    new_rows = first_rows[distinct_places >= 0]
    tables = _unpack(_concatenate(packed).take(new_rows))
    if stored is not None:
        tables = Tables(
            _join(stored.runs, tables.runs, stored_places, settings),
            _join(stored.curves, tables.curves, stored_places, settings),
            _join(stored.solutions, tables.solutions, stored_places, settings),
        )
    runs = tables.runs
    columns = _instance_column(runs, settings) | _grid_columns(runs, settings)
    return tables._replace(runs=runs.assign(**columns))


def empty_tables() -> Tables:
    """Tables without rows, in which every column has its stored type."""
    return _unpack(SCHEMA.empty_table())


def _concatenate(packed: list[pa.Table]) -> pa.Table:
    return pa.concat_tables([SCHEMA.empty_table(), *packed])


def _unpack(packed: pa.Table) -> Tables:
    lists = {name: packed[f"curve_{name}"].combine_chunks() for name in _CURVE_TYPES}
    run_of_each_point = lists["best"].value_parent_indices()
    curves = packed.select(RUN).take(run_of_each_point)
    for name, column in lists.items():
        curves = curves.append_column(name, column.flatten())
    return Tables(
        runs=packed.select(RUN_COLUMNS).to_pandas(),
        curves=curves.to_pandas(),
        solutions=packed.select(SOLUTION_COLUMNS).to_pandas(),
    )


def _join(
    old: pd.DataFrame, new: pd.DataFrame, stored_places: np.ndarray, settings: Json
) -> pd.DataFrame:
    # A writer that was killed may have stored the curves of runs that are still only in chunks.
    covered_places = stored_places[stored_places >= 0]
    old = old[np.isin(places(old, settings), covered_places)]
    with_rows = [table for table in (old, new) if len(table)]
    both = pd.concat(with_rows or [new], ignore_index=True)
    order = np.argsort(places(both, settings), kind="stable")
    return both.iloc[order].reset_index(drop=True)


def _instance_column(runs: pd.DataFrame, settings: Json) -> dict[str, np.ndarray]:
    """The runs of a problem cycle through its instances. A problem without instances has NaN."""
    problems = problems_by_key(settings)
    if not any(problem.get("instances") for problem in problems.values()):
        return {}
    column = []
    for name, dim, run in runs[[*PROBLEM, "run"]].to_numpy():
        instances = problems[name, dim].get("instances") or [np.nan]
        column.append(instances[run % len(instances)])
    return {"instance": np.array(column)}


def _grid_columns(runs: pd.DataFrame, settings: Json) -> dict[str, pd.Series]:
    """One column for each hyperparameter of a grid."""
    labels = list(settings["algorithms"])
    points = [algorithm["grid"] for algorithm in settings["algorithms"].values()]
    names = dict.fromkeys(itertools.chain(*points))
    columns = {}
    for name in names:
        values = _with_one_type([point.get(name) for point in points])
        column = pd.Series(values, index=labels).reindex(runs["algorithm"])
        if name in RUN_COLUMNS or name == "instance":
            name += "_parameter"
        columns[name] = column.set_axis(runs.index)
    return columns


def _with_one_type(values: list[object]) -> list[object]:
    """A Parquet column has one type, so values of mixed types become text."""
    types = {type(value) for value in values if value is not None}
    if len(types) <= 1:
        return values
    return [None if value is None else str(value) for value in values]
