"""Read named columns from CSV, TSV and xlsx files, as spreadsheets and MATLAB save them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from jaxopt_meta.files import table_files
from jaxopt_meta.files.table_columns import Table
from jaxopt_meta.files.table_header import HeaderFinder


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str | tuple[str, ...]],
    *,
    optional: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """Read the named columns of a CSV, TSV or xlsx file of up to 50 MB.

    The format, encoding, separator and decimal mark are found from the content. The header is the
    first row with all required names. Letter case, spaces and punctuation do not matter there.
    Rows above the header, blank rows and other columns are ignored.

    A wrong or ambiguous cell raises a ValueError that names the cell. This happens here, or when
    you ask for its column:

        table = read_table(path, ["project", "effort"], optional=["team"])
        table.text("project"), table.numbers("effort"), "team" in table, len(table)

    Args:
        path: The file.
        required: Columns that must be there. A tuple asks for at least one of its names.
        optional: Columns to read if they are there.
        aliases: Other headings for a column. They are used if the column's own name is absent.
    """
    path = Path(path).expanduser()
    finder = HeaderFinder(required, optional, aliases or {})
    content = table_files.read_content(path)
    tables = find_tables(path, content, finder)
    if not tables:
        raise ValueError(f"{path} {finder.describe_failure()}")
    if len(tables) > 1:
        first, second, *_ = tables
        raise ValueError(
            f"Both {first.source} and {second.source} hold a table with these columns. "
            "Hide or delete the sheets that should not be read."
        )
    return tables[0]


def find_tables(path: Path, content: table_files.Content, finder: HeaderFinder) -> list[Table]:
    """One table for each sheet that has the header.

    Args:
        path: The file, for messages.
        content: What `table_files.read_content` returned for the file.
        finder: Knows the columns that the header must have.
    """
    tables = []
    if isinstance(content, str):
        for delimiter in table_files.DELIMITERS:
            rows = table_files.text_rows(path, content, delimiter)
            table = finder.read(str(path), delimiter, rows)
            if table is not None:
                tables.append(table)
                break
    else:
        for name, sheet_rows in content.items():
            table = finder.read(f"{path}, sheet {name!r}", None, sheet_rows)
            if table is not None:
                tables.append(table)
    with_rows = [table for table in tables if len(table)]
    if tables and not with_rows:
        raise ValueError(f"{path} has a header but no rows below it.")
    return with_rows
