"""DataFrames as tables: unchanged, or with the headings and number formats of a paper."""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np
import pandas as pd

from jaxopt_meta.analysis.tables.naming import ProblemNames
from jaxopt_meta.analysis.tables.table import Cell, Row, Table, one_line
from jaxopt_meta.results.run_table import PROBLEM

DEFAULT_DIGITS = 6
# The columns that say what a row is about.
_LABEL_COLUMNS = ("problem", "dim", "algorithm", "versus")
HEADINGS = {
    "algorithm": "Algorithm",
    "best": "Best",
    "dim": "D",
    "effect": "Effect",
    "ert": "ERT",
    "failed": "Failed",
    "least_evaluations": "Least evaluations",
    "losses": "Losses",
    "mean": "Mean",
    "mean_evaluations": "Mean evaluations",
    "mean_rank": "Mean rank",
    "measure": "Measure",
    "median": "Median",
    "outcome": "Outcome",
    "p_holm": "p (Holm)",
    "problem": "Problem",
    "problems": "Problems",
    "r_minus": "R\N{MINUS SIGN}",
    "r_plus": "R+",
    "runs": "Runs",
    "sd": "SD",
    "success_rate": "Success rate",
    "target": "Target",
    "target_error": "Target error",
    "ties": "Ties",
    "versus": "Versus",
    "wins": "Wins",
    "worst": "Worst",
}


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Move the index into the columns, if the index has a name."""
    if all(name is None for name in frame.index.names):
        return frame
    return frame.reset_index(allow_duplicates=True)


def text_rows(frame: pd.DataFrame, digits: int) -> list[list[str]]:
    """The header and then each row, with every cell as one line of text."""
    rows = []
    for row in [frame.columns, *frame.itertuples(index=False, name=None)]:
        rows.append([_cell_text(value, digits) for value in row])
    return rows


def plain_table(frame: pd.DataFrame, digits: int) -> Table:
    """A table with the frame's own column names, and no caption."""
    header, *body = text_rows(frame, digits)
    rows = []
    for texts in body:
        rows.append([Cell(text) for text in texts])
    return _make_table(frame, frame, header, rows, caption="")


def paper_table(frame: pd.DataFrame, digits: int = DEFAULT_DIGITS, title: str = "") -> Table:
    """A table with a paper's headings, and one number format for each column.

    Args:
        frame: The numbers.
        digits: The significant digits to print.
        title: The start of the caption. If it is given, a suite or dimension that all rows share
            moves from the rows into the caption.
    """
    shown = frame
    caption = ""
    if title:
        if _lists_problems(frame):
            names = ProblemNames(zip(frame["problem"], frame["dim"], strict=True))
            shown = frame.assign(problem=frame["problem"].map(names.short_name))
            if not names.dims_differ:
                shown = shown.drop(columns="dim")
            title += names.describe_shared()
        caption = f"{title}."

    header = []
    columns = []
    for name, column in shown.items():
        header.append(HEADINGS.get(str(name), _cell_text(name, digits)))
        columns.append(_column_cells(column, digits))
    rows = [list(row) for row in zip(*columns, strict=True)]
    return _make_table(frame, shown, header, rows, caption)


def _lists_problems(frame: pd.DataFrame) -> bool:
    return frame.columns.is_unique and set(PROBLEM) <= set(frame) and not frame.empty


def _make_table(
    frame: pd.DataFrame, shown: pd.DataFrame, header: list[str], rows: list[Row], caption: str
) -> Table:
    """`frame` holds all the data, and `shown` only the columns that are printed."""
    is_numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in shown.dtypes]
    return Table(
        frame=frame,
        caption=caption,
        _header=header,
        _groups=[[row] for row in rows],
        _label_columns=_count_label_columns(shown.columns),
        _right_aligned=is_numeric,
    )


def _count_label_columns(names: pd.Index) -> int:
    """The label columns before the first data column. If there are none, the first column."""
    if len(names) <= 1:
        return 0
    for position, name in enumerate(names):
        if name not in _LABEL_COLUMNS:
            return max(position, 1)
    return 1


def _column_cells(column: pd.Series, digits: int) -> list[Cell]:
    if not pd.api.types.is_float_dtype(column):
        return [Cell(_cell_text(value, digits)) for value in column]
    numbers = column.to_numpy(float, na_value=np.nan)
    number_format = shared_format(numbers, digits)
    return [Cell(number, number_format) for number in numbers.tolist()]


def shared_format(numbers: np.ndarray, digits: int) -> str:
    """One format for all `numbers`: plain decimals where they are easy to read, else exponents."""
    sizes = np.abs(numbers[np.isfinite(numbers)])
    sizes = sizes[sizes != 0]
    if sizes.size == 0:
        return ".0f"
    smallest = sizes.min()
    largest = sizes.max()

    # Counts are whole, and sums of ranks end in .0 or .5. They need no further digits.
    for decimals in (0, 1):
        is_exact = np.round(sizes, decimals) == sizes
        if largest < 1e9 and is_exact.all():
            return f".{decimals}f"

    spans_three_decades = largest / 1e3 >= smallest
    if smallest < 1e-3 or largest >= 1e7 or spans_three_decades:
        return f".{digits - 1}E"
    exponent = math.floor(math.log10(smallest))
    decimals = max(0, digits - 1 - exponent)
    return f".{decimals}f"


def _cell_text(value: object, digits: int) -> str:
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        if math.isnan(value):
            return ""
        # Adding 0.0 turns -0.0 into 0.0.
        return f"{float(value) + 0.0:.{digits}g}"
    return one_line(str(value))
