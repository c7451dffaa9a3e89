"""The results of one folder or file, before they are joined with others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxopt_meta.results.manifest import Json
from jaxopt_meta.results.problem_keys import ProblemFacts, ProblemKey, instance_keys, problem_keys
from jaxopt_meta.results.run_table import (
    CELL,
    PROBLEM,
    RUN,
    checked_runs,
    direction_signs,
    with_both_measures,
)
from jaxopt_meta.results.summaries import LEVELS, PRINTING_TOLERANCE, checked_summaries
from jaxopt_meta.results.tables import empty_tables
from jaxopt_meta.results.wording import problem_title

_RENAMES_IN_A_NOTE = 3


@dataclass(frozen=True)
class Part:
    """The tables of `Results`, with their source.

    Attributes:
        source: The file or the folder, as messages name it.
        is_foreign: True if no sweep of ours made the tables, so their names may differ from ours.
        measure_unknown: True if the figures are stored as values, but may be errors.
        warnings: What `load` warns about.
    """

    source: str
    runs: pd.DataFrame
    curves: pd.DataFrame
    solutions: pd.DataFrame
    summaries: pd.DataFrame
    manifest: Json = field(default_factory=dict)
    is_foreign: bool = True
    measure_unknown: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_file(
        cls,
        source: str,
        *,
        runs: pd.DataFrame | None = None,
        curves: pd.DataFrame | None = None,
        summaries: pd.DataFrame | None = None,
        measure_unknown: bool = False,
        warnings: Sequence[str] = (),
    ) -> Part:
        """Check the tables that a file holds, and add the columns that they lack."""
        empty = empty_tables()
        if runs is None:
            runs = empty.runs
        if curves is None:
            curves = empty.curves
        try:
            runs = checked_runs(runs).reset_index(drop=True)
            summaries = checked_summaries(summaries, runs)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
        curves = curves.reindex(columns=empty.curves.columns)
        curves = curves.astype(empty.curves.dtypes)
        part = cls(
            source, runs, curves, empty.solutions, summaries, measure_unknown=measure_unknown
        )
        return part.with_warnings(*warnings)

    @property
    def cells(self) -> pd.DataFrame:
        """One row for each algorithm on each problem, with the column `maximize`."""
        columns = [*CELL, "maximize"]
        both = pd.concat([self.runs[columns], self.summaries[columns]], ignore_index=True)
        return both.drop_duplicates(CELL)

    @property
    def problems(self) -> list[ProblemKey]:
        """Each problem once, in the order of the tables."""
        keys = problem_keys(self.cells)
        return list(dict.fromkeys(keys))

    def with_notes(self, *notes: str) -> Part:
        """Add sentences to the manifest, for the report."""
        earlier = self.manifest.get("notes", [])
        manifest = self.manifest | {"notes": [*earlier, *notes]}
        return replace(self, manifest=manifest)

    def with_warnings(self, *warnings: str) -> Part:
        """Add warnings. Each also becomes a note."""
        return replace(self.with_notes(*warnings), warnings=self.warnings + warnings)

    def with_problems_renamed(self, new_keys: Mapping[ProblemKey, ProblemKey]) -> Part:
        """Rename the problems, and add a note about it.

        Args:
            new_keys: For every problem of this part, its new name and dimension.
        """
        changes = []
        for old, new in new_keys.items():
            if old != new:
                changes.append(f"{problem_title(*old)} as {problem_title(*new)}")
        if not changes:
            return self

        cells = _rename_problems(self.cells, new_keys)
        repeated = cells[cells.duplicated(CELL)]
        if len(repeated):
            algorithm, problem, dim = repeated[CELL].iloc[0]
            raise ValueError(
                f"{self.source} has {algorithm!r} on {problem_title(problem, dim)} under two "
                "names. Use one spelling, or leave one out."
            )
        shown = ", ".join(changes[:_RENAMES_IN_A_NOTE])
        if len(changes) > _RENAMES_IN_A_NOTE:
            shown += f" and {len(changes) - _RENAMES_IN_A_NOTE} more"
        return replace(
            self.with_notes(f"{self.source}: read {shown}."),
            runs=_rename_problems(self.runs, new_keys),
            curves=_rename_problems(self.curves, new_keys),
            solutions=_rename_problems(self.solutions, new_keys),
            summaries=_rename_problems(self.summaries, new_keys),
        )

    def with_facts(self, facts: ProblemFacts) -> Part:
        """Set the problems' directions. Where the optimum is known, fill in values and errors."""
        runs = _with_optimum(self.runs, facts)
        summaries = _with_optimum(self.summaries, facts)
        for table in (runs, summaries):
            has_nonzero_optimum = (table["optimum"].abs() > 0).any()
            if self.measure_unknown and has_nonzero_optimum:
                raise measure_needed(self.source)

        is_feasible = runs["violation"] <= 0
        lacks_error = runs["error"].isna()
        self._refuse_impossible_values(runs[is_feasible & lacks_error], "best")
        value_summaries = summaries[summaries["measure"] == "value"]
        for column in LEVELS:
            self._refuse_impossible_values(value_summaries, column)

        curves = self.curves
        if curves[["best", "error"]].isna().any(axis=None):
            curves = curves.merge(runs[[*RUN, "maximize", "optimum"]], on=RUN)
            curves = with_both_measures(curves)[self.curves.columns]
        filled = with_both_measures(runs)[["best", "error", "maximize"]]
        return replace(self, runs=self.runs.assign(**filled), curves=curves, summaries=summaries)

    def _refuse_impossible_values(self, table: pd.DataFrame, column: str) -> None:
        """A value that is clearly better than the optimum is probably an error."""
        optimum = table["optimum"]
        errors = direction_signs(table) * (table[column] - optimum)
        tolerance = PRINTING_TOLERANCE * optimum.abs() + 1e-6
        impossible = table[errors < -tolerance]
        if impossible.empty:
            return
        row = impossible.iloc[0]
        problem = problem_title(row["problem"], row["dim"])
        raise ValueError(
            f"{self.source}: {row['algorithm']!r} has a value of {row[column]:g} on {problem}, "
            f"whose optimum is {row['optimum']:g}. If the column holds errors, rename it to "
            "'error' or give measure='error'. If this is another problem, rename the problem."
        )


