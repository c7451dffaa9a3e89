"""Dividing a sheet into blocks of figures, with the labels above and beside them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from jaxopt_meta.files import table_files
from jaxopt_meta.files.sheets import Sheet, is_number
from jaxopt_meta.files.table_cells import name_key
from jaxopt_meta.files.table_columns import read_label
from jaxopt_meta.files.table_files import Cell, Row
from jaxopt_meta.results.exchange import headings

_MARK = r"[-+=≈~\u2212\u2013†‡§*<>↑↓]"
# What may follow a figure: signs of significance, or a rank in brackets.
_MARKS = re.compile(rf"(?:\s*(?:{_MARK}|\({_MARK}\)|\([1-9]\d?\)|\[\d+\])){{1,4}}$")
_PAIR = re.compile(r"(.+?)(?:(?:±|\udcb1|\+/-|\+-|\$?\\pm\$?)(.+)|[(\n]([^()]+)\)?)", re.DOTALL)
_LIKE_A_FIGURE = re.compile(r"[-+\u2212$(]*[0-9]+([.,][0-9]|[eE][-+0-9]|\s*±)")
_LONGEST_FIGURE, _SURELY_NUMBERED = 100, 5
_NUMBERING = {"", "no", "nr", "id", "num", "number", "index", "sno", "unnamed0"}


class Level(NamedTuple):
    """Labels along the rows ("side") or the columns ("top") of a block, or one for the "sheet"."""

    axis: str
    heading: str
    labels: list[str]


@dataclass
class Block:
    """A header and the rows under it.

    Attributes:
        above: The rows before the body, of which the last is a header.
        sections: For each row of the body, the last title that stood alone in a row.
        columns: The positions of the figures.
        left_out: The labels of rows and columns that hold no results.
    """

    grid: Sheet
    above: list[Row]
    body: list[Row] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def figures_in(cell: Cell) -> tuple[Cell, ...]:
    """A cell's figure, or its mean and sd, without marks. A text stays as it is."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_FIGURE or is_number(cell):
        return (cell,)
    bare = _MARKS.sub("", cell).lstrip("*")
    if bare and is_number(bare):
        return (bare,)
    pair = _PAIR.fullmatch(bare)
    parts = tuple(_MARKS.sub("", part) or part for part in pair.groups() if part) if pair else ()
    return parts if parts and all(map(is_number, parts)) else (cell,)


def is_pair(cell: Cell) -> bool:
    return len(figures_in(cell)) == 2


