"""Read a table that names the algorithm and the problem in each row.

A row is a run, a point of a curve, or a summary of runs.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxopt_meta.files.sheets import is_number
from jaxopt_meta.files.table_cells import heading_words, name_key
from jaxopt_meta.files.table_columns import Table
from jaxopt_meta.files.table_files import Cell
from jaxopt_meta.files.table_header import HeaderFinder
from jaxopt_meta.results.exchange.options import LoadOptions
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.table_warnings import label_warnings
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import is_pair
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.pooling_warnings import pooling_warnings, possible_mean_columns
from jaxopt_meta.results.run_table import CELL, RUN, UNKNOWN_DIM, direction_signs
from jaxopt_meta.results.wording import counted

# A table needs at least one of these columns.
_RESULT_COLUMNS = ("best", "error", "mean", "median")
_REAL_COLUMNS = ("best", "error", "violation", "target", "target_error")
_COUNT_COLUMNS = ("evaluations", "budget", "evaluations_to_target")
_SUMMARY_COLUMNS = ("mean", "median", "worst", "sd")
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


def header_finder() -> HeaderFinder:
    """Finds the header of a long table."""
    optional = ["dim", "run", "runs", "instance", "maximize", "measure"]
    return HeaderFinder(
        required=["algorithm", "problem", _RESULT_COLUMNS],
        optional=[*optional, *_REAL_COLUMNS, *_COUNT_COLUMNS, *_SUMMARY_COLUMNS],
        aliases=_ALIASES,
        recognize=headings.long_table_column,
    )


def lacks_only_results(finder: HeaderFinder) -> bool:
    """Whether the finder saw a header with the algorithm and the problem, but no results."""
    return finder.nearest is not None and finder.nearest.missing == [_RESULT_COLUMNS]


def is_long(table: Table) -> bool:
    """False for a table that has the header of a long table, but the layout of a paper's table."""
    result_column = _present(table, _RESULT_COLUMNS)[0]
    if is_pair(table.cells[result_column][0]):
        return False
    if "run" in table:
        return True
    has_merged_labels = "" in table.cells["algorithm"] or "" in table.cells["problem"]
    if has_merged_labels and "mean" in table:
        return False
    for column in _other_columns(table).values():
        statistics = {headings.statistic(str(cell)) for cell in column[:20]}
        if None not in statistics and statistics & {"mean", "median", "sd"}:
            return False
    return True


def read_part(table: Table, options: LoadOptions) -> Part:
    """The runs or the summaries in a table that `header_finder` found."""
    if "dim" in table:
        _simplify_dims(table)
    _drop_wrong_guesses(table)
    rows = pd.DataFrame({"algorithm": table.text("algorithm"), "problem": table.text("problem")})
    # pandas writes function numbers as "5.0" if their column has a missing value.
    if rows["problem"].str.fullmatch(r"[0-9]+\.0").all():
        rows["problem"] = rows["problem"].str.removesuffix(".0")
    rows["dim"] = UNKNOWN_DIM
    for name in ("dim", "run"):
        if _is_filled(table, name):
            rows[name] = table.numbers(name, whole=True).astype(np.int64)
    if _is_filled(table, "maximize"):
        rows["maximize"] = _truth_values(table, "maximize")
    if _holds_summaries(table, rows):
        return _read_summaries(table, rows, options)
    return _read_runs(table, rows, options)


def _simplify_dims(table: Table) -> None:
    """Replace "30D" and "D = 30" by "30"."""
    cells = table.cells["dim"]
    simplified = {}
    for cell in set(cells):
        if headings.is_dim(str(cell)):
            simplified[cell] = str(headings.dim_in(str(cell)))
    table.cells["dim"] = [simplified.get(cell, cell) for cell in cells]


def _drop_wrong_guesses(table: Table) -> None:
    """A column that was only guessed from the words of its heading must also have fitting cells."""
    for name in _present(table, ("dim", "evaluations", "budget", "best")):
        heading = table.headings[name]
        known_headings = (name, *_ALIASES.get(name, ()))
        if name_key(heading) in map(name_key, known_headings):
            continue
        if name == "best":
            is_explicit = headings.measure(heading) or headings.statistic(heading)
            fits = bool(is_explicit) or "error" not in table
        else:
            fits = all(map(is_number, set(table.cells[name])))
        if not fits:
            table.other_columns[heading] = table.cells.pop(name)
            del table.positions[name]
            del table.headings[name]


