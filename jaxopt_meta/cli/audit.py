"""The `audit` command."""

import textwrap
from typing import Annotated

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.frames import TableFile, check_table_file, print_frame, save_frame
from jaxopt_meta.cli.interruption import resumable


def audit(
    algorithms: options.Algorithms,
    problems: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Problems or suites.  [default: 7 classic functions]"),
    ] = None,
    dim: Annotated[int | None, typer.Option(help="Variables.  [default: 30]")] = None,
    runs: Annotated[int, typer.Option(help="Runs on each function, in place and moved.")] = 16,
    budget: Annotated[str, typer.Option(metavar="COUNT", help="Evaluations a run.")] = "30000",
    param: options.Parameters = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    table: TableFile = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Measure how much algorithms lose when the optimum is moved away from the origin."""
    check_table_file(table)
    options.use_cache(cache)
    from jaxopt_meta.analysis import audit as analysis

    with resumable(out):
        losses = analysis.audit(
            options.chosen_algorithms(algorithms, param),
            options.split(problems) or None,
            dim=dim,
            runs=runs,
            budget=options.count("--budget", budget),
            seed=seed,
            out=out,
            progress=progress,
        )
    print_frame(losses)
    typer.echo(textwrap.fill(analysis.RULE, 100))
    save_frame(losses, table)
