"""Find a table among rows of cells: its header, and the rows below the header."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from jaxopt_meta.files.sheets import cell_at
from jaxopt_meta.files.table_cells import address, column_letters, name_key, readable, tidy
from jaxopt_meta.files.table_columns import Table
from jaxopt_meta.files.table_files import MAX_BYTES, Cell, Row

_MAX_ROWS_ABOVE_HEADER = 100
_COMMENT_STARTS = ("#", "%", "```")

# Names of columns, of which a table needs at least one.
Alternatives = tuple[str, ...]


class IncompleteHeader(NamedTuple):
    """A row that lacks some of the required columns."""

    row_number: int
    headings: list[str]
    missing: list[Alternatives]


class HeaderFinder:
    """Finds the row of column names. It remembers the nearest row, for the error message.

    Args:
        required: Columns that must be there. A tuple asks for at least one of its names.
        optional: Columns to read if they are there.
        aliases: Other headings for a column.
        recognize: Returns the column that a heading means, or None. It is asked only for columns
            that no name or alias finds.
    """

    def __init__(
        self,
        required: Sequence[str | Alternatives],
        optional: Sequence[str],
        aliases: Mapping[str, Sequence[str]],
        recognize: Callable[[str], str | None] = lambda heading: None,
    ) -> None:
        self._required: list[Alternatives] = []
        for entry in required:
            if isinstance(entry, str):
                entry = (entry,)
            self._required.append(entry)
        self._names = list(chain(*self._required, optional))
        self._aliases = aliases
        self._recognize = recognize
        self.nearest: IncompleteHeader | None = None

    def read(self, source: str, delimiter: str | None, rows: Iterable[Row]) -> Table | None:
        """The table below the header, or None if no row is the header.

        Args:
            source: The file and the sheet, as messages name them.
            delimiter: The character between the cells of a text file. None for a workbook.
            rows: The rows of the file or the sheet.
        """
        filled_rows = (row for row in rows if _has_content(row[1]))
        for row_number, cells in islice(filled_rows, _MAX_ROWS_ABOVE_HEADER):
            positions = self._locate_columns(cells)
            missing = [names for names in self._required if positions.keys().isdisjoint(names)]
            if not missing:
                table = Table(source, delimiter)
                _add_columns(table, (row_number, cells), positions)
                _add_rows(table, cells, filled_rows)
                return table
            if self.nearest is None or len(missing) < len(self.nearest.missing):
                headings = [readable(str(cell))[:30] for cell in cells[:12]]
                self.nearest = IncompleteHeader(row_number, headings, missing)
        return None

    def describe_failure(self) -> str:
        """Why no header was found. The text continues a sentence that starts with the file."""
        if self.nearest is None:
            return "is empty."
        row_number, headings, missing = self.nearest
        return (
            f"needs a header row with the columns {_listed(self._required)}. "
            f"The nearest is row {row_number}, {headings}, which lacks {_listed(missing)}."
        )

    def _locate_columns(self, cells: list[Cell]) -> dict[str, list[int]]:
        """The positions of the cells that name each wanted column."""
        headings = [str(cell)[:100] for cell in cells]
        positions_by_key: dict[str, list[int]] = {}
        for position, heading in enumerate(headings):
            positions_by_key.setdefault(name_key(heading), []).append(position)

        found = {name: self._named_positions(name, positions_by_key) for name in self._names}
        taken = set(chain(*found.values()))
        not_found = {name for name in found if not found[name]}
        for position, heading in enumerate(headings):
            if position in taken:
                continue
            name = self._recognize(heading)
            if name not in not_found:
                continue
            # A label may be there twice, as func_id and func_name, and the first one is used.
            # Two columns of results are ambiguous, so both are kept for the error message.
            is_label = (name,) in self._required
            if not (is_label and found[name]):
                found[name].append(position)
        return {name: positions for name, positions in found.items() if positions}

    def _named_positions(self, name: str, positions_by_key: dict[str, list[int]]) -> list[int]:
        """The positions of a column's own name, or else the positions of its aliases."""
        own_key = name_key(name)
        if own_key in positions_by_key:
            return positions_by_key[own_key]
        positions: set[int] = set()
        for alias in self._aliases.get(name, ()):
            positions.update(positions_by_key.get(name_key(alias), []))
        return sorted(positions)


def _has_content(cells: list[Cell]) -> bool:
    return any(cell != "" and tidy(str(cell)) for cell in cells)


def _add_columns(table: Table, header: Row, positions: dict[str, list[int]]) -> None:
    row_number, headings = header
    for name, (position, *repeats) in positions.items():
        if repeats:
            first = address(position, row_number)
            second = address(repeats[0], row_number)
            raise ValueError(
                f"{table.source}: cells {first} and {second} both name the column {name!r}. "
                "Rename one of them."
            )
        table.positions[name] = position
        table.headings[name] = readable(str(headings[position]))
        table.cells[name] = []


def _add_rows(table: Table, header: list[Cell], rows: Iterable[Row]) -> None:
    columns = {position: table.cells[name] for name, position in table.positions.items()}
    for position, cell in enumerate(header):
        heading = tidy(readable(str(cell)))
        if position in columns or not heading:
            continue
        if heading in table.other_columns:
            heading += f" ({column_letters(position)})"
        columns[position] = []
        table.other_columns[heading] = columns[position]

    width = len(header)
    for row_number, cells in rows:
        if _is_comment(cells) or _repeats_header(cells, header):
            continue
        if table.delimiter and _has_content(cells[width:]):
            raise ValueError(
                f"{table.source}, cell {address(width, row_number)} lies beyond the "
                f"header's {width} columns. Name its column, or put quotes around cells "
                f"that contain {table.delimiter!r}, such as numbers with a decimal comma."
            )
        table.row_numbers.append(row_number)
        if len(table) * len(columns) > MAX_BYTES:
            raise ValueError(f"{table.source} has more than {MAX_BYTES:,} cells. Split it.")
        for position, column in columns.items():
            column.append(cell_at(cells, position))


def _is_comment(cells: list[Cell]) -> bool:
    return len(cells) == 1 and str(cells[0]).startswith(_COMMENT_STARTS)


def _repeats_header(cells: list[Cell], header: list[Cell]) -> bool:
    """Files that were joined end to end repeat their header, perhaps with a byte-order mark."""
    if cells[1:] != header[1:]:
        return False
    return name_key(str(cells[0])) == name_key(str(header[0]))


def _listed(columns: Iterable[Alternatives]) -> str:
    return ", ".join(" or ".join(names) for names in columns)
