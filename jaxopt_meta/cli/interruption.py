"""Ending a command on Ctrl-C."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import typer

# The exit status that shells use for Ctrl-C.
INTERRUPTED = 130


@contextlib.contextmanager
def exit_on_interrupt(out: Path | None) -> Iterator[None]:
    """End the command on Ctrl-C. If the runs are being saved in `out`, say how to resume."""
    try:
        yield
    except KeyboardInterrupt:
        message = "Interrupted."
        if out is not None:
            message += f" The finished runs are in {out}. Run the same command again to resume."
        typer.echo(message, err=True)
        raise typer.Exit(INTERRUPTED) from None
