"""The arguments of the commands that open results: the paths, and facts that a file may lack."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxopt_meta.cli.options import parse_count

if TYPE_CHECKING:
    from jaxopt_meta.results.results import Results

Paths = Annotated[
    list[Path],
    typer.Argument(
        help="The results to open: folders saved by a sweep, CSV, TSV or xlsx tables, CEC matrices "
        "or folders of them, and folders from IOHprofiler or COCO."
    ),
]
Suite = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The suite that a file's function numbers refer to."),
]
Dim = Annotated[
    str | None,
    typer.Option(metavar="COUNT", help="The number of variables, if a file does not state it."),
]
Budget = Annotated[
    str | None,
    typer.Option(metavar="COUNT", help="The evaluations per run, if a file does not state them."),
]
Measure = Annotated[
    str | None,
    typer.Option(metavar="WORD", help="What the numbers in a file measure: value or error."),
]
Numbering = Annotated[
    str | None,
    typer.Option(
        metavar="WORD",
        help="How a file numbers the CEC 2017 functions: original, or renumbered (without F2).",
    ),
]
Cells = Annotated[
    str | None,
    typer.Option(
        metavar="WORD",
        help="What a table's cells hold, if it does not say: runs, mean, median or best.",
    ),
]
Algorithm = Annotated[
    str | None,
    typer.Option(metavar="LABEL", help="The algorithm's label, for a file that holds only one."),
]
Problem = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The problem's name, for a file that holds only one."),
]
Pattern = Annotated[
    str | None,
    typer.Option(
        metavar="TEXT",
        help="How the files of CEC matrices are named, such as {algorithm}_{dim}_{function}.",
    ),
]


def load_results(
    paths: list[Path], *, dim: str | None, budget: str | None, **text_options: str | None
) -> "Results":
    """Call `load`, with the two counts converted from text."""
    from jaxopt_meta.results.loading import load

    return load(
        *paths,
        dim=parse_count("--dim", dim),
        budget=parse_count("--budget", budget),
        **text_options,
    )
