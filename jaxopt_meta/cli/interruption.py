"""Ending a command on Ctrl-C."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import typer

INTERRUPTED = 130


@contextlib.contextmanager
def resumable(out: Path | None) -> Iterator[None]:
    """End the command on Ctrl-C, saying where its finished runs are."""
    try:
        yield
    except KeyboardInterrupt:
        kept = f" The finished runs are in {out}; the same command resumes." if out else ""
        typer.echo(f"Interrupted.{kept}", err=True)
        raise typer.Exit(INTERRUPTED) from None
