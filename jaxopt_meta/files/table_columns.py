"""Read the columns of a user's table as labels or numbers. Errors name the cell."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain

import numpy as np

from jaxopt_meta.files.table_cells import (
    THOUSANDS_SEPARATOR,
    address,
    as_windows_1252,
    possible_numbers,
    readable,
    tidy,
    unescape_formula,
)
from jaxopt_meta.files.table_files import Cell


@dataclass
class Table:
    """The wanted columns of a file. `name in table` tells whether an optional column is there.

    Attributes:
        source: The file and the sheet, as messages name them.
        delimiter: The character between the cells of a text file. None for a workbook.
        positions: The position of each wanted column in the file, from 0.
        row_numbers: The number of each row in the file, from 1.
        cells: The cells of each wanted column.
        headings: The heading that each wanted column has in the file.
        other_columns: The cells of the columns that were not asked for, by heading.
    """

    source: str
    delimiter: str | None
    positions: dict[str, int] = field(default_factory=dict)
    row_numbers: list[int] = field(default_factory=list)
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    other_columns: dict[str, list[Cell]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def where(self, name: str, index: int) -> str:
        """The start of a message about one cell: its file, address and column."""
        cell = address(self.positions[name], self.row_numbers[index])
        return f"{self.source}, cell {cell} ({name})"

    def text(self, name: str) -> list[str]:
        """A column of labels. An empty label is refused."""
        cells = self.cells[name]
        labels: dict[Cell, str] = {}
        for index, cell in enumerate(cells):
            if cell not in labels:
                labels[cell] = read_label(cell, self.where(name, index))
        return [labels[cell] for cell in cells]

    def numbers(self, name: str, *, finite: bool = True, whole: bool = False) -> np.ndarray:
        """A column as float64, with shape `[rows]`.

        Args:
            name: The column.
            finite: If False, infinity is allowed, and an empty cell gives NaN.
            whole: If True, each number must be a whole number, 0 or more.
        """
        values = np.empty(len(self))
        for index, cell in enumerate(self.cells[name]):
            where = partial(self.where, name, index)
            value = self._number_reader.read(cell, where, whole=whole)
            if finite and not math.isfinite(value):
                raise ValueError(
                    f"{where()}: {_shown(cell)} is not a finite number. "
                    "Fill it in, or delete the row."
                )
            if whole and not math.isnan(value) and not _is_count(value):
                raise ValueError(f"{where()}: {_shown(cell)} must be a whole number, 0 or more.")
            values[index] = value
        return values

    def require(self, name: str, holds: np.ndarray, rule: str) -> None:
        """Refuse the first cell of a column that breaks a rule.

        Args:
            name: The column.
            holds: Whether each cell follows the rule, with shape `[rows]`.
            rule: The words that complete "must be", such as "positive".
        """
        if holds.all():
            return
        index = int(holds.argmin())
        cell = _shown(self.cells[name][index])
        raise ValueError(
            f"{self.where(name, index)}: {cell} must be {rule}. Correct it, or delete the row."
        )

    @cached_property
    def _number_reader(self) -> "NumberReader":
        all_cells = chain.from_iterable(self.cells.values())
        return NumberReader(all_cells, self.delimiter)


def _shown(cell: Cell) -> str:
    if isinstance(cell, str):
        cell = readable(cell)
    return repr(cell)


def _is_count(value: float) -> bool:
    return 0 <= value < 2**53 and value.is_integer()


class NumberReader:
    """Reads cells as numbers, with the decimal mark on which all the cells agree.

    Args:
        cells: All cells that will be read.
        delimiter: The character between the cells. It decides if no cell shows the decimal mark.
    """

    def __init__(self, cells: Iterable[Cell], delimiter: str | None) -> None:
        self._possible_numbers: dict[str, dict[str, float]] = {}
        # A cell such as "0,5" is a number with only one of the two marks.
        clear_cells: dict[str, list[str]] = {}
        for cell in set(cells):
            if not isinstance(cell, str):
                continue
            numbers = possible_numbers(cell)
            self._possible_numbers[cell] = numbers
            if len(numbers) == 1:
                (mark,) = numbers
                clear_cells.setdefault(mark, []).append(cell)

        # The mark stays None if the cells disagree.
        self._decimal_mark: str | None = None
        self._groups_thousands = False
        if len(clear_cells) == 1:
            (mark,) = clear_cells
            separator = THOUSANDS_SEPARATOR[mark]
            self._decimal_mark = mark
            self._groups_thousands = any(separator in cell for cell in clear_cells[mark])
        elif not clear_cells and delimiter == ";":
            self._decimal_mark = ","
        elif not clear_cells:
            self._decimal_mark = "."

    def read(self, cell: Cell, where: Callable[[], str], *, whole: bool = False) -> float:
        """The number in a cell.

        Args:
            cell: One of the cells that the reader was made with.
            where: Returns the start of a message about the cell.
            whole: Whether a whole number is expected, which settles a cell such as "1,234".
        """
        if not isinstance(cell, str):
            return cell
        numbers = self._possible_numbers[cell]
        if not numbers:
            raise not_a_number(cell, where())
        first, *others = numbers.values()
        if not others or others[0] == first or math.isnan(first):
            return first
        mark = self._decimal_mark
        if mark is not None and (mark in cell or whole or self._groups_thousands):
            return numbers[mark]
        small, large = sorted(numbers.values(), key=abs)
        raise ValueError(
            f"{where()}: {cell!r} could be {small:g} or {large:.0f}. "
            f"Write {small:.4f} or {large:.0f}, or save the table as .xlsx."
        )


def not_a_number(text: str, where: str) -> ValueError:
    """The error for a cell that holds text where a number belongs."""
    return ValueError(
        f"{where}: {readable(text)[:40]!r} is not a number. "
        "Correct it, or delete the row if it holds totals, units or a note."
    )


def read_optional_label(cell: Cell, where: str) -> str:
    """Like `read_label`, but a blank cell gives ""."""
    if isinstance(cell, str) and not tidy(cell):
        return ""
    return read_label(cell, where)


def read_label(cell: Cell, where: str) -> str:
    """A cell as a name. An empty cell is refused.

    Args:
        cell: Text or a number.
        where: The start of a message about the cell.
    """
    if isinstance(cell, float):
        return f"{cell:.15g}"
    decoded = as_windows_1252(cell)
    if decoded is None:
        raise ValueError(f"{where} is in an unknown code page. Save the file as CSV UTF-8.")
    label = unescape_formula(decoded)
    if not label:
        raise ValueError(
            f"{where} is empty. Fill it in, even if it is part of a merged cell. "
            "If the row holds totals, units or a note, delete the row."
        )
    if decoded != cell:
        warnings.warn(
            f"{where} is not UTF-8 and was read as Windows-1252: {label!r}. "
            "If that is wrong, save the file as CSV UTF-8.",
            stacklevel=2,
        )
    return label
