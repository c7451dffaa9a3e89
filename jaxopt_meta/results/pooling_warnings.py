"""Warn when rows are pooled as runs, although another column suggests that they are not runs.

A cell is one algorithm on one problem at one dimension.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxopt_meta.files.table_cells import heading_words, readable
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.run_table import CELL, direction_signs
from jaxopt_meta.results.tables import RUN_COLUMNS

# Results in random order rarely change this many times in one direction only.
MIN_ORDERED_STEPS = 6
_MIN_SHARE_COUNTING_UP = 0.75

# A heading that ends in one of these words identifies a run, or describes how a run went.
_HEADING_KINDS = {
    "run": r"runs?|seeds?|trials?|reps?|repeat|repetition|replicat\w+|rng|random",
    "time": r"\w*time\w*|seconds?|secs?|ms|elapsed|duration",
    "remark": (
        r"folds?|ranks?|unnamed|index|idx|uuid|job|pid|date|host\w*|machine|node|worker|succe\w+"
        r"|status|solved|converged|feasible|hit|reached|ok|stop\w*|termination|reason|message"
        r"|notes?|comments?|remarks?|x"
    ),
}
_FILLER_WORDS = {"id", "no", "nr", "number", "name", "state", "flag", "code", "s", "taken", "used"}

Columns = Mapping[str, Sequence[object] | pd.Series]


def frame_warnings(runs: pd.DataFrame) -> list[str]:
    """Warnings about the extra columns of a user's own frame of runs, after `checked_runs`."""
    other_columns = {}
    for name, column in runs.items():
        if name == "budget" or name not in RUN_COLUMNS:
            other_columns[str(name)] = column
    for heading in other_columns:
        if headings.statistic(heading) in ("mean", "sd"):
            return [
                f"The column {heading!r} suggests a summary of runs, but each row is read as one "
                "run. Give such rows as Results(summaries=frame), or add a column 'run'."
            ]
    losses = runs["error"].fillna(direction_signs(runs) * runs["best"])
    cells = runs.groupby(CELL).ngroup()
    return pooling_warnings(cells.to_numpy(), losses.to_numpy(), other_columns)


def pooling_warnings(cells: np.ndarray, losses: np.ndarray, other_columns: Columns) -> list[str]:
    """A warning about the first column that divides the rows of a cell, if there is one.

    Args:
        cells: The number of each row's cell, with shape `[rows]`.
        losses: The result of each row, where lower is better, with shape `[rows]`.
        other_columns: The columns that were not understood, by heading.
    """
    # Unknown columns come first. If seeds repeat because of a setting, the setting is the cause.
    for heading in sorted(other_columns, key=lambda heading: _heading_kind(heading) is not None):
        kind = _heading_kind(heading)
        if kind == "remark":
            continue
        rows = _rows_where_column_varies(cells, losses, other_columns[heading])
        if rows.empty or not _divides_cells(rows, kind):
            continue
        in_first_cell = rows["cell"] == rows["cell"].iloc[0]
        values = rows.loc[in_first_cell, "text"].unique()
        shown = ", ".join(map(readable, values[:3]))
        if len(values) > 3:
            shown += ", ..."
        return [
            f"The rows that differ in {heading[:40]!r} ({shown[:80]}) are pooled as runs of one "
            "algorithm on one problem. If that is wrong, keep only the rows with one value, rename "
            "the column to 'dim', or add its value to the name of the algorithm or the problem."
        ]
    return []


def possible_mean_columns(cells: np.ndarray, best: np.ndarray, other_columns: Columns) -> list[str]:
    """The columns that may hold a mean or a worst result, in a table with one row for each cell.

    Args:
        cells: The number of each row's cell, with shape `[rows]`.
        best: The result of each row, where lower is better, with shape `[rows]`.
        other_columns: The columns that were not understood, by heading.
    """
    has_repeated_cells = len(set(cells)) < len(cells)
    if has_repeated_cells or len(cells) < 2:
        return []
    found = []
    for heading, column in other_columns.items():
        numbers = _as_numbers(_as_texts(column))
        is_count = _are_whole(numbers) and not _are_whole(best)
        if is_count or _heading_kind(heading):
            continue
        varies = len(set(numbers)) > 1
        if varies and (numbers >= best).all():
            found.append(heading)
    return found