def _holds_summaries(table: Table, rows: pd.DataFrame) -> bool:
    if not _is_filled(table, "best") and not _is_filled(table, "error"):
        return "mean" in table or "median" in table
    if "run" in rows:
        return False
    has_one_row_per_cell = not rows.duplicated(CELL).any()
    if _has_run_counts(table):
        # If its values never repeat within a cell, the column "runs" numbers the runs.
        as_run_numbers = rows.assign(run=table.cells["runs"])
        return has_one_row_per_cell or as_run_numbers.duplicated(RUN).any()
    has_statistics = any(_is_filled(table, name) for name in _SUMMARY_COLUMNS)
    return has_statistics and has_one_row_per_cell


def _has_run_counts(table: Table) -> bool:
    """Whether there is a column "runs" with a number above 1."""
    values = set(table.cells.get("runs", []))
    return not values <= {"", "0", "1", 0.0, 1.0}


def _read_summaries(table: Table, rows: pd.DataFrame, options: LoadOptions) -> Part:
    _refuse_repeats(table, rows, CELL)
    names = _present(table, (*_SUMMARY_COLUMNS, "best", "error"))
    measures = {name: headings.measure(table.headings[name]) for name in names}
    # The first heading that states a measure decides. Columns of the other measure are not read.
    measure = next(filter(None, measures.values()), None)
    for name in names:
        if measures[name] not in (None, measure):
            continue
        figures = table.numbers(name, finite=False)
        if name == "error":
            rows["best"] = figures
        else:
            rows[name] = figures
    for name in _present(table, ("runs", "budget")):
        rows[name] = table.numbers(name, finite=False, whole=True)

    if measure != "error":
        measure = options.measure or measure
    has_measure_column = _is_filled(table, "measure")
    if has_measure_column:
        rows["measure"] = [name_key(text) for text in table.text("measure")]
    else:
        rows["measure"] = measure or "value"

    warnings = label_warnings(rows, table.where)
    has_best = "best" in table or "error" in table
    if has_best and "sd" not in table and "runs" not in table:
        heading = table.headings[names[0]]
        warnings.append(
            f"{table.source}: the column {heading[:40]!r} suggests a summary of runs, so each row "
            "is read as a summary. If each row is a single run, add a column 'run'."
        )
    return Part.from_file(
        table.source,
        summaries=rows,
        measure_unknown=measure is None and not has_measure_column,
        warnings=warnings,
    )


def _read_runs(table: Table, runs: pd.DataFrame, options: LoadOptions) -> Part:
    for name in _present(table, _REAL_COLUMNS):
        runs[name] = table.numbers(name, finite=False)
    for name in _present(table, _COUNT_COLUMNS):
        runs[name] = table.numbers(name, finite=False, whole=True)
    if "violation" in table:
        is_empty = [cell == "" for cell in table.cells["violation"]]
        runs["violation"] = runs["violation"].mask(is_empty, 0.0)
    is_bbob = options.suite == "bbob" or runs["problem"].str.startswith("bbob").any()
    if is_bbob and _is_filled(table, "instance"):
        runs["instance"] = table.numbers("instance", finite=False, whole=True)
    warnings = _check_missing_results(table, runs) + label_warnings(runs, table.where)
    if options.measure == "error" and "error" not in runs:
        runs = runs.rename(columns={"best": "error"})

    if "run" in runs:
        curves = _as_curves(runs)
        if curves is not None:
            last_points = curves.drop_duplicates(RUN, keep="last")
            return Part.from_file(table.source, runs=last_points, curves=curves, warnings=warnings)
        _refuse_repeats(table, runs, RUN)
    warnings += _other_column_warnings(table, runs, is_bbob)
    return Part.from_file(table.source, runs=runs, warnings=warnings)


def _losses(runs: pd.DataFrame) -> pd.Series:
    """The result of each row, where lower is better."""
    if "error" in runs and runs["error"].notna().any():
        return runs["error"]
    if "maximize" in runs:
        return direction_signs(runs) * runs["best"]
    return runs["best"]


