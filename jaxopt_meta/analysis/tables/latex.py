"""Tables as lines of LaTeX. `latex_layout.py` decides where a table is wrapped and split."""

from __future__ import annotations

from collections.abc import Iterator

from jaxopt_meta.analysis.tables.latex_layout import PAGES, Layout, Page, Part, best_layout
from jaxopt_meta.analysis.tables.latex_text import escape, escape_paragraph
from jaxopt_meta.analysis.tables.table import Row, Table

_PACKAGE_NOTE = r"% Needs \usepackage{booktabs}"
# LaTeX fails if too many floats wait for a place. After this many, we make it place them.
_MAX_WAITING_FLOATS = 12
# Floats cannot be nested. If the user puts the file inside a float, ours become plain paragraphs.
_DISABLE_FLOATS_INSIDE_A_FLOAT = (
    r"\begingroup\ifcsname @captype\endcsname\renewenvironment{%s}[1][]{\par}{\par}"
    r"\renewcommand{\caption}[1]{}\renewcommand{\label}[1]{}\renewcommand{\addtocounter}[2]{}\fi"
)


def bare_tabular(table: Table) -> list[str]:
    """The table as one `tabular`, without a float, a caption or any wrapping."""

    def line(row: Row) -> str:
        return _join_cells([escape(cell.text) for cell in row])

    alignments = "".join(table._alignments("l", "r"))
    return [
        _PACKAGE_NOTE,
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        line(table._header_row),
        r"\midrule",
        *map(line, table._rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def table_floats(table: Table, page: Page, label: str) -> list[str]:
    """The table as floats that each fit the page, and that share one table number."""
    environment = "table"
    if page.width > PAGES["column"].width:
        environment = "table*"
    layout = best_layout(table, page)

    lines = [_PACKAGE_NOTE, _DISABLE_FLOATS_INSIDE_A_FLOAT % environment]
    for number, part in enumerate(layout.parts):
        is_first = number == 0
        if not is_first and number % _MAX_WAITING_FLOATS == 0:
            lines.append(r"\clearpage")
        lines.append(rf"\begin{{{environment}}}[!tp]")
        if table.caption and is_first:
            caption = escape_paragraph(table.caption)
            lines.append(rf"\caption{{{caption}}}\label{{{label}}}")
        elif table.caption:
            lines.append(r"\addtocounter{table}{-1}\caption{(continued)}")
        lines += _part_lines(layout, part)
        lines.append(rf"\end{{{environment}}}")
    lines.append(r"\endgroup")
    return lines


def _part_lines(layout: Layout, part: Part) -> Iterator[str]:
    table = layout.table
    font = layout.font
    all_alignments = table._alignments("l", "r")
    alignments = "".join(all_alignments[column] for column in part.columns)
    yield rf"\smallskip\centering\fontsize{{{font.size}}}{{{font.line_height:g}}}\selectfont"
    yield rf"\setlength{{\tabcolsep}}{{{part.padding:g}pt}}\renewcommand{{\arraystretch}}{{1}}"
    yield rf"\begin{{tabular}}{{{alignments}}}"
    yield r"\toprule"
    yield _join_cells(_cells(layout, table._header_row, part.columns, anchor="b"))
    yield r"\midrule"

    groups = layout.groups[part.groups.start : part.groups.stop]
    for number, group in enumerate(groups):
        if number > 0 and layout.group_gap:
            yield rf"\addlinespace[{layout.group_gap}pt]"
        for row in group:
            yield _join_cells(_cells(layout, row, part.columns))

    has_last_group = part.groups.stop >= len(layout.groups)
    if table._footer and has_last_group:
        yield r"\midrule"
        span = table._label_columns
        for row in table._footer:
            title = rf"\multicolumn{{{span}}}{{l}}{{{escape(row[0].text)}}}"
            cells = _cells(layout, row, part.columns[span:])
            yield _join_cells([title, *cells])

    yield r"\bottomrule"
    yield r"\end{tabular}"
    if table.legend:
        legend = rf"\raggedright {escape_paragraph(table.legend)}"
        yield rf"\par\smallskip\parbox{{{part.legend_width}pt}}{{{legend}}}"


def _cells(layout: Layout, row: Row, columns: list[int], anchor: str = "t") -> list[str]:
    """The LaTeX of some cells of a row. They line up at the top ("t") or the bottom ("b")."""
    alignments = layout.table._alignments("l", "r")
    texts = []
    for column in columns:
        cell = row[column]
        lines = [escape(line) for line in layout.lines(cell, column)]
        if cell.is_number:
            lines = [line.replace("-", "$-$") for line in lines]
        if cell.bold:
            lines = [rf"\textbf{{{line}}}" for line in lines]
        text = r"\\".join(lines)
        if len(lines) > 1:
            unpadded_column = "@{}" + alignments[column] + "@{}"
            text = rf"\begin{{tabular}}[{anchor}]{{{unpadded_column}}}{text}\end{{tabular}}"
        if cell.mark:
            # \rlap gives the mark no width, so the digits of the column stay aligned.
            text += rf"\rlap{{$^{{{cell.mark}}}$}}"
        texts.append(text)
    return texts


def _join_cells(cells: list[str]) -> str:
    line = " & ".join(cells) + r" \\"
    # After a rule, booktabs would read a parenthesis as the start of an option of that rule.
    if line.startswith("("):
        return "{}" + line
    return line
