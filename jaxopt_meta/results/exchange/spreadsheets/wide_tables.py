"""Read a table as papers print it: labels along the top and the side, and figures between them.

The figures are runs, or statistics of runs. The steps are:

1. `wide_blocks` divides each sheet into blocks, each with a header.
2. `wide_labels` separates the labels of a block from its figures.
3. `wide_roles` decides what each row or column of labels names.
4. This module makes a frame with one row for each figure, and turns it into runs or summaries.

That frame has these columns:

    block, row, position       where the figure is in the file
    side, top, sheet           its index in the labels of each axis
    algorithm, problem, dim    its labels, and also `run`, `runs` and `budget` if the table has them
    section, setting           the title above it, and all its labels that have no role
    statistic                  "runs" for the result of one run, or else "mean", "sd", ...
    measure                    "error", "value", or missing
    contents                   the figure, or the pair of figures, as the file writes it
    value, sd                  the same as numbers
"""

from __future__ import annotations

import re
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from jaxopt_meta.files.sheets import Sheet, cell_at, cell_text
from jaxopt_meta.files.table_columns import NumberReader
from jaxopt_meta.results.exchange.options import LoadOptions
from jaxopt_meta.results.exchange.spreadsheets import headings, table_warnings
from jaxopt_meta.results.exchange.spreadsheets.wide_blocks import (
    Block,
    Level,
    cell_location,
    find_blocks,
)
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import figures_in
from jaxopt_meta.results.exchange.spreadsheets.wide_labels import add_labels
from jaxopt_meta.results.exchange.spreadsheets.wide_roles import assign_roles
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.run_table import CELL, RUN, UNKNOWN_DIM
from jaxopt_meta.results.summaries import LEVELS
from jaxopt_meta.results.wording import counted

_DEFAULT_SHEET_NAME = re.compile(
    r"(sheet|tabelle|feuil|hoja|foglio|planilha|blad|table) ?\d*", re.IGNORECASE
)
# Up to five figures for one problem may be its best, worst, median, mean and sd.
_MAX_STATISTICS = 5
# A sheet without a table gets a warning if it is longer than this.
_MAX_ROWS_OF_NOTES = 5


def read_part(path: Path, sheets: list[Sheet], options: LoadOptions) -> Part | None:
    """The wide tables of all sheets as one part, or None if there is no such table."""
    warnings: list[str] = []
    blocks = _labelled_blocks(sheets, warnings)
    if not blocks:
        return None
    frames = []
    for index, block in enumerate(blocks):
        frame = _read_block(path, block, options, warnings)
        frames.append(frame.assign(block=index))
    figures = pd.concat(frames, ignore_index=True)
    measure = _single_measure(str(path), set(figures["measure"].dropna()))
    if measure != "error":
        measure = options.measure or measure
    warnings += table_warnings.check_settings_as_algorithms(figures, blocks)
    warnings += table_warnings.label_warnings(
        figures, lambda _, index: cell_location(figures.loc[index], blocks)
    )

    runs = None
    summaries = None
    is_run = figures["statistic"] == "runs"
    if is_run.any():
        runs = _as_runs(figures[is_run], blocks, measure, warnings)
    if not is_run.all():
        summaries = _as_summaries(figures[~is_run], blocks, measure, warnings)
    part = Part.from_file(
        str(path),
        runs=runs,
        summaries=summaries,
        measure_unknown=measure is None,
        warnings=warnings,
    )
    left_out = set(chain.from_iterable(block.left_out for block in blocks))
    if left_out:
        labels = ", ".join(map(repr, sorted(left_out)))
        part = part.with_notes(f"{path}: left out {labels[:200]}.")
    return part


def _labelled_blocks(sheets: list[Sheet], warnings: list[str]) -> list[Block]:
    blocks = []
    for sheet in sheets:
        sheet_blocks = list(find_blocks(sheet))
        for block in sheet_blocks:
            add_labels(block)
        blocks += sheet_blocks
        if not sheet_blocks and len(sheet.rows) > _MAX_ROWS_OF_NOTES:
            warnings.append(f"{sheet.source} has no table with a header, and is left out.")
    has_several_sheets = len({block.sheet.name for block in blocks}) > 1
    for block in blocks:
        name = block.sheet.name or ""
        if _DEFAULT_SHEET_NAME.fullmatch(name):
            continue
        if has_several_sheets or headings.statistic(name):
            block.levels.append(Level("sheet", "", [name]))
    return blocks


