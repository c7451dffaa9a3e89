"""Warn about tables that can be read, but may mean something else than the reader assumes."""

import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.wide_blocks import Block, cell_location
from jaxopt_meta.results.pooling_warnings import MIN_ORDERED_STEPS
from jaxopt_meta.results.run_table import CELL, PROBLEM

_MAX_LABEL_WARNINGS = 5
_LABELS_OF_TOTALS = {"total", "totals", "grandtotal", "sum", "overall", "average", "mean"}
_SETTING_ADVICE = "Rename it to 'dim' or 'run', or make one table for each of its values."


def label_warnings(rows: pd.DataFrame, where: Callable[[str, int], str]) -> list[str]:
    """Warnings about labels that look like totals, or that differ only slightly, as "GA" and "ga".

    Args:
        rows: Has the columns `algorithm` and `problem`.
        where: Returns the start of a message, from a column's name and a row's index.
    """
    warnings = []
    for name in ("algorithm", "problem"):
        first_spellings: dict[str, str] = {}
        for index, label in rows[name].drop_duplicates().items():
            key = unicodedata.normalize("NFKC", label).casefold()
            key = key.replace(" ", "").rstrip(".")
            first_spelling = first_spellings.setdefault(key, label)
            if label != first_spelling:
                warnings.append(
                    f"{where(name, index)}: {label!r} and {first_spelling!r} are kept apart. "
                    f"If they are one {name}, use one spelling."
                )
            elif key in _LABELS_OF_TOTALS:
                warnings.append(
                    f"{where(name, index)}: {label!r} is read as the name of the {name}. "
                    "If the row holds totals, delete it."
                )
    return warnings[:_MAX_LABEL_WARNINGS]


def check_settings_as_algorithms(figures: pd.DataFrame, blocks: list[Block]) -> list[str]:
    """Find columns of a wide table that are read as algorithms, but hold a setting or a counter.

    A clear case is refused. The other cases are returned as warnings.

    Args:
        figures: One row for each figure of the table, as `wide_tables` builds them.
        blocks: The blocks that the column `block` refers to.
    """
    warnings = []
    first_position = figures["position"].min()
    for name, column in figures.groupby("algorithm"):
        values = column["value"]
        are_positive = values.between(0, np.inf, inclusive="neither").all()
        if column["sd"].notna().any() or not are_positive:
            continue
        where = cell_location(column.iloc[0], blocks)
        if _is_same_for_every_problem(column):
            raise ValueError(
                f"{where}: column {name!r} has the same numbers for every problem, so it looks "
                f"like a setting, not an algorithm. {_SETTING_ADVICE}"
            )
        # Settings come before the results. Results can look regular too, if all reach the optimum.
        is_first_column = column["position"].max() == first_position
        is_regular = is_first_column and _looks_chosen(values)
        # "FES" may mean function evaluations, but it is also the name of an algorithm.
        may_count_evaluations = headings.long_table_column(name) == "evaluations"
        if is_regular or (may_count_evaluations and (values % 1 == 0).all()):
            warnings.append(
                f"{where}: column {name!r} may be a setting, but is read as an algorithm. "
                f"{_SETTING_ADVICE}"
            )
    return warnings


def _is_same_for_every_problem(column: pd.DataFrame) -> bool:
    by_problem = column.groupby(PROBLEM)["value"].agg(tuple)
    varies = column["value"].nunique() > 1
    return varies and len(by_problem) > 1 and by_problem.nunique() == 1


def _looks_chosen(values: pd.Series) -> bool:
    """Whether the values all repeat equally often, or count up in equal steps."""
    counts = values.value_counts()
    is_constant = len(counts) == 1
    if is_constant and values.iloc[0] % 1 != 0:
        return False
    repeats_evenly = counts.nunique() == 1 and counts.iloc[0] > 2
    # The first step may differ, as in 1, 100, 200, 300.
    later_steps = np.diff(values)[1:]
    is_counter = len(counts) > 3 and len(set(later_steps)) == 1
    return repeats_evenly or is_counter


def curve_warnings(runs: pd.DataFrame, blocks: list[Block]) -> list[str]:
    """A warning if the figures of a wide table only fall. Real runs come in no order.

    Args:
        runs: One row for each figure that is read as a run.
        blocks: The blocks that the column `block` refers to.
    """
    cell = [runs[name] for name in CELL]
    steps = runs["value"].groupby(cell).diff()
    fall_count = (steps < 0).groupby(cell).transform("sum")
    has_rise = (steps > 0).groupby(cell).transform("any")
    min_falls = MIN_ORDERED_STEPS
    if any(map(_counts_steps, blocks)):
        min_falls = 1
    suspects = runs[(fall_count >= min_falls) & ~has_rise]
    if suspects.empty:
        return []
    first = suspects.iloc[0]
    return [
        f"{cell_location(first, blocks)}: the figures of {first['algorithm']!r} only fall, like "
        "the steps of one run, but each is read as a run. If they are a curve, keep only its last "
        "row."
    ]


def _counts_steps(block: Block) -> bool:
    return any(headings.is_progress(level.heading) for level in block.levels)
