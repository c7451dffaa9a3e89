"""The `audit` command."""

import textwrap
from typing import Annotated

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.interruption import exit_on_interrupt
from jaxopt_meta.cli.table_output import TableFile, check_table_file, print_frame, save_frame


def audit(
    algorithms: options.Algorithms,
    problems: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="The problems or suites to test on.  [default: 7 classic functions]",
        ),
    ] = None,
    dim: Annotated[int | None, typer.Option(help="The number of variables.  [default: 30]")] = None,
    runs: Annotated[
        int, typer.Option(help="The runs on each original function, and on each moved one.")
    ] = 16,
    budget: Annotated[
        str, typer.Option(metavar="COUNT", help="The evaluations per run.")
    ] = "30000",
    param: options.Parameters = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    table: TableFile = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Test whether algorithms are biased towards the origin.

    This measures how much worse they become when the optimum is moved away from the origin.
    """
    check_table_file(table)
    options.apply_cache_option(cache)
    from jaxopt_meta.analysis import audit as analysis

    with exit_on_interrupt(out):
        verdicts = analysis.audit(
            options.chosen_algorithms(algorithms, param),
            options.split(problems) or None,
            dim=dim,
            runs=runs,
            budget=options.parse_count("--budget", budget),
            seed=seed,
            out=out,
            progress=progress,
        )
    print_frame(verdicts)
    typer.echo(textwrap.fill(analysis.EXPLANATION, 100))
    save_frame(verdicts, table)