def _read_block(
    path: Path, block: Block, options: LoadOptions, warnings: list[str]
) -> pd.DataFrame:
    """One row for each figure of a block. The module's docstring lists the columns."""
    roles, other_levels = assign_roles(block, options)
    block.left_out += [level.heading for level in other_levels if level.heading]
    figures = _filled_cells(block)
    for role, level in roles.items():
        figures[role] = _labels(figures, level)
    figures["section"] = _labels(figures, Level("side", "", block.sections))
    other_labels = [_labels(figures, level) for level in other_levels]
    figures["setting"] = list(zip(figures["section"], *other_labels, strict=True))
    figures["measure"] = _block_measure(block)
    if "statistic" in roles:
        statistics = _statistics_by_label(block, roles["statistic"], warnings)
        figures["statistic"] = figures["statistic"].map(statistics)

    is_result = _is_result(block, figures)
    figures["dim"] = _dims(path, block, figures)
    figures = figures[is_result]
    if figures.empty:
        header_number, _ = block.above[-1]
        raise ValueError(f"{block.sheet.source} has no results below row {header_number}.")
    figures = _with_numbers(figures, block.sheet)
    if "statistic" not in roles:
        figures["statistic"] = _unlabelled_statistic(block, figures, options)
    return figures


def _filled_cells(block: Block) -> pd.DataFrame:
    records = []
    for side, (row_number, cells) in enumerate(block.body):
        for top, position in enumerate(block.columns):
            cell = cell_at(cells, position)
            if cell != "":
                records.append((side, top, row_number, position, figures_in(cell)))
    frame = pd.DataFrame(records, columns=["side", "top", "row", "position", "contents"])
    return frame.assign(sheet=0)


def _labels(figures: pd.DataFrame, level: Level) -> pd.Series:
    """The label that a level gives to each figure."""
    labels = np.array(level.labels, object)
    return pd.Series(labels[figures[level.axis]])


def _block_measure(block: Block) -> str | None:
    measures = set()
    for level in block.levels:
        for label in set(level.labels):
            measure = headings.measure(label)
            if measure and (headings.is_total(label) or headings.is_result(label)):
                measures.add(measure)
    return _single_measure(block.sheet.source, measures)


def _single_measure(source: str, measures: set[str]) -> str | None:
    if len(measures) > 1:
        raise ValueError(f"{source} has both errors and values. Keep only one of the two.")
    return next(iter(measures), None)


def _statistics_by_label(block: Block, level: Level, warnings: list[str]) -> dict[str, str | None]:
    statistics = {label: headings.statistic(label) for label in level.labels}
    for label, statistic in statistics.items():
        if statistic is None and not headings.is_non_result(label, abbreviated=True):
            warnings.append(
                f"{block.sheet.source}: {label[:40]!r} is not a known statistic, and is left out."
            )
    return statistics


def _is_result(block: Block, figures: pd.DataFrame) -> pd.Series:
    """False for the figures in rows and columns of totals. Their labels go to `block.left_out`."""
    algorithm_totals = list(filter(headings.is_total, figures["algorithm"].unique()))
    problem_totals = list(filter(headings.is_total, figures["problem"].unique()))
    if algorithm_totals and "statistic" not in figures and "run" not in figures:
        raise ValueError(
            f"{block.sheet.source}: {algorithm_totals[0]!r} stands among the algorithms. Put each "
            "algorithm's name above its statistics, or delete that row or column."
        )
    block.left_out += algorithm_totals + problem_totals
    is_total = figures["algorithm"].isin(algorithm_totals) | figures["problem"].isin(problem_totals)
    if "run" in figures:
        is_total |= figures["run"].map(headings.is_total).astype(bool)
    if "statistic" in figures:
        return ~is_total & figures["statistic"].notna()
    return ~is_total


def _dims(path: Path, block: Block, figures: pd.DataFrame) -> pd.Series:
    """The dimension of each figure, from its label or else from the nearest title that has one."""
    if "dim" in figures:
        dims = {label: _dim_of_label(block, label) for label in figures["dim"].unique()}
        return figures["dim"].map(dims)
    titles = []
    for _, cells in reversed(block.above[:-1]):
        titles.append(" ".join(map(cell_text, cells)))
    titles += [block.sheet.name or "", path.stem]
    title_dims = filter(None, map(headings.dim_in, titles))
    block_dim = next(title_dims, UNKNOWN_DIM)
    dims = {section: headings.dim_in(section) or block_dim for section in set(block.sections)}
    return figures["section"].map(dims)


