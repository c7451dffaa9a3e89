"""What a cell of a wide table holds: a figure, a pair of mean and sd, a symbol, or text."""

import re

from jaxopt_meta.files.sheets import cell_text, is_number
from jaxopt_meta.files.table_cells import DASH, readable
from jaxopt_meta.files.table_files import Cell

_SYMBOL = rf"(?:{DASH}|[+=≈~†‡§*<>↑↓])"
# What may follow a figure: symbols of significance, or a rank in brackets.
_ANNOTATION = re.compile(rf"(?:\s*(?:{_SYMBOL}|\({_SYMBOL}\)|\([1-9]\d?\)|\[\d+\])){{1,4}}$")
# "mean ± sd" or "mean (sd)".
_PAIR = re.compile(r"(.+?)(?:(?:±|\+/-|\+-|\$?\\pm\$?)(.+)|[(\n]([^()]+)\)?)", re.DOTALL)
_MAX_FIGURE_LENGTH = 100
_MAX_ANNOTATION_LENGTH = 9


def figures_in(cell: Cell) -> tuple[Cell, ...]:
    """A cell's figure, or its mean and its sd, without annotations. Text is returned unchanged."""
    if not isinstance(cell, str) or len(cell) > _MAX_FIGURE_LENGTH or is_number(cell):
        return (cell,)
    # Markdown writes a bold figure between asterisks.
    bare = _ANNOTATION.sub("", readable(cell)).lstrip("*")
    if bare and is_number(bare):
        return (bare,)
    pair = _PAIR.fullmatch(bare)
    if pair is None:
        return (cell,)
    parts = []
    for part in filter(None, pair.groups()):
        parts.append(_ANNOTATION.sub("", part) or part)
    if all(map(is_number, parts)):
        return tuple(parts)
    return (cell,)


def is_pair(cell: Cell) -> bool:
    """Whether a cell holds a mean and an sd."""
    return len(figures_in(cell)) == 2


def is_figure(cell: Cell) -> bool:
    """Whether a cell holds a number or a pair, or says that a number is missing."""
    return cell != "" and is_number(figures_in(cell)[0])


def is_annotation(cell: Cell) -> bool:
    """Whether a cell is empty, or holds only symbols of significance or a rank in brackets."""
    if not isinstance(cell, str) or len(cell) > _MAX_ANNOTATION_LENGTH:
        return False
    return not _ANNOTATION.sub("", readable(cell))


def filled_texts(cells: list[Cell]) -> list[str]:
    """The cells that are not empty, as text."""
    return [cell_text(cell) for cell in cells if cell != ""]


def counts_up(labels: list[str]) -> bool:
    """Whether there are at least three labels, and they are 1, 2, 3, ... or 0, 1, 2, ..."""
    if len(labels) < 3 or labels[0] not in ("0", "1"):
        return False
    numbered = enumerate(labels, start=int(labels[0]))
    return all(label == str(number) for number, label in numbered)
