"""A table for a paper, and its simple formats: text, Markdown and HTML."""

from __future__ import annotations

import dataclasses
import math
import re
from html import escape
from typing import NamedTuple

import pandas as pd

# What is printed in place of a missing number.
MISSING = "\N{EN DASH}"


class Cell(NamedTuple):
    """One cell of a table.

    Attributes:
        content: Text, or a number.
        number_format: The format of a number, as for Python's `format`.
        bold: Whether the content is printed in bold.
        mark: A superscript after the content, such as the "+" of a significant test.
    """

    content: str | float
    number_format: str = ""
    bold: bool = False
    mark: str = ""

    @property
    def is_number(self) -> bool:
        return not isinstance(self.content, str)

    @property
    def text(self) -> str:
        if isinstance(self.content, str):
            return one_line(self.content)
        if math.isnan(self.content):
            return MISSING
        # Adding 0.0 turns -0.0 into 0.0.
        return format(self.content + 0.0, self.number_format)

    def with_digits(self, digits: int) -> Cell:
        """The same cell, with its number printed to this many significant digits."""
        if self.number_format.endswith(("e", "E")):
            exponent_letter = self.number_format[-1]
            return self._replace(number_format=f".{digits - 1}{exponent_letter}")
        return self._replace(number_format=f"#.{digits}g")


Row = list[Cell]
EMPTY_CELL = Cell("")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Table:
    """A table for a paper. Print it, show it in a notebook, or save it with `write_table`.

    Attributes:
        frame: The table's numbers, unrounded, as a DataFrame.
        caption: What the table shows.
        legend: What the bold type and the marks mean, and how they were decided.
    """

    frame: pd.DataFrame
    caption: str = ""
    legend: str = ""
    _header: list[str]
    # The body. The rows of a group, such as those of one problem, stay on the same page.
    _groups: list[list[Row]]
    _footer: list[Row] = dataclasses.field(default_factory=list)
    # The number of columns on the left that name a row. They are repeated when the table is split.
    _label_columns: int
    _right_aligned: list[bool]

    @property
    def _header_row(self) -> Row:
        return [Cell(name) for name in self._header]

    @property
    def _body(self) -> list[Row]:
        rows = []
        for group in self._groups:
            rows += group
        return rows

    @property
    def _rows(self) -> list[Row]:
        return self._body + self._footer

    def _alignments(self, left: str, right: str) -> list[str]:
        """For each column, the one of the two codes that describes its alignment."""
        codes = {False: left, True: right}
        return [codes[is_right] for is_right in self._right_aligned]

    def _with_digits(self, digits: int) -> Table:
        def rounded(row: Row) -> Row:
            return [cell.with_digits(digits) for cell in row]

        groups = []
        for group in self._groups:
            groups.append([rounded(row) for row in group])
        return dataclasses.replace(self, _groups=groups)

    def __repr__(self) -> str:
        return _to_text(self)

    def _repr_html_(self) -> str:
        attributes = self._alignments(' style="text-align: left"', ' style="text-align: right"')
        # These classes keep a notebook from reading a "$" in a label as the start of a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{to_html(self, attributes)}\n</div>'


def _to_text(table: Table) -> str:
    rows = []
    for row in [table._header_row, *table._rows]:
        rows.append([_text_cell(cell) for cell in row])

    formats = []
    columns = zip(*rows, strict=True)
    for alignment, column in zip(table._alignments("<", ">"), columns, strict=True):
        width = max(map(len, column))
        formats.append(f"{alignment}{width}")

    lines = [table.caption]
    for texts in rows:
        padded = map(format, texts, formats)
        lines.append(" ".join(padded).rstrip())
    lines.append(table.legend.replace("Bold:", "*:", 1))
    return "\n".join(line for line in lines if line)


def _text_cell(cell: Cell) -> str:
    """Plain text has no bold type, so a star is used instead."""
    text = f"{cell.text} {cell.mark:1}"
    if cell.bold:
        return f"*{text}"
    return text


def to_html(table: Table, attributes: list[str]) -> str:
    """The table as HTML. `attributes` holds the HTML attributes for the cells of each column."""
    lines = []
    if table.caption:
        lines.append(f"<p>{escape(table.caption)}</p>")
    header = _html_row("th", table._header_row, attributes)
    lines.append(f"<table><thead>{header}</thead>")
    for row in table._body:
        lines.append(_html_row("td", row, attributes))
    if table._footer:
        footer = "".join(_html_row("td", row, attributes) for row in table._footer)
        lines.append(f"<tfoot>{footer}</tfoot>")
    lines.append("</table>")
    if table.legend:
        lines.append(f"<p><small>{escape(table.legend)}</small></p>")
    return "\n".join(lines)


def _html_row(tag: str, row: Row, attributes: list[str]) -> str:
    cells = ""
    for cell, cell_attributes in zip(row, attributes, strict=True):
        content = escape(cell.text)
        if cell.bold:
            content = f"<b>{content}</b>"
        if cell.mark:
            content += f"<sup>{escape(cell.mark)}</sup>"
        cells += f"<{tag}{cell_attributes}>{content}</{tag}>"
    return f"<tr>{cells}</tr>"


def to_markdown(table: Table) -> list[str]:
    """The lines of the table in Markdown."""
    lines = []
    if table.caption:
        lines += [_escape_markdown(table.caption), ""]
    lines.append(_markdown_row(table._header_row))
    lines.append(_markdown_line(table._alignments(":---", "---:")))
    for row in table._rows:
        lines.append(_markdown_row(row))
    if table.legend:
        lines += ["", _escape_markdown(table.legend)]
    return lines


def _markdown_row(row: Row) -> str:
    texts = []
    for cell in row:
        text = _escape_markdown(cell.text)
        if cell.bold:
            text = f"**{text}**"
        if cell.mark:
            text += f" {cell.mark}"
        texts.append(text)
    return _markdown_line(texts)


def _markdown_line(texts: list[str]) -> str:
    return "| " + " | ".join(texts) + " |"


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", one_line(text))


def one_line(text: str) -> str:
    """Replace line breaks and other control characters with spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)
