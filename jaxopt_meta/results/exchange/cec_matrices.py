"""The layouts of the CEC competitions' matrices, and finding one in a file."""

from __future__ import annotations

from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxopt_meta.engine.checkpoints import power_checkpoints
from jaxopt_meta.files import matlab
from jaxopt_meta.files.sheets import Sheet, is_number
from jaxopt_meta.files.table_columns import NumberReader
from jaxopt_meta.files.table_files import Cell, Row
from jaxopt_meta.results.exchange import headings
from jaxopt_meta.results.exchange.logs import FAILED
from jaxopt_meta.results.exchange.wide_layout import counts_up, text_of

SHARES, POWERS, STEPS = 14, 16, 1000
_FEWEST = 10
_PERCENTAGES = (1, 2, 3, 5, *range(10, 101, 10))
# Some submissions record a rise here and there. Any other table rises about every second step.
_MOST_RISES = 0.05


class Matrix(NamedTuple):
    """Errors as [checkpoints, runs], with the evaluations that each run `used`, if it says so.

    Attributes:
        marks: The checkpoints, if the file has a column of them.
        rises: How often an error is above the one before.
    """

    errors: np.ndarray
    used: np.ndarray | None
    marks: np.ndarray | None
    rises: int


def checkpoints(rows: int, budget: int, dim: int) -> np.ndarray:
    """The evaluations at which a layout records. Small budgets repeat some."""
    if rows == POWERS:
        return np.array(power_checkpoints(budget, dim))
    shares = [10 * each for each in _PERCENTAGES] if rows == SHARES else range(1, STEPS + 1)
    return np.array([max(1, budget * share // STEPS) for share in shares])


def matlab_numbers(path: Path, content: bytes) -> np.ndarray:
    found = {
        name: each for name, each in matlab.read_matrices(path, content).items() if each.size > 1
    }
    wide = {name: each for name, each in found.items() if min(each.shape) > 1} or found
    if len(wide) != 1:
        raise ValueError(
            f"{path} must hold one matrix of errors, but has {', '.join(wide)[:200] or 'none'}: "
            "save only that one"
        )
    return next(iter(wide.values()))


def grid_numbers(grid: Sheet) -> np.ndarray | None:
    """The sheet's block of numbers, or None if it has none, or labels that name its columns."""
    rows = [(number, *_after_labels(cells)) for number, cells in grid.rows]
    sizes: Counter[int] = Counter()
    for _, _, cells in rows:
        sizes[len(cells)] += len(cells)
    width = max(sizes, key=lambda size: sizes[size])
    # Titles may end in numbers too.
    inside = [at for at, (_, _, cells) in enumerate(rows) if 2 * len(cells) > width]
    if inside and counts_up([text_of(cell) for cell in rows[inside[0]][2]]):
        del inside[0]  # a header that numbers the runs
    if len(inside) < _FEWEST and width < _FEWEST:
        return None
    if not inside or _has_labels(grid.rows[: inside[0]], grid.rows[inside[0]][1], width):
        return None
    last = max(at for at, (_, start, cells) in enumerate(rows) if at in inside[-1:] or not start)
    body = rows[inside[0] : last + 1]
    usual = next(start for _, start, cells in rows if len(cells) == width)
    for number, start, cells in body:
        if len(cells) != width:
            if start > usual:
                text = text_of(dict(grid.rows)[number][start - 1])[:40]
                raise ValueError(f"{grid.where(start - 1, number)}: {text!r} is not a number")
            raise ValueError(
                f"{grid.source}, row {number} has {len(cells)} numbers, and most rows have "
                f"{width}: complete it, or delete it if it is a note"
            )
    plain = [_plain(cells) if grid.delimiter != ";" else None for _, _, cells in body]
    if all(row is not None for row in plain):
        return np.array(plain)
    numbers = NumberReader((cell for _, _, cells in body for cell in cells), grid.delimiter)
    return np.array(
        [
            [
                numbers.read(cell, partial(grid.where, at, row))
                for at, cell in enumerate(cells, start)
            ]
            for row, start, cells in body
        ]
    )


def _has_labels(above: list[Row], first: list[Cell], width: int) -> bool:
    """Whether a header, or the first row, names more than runs and checkpoints."""
    for _, cells in above[-2:]:
        names = [text_of(cell) for cell in cells if cell != ""]
        if len(names) > 1 and width - 1 <= len(cells) <= width + 3:
            numbered = [name for name in names if name[-1].isdigit()]
            are_runs = 2 * len(numbered) > len(names) and _number_runs(numbered[-width:])
            if not are_runs or headings.role(names[0]) in ("algorithm", "problem"):
                return True
    return headings.is_function(text_of(first[0]))


def _after_labels(cells: list[Cell]) -> tuple[int, list[Cell]]:
    """Where the numbers at the end of a row start, and those."""
    start = 0 if _plain(cells) is not None else len(cells)
    while start and cells[start - 1] != "" and is_number(cells[start - 1]):
        start -= 1
    return start, cells[start:]


def _plain(cells: list[Cell]) -> list[float] | None:
    """The quick way, for numbers as programs write them."""
    try:
        return None if "_" in "".join(map(str, cells)) else [float(cell) for cell in cells]
    except ValueError:
        return None


def _number_runs(names: list[str]) -> bool:
    """True for "Run 1", "Run 2", ..., but not for "F1", "F2", ..."""
    stem = names[0].rstrip("0123456789")
    numbers = [name.removeprefix(stem).lstrip("0") or "0" for name in names]
    return not headings.is_function(names[0]) and (counts_up(numbers) or numbers == ["1", "2"])


def oriented(source: str, numbers: np.ndarray) -> Matrix:
    """The reading that fits a layout, and in which errors do not rise."""
    readings = [numbers, numbers.T]
    # With a row a run, the first column may number them.
    if numbers.shape[1] > 1 and counts_up([text_of(each) for each in numbers[:2000, 0].tolist()]):
        readings[1] = numbers[:, 1:].T
    fitting = [matrix for each in readings if (matrix := _fitted(each)) is not None]
    if not fitting:
        raise ValueError(
            f"{source} holds {numbers.shape[0]} x {numbers.shape[1]} numbers. A CEC matrix has "
            f"{SHARES}, {POWERS} or {STEPS:,} checkpoints, and any other table needs a header"
        )
    best = min(fitting, key=lambda matrix: matrix.rises)
    if best.rises > _MOST_RISES * best.errors.size:
        raise ValueError(
            f"{source} has the shape of a CEC matrix, but its errors rise from one checkpoint to "
            "the next: if it is another table, give it a header"
        )
    return best


def _fitted(numbers: np.ndarray) -> Matrix | None:
    marks = used = None
    errors = np.where(numbers < FAILED, numbers, np.inf)
    if len(errors) < SHARES:
        return None
    # A first column that rises holds the checkpoints, or numbers them.
    if errors.shape[1] > 1 and (errors[1:, 0] > errors[:-1, 0]).all():
        first, errors = errors[:, 0], errors[:, 1:]
        marks = first.astype(np.int64) if _is_counts(first) and first[-1] > len(first) else None
    last = errors[-1]
    if len(errors) in (SHARES + 1, POWERS + 1, STEPS + 1, STEPS + 2) and _is_counts(last):
        # Runs that are never solved all state the budget, which their errors may exceed.
        is_budget = (last == last[0]).all() and last[0] != errors[-2, 0]
        if len(errors) != STEPS + 1 or is_budget or (last > errors[-2]).any():
            errors, used, marks = errors[:-1], last, None
    if len(errors) == STEPS + 1 and marks is None:
        errors = errors[1:]  # of the first population, whose size is not stated
    if len(errors) not in (SHARES, POWERS, STEPS) and (marks is None or len(errors) != STEPS + 1):
        return None
    return Matrix(errors, used, marks, int((errors[1:] > errors[:-1]).sum()))


def _is_counts(numbers: np.ndarray) -> bool:
    return bool(((numbers >= 1) & (numbers < 2**53) & (numbers == np.round(numbers))).all())
