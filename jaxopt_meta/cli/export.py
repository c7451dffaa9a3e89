"""The `export` command."""

from pathlib import Path
from typing import Annotated

import typer

from jaxopt_meta.cli import load_options


def export(
    paths: load_options.Paths,
    format: Annotated[
        str, typer.Option(metavar="NAME", help="The format: cec, cec2024, ioh or coco.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="The folder to write. It must be new or empty.")
    ],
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
    """Write results for a CEC competition, IOHprofiler or COCO."""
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
    results.export(out, format=format)
    typer.echo(f"Wrote {out}")
