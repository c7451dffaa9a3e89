"""Read a file as sheets of cells, for tables whose header is not known in advance."""

import re
from dataclasses import dataclass
from pathlib import Path

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_cells import address, possible_numbers, tidy
from jaxopt_meta.files.table_files import Cell, Content, Row

_SAMPLED_LINES = 200
_SAMPLED_CHARACTERS = 2000
_SEVERAL_NUMBERS = re.compile(r"\s*[\d.eE+-]+(\s+[\d.eE+-]+)+\s*")
_PLUS_MINUS = re.compile(r" ?(±|\udcb1|\+/-) ?")
# A line that is drawn with characters, as in Markdown.
_HORIZONTAL_LINE = re.compile(r"[-:=_+| ]+|```\w*")


@dataclass
class Sheet:
    """A sheet without its blank rows, and without the blank cells at the end of each row.

    Attributes:
        source: The file and the sheet, as messages name them.
        name: The name of the sheet in its workbook. None for a text file.
        delimiter: The character between the cells of a text file. None for a workbook.
        rows: The cells of each row, with the row's number in the file.
    """

    source: str
    name: str | None
    delimiter: str | None
    rows: list[Row]

    def where(self, position: int, row_number: int) -> str:
        """The start of a message about one cell."""
        return f"{self.source}, cell {address(position, row_number)}"


def read_sheets(path: Path, content: Content) -> list[Sheet]:
    """The sheets that are not empty. A text file has one sheet.

    Args:
        path: The file, for messages.
        content: What `table_files.read_content` returned for the file.
    """
    if isinstance(content, str):
        sheets = [_text_sheet(path, content)]
    else:
        sheets = []
        for name, rows in content.items():
            source = f"{path}, sheet {name!r}"
            sheets.append(Sheet(source, name, None, _without_blanks(rows)))
    return [sheet for sheet in sheets if sheet.rows]


def is_number(cell: Cell) -> bool:
    """Whether a cell holds a number, or says that a number is missing."""
    if isinstance(cell, str):
        return bool(possible_numbers(cell))
    return True


def cell_text(cell: Cell) -> str:
    """A cell as text. The number 5.0 becomes "5"."""
    if isinstance(cell, str):
        return cell
    return f"{cell:.15g}"


def cell_at(cells: list[Cell], position: int) -> Cell:
    """The cell at a position of a row, or an empty cell if the row is shorter."""
    if position < len(cells):
        return cells[position]
    return ""


def _text_sheet(path: Path, text: str) -> Sheet:
    delimiter = _find_delimiter(text)
    if delimiter == " ":
        text = text.replace("\t", " ")
        # "1.5 ± 0.2" must stay one cell.
        text = _PLUS_MINUS.sub("±", text)
    rows = list(table_files.text_rows(path, text, delimiter))
    return Sheet(str(path), None, delimiter, _without_blanks(rows))


def _find_delimiter(text: str) -> str:
    """The character that separates the cells in most of the lines that hold numbers."""
    lines = [line for line in text.splitlines() if line.strip()]
    step = 1 + len(lines) // _SAMPLED_LINES
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines[::step]]
    weights = [_weight(line) for line in sample]
    # The comma is tried last, because it may be a decimal mark.
    for delimiter in "\t;|,":
        separated_weight = 0.0
        for line, weight in zip(sample, weights, strict=True):
            if _separates(delimiter, line):
                separated_weight += weight
        if 2 * separated_weight > sum(weights):
            return delimiter
    return " "


def _weight(line: str) -> float:
    """High for a line of numbers. A title has digits too, but few for its length."""
    digits = sum(map(str.isdigit, line))
    return digits**2 / len(line)


def _separates(delimiter: str, line: str) -> bool:
    cells = [cell for cell in line.split(delimiter) if cell.strip()]
    if delimiter == "," and any(map(_holds_several_numbers, cells)):
        return False
    return len(cells) > 1


def _holds_several_numbers(cell: str) -> bool:
    """True for the "5 2" in the line "1,5 2,5", whose commas are decimal marks."""
    if not _SEVERAL_NUMBERS.fullmatch(cell):
        return False
    return cell.lstrip()[0].isdigit()


def _without_blanks(rows: list[Row]) -> list[Row]:
    kept = []
    for row_number, cells in rows:
        cells = _trimmed(cells)
        if not all(map(_is_blank, cells)):
            kept.append((row_number, cells))
    return kept


def _trimmed(cells: list[Cell]) -> list[Cell]:
    trimmed: list[Cell] = []
    for cell in cells:
        if isinstance(cell, str):
            cell = tidy(cell)
        trimmed.append(cell)
    while trimmed and trimmed[-1] == "":
        trimmed.pop()
    return trimmed


def _is_blank(cell: Cell) -> bool:
    return cell == "" or bool(_HORIZONTAL_LINE.fullmatch(str(cell)))
