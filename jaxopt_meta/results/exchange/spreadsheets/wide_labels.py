"""Separate the labels of a block from its figures."""

from __future__ import annotations

import re
from itertools import groupby

from jaxopt_meta.files import table_files
from jaxopt_meta.files.sheets import Sheet, cell_at, cell_text
from jaxopt_meta.files.table_cells import name_key
from jaxopt_meta.files.table_columns import read_label
from jaxopt_meta.files.table_files import Cell, Row
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.wide_blocks import MAX_HEADER_ROWS, Block, Level
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import (
    counts_up,
    filled_texts,
    is_annotation,
    is_figure,
)

_STARTS_LIKE_A_FIGURE = re.compile(r"[-+\u2212$(]*[0-9]+([.,][0-9]|[eE][-+0-9]|\s*±)")
_ROW_NUMBER_HEADINGS = {"", "no", "nr", "id", "num", "number", "index", "sno", "unnamed0"}
# Results are unlikely to be 1, 2, 3, ... for this many rows.
_MIN_NUMBERED_ROWS = 5


def add_labels(block: Block) -> None:
    """Fill in the block's `columns`, `levels` and `left_out`."""
    header_number, header = block.above[-1]
    if len(header) == len(block.first_cells) - 1:
        # The header has no cell above the labels.
        header = ["", *header]
    _check_width(block, len(header))
    # The rows above the header may label the columns too. The nearest row comes first.
    upper_rows = []
    for row_number, cells in reversed(block.above[-MAX_HEADER_ROWS:-1]):
        if len(cells) > 1:
            upper_rows.append((row_number, cells))

    for position in range(len(header)):
        _classify_column(block, position, header, upper_rows)
    if not block.columns:
        raise ValueError(
            f"{block.sheet.source} has no column of results below row {header_number}."
        )
    for labels in _top_labels(block, (header_number, header), upper_rows):
        block.levels.append(Level("top", "", labels))


def _check_width(block: Block, width: int) -> None:
    sheet = block.sheet
    if width * len(block.body) > table_files.MAX_BYTES // 10:
        raise ValueError(f"{sheet.source} has too many cells for a wide table. Split it.")
    for row_number, cells in block.body:
        if not all(map(is_annotation, cells[width:])):
            raise ValueError(
                f"{sheet.where(width, row_number)} lies beyond the header's {width} columns. Name "
                "its column, or put quotes around numbers with a decimal comma."
            )


def _classify_column(
    block: Block, position: int, header: list[Cell], upper_rows: list[Row]
) -> None:
    """Add a column to the figures, to the labels, or to what is left out."""
    column = [cell_at(cells, position) for _, cells in block.body]
    filled = [cell for cell in column if cell != ""]
    if all(map(is_annotation, filled)):
        return
    own_heading = cell_text(header[position])
    if headings.is_non_result(own_heading, abbreviated=True) or headings.is_remark(own_heading):
        block.left_out.append(own_heading)
        return
    heading = own_heading
    for _, cells in upper_rows:
        heading = heading or cell_text(cell_at(cells, position))
    has_gaps = len(filled) < len(column)
    if not _holds_labels(block, heading, filled):
        block.columns.append(position)
    elif block.columns and has_gaps and not headings.role(heading):
        # These are remarks after the figures.
        block.left_out.append(heading)
    else:
        labels = _side_labels(block, position)
        block.levels.append(Level("side", heading, labels))


def _holds_labels(block: Block, heading: str, cells: list[Cell]) -> bool:
    """Whether a column holds labels. `block` already has the columns to its left."""
    numbers = [_without_zero_fraction(cell_text(cell)) for cell in cells if is_figure(cell)]
    is_text = 2 * len(numbers) < len(cells)
    is_whole = all(map(str.isdecimal, numbers))
    if headings.role(heading) or headings.long_table_column(heading) in ("runs", "budget"):
        if len(heading) > 1 or is_text:
            return True
        # An algorithm may be called D or F too.
        return is_whole and "0" not in numbers
    if is_text and all(map(_STARTS_LIKE_A_FIGURE.match, filled_texts(cells))):
        # These are figures in an unknown spelling. They are refused later, with their cell.
        return False
    if block.columns:
        return not numbers
    if is_text:
        return True
    if name_key(heading) in _ROW_NUMBER_HEADINGS:
        return is_whole
    if block.levels or headings.statistic(heading):
        return False
    without_repeats = [number for number, _ in groupby(numbers)]
    return len(without_repeats) >= _MIN_NUMBERED_ROWS and counts_up(without_repeats)


def _without_zero_fraction(text: str) -> str:
    """Turn "5.0" and "5,00" into "5"."""
    return re.sub(r"^([0-9]+)[.,]00?$", r"\1", text)


def _side_labels(block: Block, position: int) -> list[str]:
    """The labels in a column. An empty cell is read as merged with the cell above it."""
    label_of: dict[Cell, str] = {}
    labels: list[str] = []
    for row_number, cells in block.body:
        cell = cell_at(cells, position)
        if cell == "" and labels:
            labels.append(labels[-1])
            continue
        if cell not in label_of:
            label = read_label(cell, block.sheet.where(position, row_number))
            label_of[cell] = _without_zero_fraction(label)
        labels.append(label_of[cell])
    return labels


def _top_labels(block: Block, header: Row, upper_rows: list[Row]) -> list[list[str]]:
    """The rows of labels above the figures. Each has a label for each column of figures."""
    names = _labels_at(block.sheet, header, block.columns)
    names_repeat = len(set(names)) < len(names)
    names_are_statistics = all(map(headings.statistic, names))
    label_rows = [names]
    for row in upper_rows:
        _, cells = row
        distinct_columns = set(zip(*label_rows, strict=True))
        is_ambiguous = len(distinct_columns) < len(names)
        lacks_names = names_are_statistics and len(label_rows) == 1
        if not is_ambiguous and not lacks_names:
            break
        positions = range(block.columns[0], len(cells))
        filled_positions = [position for position in positions if cells[position] != ""]
        is_title = len(filled_positions) == 1 and names_repeat
        if not filled_positions or is_title:
            continue
        starts = [_merged_cell_start(position, filled_positions) for position in block.columns]
        label_rows.append(_labels_at(block.sheet, row, starts))

    # Headings such as "GA_mean" hold two labels.
    pairs = list(filter(None, map(headings.split_statistic, names)))
    if len(pairs) == len(names):
        algorithms = [algorithm for algorithm, _ in pairs]
        statistics = [statistic for _, statistic in pairs]
        label_rows[:1] = [algorithms, statistics]
    return label_rows


def _merged_cell_start(position: int, filled_positions: list[int]) -> int:
    """A merged cell has its text in its first column."""
    earlier = [filled for filled in filled_positions if filled <= position]
    return max(earlier, default=position)


def _labels_at(sheet: Sheet, row: Row, positions: list[int]) -> list[str]:
    row_number, cells = row
    labels = []
    for position in positions:
        where = sheet.where(position, row_number)
        labels.append(read_label(cell_at(cells, position), where))
    return labels
