"""Tables that name the algorithm and the problem in each row: of runs, curves or summaries."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxopt_meta.files.sheets import is_number
from jaxopt_meta.files.table_cells import heading_words, name_key
from jaxopt_meta.files.table_columns import Table
from jaxopt_meta.files.table_files import Cell
from jaxopt_meta.files.table_header import HeaderFinder
from jaxopt_meta.results.exchange import headings
from jaxopt_meta.results.exchange.stated import Stated
from jaxopt_meta.results.exchange.wide_layout import is_pair
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.pooling_warnings import pooling_warnings, possible_mean_columns
from jaxopt_meta.results.run_table import CELL, RUN, UNKNOWN_DIM
from jaxopt_meta.results.wording import counted

_MEASURES = ("best", "error", "violation", "target", "target_error")
_COUNTS = ("evaluations", "budget", "evaluations_to_target")
_SUMMARY = ("mean", "median", "worst", "sd")
_ALIASES = {
    "algorithm": ("algo", "alg", "method", "optimizer", "optimiser", "solver"),
    "problem": ("function", "func", "benchmark"),
    "dim": ("dimension", "dimensions", "D"),
    "run": ("trial", "repetition"),
    "best": ("best value", "best fitness", "fitness", "fbest", "fval"),
    "error": ("err",),
    "evaluations": ("evals", "FEs", "nfev"),
    "maximize": ("maximise",),
}
# A spreadsheet writes truth values in the language of its menus.
_TRUE = {"true", "1", "yes", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"}
_FALSE = {"false", "0", "no", "falsch", "faux", "falso", "onwaar"}


def header() -> HeaderFinder:
    optional = ["dim", "run", "runs", "instance", "maximize", "measure"]
    return HeaderFinder(
        ["algorithm", "problem", ("best", "error", "mean", "median")],
        [*optional, *_MEASURES, *_COUNTS, *_SUMMARY],
        _ALIASES,
        headings.column,
    )


def is_long(table: Table) -> bool:
    """False for what only papers print: pairs, merged labels, a column that names statistics."""
    first = next(name for name in ("best", "error", "mean", "median") if name in table)
    is_merged = any("" in table.cells[name] for name in ("algorithm", "problem"))
    if is_pair(table.cells[first][0]) or (is_merged and "mean" in table and "run" not in table):
        return False
    for column in [] if "run" in table else _other_columns(table).values():
        named = {headings.statistic(str(cell)) for cell in column[:20]}
        if None not in named and named & {"mean", "median", "sd"}:
            return False
    return True


def read_part(table: Table, stated: Stated) -> Part:
    if "dim" in table:
        written = (cell for cell in set(table.cells["dim"]) if headings.is_dim(str(cell)))
        spelled = {cell: str(headings.dim_in(str(cell))) for cell in written}
        table.cells["dim"] = [spelled.get(cell, cell) for cell in table.cells["dim"]]
    _drop_wrong_guesses(table)
    rows = pd.DataFrame({name: table.text(name) for name in ("algorithm", "problem")})
    if rows["problem"].str.fullmatch(r"[0-9]+\.0").all():  # as pandas writes numbers beside a gap
        rows["problem"] = rows["problem"].str.removesuffix(".0")
    rows["dim"] = UNKNOWN_DIM
    for name in ("dim", "run"):
        if _is_filled(table, name):
            rows[name] = table.numbers(name, whole=True).astype(np.int64)
    if _is_filled(table, "maximize"):
        rows["maximize"] = _truth_values(table, "maximize")
    if _holds_summaries(table, rows):
        return _summaries(table, rows, stated)
    return _runs(table, rows, stated)


def _drop_wrong_guesses(table: Table) -> None:
    """Columns that only a word of their heading suggested count if their cells agree."""
    for name in [name for name in ("dim", "evaluations", "budget", "best") if name in table]:
        heading, cells = table.headings[name], table.cells[name]
        if name_key(heading) in map(name_key, (name, *_ALIASES.get(name, ()))):
            continue
        if name == "best":
            is_named = headings.measure(heading) or headings.statistic(heading)
            fits = "error" not in table or bool(is_named)
        else:
            fits = all(map(is_number, set(cells)))
        if not fits:
            table.other_columns[heading] = table.cells.pop(name)
            del table.positions[name], table.headings[name]


def _holds_summaries(table: Table, rows: pd.DataFrame) -> bool:
    if not any(_is_filled(table, name) for name in ("best", "error")):
        return "mean" in table or "median" in table
    counts = _counts_runs(table)
    has_figures = any(_is_filled(table, name) for name in _SUMMARY)
    if "run" in rows or not (has_figures or counts):
        return False
    # A column "runs" may number the runs instead of counting them.
    numbered = rows.assign(run=table.cells["runs"]) if counts else None
    is_counted = numbered is not None and numbered.duplicated(RUN).any()
    return is_counted or not rows.duplicated(CELL).any()


def _counts_runs(table: Table) -> bool:
    return bool(set(table.cells.get("runs", [])) - {"", "0", "1", 0.0, 1.0})


def _summaries(table: Table, rows: pd.DataFrame, stated: Stated) -> Part:
    _refuse_repeats(table, rows, CELL)
    names = [name for name in (*_SUMMARY, "best", "error") if name in table]
    said = {name: headings.measure(table.headings[name]) for name in names}
    measure = next((each for each in said.values() if each), None)
    for name in names:
        if said[name] in (None, measure):
            rows["best" if name == "error" else name] = table.numbers(name, finite=False)
    for name in ("runs", "budget"):
        if name in table:
            rows[name] = table.numbers(name, finite=False, whole=True)
    measure = measure if measure == "error" else stated.measure or measure
    if _is_filled(table, "measure"):
        rows["measure"] = [name_key(text) for text in table.text("measure")]
    else:
        rows["measure"] = measure or "value"
    unsure = measure is None and not _is_filled(table, "measure")
    doubts = _near_duplicates(table, rows)
    if {"best", "error"} & set(names) and "sd" not in table and "runs" not in table:
        doubts.append(
            f"{table.source}: the column {table.headings[names[0]][:40]!r} suggests a summary of "
            "runs, and each row is read as one. If each is a single run, add a column 'run'."
        )
    return Part.from_file(table.source, summaries=rows, measure_unknown=unsure, warnings=doubts)


def _runs(table: Table, runs: pd.DataFrame, stated: Stated) -> Part:
    for name in (*_MEASURES, *_COUNTS):
        if name in table:
            runs[name] = table.numbers(name, finite=False, whole=name in _COUNTS)
    if "violation" in table:
        blank = [cell == "" for cell in table.cells["violation"]]
        runs["violation"] = runs["violation"].mask(blank, 0.0)
    is_bbob = stated.suite == "bbob" or runs["problem"].str.startswith("bbob").any()
    if is_bbob and _is_filled(table, "instance"):
        runs["instance"] = table.numbers("instance", finite=False, whole=True)
    doubts = [*_missing_values(table, runs), *_near_duplicates(table, runs)]
    if stated.measure == "error" and "error" not in runs:
        runs = runs.rename(columns={"best": "error"})
    if "run" in runs and (curves := _curves(runs)) is not None:
        finals = curves.drop_duplicates(RUN, keep="last")
        return Part.from_file(table.source, runs=finals, curves=curves, warnings=doubts)
    if "run" in runs:
        _refuse_repeats(table, runs, RUN)
    cells = runs.groupby(CELL).ngroup().to_numpy()
    others = _other_columns(table, "instance" if is_bbob else "")
    if "run" in runs:  # what a numbered run has spent is an outcome
        others.pop(table.headings.get("evaluations", ""), None)
    losses = _losses(runs).to_numpy()
    doubts += [
        f"{table.source}: {sentence}" for sentence in pooling_warnings(cells, losses, others)
    ]
    doubts += _summary_hints(
        table, [] if "run" in runs else possible_mean_columns(cells, losses, others)
    )
    return Part.from_file(table.source, runs=runs, warnings=doubts)


def _losses(runs: pd.DataFrame) -> pd.Series:
    if "error" in runs and runs["error"].notna().any():
        return runs["error"]
    return (
        runs["best"].mask(runs["maximize"], -runs["best"]) if "maximize" in runs else runs["best"]
    )


def _curves(rows: pd.DataFrame) -> pd.DataFrame | None:
    """The rows in order, if each run has several, at which its best so far only improves."""
    if "evaluations" not in rows or rows["evaluations"].isna().any():
        return None
    if not rows.duplicated(RUN).any() or rows.duplicated([*RUN, "evaluations"]).any():
        return None
    order = rows.groupby(RUN, sort=False).ngroup()
    rows = rows.iloc[np.lexsort([rows["evaluations"], order])]
    return None if (_losses(rows).groupby(order).diff() > 0).any() else rows


def _other_columns(table: Table, but: str = "") -> dict[str, list[Cell]]:
    """The columns that may tell apart rows of one algorithm on one problem."""
    names = [name for name in ("evaluations", "budget", "instance", "measure") if name in table]
    return table.other_columns | {
        table.headings[name]: table.cells[name] for name in names if name != but
    }


def _is_filled(table: Table, name: str) -> bool:
    return name in table and any(cell != "" for cell in table.cells[name])


def _truth_values(table: Table, name: str) -> list[bool]:
    words = [name_key(text) for text in table.text(name)]
    for index, word in enumerate(words):
        if word not in _TRUE and word not in _FALSE:
            raise ValueError(f"{table.where(name, index)}: write TRUE or FALSE, got {word!r}")
    return [word in _TRUE for word in words]


def _refuse_repeats(table: Table, rows: pd.DataFrame, keys: list[str]) -> None:
    repeats = np.flatnonzero(rows.duplicated(keys))
    if not repeats.size:
        return
    second = int(repeats[0])
    row = rows.iloc[second]
    first = int((rows[keys] == row[keys]).all(axis=1).argmax())
    name, what = ("run", f"run {row['run']}") if "run" in keys else ("problem", "the summary")
    raise ValueError(
        f"{table.where(name, second)}: {what} of {row['algorithm']!r} on {row['problem']!r} is "
        f"also in row {table.row_numbers[first]}{_difference(_other_columns(table), first, second)}"
        ". Keep one of them, or tell settings apart by the algorithm's name or a dim column"
    )


def _difference(columns: Mapping[str, list[Cell]], first: int, second: int) -> str:
    differing = [name for name, cells in columns.items() if cells[first] != cells[second]]
    return f", with another {differing[0][:40]!r}" if differing else ""


def _missing_values(table: Table, runs: pd.DataFrame) -> list[str]:
    names = [name for name in ("best", "error") if name in runs]
    missing = np.flatnonzero(runs[names].isna().all(axis=1))
    if not missing.size:
        return []
    where = table.where(names[0], missing[0])
    if missing.size == len(runs):
        raise ValueError(
            f"{where} has no value, and nor has any other run. If the cells hold formulas, "
            "open the file in a spreadsheet and save it, so that it stores their results"
        )
    return [f"{where} has no value: {counted(missing.size, 'such run')} counted as failed."]


def _near_duplicates(table: Table, runs: pd.DataFrame) -> list[str]:
    notes = []
    for name in ("algorithm", "problem"):
        seen: dict[str, str] = {}
        for index, label in runs[name].drop_duplicates().items():
            key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
            if seen.setdefault(key, label) != label:
                notes.append(
                    f"{table.where(name, index)}: {label!r} and {seen[key]!r} are kept apart. "
                    f"If they are one {name}, spell them alike."
                )
    return notes[:5]


def _summary_hints(table: Table, suspects: list[str]) -> list[str]:
    found = [table.headings[name] for name in _SUMMARY if name in table]
    if _counts_runs(table) and "run" in table:
        found.append(table.headings["runs"])
    # Such as "Mean time". Beside numbered runs, that may be a mean within each run.
    for heading in [] if "run" in table else table.other_columns:
        if any(headings.statistic(word) in ("mean", "sd") for word in heading_words(heading)):
            found.append(heading)
    return [
        f"{table.source}: the column {heading[:40]!r} suggests a summary of runs, but each row is "
        "read as one run. The best of many runs does not compare fairly with single runs."
        for heading in [*found, *(each for each in suspects if each in table.other_columns)][:1]
    ]
