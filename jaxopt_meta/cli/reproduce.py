"""The `reproduce` command."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.interruption import exit_on_interrupt
from jaxopt_meta.cli.table_output import TableFile, check_table_file, print_frame, save_frame

if TYPE_CHECKING:
    import pandas as pd


def reproduce(
    paper: Annotated[
        str, typer.Argument(help="The paper: projectiles, elf_pso, poor_rich, cpe or osa.")
    ],
    protocols: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Run only these experiments, such as suite or d10."),
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithms", "-a", metavar="NAMES", help="Run only these of the paper's algorithms."
        ),
    ] = None,
    problems: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Run only these problems, such as F1,F5."),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Make only 4 runs on each problem, with the full budget."),
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(help="The runs of each algorithm on each problem.  [default: the paper's]"),
    ] = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    table: TableFile = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Run a paper's experiments, and compare with its results."""
    check_table_file(table)
    options.apply_cache_option(cache)
    from jaxopt_meta.papers import reproduce as papers
    from jaxopt_meta.papers import verdicts

    with exit_on_interrupt(out):
        comparison = papers.reproduce(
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
    for name, rows in comparison.groupby("protocol", sort=False):
        _print_protocol(paper, str(name), rows)
    typer.echo(textwrap.fill(verdicts.RULE, 100))
    save_frame(comparison, table)


def _print_protocol(paper: str, name: str, table: "pd.DataFrame") -> None:
    """Print the rows of one experiment, for the statistic by which that experiment is judged."""
    from jaxopt_meta.papers import verdicts
    from jaxopt_meta.papers.protocols import PAPERS

    protocol = PAPERS[paper][name]
    paper_tables = ", ".join(protocol.tables)
    typer.echo(f"{paper}, protocol {name} (table {paper_tables})")

    is_absent = table["verdict"] == verdicts.ABSENT
    judged = table[~is_absent]
    judged = judged[judged["statistic"] == protocol.statistic]
    if len(judged):
        measure = "value"
        if protocol.prints_errors:
            measure = "error"
        runs = judged["runs"].max()
        typer.echo(
            f"The {protocol.statistic} {measure} of {runs} runs. "
            f"The full protocol has {protocol.runs} runs.\n"
        )
        columns = ["algorithm", "problem", "printed", "ours", "verdict", "note"]
        print_frame(judged[columns], digits=7)
        print_frame(verdicts.tally(judged))
    if is_absent.any():
        names = ", ".join(table.loc[is_absent, "algorithm"].unique())
        typer.echo(f"Absent: {names} ({protocol.absence})\n")