def _dim_of_label(block: Block, label: str) -> int:
    if label.isdecimal() and len(label) < 10:
        return int(label)
    dim = headings.dim_in(label)
    if dim is None:
        raise ValueError(
            f"{block.sheet.source}: {label[:40]!r} is not a dimension. Write a whole number."
        )
    return dim


def _with_numbers(figures: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    reader = NumberReader(chain.from_iterable(figures["contents"]), sheet.delimiter)
    values = []
    sds = []
    for row_number, position, contents in figures[["row", "position", "contents"]].to_numpy():
        where = partial(sheet.where, position, row_number)
        values.append(reader.read(contents[0], where))
        if len(contents) > 1:
            sds.append(reader.read(contents[1], where))
        else:
            sds.append(np.nan)
    return figures.assign(value=values, sd=sds)


def _unlabelled_statistic(block: Block, figures: pd.DataFrame, options: LoadOptions) -> str:
    """What the figures are, in a block whose labels do not say it."""
    has_pairs = (figures["contents"].map(len) > 1).any()
    if has_pairs and options.cells == "median":
        return "median"
    if has_pairs:
        return "mean"
    figures_per_cell = figures.groupby(CELL).size().max()
    if "run" in figures or figures_per_cell > _MAX_STATISTICS:
        return "runs"
    if options.cells is None:
        raise ValueError(
            f"{block.sheet.source} has {counted(figures_per_cell, 'figure')} for each algorithm "
            "and problem, and does not say what they are: give cells='runs', 'mean', 'median' or "
            "'best'"
        )
    return options.cells


def _as_runs(
    figures: pd.DataFrame, blocks: list[Block], measure: str | None, warnings: list[str]
) -> pd.DataFrame:
    if "run" in figures and figures["run"].notna().all():
        _refuse_repeats(figures, blocks, RUN)
    else:
        # Without run numbers, the runs of a cell must all be in one block and have one setting.
        groups = figures.drop_duplicates([*CELL, "block", "setting"])
        _refuse_repeats(groups, blocks, CELL)
    warnings += table_warnings.curve_warnings(figures, blocks)
    failed = figures[figures["value"].isna()]
    if len(failed):
        where = cell_location(failed.iloc[0], blocks)
        warnings.append(
            f"{where} has no value: {counted(len(failed), 'such run')} counted as failed."
        )
    runs = figures[CELL].assign(budget=_counts(figures, "budget"))
    if measure == "error":
        return runs.assign(error=figures["value"])
    return runs.assign(best=figures["value"])


def _as_summaries(
    figures: pd.DataFrame, blocks: list[Block], measure: str | None, warnings: list[str]
) -> pd.DataFrame:
    pairs = figures[figures["sd"].notna()]
    sds = pairs.assign(statistic="sd", value=pairs["sd"])
    figures = pd.concat([figures, sds], ignore_index=True)
    _refuse_repeats(figures, blocks, [*CELL, "statistic"])
    if not figures["statistic"].isin(LEVELS).any():
        raise ValueError(f"{blocks[0].sheet.source} has no mean, median, best or worst.")
    is_negative_sd = (figures["statistic"] == "sd") & (figures["value"] < 0)
    if is_negative_sd.any():
        where = cell_location(figures[is_negative_sd].iloc[0], blocks)
        warnings.append(f"{where}: a negative sd is left out.")
        figures["value"] = figures["value"].mask(is_negative_sd)
    cells = figures[CELL].assign(
        runs=_counts(figures, "runs"),
        budget=_counts(figures, "budget"),
        measure=measure or "value",
    )
    statistics = figures.pivot(index=CELL, columns="statistic", values="value")
    return cells.drop_duplicates(CELL).join(statistics, on=CELL)


def _counts(figures: pd.DataFrame, name: str) -> pd.Series | float:
    if name not in figures:
        return np.nan
    return pd.to_numeric(figures[name], errors="coerce")


def _refuse_repeats(figures: pd.DataFrame, blocks: list[Block], keys: list[str]) -> None:
    repeats = figures[figures.duplicated(keys)]
    if repeats.empty:
        return
    second = repeats.iloc[0]
    has_same_keys = (figures[keys] == second[keys]).all(axis=1)
    first = figures[has_same_keys].iloc[0]
    raise ValueError(
        f"{cell_location(second, blocks)}: {second['algorithm']!r} on {second['problem']!r} is "
        f"also in {cell_location(first, blocks)}. Give them different names, add a dim column, or "
        "delete one of them."
    )
