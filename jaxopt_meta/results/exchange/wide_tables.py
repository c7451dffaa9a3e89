"""Tables as papers print them: labels along both edges, and runs or their statistics between."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from jaxopt_meta.core.registry import list_algorithms
from jaxopt_meta.files.sheets import Sheet
from jaxopt_meta.files.table_cells import name_key
from jaxopt_meta.files.table_columns import NumberReader
from jaxopt_meta.problems.catalog import list_functions
from jaxopt_meta.results.exchange import headings, wide_layout
from jaxopt_meta.results.exchange.stated import Stated
from jaxopt_meta.results.exchange.wide_doubts import labels_as_results, steps_as_runs, where
from jaxopt_meta.results.exchange.wide_layout import Block, Level
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.run_table import CELL, RUN, UNKNOWN_DIM
from jaxopt_meta.results.summaries import LEVELS
from jaxopt_meta.results.wording import counted

_UNNAMED_SHEET = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|planilha|blad|table) ?\d*", re.I)
# So few rows a problem may be its best, worst, median, mean and sd.
_MOST_STATISTICS = 5


def read_part(path: Path, grids: list[Sheet], stated: Stated) -> Part | None:
    """The tables on all sheets together, or None if there is none."""
    blocks = [block for grid in grids for block in wide_layout.blocks(grid)]
    if not blocks:
        return None
    sheets = {block.grid.name for block in blocks}
    for block in blocks:
        name = block.grid.name or ""
        if (len(sheets) > 1 or headings.statistic(name)) and not _UNNAMED_SHEET.fullmatch(name):
            block.levels.append(Level("sheet", "", [name]))
    doubts = [
        f"{grid.source} has no table with a header, and is left out."
        for grid in grids
        if grid.name not in sheets and len(grid.rows) > 5
    ]
    frames = [_figures(path, block, stated, doubts) for block in blocks]
    rows = pd.concat(frames, keys=range(len(frames)), names=["block"]).reset_index("block")
    rows = rows.reset_index(drop=True)
    measures = set(rows["measure"].dropna())
    if len(measures) > 1:
        raise ValueError(f"{path} has both errors and values: keep one of the two")
    measure = "error" if "error" in measures else stated.measure or next(iter(measures), None)
    doubts += labels_as_results(rows, blocks)
    is_run = rows["statistic"] == "runs"
    runs = _runs(rows[is_run], blocks, measure, doubts) if is_run.any() else None
    summaries = None if is_run.all() else _summaries(rows[~is_run], blocks, measure, doubts)
    part = Part.from_file(
        str(path), runs=runs, summaries=summaries, measure_unknown=measure is None, warnings=doubts
    )
    if left_out := sorted({label for block in blocks for label in block.left_out}):
        return part.with_notes(f"{path}: left out {', '.join(map(repr, left_out))[:200]}.")
    return part


def _figures(path: Path, block: Block, stated: Stated, doubts: list[str]) -> pd.DataFrame:
    """A row for each filled cell, with its labels by role."""
    grid = block.grid
    roles, others = _roles(block, stated)
    places = pd.DataFrame(
        [
            (side, top, number, position, wide_layout.figures_in(cells[position]))
            for side, (number, cells) in enumerate(block.body)
            for top, position in enumerate(block.columns)
            if wide_layout.cell_at(cells, position) != ""
        ],
        columns=["side", "top", "row", "position", "figures"],
    ).assign(sheet=0)

    def labels(level: Level) -> pd.Series:
        return pd.Series(np.array(level.labels, object)[places[level.axis]])

    rows = places.assign(**{role: labels(level) for role, level in roles.items()})
    sections = labels(Level("side", "", block.sections))
    rows["setting"] = list(zip(sections, *map(labels, others), strict=True))
    rows["measure"] = _measure(block)
    if "statistic" in rows:
        names = {label: headings.statistic(label) for label in roles["statistic"].labels}
        for label in names:
            if not names[label] and not headings.is_no_result(label, abbreviated=True):
                doubts.append(f"{grid.source}: {label[:40]!r} is no statistic, and is left out.")
        rows["statistic"] = rows["statistic"].map(names)
    # Rows and columns of totals have such names too.
    totals = [name for name in {*rows["algorithm"], *rows["problem"]} if _is_total(name)]
    if set(totals) & set(rows["algorithm"]) and "statistic" not in rows and "run" not in rows:
        raise ValueError(
            f"{grid.source}: {totals[0]!r} stands among the algorithms. Put each algorithm's "
            "name above its statistics, or delete that row or column"
        )
    block.left_out += totals + [level.heading for level in others if level.heading]
    kept = ~rows["algorithm"].isin(totals) & ~rows["problem"].isin(totals)
    if "statistic" in rows:
        kept &= rows["statistic"].notna()
    if "run" in rows:
        kept &= ~rows["run"].map(_is_total).astype(bool)
    rows["dim"] = _dims(path, block, rows, sections)
    rows = rows[kept]
    if rows.empty:
        raise ValueError(f"{grid.source} has no results under row {block.above[-1][0]}")
    numbers = NumberReader(
        (cell for figures in rows["figures"] for cell in figures), grid.delimiter
    )
    values = [
        [numbers.read(cell, partial(grid.where, position, row)) for cell in figures]
        for row, position, figures in rows[["row", "position", "figures"]].to_numpy()
    ]
    rows = rows.assign(
        value=[each[0] for each in values],
        sd=[each[1] if len(each) > 1 else np.nan for each in values],
    )
    if "statistic" not in rows:
        rows["statistic"] = _statistic(block, rows, stated)
    return rows


def _is_total(label: str) -> bool:
    return bool(headings.statistic(label)) or headings.is_no_result(label)


def _measure(block: Block) -> str | None:
    labels = {label for level in block.levels for label in level.labels}
    said = {
        headings.measure(each) for each in labels if _is_total(each) or headings.is_result(each)
    }
    if len(said - {None}) > 1:
        raise ValueError(f"{block.grid.source} has both errors and values: keep one of the two")
    return next(iter(said - {None}), None)


def _roles(block: Block, stated: Stated) -> tuple[dict[str, Level], list[Level]]:
    """What each level of labels names, and the levels that name nothing that is known."""
    roles: dict[str, Level] = {}
    unknown, numbered, others = [], [], []
    for level in sorted(
        block.levels, key=lambda level: _role(level) != headings.role(level.heading)
    ):
        role = _role(level)
        if role is None:
            unknown.append(level)
        elif role == "number":
            numbered.append(level)
        elif role in roles:
            others.append(level)
        elif role != "result":
            roles[role] = level
    spare = len(unknown) + len(numbered) - len({"algorithm", "problem"} - set(roles))
    for role in ("problem", "algorithm"):
        given = getattr(stated, role)
        if role not in roles and given and (spare < 0 or (role == "problem" and numbered)):
            roles[role], spare = Level("sheet", "", [given]), spare + 1
    numbered_problems = [level for level in numbered if "0" not in level.labels]
    for role, axes, levels in [
        ("problem", ["side"], unknown),
        ("algorithm", ["top", "side", "sheet"], unknown),
        ("problem", ["top", "sheet"], unknown),
        ("problem", ["side", "top"], numbered_problems),
    ]:
        fitting = [level for axis in axes for level in levels if level.axis == axis]
        fitting = [level for level in fitting if level not in roles.values()]
        if role not in roles and fitting:
            roles[role] = fitting[0]
    if "run" not in roles:
        # Problems may be numbered beside their names.
        free = [level for level in numbered if level not in roles.values()]
        free = [level for level in free if not _names_the_same(level, roles.get("problem"))]
        if free and "statistic" not in roles:
            roles["run"] = free[0]
    if "algorithm" not in roles:
        raise ValueError(f"{block.grid.source} does not name the algorithm: give algorithm='...'")
    if "problem" not in roles:
        roles["problem"] = _unlabelled_problems(block, stated, "statistic" in roles)
    return roles, others + [level for level in unknown if level not in roles.values()]


def _names_the_same(level: Level, other: Level | None) -> bool:
    return other is not None and other.axis == level.axis and _is_distinct(other.labels)


def _is_distinct(labels: list[str]) -> bool:
    return len(set(labels)) == len(labels)


def _role(level: Level) -> str | None:
    labels = set(level.labels)

    def mostly(holds: Callable[[str], bool]) -> bool:
        return 2 * sum(map(holds, labels)) > len(labels)

    first = level.labels[0]
    if level.axis == "top" and len(labels) == 1 and headings.is_result(first):
        return "result"
    if level.axis == "top" and len(level.labels) == 1 and headings.statistic(first) == "best":
        return "result"
    if any(map(headings.statistic, labels)) and mostly(
        lambda label: _is_total(label) or headings.is_no_result(label, abbreviated=True)
    ):
        return "statistic"
    if (counted_here := headings.column(level.heading)) in ("runs", "budget"):
        return counted_here if len(labels) == 1 or counted_here == "budget" else "run"
    if (named := headings.role(level.heading)) not in (None, "statistic"):
        return named
    if mostly(str.isdecimal):
        return "number"
    functions, algorithms = ({*map(name_key, each())} for each in (list_functions, list_algorithms))
    tests: dict[str, Callable[[str], bool]] = {
        "run": headings.is_run,
        "dim": headings.is_dim,
        "problem": lambda label: headings.is_function(label) or name_key(label) in functions,
        "algorithm": lambda label: name_key(label) in algorithms,
    }
    return next((role for role, holds in tests.items() if mostly(holds)), None)


def _unlabelled_problems(block: Block, stated: Stated, has_statistics: bool) -> Level:
    count = len(block.body)
    first = wide_layout.cell_at(block.body[0][1], block.columns[0])
    is_summary = has_statistics or wide_layout.is_pair(first) or stated.cells not in (None, "runs")
    members = stated.members(count) if is_summary else None
    if members is None:
        raise ValueError(
            f"{block.grid.source} does not name the problems of its {counted(count, 'row')}. If "
            "they are the problems of a suite in order, give suite and dim"
            f"{'' if is_summary else ' and cells'}; if they are runs on one problem, give problem"
        )
    return Level("side", "", members)


def _dims(path: Path, block: Block, rows: pd.DataFrame, sections: pd.Series) -> pd.Series:
    """From the labels, or else the nearest title that states one."""
    if "dim" in rows:
        found = {
            label: int(label) if label.isdecimal() and len(label) < 10 else headings.dim_in(label)
            for label in rows["dim"].unique()
        }
        if unclear := [label for label in found if found[label] is None]:
            raise ValueError(f"{block.grid.source}: {unclear[0][:40]!r} is not a dimension")
        return rows["dim"].map(found)
    titles = [" ".join(map(wide_layout.text_of, cells)) for _, cells in block.above[-2::-1]]
    dims = map(headings.dim_in, [*titles, block.grid.name or "", path.stem])
    usual = next((dim for dim in dims if dim), UNKNOWN_DIM)
    return sections.map({title: headings.dim_in(title) or usual for title in set(sections)})


def _statistic(block: Block, rows: pd.DataFrame, stated: Stated) -> str:
    """What the cells of a table hold, whose labels do not say it."""
    if (rows["figures"].map(len) > 1).any():
        return "median" if stated.cells == "median" else "mean"
    if "run" in rows:
        return "runs"
    most = rows.groupby(CELL).size().max()
    if stated.cells is None and most <= _MOST_STATISTICS:
        raise ValueError(
            f"{block.grid.source} has {counted(most, 'figure')} for each algorithm and problem, "
            "and does not say what they are: give cells='runs', 'mean', 'median' or 'best'"
        )
    return "runs" if most > _MOST_STATISTICS else str(stated.cells)


def _runs(
    rows: pd.DataFrame, blocks: list[Block], measure: str | None, doubts: list[str]
) -> pd.DataFrame:
    if "run" in rows and rows["run"].notna().all():
        _refuse_repeats(rows, blocks, RUN)
    else:
        origins = rows.drop_duplicates([*CELL, "block", "setting"])
        _refuse_repeats(origins, blocks, CELL)
    doubts += steps_as_runs(rows, blocks)
    failed = rows[rows["value"].isna()]
    if len(failed):
        place = where(failed.iloc[0], blocks)
        doubts.append(
            f"{place} has no value: {counted(len(failed), 'such run')} counted as failed."
        )
    name = "error" if measure == "error" else "best"
    return rows[CELL].assign(**{name: rows["value"]}, budget=_counts(rows, "budget"))


def _summaries(
    rows: pd.DataFrame, blocks: list[Block], measure: str | None, doubts: list[str]
) -> pd.DataFrame:
    pairs = rows[rows["sd"].notna()]
    rows = pd.concat([rows, pairs.assign(statistic="sd", value=pairs["sd"])], ignore_index=True)
    _refuse_repeats(rows, blocks, [*CELL, "statistic"])
    if not rows["statistic"].isin(LEVELS).any():
        raise ValueError(f"{blocks[0].grid.source} has no mean, median, best or worst")
    if (negative := (rows["statistic"] == "sd") & (rows["value"] < 0)).any():
        doubts.append(f"{where(rows[negative].iloc[0], blocks)}: a negative sd is left out.")
        rows["value"] = rows["value"].mask(negative)
    cells = rows[CELL].assign(runs=_counts(rows, "runs"), budget=_counts(rows, "budget"))
    figures = rows.pivot(index=CELL, columns="statistic", values="value")
    return cells.drop_duplicates(CELL).join(figures, on=CELL).assign(measure=measure or "value")


def _counts(rows: pd.DataFrame, name: str) -> pd.Series | float:
    return pd.to_numeric(rows[name], errors="coerce") if name in rows else np.nan


def _refuse_repeats(rows: pd.DataFrame, blocks: list[Block], keys: list[str]) -> None:
    if (again := rows.duplicated(keys)).any():
        second = rows[again].iloc[0]
        first = rows[(rows[keys] == second[keys]).all(axis=1)].iloc[0]
        raise ValueError(
            f"{where(second, blocks)}: {second['algorithm']!r} on {second['problem']!r} is also "
            f"in {where(first, blocks)}. Tell them apart by a name or a dim column, or delete one"
        )
