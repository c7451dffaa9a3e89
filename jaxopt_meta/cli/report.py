"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from jaxopt_meta.cli import load_options


def report(
    paths: load_options.Paths,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    control: Annotated[
        str | None,
        typer.Option(help="The algorithm to test against the others.  [default: the best-ranked]"),
    ] = None,
    statistic: Annotated[
        str, typer.Option(help="What ranks the algorithms on a problem: mean or median.")
    ] = "mean",
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Errors up to this count as 0. The default is 1e-8 on CEC and BBOB problems. "
            "On other problems, only differences from rounding are ignored."
        ),
    ] = None,
    alpha: Annotated[float, typer.Option(help="The significance level.")] = 0.05,
    tables: Annotated[
        Path | None,
        typer.Option(help="Also save every table in this folder, as LaTeX, Markdown and CSV."),
    ] = None,
    correction: Annotated[
        str, typer.Option(help="The correction for multiple tests: holm or none.")
    ] = "holm",
    show: Annotated[str | None, typer.Option(help="What the tables show: error or value.")] = None,
    suite: load_options.Suite = None,
    dim: load_options.Dim = None,
    budget: load_options.Budget = None,
    measure: load_options.Measure = None,
    numbering: load_options.Numbering = None,
    cells: load_options.Cells = None,
    algorithm: load_options.Algorithm = None,
    problem: load_options.Problem = None,
    pattern: load_options.Pattern = None,
) -> None:
    """Rank the algorithms in saved results, and write an HTML page.

    The page holds the verdict, the tests, the tables and the plots.
    """
    from jaxopt_meta.analysis.report import report as analysis

    if tables is not None:
        _refuse_to_overwrite(paths, tables, analysis.TABLE_NAMES)
    results = load_options.load_results(
        paths,
        suite=suite,
        dim=dim,
        budget=budget,
        measure=measure,
        numbering=numbering,
        cells=cells,
        algorithm=algorithm,
        problem=problem,
        pattern=pattern,
    )
    verdict = analysis.report(
        results,
        out,
        control=control,
        statistic=statistic,
        tolerance=tolerance,
        alpha=alpha,
        tables=tables,
        correction=correction,
        measure=show,
    )
    typer.echo(f"{verdict}\nWrote {out}")


def _refuse_to_overwrite(inputs: list[Path], folder: Path, table_names: tuple[str, ...]) -> None:
    outputs = set()
    for name in table_names:
        output = folder / f"{name}.csv"
        outputs.add(output.resolve())
    for path in inputs:
        if path.resolve() in outputs:
            raise ValueError(f"--tables {folder} would overwrite {path}: choose another folder")