def measure_needed(source: str) -> ValueError:
    """The error for figures that may be values or errors."""
    return ValueError(
        f"{source} does not say whether it holds the objective's values or their errors. "
        "Load the original file with measure='value' or measure='error'. "
        "The option does not change Results or a saved folder."
    )


def _rename_problems(
    table: pd.DataFrame, new_keys: Mapping[ProblemKey, ProblemKey]
) -> pd.DataFrame:
    # Curves have millions of rows, so each problem is looked up only once.
    old_keys = problem_keys(table[PROBLEM].drop_duplicates())
    renamed = pd.DataFrame([new_keys[key] for key in old_keys], columns=PROBLEM)
    renamed = renamed.astype(table.dtypes[PROBLEM])
    problem_of_row = table.groupby(PROBLEM, sort=False).ngroup()
    columns = renamed.take(problem_of_row).set_axis(table.index)
    return table.assign(**columns)


def _with_optimum(table: pd.DataFrame, facts: ProblemFacts) -> pd.DataFrame:
    directions = [facts.maximize.get(key, False) for key in problem_keys(table)]
    maximize = table["maximize"] | np.array(directions, bool)
    optima = [facts.optimum.get(key, np.nan) for key in instance_keys(table)]
    optimum = np.array(optima, float)
    is_summary_table = "measure" in table and "optimum" in table
    if is_summary_table:
        optimum = np.where(np.isnan(optimum), table["optimum"], optimum)
    return table.assign(maximize=maximize, optimum=optimum)