def _as_curves(rows: pd.DataFrame) -> pd.DataFrame | None:
    """The rows in order, if they are points of curves. Along a curve, results only improve."""
    if "evaluations" not in rows or rows["evaluations"].isna().any():
        return None
    runs_have_several_rows = rows.duplicated(RUN).any()
    points_repeat = rows.duplicated([*RUN, "evaluations"]).any()
    if not runs_have_several_rows or points_repeat:
        return None
    run_of_row = rows.groupby(RUN, sort=False).ngroup()
    order = np.lexsort([rows["evaluations"], run_of_row])
    rows = rows.iloc[order]
    changes = _losses(rows).groupby(run_of_row).diff()
    if (changes > 0).any():
        return None
    return rows


def _present(table: Table, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in table]


def _is_filled(table: Table, name: str) -> bool:
    return name in table and any(cell != "" for cell in table.cells[name])


def _other_columns(table: Table) -> dict[str, list[Cell]]:
    """By heading, the columns that may distinguish the rows of one algorithm on one problem."""
    columns = dict(table.other_columns)
    for name in _present(table, ("evaluations", "budget", "instance", "measure")):
        columns[table.headings[name]] = table.cells[name]
    return columns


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
    has_same_keys = (rows[keys] == row[keys]).all(axis=1)
    first = int(has_same_keys.argmax())
    if "run" in keys:
        subject = f"{table.where('run', second)}: run {row['run']}"
    else:
        subject = f"{table.where('problem', second)}: the summary"
    difference = ""
    for heading, cells in _other_columns(table).items():
        if cells[first] != cells[second]:
            difference = f", with another {heading[:40]!r}"
            break
    raise ValueError(
        f"{subject} of {row['algorithm']!r} on {row['problem']!r} is also in row "
        f"{table.row_numbers[first]}{difference}. Keep only one of the rows. If they have "
        "different settings, show that in the algorithm's name or in a dim column."
    )


def _check_missing_results(table: Table, runs: pd.DataFrame) -> list[str]:
    """A warning if some runs have no result. A table without any result is refused."""
    names = _present(table, ("best", "error"))
    missing = np.flatnonzero(runs[names].isna().all(axis=1))
    if not missing.size:
        return []
    where = table.where(names[0], missing[0])
    if missing.size == len(runs):
        raise ValueError(
            f"{where} has no value, and nor has any other run. If the cells hold formulas, "
            "open the file in a spreadsheet and save it, so that it stores their results."
        )
    return [f"{where} has no value: {counted(missing.size, 'such run')} counted as failed."]


def _other_column_warnings(table: Table, runs: pd.DataFrame, is_bbob: bool) -> list[str]:
    """Warnings about columns which suggest that the rows are not simply runs."""
    columns = _other_columns(table)
    if is_bbob and "instance" in table:
        del columns[table.headings["instance"]]
    if "run" in runs and "evaluations" in table:
        # If the runs are numbered, their evaluations are an outcome and not a setting.
        del columns[table.headings["evaluations"]]
    cells = runs.groupby(CELL).ngroup().to_numpy()
    losses = _losses(runs).to_numpy()
    warnings = [f"{table.source}: {text}" for text in pooling_warnings(cells, losses, columns)]

    suspects = _summary_headings(table)
    if "run" not in runs:
        for heading in possible_mean_columns(cells, losses, columns):
            if heading in table.other_columns:
                suspects.append(heading)
    if suspects:
        warnings.append(
            f"{table.source}: the column {suspects[0][:40]!r} suggests a summary of runs, but each "
            "row is read as one run. It is not fair to compare the best of many runs with single "
            "runs."
        )
    return warnings


def _summary_headings(table: Table) -> list[str]:
    found = [table.headings[name] for name in _present(table, _SUMMARY_COLUMNS)]
    if "run" in table:
        if _has_run_counts(table):
            found.append(table.headings["runs"])
        # Beside numbered runs, a column such as "Mean time" may be a mean within each run.
        return found
    for heading in table.other_columns:
        statistics = {headings.statistic(word) for word in heading_words(heading)}
        if statistics & {"mean", "sd"}:
            found.append(heading)
    return found
