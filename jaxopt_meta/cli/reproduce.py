"""The `reproduce` command."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.frames import TableFile, check_table_file, print_frame, save_frame
from jaxopt_meta.cli.interruption import resumable

if TYPE_CHECKING:
    import pandas as pd


def reproduce(
    paper: Annotated[str, typer.Argument(help="projectiles, elf_pso, poor_rich, cpe or osa.")],
    protocols: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Only these experiments, such as suite or d10."),
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option("--algorithms", "-a", metavar="NAMES", help="Only these of its algorithms."),
    ] = None,
    problems: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Only these problems, such as F1,F5.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="4 runs of each, at full budget.")] = False,
    runs: Annotated[
        int | None, typer.Option(help="Runs of each algorithm.  [default: the paper's]")
    ] = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    table: TableFile = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Run a paper's experiments, and show our figures beside the printed ones."""
    check_table_file(table)
    options.use_cache(cache)
    from jaxopt_meta.papers import reproduce as papers
    from jaxopt_meta.papers import verdicts

    with resumable(out):
        figures = papers.reproduce(
            paper,
            protocols=protocols and options.split(protocols),
            algorithms=algorithms and options.split(algorithms),
            problems=problems and options.split(problems),
            quick=quick,
            runs=runs,
            seed=seed,
            out=out,
            progress=progress,
        )
    for name, own in figures.groupby("protocol", sort=False):
        _print_protocol(paper, str(name), own)
    typer.echo(textwrap.fill(verdicts.RULE, 100))
    save_frame(figures, table)


def _print_protocol(paper: str, name: str, figures: "pd.DataFrame") -> None:
    from jaxopt_meta.papers import verdicts
    from jaxopt_meta.papers.protocols import PAPERS

    protocol = PAPERS[paper][name]
    absent = figures["verdict"] == verdicts.ABSENT
    judged = figures[~absent & (figures["statistic"] == protocol.statistic)]
    measure = "error" if protocol.prints_errors else "value"
    typer.echo(f"{paper}, protocol {name} (table {', '.join(protocol.tables)})")
    if len(judged):
        runs = judged["runs"].max()
        typer.echo(f"The {protocol.statistic} {measure} of {runs} runs; in full {protocol.runs}\n")
        print_frame(
            judged[["algorithm", "problem", "printed", "ours", "verdict", "note"]], digits=7
        )
        print_frame(verdicts.tally(judged))
    if absent.any():
        names = ", ".join(figures.loc[absent, "algorithm"].unique())
        typer.echo(f"Absent: {names} ({protocol.absence})\n")
