"""The `check` command."""

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.interruption import exit_on_interrupt


def check(
    device: options.Device = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Test that your device computes correctly, and time it."""
    options.apply_cache_option(cache)
    from jaxopt_meta.analysis.device_check.check import check_device

    def announce(trial: str) -> None:
        if progress:
            typer.echo(f"Checking {trial}", err=True)

    with exit_on_interrupt(None):
        passed, text = check_device(device, announce)
    typer.echo(text)
    if not passed:
        raise typer.Exit(1)
