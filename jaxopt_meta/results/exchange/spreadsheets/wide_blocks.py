"""Divide a sheet into blocks. A block is a header and the rows of figures below it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from jaxopt_meta.files.sheets import Sheet, cell_at, cell_text, is_number
from jaxopt_meta.files.table_cells import is_dash, name_key, readable
from jaxopt_meta.files.table_columns import not_a_number
from jaxopt_meta.files.table_files import Cell, Row
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import (
    counts_up,
    filled_texts,
    is_annotation,
    is_figure,
    is_pair,
)

MAX_HEADER_ROWS = 3
_MAX_LABEL_COLUMNS = 3


class Level(NamedTuple):
    """One row or one column of labels.

    Attributes:
        axis: "side" has a label for each row of the body. "top" has a label for each column of
            figures. "sheet" has one label for the whole block.
        heading: The heading of a column of labels. Empty for the other axes.
    """

    axis: str
    heading: str
    labels: list[str]


@dataclass
class Block:
    """A header and the rows below it. `wide_labels.add_labels` fills the last three attributes.

    Attributes:
        above: The rows before the body. The last one is the header.
        body: The rows with figures.
        sections: For each row of the body, the last title that had a row of its own.
        columns: The positions of the columns of figures.
        levels: The rows and the columns of labels.
        left_out: The labels of rows and columns that hold no results.
    """

    sheet: Sheet
    above: list[Row]
    body: list[Row] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @property
    def first_cells(self) -> list[Cell]:
        """The cells of the first row of the body."""
        _, cells = self.body[0]
        return cells


def cell_location(figure: pd.Series, blocks: list[Block]) -> str:
    """The start of a message about a figure, which has a `block`, a `position` and a `row`."""
    sheet = blocks[figure["block"]].sheet
    return sheet.where(figure["position"], figure["row"])


def find_blocks(sheet: Sheet) -> Iterator[Block]:
    """The blocks of a sheet. Papers often continue a table below a second header."""
    rows = _result_rows(sheet)
    widest = max((len(cells) for _, cells in rows if _has_figures(cells)), default=0)
    block: Block | None = None
    # The rows since the last row of a body: titles, headers and notes.
    pending: list[Row] = []
    section = ""
    for row in rows:
        _, cells = row
        above = _rows_down_to_header(pending, cells)
        is_numbered_header = block is None and not above and _numbers_count_up(cells)
        if is_numbered_header or not _has_figures(cells):
            pending.append(row)
            continue
        if block is None and (not above or _is_fact_under_title(cells, above, widest)):
            # This is a title with a number in it. After many such rows, there is no header.
            pending.append(row)
            if sum(_has_figures(earlier) for _, earlier in pending[-10:]) > 5:
                return
            continue
        if block is not None and above:
            _check_continuation(block, above[-1])
            yield block
        if block is None or above:
            block = Block(sheet, above)
            section = ""
        titles = pending[len(above) :]
        _refuse_text_rows(sheet, titles, max_cells=1)
        if titles:
            _, title_cells = titles[-1]
            section = ascii(" ".join(filled_texts(title_cells)))
        block.body.append(row)
        block.sections.append(section)
        pending = []
    if block is not None:
        _, last_cells = block.body[-1]
        _refuse_text_rows(sheet, pending, max_cells=max(1, len(last_cells) - 1))
        yield block


def _result_rows(sheet: Sheet) -> list[Row]:
    """The rows of a sheet, without those of ranks, times and the like."""
    rows = []
    for row_number, cells in _join_sd_rows(sheet.rows):
        label = filled_texts(cells)[0]
        if not headings.is_non_result(label):
            rows.append((row_number, cells))
    return rows


def _join_sd_rows(rows: list[Row]) -> list[Row]:
    """Join each row of sds to the row of means above it."""
    joined = rows[:1]
    for row_number, cells in rows[1:]:
        previous_number, previous_cells = joined[-1]
        pairs = _as_pairs(previous_cells, cells)
        if pairs is None:
            joined.append((row_number, cells))
        else:
            joined[-1] = previous_number, pairs
    return joined


def _as_pairs(means: list[Cell], sds: list[Cell]) -> list[Cell] | None:
    """The first row as "mean±sd", if the second row holds only sds in brackets or after ±."""
    # Ranks are written in brackets too.
    if all(map(is_annotation, sds)):
        return None
    pairs = {}
    for position, cell in enumerate(sds):
        if cell == "":
            continue
        sd = readable(cell_text(cell))
        if not sd.startswith(("(", "±")):
            return None
        mean = readable(cell_text(cell_at(means, position)))
        pairs[position] = mean + "±" + re.sub("[()±]", "", sd)
    if not all(map(is_pair, pairs.values())):
        return None
    return [pairs.get(position, cell) for position, cell in enumerate(means)]


def _has_figures(cells: list[Cell]) -> bool:
    """Whether a row has figures, and after its labels no more text than figures."""
    figure_count = 0
    text_count = 0
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and is_dash(cell):
            continue
        if is_figure(cell):
            figure_count += 1
        elif position >= _MAX_LABEL_COLUMNS and not is_annotation(cell):
            text_count += 1
    return figure_count > 0 and figure_count >= text_count


def _numbers_count_up(cells: list[Cell]) -> bool:
    numbers = [text for text in filled_texts(cells) if is_number(text)]
    return counts_up(numbers)


def _rows_down_to_header(pending: list[Row], first_cells: list[Cell]) -> list[Row]:
    """The pending rows up to the header of a body that starts with `first_cells`, if it has one."""
    indices = range(len(pending))
    for index in reversed(indices[-MAX_HEADER_ROWS:]):
        _, cells = pending[index]
        is_text = not _has_figures(cells) or _numbers_count_up(cells)
        is_title = len(cells) == 1 and len(first_cells) > 1
        if not is_text or is_title:
            continue
        missing_cells = len(first_cells) - len(cells)
        # Some programs write no cell above the labels.
        lacks_corner = missing_cells == 1 and not is_figure(first_cells[0])
        if missing_cells <= 0 or lacks_corner:
            return pending[: index + 1]
        return []
    return []


def _is_fact_under_title(cells: list[Cell], above: list[Row], widest: int) -> bool:
    """True for a row such as "Runs, 51" below a title that is narrower than the table."""
    texts = filled_texts(cells)
    if len(texts) != 2 or headings.is_function(texts[0]):
        return False
    _, title_cells = above[-1]
    return len(title_cells) < widest


def _check_continuation(block: Block, header: Row) -> None:
    """A second header must start like the first. Otherwise it is a row with text in its cells."""
    if is_figure(block.first_cells[0]):
        return
    corners = {""}
    for _, cells in block.above[-MAX_HEADER_ROWS:]:
        corners.add(name_key(cell_text(cells[0])))
    _, header_cells = header
    if name_key(cell_text(header_cells[0])) not in corners:
        _refuse_text_rows(block.sheet, [header], max_cells=1)


def _refuse_text_rows(sheet: Sheet, rows: list[Row], max_cells: int) -> None:
    """A row without figures is accepted as a title or a note only if it has few cells."""
    for row_number, cells in rows:
        texts = filled_texts(cells)
        has_only_annotations = all(map(is_annotation, texts[1:]))
        if len(texts) > max_cells and not has_only_annotations:
            where = sheet.where(len(cells) - 1, row_number)
            raise not_a_number(texts[-1], where)
