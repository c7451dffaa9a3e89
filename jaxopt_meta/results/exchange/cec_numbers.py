"""Find the block of numbers in a file that may hold a CEC matrix."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxopt_meta.files import matlab
from jaxopt_meta.files.sheets import Sheet, cell_text, is_number
from jaxopt_meta.files.table_columns import NumberReader
from jaxopt_meta.files.table_files import Cell, Row
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import counts_up, filled_texts

# A block with fewer rows and fewer columns than this is not a matrix.
_MIN_LENGTH = 10


class _SplitRow(NamedTuple):
    """A row, split into the numbers at its end and the cells before them."""

    row_number: int
    labels: list[Cell]
    numbers: list[Cell]


def matlab_numbers(path: Path, content: bytes) -> np.ndarray:
    """The only matrix of a .mat file. Scalars are ignored, and so are vectors beside a matrix."""
    matrices = {}
    vectors = {}
    for name, array in matlab.read_matrices(path, content).items():
        if min(array.shape) > 1:
            matrices[name] = array
        elif array.size > 1:
            vectors[name] = array
    candidates = matrices or vectors
    if len(candidates) != 1:
        names = ", ".join(candidates)[:200] or "none"
        raise ValueError(
            f"{path} must hold one matrix of errors, but has {names}. Save only that matrix."
        )
    (numbers,) = candidates.values()
    return numbers


def sheet_numbers(sheet: Sheet) -> np.ndarray | None:
    """The block of numbers in a sheet, with shape `[rows, columns]`.

    None if the sheet has no such block, or if its labels show that it is another kind of table.
    """
    rows = [_split_row(row) for row in sheet.rows]
    width = _usual_width(rows)
    # A title may end in a number too, but it has few of them.
    indices = [index for index, row in enumerate(rows) if 2 * len(row.numbers) > width]
    if indices and counts_up(filled_texts(rows[indices[0]].numbers)):
        # This row is a header that numbers the runs.
        del indices[0]
    if not indices or max(len(indices), width) < _MIN_LENGTH:
        return None
    first = indices[0]
    if _is_labelled_table(sheet.rows[:first], sheet.rows[first], width):
        return None
    # A short row of only numbers at the end is an incomplete row, not a note.
    unlabelled = [index for index, row in enumerate(rows) if not row.labels]
    last = max(indices + unlabelled)
    body = rows[first : last + 1]
    usual_row = next(row for row in rows if len(row.numbers) == width)
    for row in body:
        _check_row(sheet, row, usual_row)
    return _read_numbers(sheet, body)


def _split_row(row: Row) -> _SplitRow:
    row_number, cells = row
    if _plain_numbers(cells) is not None:
        return _SplitRow(row_number, [], cells)
    start = len(cells)
    for cell in reversed(cells):
        if cell == "" or not is_number(cell):
            break
        start -= 1
    return _SplitRow(row_number, cells[:start], cells[start:])


def _usual_width(rows: list[_SplitRow]) -> int:
    """The length of the rows that hold most of the numbers."""
    numbers_by_width: Counter[int] = Counter()
    for row in rows:
        width = len(row.numbers)
        numbers_by_width[width] += width
    return max(numbers_by_width, key=lambda width: numbers_by_width[width])


def _is_labelled_table(rows_above: list[Row], first_row: Row, width: int) -> bool:
    """Whether a header, or the first row, names something other than runs and checkpoints."""
    for _, cells in rows_above[-2:]:
        names = filled_texts(cells)
        is_header = len(names) > 1 and width - 1 <= len(cells) <= width + 3
        if not is_header:
            continue
        numbered = [name for name in names if name[-1].isdigit()]
        is_mostly_numbered = 2 * len(numbered) > len(names)
        if not is_mostly_numbered or not _are_run_headings(numbered[-width:]):
            return True
        if headings.role(names[0]) in ("algorithm", "problem"):
            return True
    _, cells = first_row
    return headings.is_function(cell_text(cells[0]))


def _are_run_headings(names: list[str]) -> bool:
    """True for "Run 1", "Run 2", ..., but not for "F1", "F2", ..."""
    if headings.is_function(names[0]):
        return False
    prefix = names[0].rstrip("0123456789")
    numbers = []
    for name in names:
        digits = name.removeprefix(prefix)
        numbers.append(digits.lstrip("0") or "0")
    return counts_up(numbers) or numbers == ["1", "2"]


def _check_row(sheet: Sheet, row: _SplitRow, usual_row: _SplitRow) -> None:
    width = len(usual_row.numbers)
    if len(row.numbers) == width:
        return
    if len(row.labels) > len(usual_row.labels):
        where = sheet.where(len(row.labels) - 1, row.row_number)
        text = cell_text(row.labels[-1])
        raise ValueError(f"{where}: {text[:40]!r} is not a number.")
    raise ValueError(
        f"{sheet.source}, row {row.row_number} has {len(row.numbers)} numbers, and most rows have "
        f"{width}. Complete the row, or delete it if it is a note."
    )


def _read_numbers(sheet: Sheet, body: list[_SplitRow]) -> np.ndarray:
    # Between semicolons, "1.234" may be a thousand and more.
    if sheet.delimiter != ";":
        plain_rows = [_plain_numbers(row.numbers) for row in body]
        if None not in plain_rows:
            return np.array(plain_rows)
    all_cells = chain.from_iterable(row.numbers for row in body)
    reader = NumberReader(all_cells, sheet.delimiter)
    matrix = []
    for row in body:
        values = []
        for position, cell in enumerate(row.numbers, start=len(row.labels)):
            where = partial(sheet.where, position, row.row_number)
            values.append(reader.read(cell, where))
        matrix.append(values)
    return np.array(matrix)


def _plain_numbers(cells: list[Cell]) -> list[float] | None:
    """The fast way to read numbers as programs write them. None for any other cells."""
    # Python would read "1_10" as 110.
    if "_" in "".join(map(str, cells)):
        return None
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return None
