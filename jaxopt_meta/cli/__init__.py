"""The `jaxopt-meta` command."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from jaxopt_meta.cli import audit, check, export, listing, report, reproduce, run
from jaxopt_meta.cli.interruption import INTERRUPTED
from jaxopt_meta.version import __version__

app = typer.Typer(
    help="Run, compare and report metaheuristics.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run.run)
app.command("list")(listing.list_names)
app.command()(report.report)
app.command()(export.export)
app.command()(reproduce.reproduce)
app.command()(audit.audit)
app.command()(check.check)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. An error in its input is one line."""
    if arguments is None:
        # Tracing makes many small objects, and each full collection walks all of JAX's.
        gc.set_threshold(50_000)
    status = _status(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
    if status == INTERRUPTED and arguments is None:
        # An ordinary exit would wait for the compiler, which cannot be interrupted.
        os._exit(status)
    return status


def _status(arguments: list[str]) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return app(arguments, prog_name="jaxopt-meta", standalone_mode=False) or 0
        except FileNotFoundError as error:
            # It may list the commands that fetch what is missing, a line each.
            typer.echo(f"Error: {error}", err=True)
            return 1
        except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
            _say("Error", str(error) or type(error).__name__)
            return 1
        except Exception as error:
            # Typer's usage errors come from Click, which some of its releases keep private.
            if not hasattr(error, "format_message"):
                raise
            _say("Error", error.format_message())
            return 2


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    _say("Warning", str(message))


def _say(kind: str, message: str) -> None:
    typer.echo(f"{kind}: {' '.join(message.splitlines())}", err=True)
