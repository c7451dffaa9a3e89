"""The table of results that `run` prints in the terminal."""

import shutil
from typing import TYPE_CHECKING

import typer

from jaxopt_meta.cli.table_output import COLUMN_GAP, align_columns, column_width

if TYPE_CHECKING:
    import pandas as pd

    from jaxopt_meta.results.results import Results

# A heading, followed by a text for each problem.
_Column = list[str]


def print_summary(results: "Results") -> None:
    """Print a row for each problem and a column for each algorithm, split to fit the screen."""
    summary = results.summary()
    problems = summary.drop_duplicates(["problem", "dim"])
    keys = []
    name_column = ["problem"]
    dim_column = ["dim"]
    for row in problems.itertuples():
        keys.append((row.problem, row.dim))
        if row.measure == "value":
            name_column.append(f"{row.problem} *")
        else:
            name_column.append(row.problem)
        dim_column.append(str(row.dim))

    successes = _count_successes(results.runs)
    columns = []
    for label, rows in summary.groupby("algorithm", sort=False):
        texts = {}
        for row in rows.itertuples():
            text = _describe_runs(row.mean, row.sd, row.runs, row.failed)
            on_target = successes.get((row.problem, row.dim, label))
            if on_target is not None and row.failed < row.runs:
                text += f", {on_target}/{row.runs} on target"
            texts[row.problem, row.dim] = text
        cells = [texts.get(key, "") for key in keys]
        columns.append([str(label), *cells])

    title = "Mean error (standard deviation)"
    if (problems["measure"] == "value").any():
        title += ". A row with * shows the objective's value, because its optimum is unknown."
    typer.echo(title)
    for block in _split_to_fit_screen([name_column, dim_column], columns):
        typer.echo()
        typer.echo(align_columns(list(zip(*block, strict=True))))


def _count_successes(runs: "pd.DataFrame") -> dict[tuple[str, int, str], int]:
    """How many runs reached their target, by problem, dimension and algorithm."""
    with_target = runs.dropna(subset=["target", "target_error"], how="all")
    groups = with_target.groupby(["problem", "dim", "algorithm"])
    return groups["evaluations_to_target"].count().to_dict()


def _describe_runs(mean: float, sd: float, runs: int, failed: int) -> str:
    if failed == runs:
        return "all failed"
    text = f"{mean:.3e}"
    if runs - failed > 1:
        text += f" ({sd:.1e})"
    if failed:
        text += f", {failed} failed"
    return text


def _split_to_fit_screen(labels: list[_Column], columns: list[_Column]) -> list[list[_Column]]:
    """Split the columns into blocks. Every block starts with the label columns."""
    screen_width = shutil.get_terminal_size(fallback=(120, 24)).columns
    blocks: list[list[_Column]] = []
    for column in columns:
        if blocks and _block_width([*blocks[-1], column]) <= screen_width:
            blocks[-1].append(column)
        else:
            blocks.append([*labels, column])
    return blocks


def _block_width(columns: list[_Column]) -> int:
    gaps = len(COLUMN_GAP) * (len(columns) - 1)
    return gaps + sum(map(column_width, columns))
