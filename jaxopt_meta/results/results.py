"""The results of a sweep, as tables."""

from __future__ import annotations

import os
import warnings

import numpy as np
import pandas as pd

from jaxopt_meta.checks import boolean
from jaxopt_meta.files.paths import as_folder
from jaxopt_meta.results import store
from jaxopt_meta.results.exchange.export import export
from jaxopt_meta.results.manifest import Json
from jaxopt_meta.results.pooling_warnings import frame_warnings
from jaxopt_meta.results.run_table import CELL, PROBLEM, RUN, by_problem, checked_runs, scored
from jaxopt_meta.results.summaries import checked_summaries, restated
from jaxopt_meta.results.tables import Tables, empty_tables
from jaxopt_meta.results.wording import counted


class Results:
    """Runs of algorithms on problems. A problem is identified by its name and dimension.

    Attributes:
        runs: One row for each run. `best` is the objective's own value. `error` is its distance
            from the optimum, or NaN if the optimum is unknown. A `violation` of 0 means feasible.
            To build results yourself, `algorithm`, `problem` and either `best` or `error` are
            enough. A `dim` of 0 then means "not stated".
        curves: The best feasible value so far, at checkpoints. Empty if none were recorded.
        solutions: The best point `x` of each run. Empty if none were recorded.
        summaries: Published figures without their runs, with one row for each algorithm and
            problem. `algorithm`, `problem`, `measure` ("error" or "value") and `mean` are enough.
            The optional columns are `dim`, `runs`, `best`, `worst`, `median`, `sd`, `optimum`,
            `budget` and `maximize`. Summaries take part in the rankings and in the tests across
            problems. Usually empty.
        manifest: The settings, versions and device that gave these results.

    Curves and solutions of runs that are not in `runs` are dropped, so that
    `Results(old.runs[mask], curves=old.curves)` is a subset.
    """

    def __init__(
        self,
        runs: pd.DataFrame | None = None,
        *,
        curves: pd.DataFrame | None = None,
        solutions: pd.DataFrame | None = None,
        summaries: pd.DataFrame | None = None,
        manifest: Json | None = None,
    ) -> None:
        if runs is None and summaries is not None:
            runs = empty_tables().runs
        self.runs = checked_runs(runs)
        if runs is not None and "run" not in runs:
            for message in frame_warnings(self.runs):
                warnings.warn(message, stacklevel=2)
        self.curves = _rows_of_runs("curves", curves, self.runs)
        self.solutions = _rows_of_runs("solutions", solutions, self.runs)
        self.summaries = checked_summaries(summaries, self.runs)
        self.manifest = dict(manifest or {})

    @classmethod
    def _from_tables(cls, tables: Tables, manifest: Json) -> Results:
        """For tables that were made together. It skips the search for rows of other runs."""
        manifest = dict(manifest)
        summaries = pd.DataFrame(manifest.pop("summaries", {}))
        results = cls(tables.runs, summaries=summaries, manifest=manifest)
        results.curves = tables.curves
        results.solutions = tables.solutions
        return results

    @property
    def partial(self) -> bool:
        """Whether the sweep stopped before all of its runs were done."""
        return bool(self.manifest.get("partial", False))

    def summary(self, *, measure: str | None = None) -> pd.DataFrame:
        """Best, worst, mean, median and sample sd, with one row for each problem and algorithm.

        A run that ended infeasible, or without a usable value, is counted in `failed` and left out
        of the figures. The figures are NaN if every run failed. A row from `summaries` has NaN for
        what it does not state.

        Args:
            measure: "error" or "value", for all problems. By default, a problem has errors if its
                optimum is known, and otherwise values. The column `measure` says which.
        """
        if measure not in (None, "error", "value"):
            raise ValueError(f"measure must be 'error' or 'value', got {measure!r}")
        runs = scored(self.runs, measure)
        table = _statistics(runs)
        if self.summaries.empty:
            return by_problem(table)
        published = restated(self.summaries, runs, measure)
        published = published.reindex(columns=table.columns)
        if table.empty:
            return by_problem(published)
        return by_problem(pd.concat([table, published]))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a folder that `load` opens.

        Args:
            path: The folder. It is created if it does not exist.
            overwrite: Whether to replace results that the folder already holds.
        """
        folder = as_folder("path", path)
        overwrite = boolean("overwrite", overwrite)
        tables = Tables(self.runs, self.curves, self.solutions)
        manifest = self.manifest | {"partial": self.partial}
        if len(self.summaries):
            manifest["summaries"] = self.summaries.to_dict("list")
        store.save(folder, tables, manifest, overwrite)

    def export(self, folder: str | os.PathLike[str], format: str) -> None:
        """Write the runs and their curves for another tool. `load` can read the folder too.

        Every format holds the checkpoints of the curves, not every improvement.
        `sweep(checkpoints=...)` records more checkpoints.

        Args:
            folder: A new or empty folder.
            format: "cec" for the matrices of the problems' competition, "cec2024" for those of the
                competitions since 2024, "ioh" for IOHprofiler, or "coco". COCO's own tools
                process only the BBOB suites.
        """
        path = as_folder("folder", folder)
        export(path, format, self.runs, self.curves, len(self.summaries))

    def __repr__(self) -> str:
        if self.runs.empty and self.summaries.empty:
            return self._headline()
        table = self.summary().to_string(index=False, max_rows=20, float_format="{:.4g}".format)
        return f"{self._headline()}\n{table}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(
            index=False,
            max_rows=40,
            float_format="{:.4g}".format,
            border=0,
            classes="tex2jax_ignore mathjax_ignore",
        )
        return f"<p><strong>{self._headline()}</strong></p>\n{table}"

    def _headline(self) -> str:
        cells = pd.concat([self.runs[CELL], self.summaries[CELL]])
        algorithms = counted(cells["algorithm"].nunique(), "algorithm")
        problems = counted(len(cells[PROBLEM].drop_duplicates()), "problem")
        title = "Results"
        if self.partial:
            title = "Partial results"
        rows = counted(len(self.runs), "run")
        if len(self.summaries):
            rows += " and " + counted(len(self.summaries), "summary", "summaries")
        return f"{title}: {algorithms}, {problems}, {rows} in all"


def _statistics(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each problem and algorithm, from runs that went through `scored`."""
    keys = [runs["problem"], runs["dim"], runs["algorithm"]]
    loss = runs["loss"].mask(runs["failed"])
    # Errors can be as small as 1e-300, and their squares underflow.
    # So the losses are divided by a power of two, which causes no rounding.
    largest = loss.abs().groupby(keys).transform("max")
    _, exponent = np.frexp(largest.to_numpy())
    scale = np.ldexp(0.5, exponent)
    runs = runs.assign(loss=loss, scaled=loss / scale, scale=scale)
    cells = runs.groupby(keys, sort=False)
    sign = cells["sign"].first()
    cell_scale = cells["scale"].first()
    table = pd.DataFrame(
        {
            "measure": cells["measure"].first(),
            "runs": cells.size(),
            "failed": cells["failed"].sum(),
            "best": sign * cells["loss"].min(),
            "worst": sign * cells["loss"].max(),
            "mean": sign * cell_scale * cells["scaled"].mean(),
            "median": sign * cells["loss"].median(),
            "sd": cell_scale * cells["scaled"].std(),
        }
    )
    return table.reset_index()


def _rows_of_runs(name: str, table: pd.DataFrame | None, runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of `table` that belong to `runs`. `name` is "curves" or "solutions"."""
    empty = getattr(empty_tables(), name)
    if table is None:
        return empty
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"{name} must be a pandas DataFrame, got {type(table).__name__}")
    if not set(empty) <= set(table):
        raise ValueError(f"{name} needs the columns {list(empty)}, but it has {list(table)}")
    key_types = runs.dtypes[RUN].to_dict()
    return table.astype(key_types).merge(runs[RUN], on=RUN)
