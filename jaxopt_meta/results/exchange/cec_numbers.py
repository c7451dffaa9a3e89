"""Find the block of numbers in a file that may hold a CEC matrix."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxopt_meta.files import matlab
from jaxopt_meta.files.sheets import Sheet, cell_text, is_number
from jaxopt_meta.files.table_columns import NumberReader, not_a_number
from jaxopt_meta.files.table_files import Cell, Row
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import counts_up, filled_texts

# A block with fewer rows and fewer columns than this is not a matrix.
_MIN_LENGTH = 10
# A row that is mostly numbers, and has at least this many, is not a title or a note.
_MIN_NUMBERS_IN_DATA_ROW = 3


class _SplitRow(NamedTuple):
    """A row, split into the numbers at its end and the cells before them."""

    row_number: int
    labels: list[Cell]
    numbers: list[Cell]

    @property
    def all_numbers(self) -> list[Cell]:
        """The numbers at the end of the row, and any numbers among its labels."""
        return list(filter(_is_filled_number, self.labels)) + self.numbers

    @property
    def cells(self) -> list[Cell]:
        return self.labels + self.numbers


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
    indices = [index for index, row in enumerate(rows) if _is_data_row(row, width)]
    if indices and counts_up(filled_texts(rows[indices[0]].all_numbers)):
        # This row is a header that numbers the runs.
        del indices[0]
    if not indices or max(len(indices), width) < _MIN_LENGTH:
        return None
    first = indices[0]
    headers = _headers(sheet.rows[:first], rows[first])
    if _is_labelled_table(headers, rows[first]):
        return None
    _refuse_totals(sheet, headers)
    # A short row of only numbers at the end is an incomplete row, not a note.
    unlabelled = [index for index, row in enumerate(rows) if not row.labels]
    last = max(indices + unlabelled)
    body = rows[first : last + 1]
    usual_row = next(row for row in rows if len(row.numbers) == width)
    for row in body:
        _check_row(sheet, row, usual_row)
    _refuse_numbers_among_labels(sheet, body)
    return _read_numbers(sheet, body)


def _split_row(row: Row) -> _SplitRow:
    row_number, cells = row
    if _plain_numbers(cells) is not None:
        return _SplitRow(row_number, [], cells)
    start = len(cells)
    for cell in reversed(cells):
        if not _is_filled_number(cell):
            break
        start -= 1
    return _SplitRow(row_number, cells[:start], cells[start:])


def _is_filled_number(cell: Cell) -> bool:
    return cell != "" and is_number(cell)


def _is_data_row(row: _SplitRow, width: int) -> bool:
    """False for a title or a note. These may hold numbers too, but only a few."""
    if 2 * len(row.numbers) > width:
        return True
    # This may be a damaged row of the matrix. It must be refused, not skipped.
    number_count = len(row.all_numbers)
    return number_count >= _MIN_NUMBERS_IN_DATA_ROW and 2 * number_count > len(row.cells)


def _usual_width(rows: list[_SplitRow]) -> int:
    """The length of the rows that hold most of the numbers."""
    numbers_by_width: Counter[int] = Counter()
    for row in rows:
        width = len(row.numbers)
        numbers_by_width[width] += width
    return max(numbers_by_width, key=lambda width: numbers_by_width[width])


def _headers(rows_above: list[Row], first_row: _SplitRow) -> list[Row]:
    """Of the two rows above the numbers, those that have about one cell for each column."""
    number_count = len(first_row.all_numbers)
    min_cells = number_count - 1
    max_cells = max(number_count + 3, len(first_row.cells))
    headers = []
    for row_number, cells in rows_above[-2:]:
        if len(filled_texts(cells)) > 1 and min_cells <= len(cells) <= max_cells:
            headers.append((row_number, cells))
    return headers


def _is_labelled_table(headers: list[Row], first_row: _SplitRow) -> bool:
    """Whether a header, or the first row, names something other than runs and checkpoints."""
    number_count = len(first_row.all_numbers)
    for _, cells in headers:
        names = filled_texts(cells)
        numbered = [name for name in names if name[-1].isdigit()]
        is_mostly_numbered = 2 * len(numbered) > len(names)
        if not is_mostly_numbered or not _are_run_headings(numbered[-number_count:]):
            return True
        if headings.role(names[0]) in ("algorithm", "problem"):
            return True
        # A wide table may have its labels in the last column.
        if not first_row.numbers and not headings.is_remark(names[-1]):
            return True
    return headings.is_function(cell_text(first_row.cells[0]))


def _refuse_totals(sheet: Sheet, headers: list[Row]) -> None:
    """A column such as "Mean" after the runs would be read as one more run."""
    for row_number, cells in headers:
        last_heading = cell_text(cells[-1])
        if headings.is_total(last_heading):
            where = sheet.where(len(cells) - 1, row_number)
            raise ValueError(
                f"{where}: the column {last_heading[:40]!r} is not a run. "
                "A CEC matrix holds only runs, so delete the column."
            )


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
        if text:
            raise not_a_number(text, where)
        raise ValueError(f"{where} is empty. Fill it in, or write NaN if the run has no value.")
    raise ValueError(
        f"{sheet.source}, row {row.row_number} has {len(row.numbers)} numbers, and most rows have "
        f"{width}. Complete the row, or delete it if it is a note."
    )


def _refuse_numbers_among_labels(sheet: Sheet, body: list[_SplitRow]) -> None:
    """Only the numbers after the last empty or text cell are read. No run may stand before it."""
    first_row = body[0]
    label_count = min(len(row.labels) for row in body)
    for position in range(label_count):
        column = [row.labels[position] for row in body]
        numbers = list(filter(_is_filled_number, column))
        if not numbers or _numbers_the_rows(numbers):
            continue
        where = sheet.where(len(first_row.labels) - 1, first_row.row_number)
        raise ValueError(
            f"{where}: this column is empty or holds text, but has numbers to its left. "
            "A CEC matrix is one block of numbers. Delete this column, and any other column "
            "that does not hold errors."
        )


def _numbers_the_rows(cells: list[Cell]) -> bool:
    """Whether a column only rises, as checkpoints and run numbers do. Errors do not."""
    values = _plain_numbers([cell_text(cell).replace(",", ".") for cell in cells])
    if values is None or len(values) < 2:
        return False
    return all(earlier < later for earlier, later in pairwise(values))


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
