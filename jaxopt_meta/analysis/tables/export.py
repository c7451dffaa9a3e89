"""Writing tables as LaTeX, Markdown and CSV. Labels are escaped, so they never act as commands."""

from __future__ import annotations

import dataclasses
import os
import re

import pandas as pd

from jaxopt_meta.analysis.tables import latex
from jaxopt_meta.analysis.tables.frames import (
    DEFAULT_DIGITS,
    index_as_columns,
    paper_table,
    plain_table,
)
from jaxopt_meta.analysis.tables.latex_layout import PAGES, Page, fits_one_column
from jaxopt_meta.analysis.tables.table import Table, one_line, to_markdown
from jaxopt_meta.checks import real_number, unknown_name, whole_number
from jaxopt_meta.files.csv_text import csv_bytes
from jaxopt_meta.files.paths import as_file

# The name of each format, by the suffix of its files.
FORMATS = {".tex": "LaTeX", ".md": "Markdown", ".csv": "CSV"}
_DEFAULT_PAGE = PAGES["article"]
_MIN_PAGE_POINTS = 200


def write_table(
    table: Table | pd.DataFrame | pd.Series,
    path: str | os.PathLike[str],
    *,
    digits: int | None = None,
    caption: str | None = None,
    page: str | tuple[float, float] | None = None,
) -> None:
    """Write a table to a LaTeX, Markdown or CSV file.

    The LaTeX needs the package booktabs. The table is split into as many floats as the page
    requires. Its label comes from the file's name: "tab:errors" for errors.tex. A small DataFrame
    becomes a bare `tabular`, unless you give `caption` or `page`.

    A CSV file holds only the numbers, unrounded.

    Args:
        table: The result of `comparison` or `designs`, or any DataFrame or Series. An index is
            written only if it has a name.
        path: The file to write or replace. Its suffix chooses the format: .tex, .md or .csv.
        digits: The significant digits. By default a `Table` keeps its own, and a DataFrame gets 6.
        caption: Plain text that replaces the table's own caption.
        page: The space that a LaTeX table must fit. "article" is the default, and also fits an IEEE
            page. "ieee" is both columns of an IEEE page, and "column" is one of them. For any other
            page, give (width, height) in points.
    """
    path = as_file("path", path, tuple(FORMATS))
    suffix = path.suffix.lower()
    latex_page: Page | None = _checked_page(page)
    if digits is not None:
        digits = whole_number("digits", digits)
    if caption is not None and not isinstance(caption, str):
        raise TypeError(f"caption must be text, got {caption!r:.200}")

    if isinstance(table, Table):
        if digits is not None:
            table = table._with_digits(digits)
    elif isinstance(table, pd.DataFrame | pd.Series):
        frame = index_as_columns(pd.DataFrame(table))
        digits = digits or DEFAULT_DIGITS
        table = plain_table(frame, digits)
        is_too_large = suffix == ".tex" and not fits_one_column(table)
        if caption is not None or page is not None or is_too_large:
            table = paper_table(frame, digits)
        else:
            latex_page = None
    else:
        raise TypeError(
            "table must be a DataFrame, such as results.summary(), or a Table, such as "
            f"comparison(results), got {type(table).__name__}"
        )
    if caption is not None:
        table = dataclasses.replace(table, caption=one_line(caption))

    content = table_bytes(table, suffix, path.stem, latex_page)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def table_bytes(table: Table, suffix: str, name: str, page: Page | None = _DEFAULT_PAGE) -> bytes:
    """The content of a table's file.

    Args:
        table: The table to write.
        suffix: A key of `FORMATS`.
        name: The name from which the LaTeX label is made.
        page: The space for LaTeX floats. With None, the LaTeX is a bare `tabular`.
    """
    if suffix == ".csv":
        return csv_bytes(index_as_columns(table.frame))
    if suffix == ".md":
        lines = to_markdown(table)
    elif page is None or not table._header:
        lines = latex.bare_tabular(table)
    else:
        label = "tab:" + re.sub(r"[^A-Za-z0-9_.-]", "-", name)
        lines = latex.table_floats(table, page, label)
    text = "\n".join(lines) + "\n"
    return text.encode()


def _checked_page(page: object) -> Page:
    if page is None:
        return _DEFAULT_PAGE
    if isinstance(page, tuple | list) and len(page) == 2:
        width = real_number("the page's width in points", page[0], _MIN_PAGE_POINTS)
        height = real_number("the page's height in points", page[1], _MIN_PAGE_POINTS)
        return Page(width, height)
    if not isinstance(page, str) or page not in PAGES:
        raise unknown_name("page", page, PAGES)
    return PAGES[page]
