"""Fitting a table to a page: where its text is wrapped, and where the table is split.

LaTeX is not run, so all widths and heights are estimates. They are in points unless a name says
ems.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from jaxopt_meta.analysis.tables.latex_text import width_in_ems, wrap
from jaxopt_meta.analysis.tables.table import Cell, Row, Table


class Page(NamedTuple):
    """The space for text on a page, in points, and whether the font is Times."""

    width: float
    height: float
    uses_times: bool = False


PAGES = {
    "article": Page(345, 550),
    "ieee": Page(516, 672, uses_times=True),
    "column": Page(252, 672, uses_times=True),
}


class Font(NamedTuple):
    """A size of type.

    Attributes:
        size: The font size.
        line_height: The distance from one line to the next.
        em_factor: The width of an em in Computer Modern, divided by `size`. Small sizes are wider.
    """

    size: int
    line_height: float
    em_factor: float


# A table sets its own font size, so that its layout holds in any document class.
# The smaller font is used only if the table then needs fewer parts.
_FONTS = (Font(8, 9.5, 1.0), Font(7, 8, 1.08))
_TIMES_EM_FACTOR = 0.95

_GROUP_GAP = 2
_RULES_HEIGHT = 32
_MAX_PADDING = 7
_CAPTION_FONT_SIZE = 10
_CAPTION_LINE_HEIGHT = 12
# The space around a caption, in lines.
_CAPTION_EXTRA_LINES = 2
# The legend is at least this share of the page wide. Its ragged lines waste about 5% of that width.
_MIN_LEGEND_SHARE = 0.6
_RAGGED_FACTOR = 1.05
# Wider text is wrapped. Together, the label columns may take this share of the page's width.
_MAX_DATA_EMS = 7.0
_MAX_LABEL_EMS = 14.0
_MAX_LABEL_SHARE = 0.55

# A bare tabular has the document's own font, which we take to be 10 pt, and LaTeX's usual padding.
_BARE_EM = 9.5
_BARE_PADDING = 12
_MAX_BARE_ROWS = 40


class Part(NamedTuple):
    """A piece of a table that fits on one page.

    Attributes:
        columns: The positions of its columns in the table, including the label columns.
        groups: The positions of its groups of rows.
        padding: The space on each side of a column.
        legend_width: The width of the legend below it.
    """

    columns: list[int]
    groups: range
    padding: float
    legend_width: float


def fits_one_column(table: Table) -> bool:
    """Whether the table, as a bare tabular, fits one column of a two-column page."""
    if len(table._rows) > _MAX_BARE_ROWS:
        return False
    widths = []
    for column in zip(table._header_row, *table._rows, strict=True):
        widest = max(width_in_ems(cell.text) for cell in column)
        widths.append(_BARE_PADDING + _BARE_EM * widest)
    return sum(widths) <= PAGES["column"].width


def best_layout(table: Table, page: Page) -> Layout:
    """The layout with the fewest parts. If both fonts need equally many, the larger font."""
    layouts = [Layout(table, page, font) for font in _FONTS]
    return min(layouts, key=lambda layout: len(layout.parts))


class Layout:
    """The layout of a table in one font.

    Attributes:
        groups: The table's groups of rows, with long titles spread over their group's rows.
        group_gap: The space between two groups.
        parts: The pieces into which the table is split.
    """

    def __init__(self, table: Table, page: Page, font: Font) -> None:
        self.table = table
        self.page = page
        self.font = font
        self._em = font.size * font.em_factor
        if page.uses_times:
            self._em = font.size * _TIMES_EM_FACTOR
        self.group_gap = 0
        if any(len(group) > 1 for group in table._groups):
            self.group_gap = _GROUP_GAP

        self._max_ems = self._wrapping_widths()
        self._widths = self._column_widths()
        self.groups = [self._spread_title(group) for group in table._groups]
        self.parts = self._split()

    def lines(self, cell: Cell, column: int) -> list[str]:
        """The lines of a cell's text. A number is never wrapped."""
        if cell.is_number:
            return [cell.text]
        return wrap(cell.text, self._max_ems[column]) or [""]

    def _text_ems(self, text: str, bold: bool) -> float:
        # Bold type is wider in Computer Modern. In Times it stays within our upper bounds.
        return width_in_ems(text, bold and not self.page.uses_times)

    def _wrapping_widths(self) -> list[float]:
        """For each column, the width in ems at which its text is wrapped."""
        table = self.table
        label_width = _MAX_LABEL_SHARE * self.page.width / max(table._label_columns, 1)
        label_ems = (label_width - self.font.size) / self._em
        label_ems = min(_MAX_LABEL_EMS, label_ems)

        limits = [_MAX_DATA_EMS] * len(table._header)
        for column in range(table._label_columns):
            limits[column] = label_ems
        # Numbers are not wrapped, so text may be as wide as the widest number of its column.
        for row in table._rows:
            for column, cell in enumerate(row):
                if cell.is_number:
                    number_ems = self._text_ems(cell.text, cell.bold)
                    limits[column] = max(limits[column], number_ems)
        return limits

    def _column_widths(self) -> list[float]:
        """The width of each column, with the smallest padding: half the font size on each side."""
        table = self.table
        widths = []
        for column in range(len(table._header)):
            rows = [table._header_row, *table._body]
            if column > 0:
                rows += table._footer
            widest = max(self._cell_ems(row[column], column) for row in rows)
            widths.append(self._em * widest + self.font.size)

        # The first cell of a footer row spans all the label columns.
        if table._footer:
            widest = max(width_in_ems(row[0].text) for row in table._footer)
            needed = self._em * widest + self.font.size
            available = sum(widths[: table._label_columns])
            widths[0] += max(0, needed - available)
        return widths

    def _cell_ems(self, cell: Cell, column: int) -> float:
        lines = self.lines(cell, column)
        return max(self._text_ems(line, cell.bold) for line in lines)

    def _spread_title(self, group: list[Row]) -> list[Row]:
        """If a group's title needs several lines, put them into the empty cells below it."""
        title = group[0][0]
        lines = self.lines(title, 0)
        if len(lines) == 1 or len(lines) > len(group):
            return group
        lines += [""] * (len(group) - len(lines))
        rows = []
        for row, line in zip(group, lines, strict=True):
            rows.append([Cell(line), *row[1:]])
        return rows

    def _split(self) -> list[Part]:
        """Split the table by columns, and then split each block of columns by rows."""
        label_count = self.table._label_columns
        label_width = sum(self._widths[:label_count])
        data_widths = self._widths[label_count:]
        parts = []
        for block in _split_evenly(data_widths, self.page.width - label_width):
            columns = list(range(label_count))
            columns += [label_count + position for position in block]
            parts += self._split_rows(columns)
        return parts

    def _split_rows(self, columns: list[int]) -> list[Part]:
        page = self.page
        min_padding = self.font.size / 2
        table_width = sum(self._widths[column] for column in columns)
        spare_per_side = (page.width - table_width) / 2 / max(len(columns), 1)
        extra_padding = min(spare_per_side, _MAX_PADDING - min_padding)
        extra_padding = max(0, extra_padding)
        table_width += 2 * extra_padding * len(columns)
        padding = math.floor(10 * (min_padding + extra_padding)) / 10

        legend_width = max(table_width, _MIN_LEGEND_SHARE * page.width)
        legend_width = min(legend_width, page.width)

        heights = [self.group_gap + self._height(group, columns) for group in self.groups]
        if not heights:
            heights = [0]
        heights[-1] += self._height(self.table._footer, columns)
        available = page.height - self._repeated_height(columns, legend_width)

        parts = []
        for groups in _split_evenly(heights, available):
            parts.append(Part(columns, groups, padding, math.floor(legend_width)))
        return parts

    def _repeated_height(self, columns: list[int], legend_width: float) -> float:
        """The height of what every part has: the rules, the header, the caption and the legend."""
        table = self.table
        header_height = self._height([table._header_row], columns)

        caption_length = _CAPTION_FONT_SIZE * width_in_ems(table.caption)
        caption_lines = math.ceil(caption_length / self.page.width)
        caption_height = _CAPTION_LINE_HEIGHT * (caption_lines + _CAPTION_EXTRA_LINES)

        legend_length = _RAGGED_FACTOR * self._em * width_in_ems(table.legend)
        legend_lines = math.ceil(legend_length / legend_width)
        legend_height = self.font.line_height * legend_lines
        return _RULES_HEIGHT + header_height + caption_height + legend_height

    def _height(self, rows: list[Row], columns: list[int]) -> float:
        line_count = 0
        for row in rows:
            cells = [self.lines(row[column], column) for column in columns]
            line_count += max(map(len, cells))
        return self.font.line_height * line_count


def _split_evenly(sizes: Sequence[float], space: float) -> list[range]:
    """Split items, in order, into the fewest blocks that fit `space`. Make the blocks even."""
    block_count = len(_block_starts(sizes, space))
    # Search by bisection for the smallest limit that needs no more blocks.
    too_small = 0.0
    large_enough = space
    while large_enough - too_small > 0.5:
        middle = (too_small + large_enough) / 2
        if len(_block_starts(sizes, middle)) <= block_count:
            large_enough = middle
        else:
            too_small = middle
    edges = [*_block_starts(sizes, large_enough), len(sizes)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]


def _block_starts(sizes: Sequence[float], limit: float) -> list[int]:
    """The first item of each block, if every block is filled up to `limit`."""
    starts = [0]
    used = 0.0
    for position, size in enumerate(sizes):
        if used > 0 and used + size > limit:
            starts.append(position)
            used = 0.0
        used += size
    return starts