def _heading_kind(heading: str) -> str | None:
    words = []
    for word in heading_words(heading):
        if word not in _FILLER_WORDS and not word.isdecimal():
            words.append(word)
    # A heading such as "max_time" is a setting.
    if not words or "max" in words:
        return None
    for kind, pattern in _HEADING_KINDS.items():
        if re.fullmatch(pattern, words[-1]):
            return kind
    return None


def _rows_where_column_varies(
    cells: np.ndarray, losses: np.ndarray, column: Sequence[object] | pd.Series
) -> pd.DataFrame:
    """The rows of the cells in which a column has several values.

    The result has `cell`, `loss`, and the column's value as `text`, as `number` and as `code`.
    """
    texts = _as_texts(column)
    codes, distinct_texts = pd.factorize(texts)
    numbers = _as_numbers(pd.Series(distinct_texts))
    rows = pd.DataFrame({"cell": cells, "loss": losses, "text": texts, "code": codes})
    rows["number"] = numbers[codes]
    rows = rows[texts != ""]
    value_counts = rows.groupby("cell")["code"].transform("nunique")
    return rows[value_counts > 1]


def _as_texts(column: Sequence[object] | pd.Series) -> pd.Series:
    values = np.asarray(column, object)
    return pd.Series(values).map(_as_text)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value).strip()
    if np.isnan(value):
        return ""
    return f"{value:.15g}"


def _as_numbers(texts: pd.Series) -> np.ndarray:
    return pd.to_numeric(texts, errors="coerce").to_numpy(float)


def _are_whole(numbers: np.ndarray) -> bool:
    return bool((numbers == np.floor(numbers)).all())


def _divides_cells(rows: pd.DataFrame, kind: str | None) -> bool:
    if kind == "run":
        repeated_share = rows.duplicated(["cell", "code"]).mean()
        return bool(repeated_share >= 0.5)
    if kind == "time":
        return _is_progress(rows)
    if _is_setting(rows):
        return True
    is_counter = (rows["number"] % 1 == 0).all()
    return bool(is_counter) and _is_progress(rows)


def _is_setting(rows: pd.DataFrame) -> bool:
    """Whether someone chose the values: each one has several runs, or every cell has the same."""
    rows_per_value = rows.groupby(["cell", "code"]).size()
    by_cell = rows_per_value.groupby("cell")
    fewest_rows = by_cell.min()
    most_rows = by_cell.max()
    # An outcome, such as a count of restarts, also repeats. But it repeats less regularly.
    is_balanced = fewest_rows == most_rows
    is_in_blocks = rows.groupby("cell")["code"].agg(_count_blocks) == by_cell.size()
    all_values_repeat = fewest_rows > 1
    is_regular = all_values_repeat & (is_balanced | is_in_blocks)
    if is_regular.mean() >= 0.5:
        return True

    cell_count = len(fewest_rows)
    cells_per_value = rows_per_value.groupby("code").size()
    if (cells_per_value != cell_count).any():
        return False
    if cell_count > 1 and all_values_repeat.all():
        return True
    if (most_rows > 1).any():
        return False
    # Here every cell has every value once. The values 1, 2, 3, ... only number the runs.
    numbers = rows["number"].drop_duplicates().sort_values()
    steps = numbers.diff().iloc[1:]
    if (steps == 1).all() and numbers.iloc[0] in (0, 1):
        return False
    are_round = (numbers % 5 == 0).all()
    return bool(cell_count > 1 or are_round)


def _count_blocks(codes: pd.Series) -> int:
    """The number of sequences of equal values."""
    starts_block = codes != codes.shift()
    return int(starts_block.sum())


def _is_progress(rows: pd.DataFrame) -> bool:
    """Whether results move in one direction as the column counts up, like the steps of a run."""
    steps = rows.groupby("cell")[["number", "loss"]].diff().dropna()
    counts_up = steps["number"] > 0
    changes = steps.loc[counts_up & (steps["loss"] != 0), "loss"]
    if len(changes) < MIN_ORDERED_STEPS or counts_up.mean() < _MIN_SHARE_COUNTING_UP:
        return False
    return bool(np.sign(changes).nunique() == 1)
