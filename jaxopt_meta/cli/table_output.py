"""Printing a command's table, and saving it in the file that `--table` names."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxopt_meta.files.paths import as_file

if TYPE_CHECKING:
    import pandas as pd

COLUMN_GAP = "   "
TableFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save the whole table in this .csv, .md or .tex file."),
]


def check_table_file(path: Path | None) -> None:
    """Call this first, so that a bad `--table` is refused before the runs and not after them."""
    from jaxopt_meta.analysis.tables.export import FORMATS

    if path is not None:
        as_file("--table", path, tuple(FORMATS))


def column_width(column: Sequence[str]) -> int:
    return max(len(text) for text in column)


def align_columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows of text as lines, with each column padded to one width."""
    widths = [column_width(column) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded = map(str.ljust, row, widths)
        lines.append(COLUMN_GAP.join(padded).rstrip())
    return "\n".join(lines)


def print_frame(frame: "pd.DataFrame", digits: int = 3) -> None:
    from jaxopt_meta.analysis.tables.frames import text_rows

    typer.echo(align_columns(text_rows(frame, digits)))
    typer.echo()


def save_frame(frame: "pd.DataFrame", path: Path | None) -> None:
    from jaxopt_meta.analysis.tables.export import write_table

    if path is not None:
        write_table(frame, path)
        typer.echo(f"Wrote {path}")