def cell_at(cells: list[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def counts_up(labels: list[str]) -> bool:
    """Whether the labels are 1, 2, 3, ... or 0, 1, 2, ..., as names of rows or columns are."""
    return len(labels) > 2 and any(
        labels == [str(first + step) for step in range(len(labels))] for first in (0, 1)
    )


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def blocks(grid: Sheet) -> list[Block]:
    """The tables of a sheet. Papers continue a wide one under a second header."""
    found = list(_split(grid))
    for block in found:
        _label(block)
    return found


def _is_figure(cell: Cell) -> bool:
    return cell != "" and is_number(figures_in(cell)[0])


def _is_body(cells: list[Cell]) -> bool:
    """Whether figures follow the row's labels."""
    figures = [cell for cell in cells if _is_figure(cell) and cell != "-"]
    texts = [cell for cell in cells[3:] if cell != "" and not _is_figure(cell)]
    return bool(figures) and len(figures) >= len([cell for cell in texts if not _is_mark(cell)])


def _is_mark(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 10 and not _MARKS.sub("", cell)


def _filled(cells: list[Cell]) -> list[str]:
    return [text_of(cell) for cell in cells if cell != ""]


def _paired(rows: list[Row]) -> list[Row]:
    """Join a row of sds, in brackets or after ±, to the means above it."""
    joined: list[Row] = []
    for number, cells in rows:
        sds = {at: text_of(cell) for at, cell in enumerate(cells) if cell != ""}
        pairs = {}
        if joined and all(sd[0] in "(±" for sd in sds.values()):
            above = joined[-1][1]
            pairs = {
                at: f"{text_of(cell_at(above, at))}±{re.sub('[()±]', '', sd)}"
                for at, sd in sds.items()
            }
        # Ranks stand in brackets too.
        if pairs and all(map(is_pair, pairs.values())) and not all(map(_is_mark, sds.values())):
            joined[-1] = joined[-1][0], [pairs.get(at, cell) for at, cell in enumerate(above)]
        else:
            joined.append((number, cells))
    return joined


def _split(grid: Sheet) -> Iterator[Block]:
    rows = [row for row in _paired(grid.rows) if not headings.is_no_result(_filled(row[1])[0])]
    widest = max((len(cells) for _, cells in rows if _is_body(cells)), default=0)
    block: Block | None = None
    waiting: list[Row] = []
    section = ""
    for row in rows:
        filled = _filled(row[1])
        numbers = [text for text in filled if is_number(text)]
        is_header = block is None and counts_up(numbers) and not _header(waiting, row)
        if is_header or not _is_body(row[1]):
            waiting.append(row)
            continue
        above = _header(waiting, row)
        # Such as "Runs, 51" under a title.
        is_fact = len(filled) == 2 and not headings.is_function(filled[0])
        if block is None and is_fact and above and len(above[-1][1]) < widest:
            above = []
        if above:
            if block is not None:
                _check_continues(block, above[-1])
                yield block
            block, section = Block(grid, above), ""
        elif block is None:
            waiting.append(row)  # a title with a number in it
            if sum(_is_body(cells) for _, cells in waiting[-10:]) > 5:
                return
            continue
        titles = waiting[len(above) :]
        _refuse_text(block, titles, 1)
        section = ascii(" ".join(_filled(titles[-1][1]))) if titles else section
        block.body.append(row)
        block.sections.append(section)
        waiting = []
    if block is not None:
        _refuse_text(block, waiting, max(1, len(block.body[-1][1]) - 1))
        yield block


def _header(waiting: list[Row], first: Row) -> list[Row]:
    """The rows down to the header of a body that starts with `first`, if it has one."""
    for end in range(len(waiting), max(0, len(waiting) - 3), -1):
        cells = waiting[end - 1][1]
        numbers = [text for text in _filled(cells) if is_number(text)]
        is_text = not _is_body(cells) or counts_up(numbers)
        if is_text and (len(cells) > 1 or len(first[1]) == 1):
            # Some programs write no cell above the labels.
            lacks_corner = len(cells) == len(first[1]) - 1 and not _is_figure(first[1][0])
            return waiting[:end] if len(cells) >= len(first[1]) or lacks_corner else []
    return []


def _check_continues(block: Block, header: Row) -> None:
    corners = {name_key(text_of(cells[0])) for _, cells in block.above[-3:]}
    is_labelled = not _is_figure(block.body[0][1][0])
    if is_labelled and name_key(text_of(header[1][0])) not in {"", *corners}:
        _refuse_text(block, [header], 1)


def _refuse_text(block: Block, rows: list[Row], most: int) -> None:
    """Rows without figures are titles or notes only if they have few cells."""
    for number, cells in rows:
        is_marks = all(map(_is_mark, _filled(cells)[1:]))
        if len(_filled(cells)) > most and not is_marks:
            raise ValueError(
                f"{block.grid.where(len(cells) - 1, number)}: {text_of(cells[-1])[:40]!r} is not "
                "a number. Correct it, or delete the row if it holds totals, units or a note"
            )


def _label(block: Block) -> None:
    grid, (number, lowest) = block.grid, block.above[-1]
    if len(lowest) == len(block.body[0][1]) - 1:
        lowest = ["", *lowest]
    width = len(lowest)
    if width * len(block.body) > table_files.MAX_BYTES // 10:
        raise ValueError(f"{grid.source} spans too many cells for a wide table: split it")
    for row, cells in block.body:
        if not all(map(_is_mark, cells[width:])):
            raise ValueError(
                f"{grid.where(width, row)} lies beyond the header's {width} columns. Name its "
                "column, or put quotes around numbers with a decimal comma"
            )
    upper = [row for row in block.above[-3:-1] if len(row[1]) > 1]
    for position in range(width):
        stacked = (cell_at(cells, position) for cells in (lowest, *(row[1] for row in upper[::-1])))
        heading = next((text_of(cell) for cell in stacked if cell != ""), "")
        column = [(row, cell_at(cells, position)) for row, cells in block.body]
        filled = [cell for _, cell in column if cell != ""]
        if all(map(_is_mark, filled)):
            continue
        if headings.is_no_result(text_of(lowest[position]), abbreviated=True):
            block.left_out.append(text_of(lowest[position]))
        elif not _holds_labels(block, heading, filled):
            block.columns.append(position)
        elif block.columns and len(filled) < len(column) and not headings.role(heading):
            block.left_out.append(heading)  # remarks
        else:
            block.levels.append(Level("side", heading, _downwards(grid, position, column)))
    if not block.columns:
        raise ValueError(f"{grid.source} has no column of results under row {number}")
    names = [read_label(lowest[at], grid.where(at, number)) for at in block.columns]
    tops = [names]
    for row, cells in upper[::-1]:
        starts = [at for at in range(block.columns[0], len(cells)) if cells[at] != ""]
        is_needed = len(set(zip(*tops, strict=True))) < len(names) or (
            len(tops) == 1 and all(map(headings.statistic, names))
        )
        if not is_needed or not starts or (len(starts) == 1 and len(set(names)) < len(names)):
            continue
        # A merged cell holds its text in its first column.
        owners = [max((at for at in starts if at <= each), default=each) for each in block.columns]
        tops.append([read_label(cell_at(cells, at), grid.where(at, row)) for at in owners])
    parts = [None if headings.statistic(name) else headings.with_statistic(name) for name in names]
    if all(parts):
        tops[:1] = map(list, zip(*parts, strict=True))
    block.levels += [Level("top", "", labels) for labels in tops]


def _holds_labels(block: Block, heading: str, cells: list[Cell]) -> bool:
    numbers = [_without_point(text_of(cell)) for cell in cells if _is_figure(cell)]
    is_text, is_whole = 2 * len(numbers) < len(cells), all(map(str.isdecimal, numbers))
    if headings.role(heading) or headings.column(heading) in ("runs", "budget"):
        # Algorithms too may be called D or F.
        return len(heading) > 1 or is_text or (is_whole and "0" not in numbers)
    texts = [text_of(cell) for cell in cells]
    if is_text and all(_LIKE_A_FIGURE.match(text) for text in texts):
        return False  # in a spelling that is refused later, by its cell
    if block.columns:
        return not numbers
    if is_text or name_key(heading) in _NUMBERING:
        return is_text or is_whole
    steps = [numbers[0], *(second for first, second in pairwise(numbers) if first != second)]
    is_first = not block.levels and not headings.statistic(heading)
    return is_first and len(steps) >= _SURELY_NUMBERED and counts_up(steps)


def _without_point(text: str) -> str:
    return re.sub(r"^([0-9]+)[.,]00?$", r"\1", text)


def _downwards(grid: Sheet, position: int, column: list[tuple[int, Cell]]) -> list[str]:
    """Labels, with an empty cell taken as merged with the one above."""
    names: dict[Cell, str] = {}
    labels: list[str] = []
    for row, cell in column:
        if cell not in names and (cell != "" or not labels):
            names[cell] = _without_point(read_label(cell, grid.where(position, row)))
        labels.append(labels[-1] if cell == "" else names[cell])
    return labels
