"""The layouts of the CEC competitions' matrices, and which layout an array of numbers has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxopt_meta.engine.checkpoints import power_checkpoints
from jaxopt_meta.files.sheets import cell_text
from jaxopt_meta.results.exchange.logs import FAILED
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import counts_up

# The number of checkpoints in each layout. CEC 2014 is like 2017, and CEC 2022 is like 2020.
ROWS_2017 = 14
ROWS_2020 = 16
ROWS_2024 = 1000
_PERCENTAGES_2017 = (1, 2, 3, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100)
# In some submissions, a few errors rise. In another kind of table, about half of the steps rise.
_MAX_SHARE_OF_RISES = 0.05


class Matrix(NamedTuple):
    """The content of one file.

    Attributes:
        errors: Shape `[checkpoints, runs]`.
        evaluations_used: Shape `[runs]`, if the file has a last row of them.
        checkpoints: Shape `[checkpoints]`, if the file has a first column of them.
        rise_count: How often an error is higher than the one before it.
    """

    errors: np.ndarray
    evaluations_used: np.ndarray | None
    checkpoints: np.ndarray | None
    rise_count: int

    @property
    def layout(self) -> int:
        """The number of checkpoints, without a row for the initial population."""
        return min(len(self.errors), ROWS_2024)


def layout_rows(suite: str) -> int:
    """The number of checkpoints in the text files of a suite."""
    if suite.startswith(("cec2020", "cec2022")):
        return ROWS_2020
    return ROWS_2017


def layout_checkpoints(row_count: int, budget: int, dim: int) -> np.ndarray:
    """The evaluations at which a layout records, as `[row_count]`. A small budget repeats some."""
    if row_count == ROWS_2020:
        return np.array(power_checkpoints(budget, dim))
    thousandths: Sequence[int] = range(1, 1001)
    if row_count == ROWS_2017:
        thousandths = [10 * percentage for percentage in _PERCENTAGES_2017]
    checkpoints = [budget * share // 1000 for share in thousandths]
    return np.maximum(checkpoints, 1)


def as_matrix(source: str, numbers: np.ndarray) -> Matrix:
    """Choose the orientation that fits a layout, and in which the errors rise least.

    Args:
        source: The file, for messages.
        numbers: The numbers in the file, with shape `[rows, columns]`.
    """
    row_count, column_count = numbers.shape
    transposed = numbers.T
    # If each row is a run, the first column may number the runs.
    first_column = [cell_text(number) for number in numbers[:2000, 0].tolist()]
    if column_count > 1 and counts_up(first_column):
        transposed = transposed[1:]
    candidates = []
    for oriented in (numbers, transposed):
        matrix = _fit_layout(oriented)
        if matrix is not None:
            candidates.append(matrix)
    if not candidates:
        raise ValueError(
            f"{source} holds {row_count} x {column_count} numbers. A CEC matrix has {ROWS_2017}, "
            f"{ROWS_2020} or {ROWS_2024:,} checkpoints. If this is another table, add a header."
        )
    best = min(candidates, key=lambda matrix: matrix.rise_count)
    if best.rise_count > _MAX_SHARE_OF_RISES * best.errors.size:
        raise ValueError(
            f"{source} has the shape of a CEC matrix, but its errors rise from one checkpoint to "
            "the next. If this is another table, add a header."
        )
    return best


def _fit_layout(numbers: np.ndarray) -> Matrix | None:
    """Read each row as a checkpoint. None if that fits no layout."""
    if len(numbers) < ROWS_2017:
        return None
    errors = np.where(numbers < FAILED, numbers, np.inf)
    checkpoints = None
    evaluations_used = None
    # A first column that rises holds the checkpoints, or numbers the rows.
    first_column = errors[:, 0]
    first_column_rises = (first_column[1:] > first_column[:-1]).all()
    if errors.shape[1] > 1 and first_column_rises:
        errors = errors[:, 1:]
        if _are_counts(first_column) and first_column[-1] > len(first_column):
            checkpoints = first_column.astype(np.int64)
    if _ends_with_evaluations_used(errors):
        evaluations_used = errors[-1]
        errors = errors[:-1]
        checkpoints = None
    has_initial_row = len(errors) == ROWS_2024 + 1
    if has_initial_row and checkpoints is None:
        # This row is for the first population, whose size the file does not state.
        errors = errors[1:]
    if not has_initial_row and len(errors) not in (ROWS_2017, ROWS_2020, ROWS_2024):
        return None
    rises = errors[1:] > errors[:-1]
    return Matrix(errors, evaluations_used, checkpoints, int(rises.sum()))


def _ends_with_evaluations_used(errors: np.ndarray) -> bool:
    rows_before_last = len(errors) - 1
    if rows_before_last not in (ROWS_2017, ROWS_2020, ROWS_2024, ROWS_2024 + 1):
        return False
    previous, last = errors[-2:]
    if not _are_counts(last):
        return False
    if rows_before_last != ROWS_2024:
        return True
    # 1,001 rows may also be an initial row and 1,000 checkpoints.
    # If no run is solved, all state the budget, and their errors may be higher than the budget.
    is_constant = (last == last[0]).all()
    is_budget = is_constant and last[0] != previous[0]
    return bool(is_budget or (last > previous).any())


def _are_counts(numbers: np.ndarray) -> bool:
    is_in_range = (numbers >= 1) & (numbers < 2**53)
    is_whole = numbers == np.round(numbers)
    return bool((is_in_range & is_whole).all())
