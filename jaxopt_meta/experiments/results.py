"""The results of a sweep, as tables."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

PROBLEM = ["problem", "dim"]
CELL = ["algorithm", *PROBLEM]
RUN = [*CELL, "run"]
UNKNOWN_DIM = 0

_DEFAULTS = {
    "best": np.nan,
    "error": np.nan,
    "violation": 0.0,
    "evaluations": np.nan,
    "budget": np.nan,
    "maximize": False,
    "target": np.nan,
    "target_error": np.nan,
    "evaluations_to_target": np.nan,
}


class Results:
    """Runs of algorithms on problems. A problem is identified by its name and dimension.

    Attributes:
        runs: A row a run. `best` is the objective's own value, `error` its distance from the
            optimum (NaN if that is unknown), and a `violation` of 0 means feasible. To build
            results yourself, `algorithm`, `problem` and either `best` or `error` are enough;
            a `dim` of 0 then stands for "not stated".
        curves: The best feasible value so far, at checkpoints. Empty if none were recorded.
        solutions: The best point `x` of each run. Empty if none were recorded.
        manifest: The settings, versions and device that gave these results.
    """

    def __init__(
        self,
        runs: pd.DataFrame,
        curves: pd.DataFrame | None = None,
        solutions: pd.DataFrame | None = None,
        manifest: dict[str, Any] | None = None,
    ) -> None:
        self.runs = _complete(runs)
        self.curves = _or_empty(curves, ["evaluations", "best", "error"])
        self.solutions = _or_empty(solutions, ["x"])
        self.manifest = dict(manifest or {})

    @property
    def partial(self) -> bool:
        """Whether the sweep stopped before all of its runs were done."""
        return bool(self.manifest.get("partial", False))

    def summary(self) -> pd.DataFrame:
        """Best, worst, mean, median and sample sd: a row for each problem and algorithm.

        `measure` says whether the figures are of the "error" or, where the optimum is unknown,
        of the "value". Runs that ended infeasible or without a usable value are counted in
        `failed` and left out of the figures, which are NaN if every run failed.
        """
        runs = scored(self.runs)
        keys = [runs[name] for name in (*PROBLEM, "algorithm")]
        loss = runs["loss"].mask(runs["failed"])
        # Errors go down to 1e-300, whose squares underflow. A power of two rescales exactly.
        largest = loss.abs().groupby(keys).transform("max").to_numpy()
        scale = pd.Series(np.ldexp(0.5, np.frexp(largest)[1]), index=runs.index)
        cells = runs.assign(loss=loss, scaled=loss / scale, scale=scale).groupby(keys, sort=False)
        sign, unit = cells["sign"].first(), cells["scale"].first()
        table = pd.DataFrame(
            {
                "measure": cells["measure"].first(),
                "runs": cells.size(),
                "failed": cells["failed"].sum(),
                "best": sign * cells["loss"].min(),
                "worst": sign * cells["loss"].max(),
                "mean": sign * unit * cells["scaled"].mean(),
                "median": sign * cells["loss"].median(),
                "sd": unit * cells["scaled"].std(),
            }
        )
        return by_problem(table.reset_index())

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a folder that `load` opens. Results already there are kept unless `overwrite`."""
        from jaxopt_meta.experiments import store

        store.save(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        if self.runs.empty:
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
        algorithms = counted(self.runs["algorithm"].nunique(), "algorithm")
        problems = counted(len(self.runs[PROBLEM].drop_duplicates()), "problem")
        kind = "Partial results" if self.partial else "Results"
        return f"{kind}: {algorithms}, {problems}, {counted(len(self.runs), 'run')} in all"


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """Add to runs what they are compared by.

    `loss` is lower for better runs and infinite for `failed` ones; `sign * loss` is the problem's
    `measure`: the "error" if every run with a value has one, else the "value".
    """
    runs = runs.astype({"algorithm": str, "problem": str}).reset_index(drop=True)
    problem = [runs[name] for name in PROBLEM]
    has_error, has_best = runs["error"].notna(), runs["best"].notna()
    by_value = (np.isfinite(runs["best"]) & ~has_error).groupby(problem).transform("any")
    unmatched = by_value & np.isfinite(runs["error"]) & ~has_best
    if unmatched.any():
        run = runs[unmatched].iloc[0]
        raise ValueError(
            f"on {run['problem']!r}, {run['algorithm']!r} has only errors, other runs have only "
            "best values, and the optimum is unknown: give the same column for all of them"
        )
    sign = np.where(by_value & runs["maximize"], -1.0, 1.0)
    loss = sign * runs["best"].where(by_value, runs["error"])
    failed = ~(loss < np.inf) | ~(runs["violation"] <= 0)
    return runs.assign(
        measure=np.where(by_value, "value", "error"),
        sign=sign,
        loss=loss.mask(failed, np.inf),
        failed=failed,
    )


def by_problem(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of each problem together, in the order in which the problems first appear."""
    order = table.groupby(PROBLEM, sort=False).ngroup().to_numpy()
    return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 run", "2,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def problem_title(problem: str, dim: int) -> str:
    return problem if dim == UNKNOWN_DIM else f"{problem} (D={dim})"


def _or_empty(frame: pd.DataFrame | None, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(columns=[*RUN, *columns]) if frame is None else frame


def _complete(runs: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(runs, pd.DataFrame):
        raise TypeError(f"runs must be a pandas DataFrame, not {type(runs).__name__}")
    given = set(runs.columns)
    if not {"algorithm", "problem"} <= given or not {"best", "error"} & given:
        raise ValueError(
            "runs needs the columns algorithm, problem, and best or error; "
            f"it has {list(runs.columns)}"
        )
    if "dim" not in given:
        runs = runs.assign(dim=UNKNOWN_DIM)
    if "run" not in given:
        runs = runs.assign(run=runs.groupby(CELL, observed=True).cumcount())
    if runs[RUN].isna().any(axis=None):
        raise ValueError(f"runs has missing values in {RUN}: fill them in, or drop those rows")
    repeated = runs.duplicated(RUN)
    if repeated.any():
        algorithm, problem, _, run = runs.loc[repeated, RUN].iloc[0]
        raise ValueError(
            f"runs holds run {run} of {algorithm!r} on {problem!r} twice: give different "
            "algorithms different labels, and number the runs of each apart"
        )
    runs = runs.assign(**{name: value for name, value in _DEFAULTS.items() if name not in given})
    runs = runs.astype({"best": float, "error": float, "violation": float, "maximize": bool})
    standard = [*RUN, *_DEFAULTS]
    return runs[standard + [name for name in runs.columns if name not in standard]]
