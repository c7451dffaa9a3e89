"""The `check` command."""

from typing import Annotated

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.interruption import resumable


def check(
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="cpu, gpu or gpu:1.  [default: all that JAX prefers]"),
    ] = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Check that this machine's device computes the right values, and measure its speed."""
    options.use_cache(cache)
    from jaxopt_meta.analysis.device_check.verdict import check_device

    def announce(trial: str) -> None:
        if progress:
            typer.echo(f"Checking {trial}", err=True)

    with resumable(None):
        passed, text = check_device(device, announce)
    typer.echo(text)
    if not passed:
        raise typer.Exit(1)
