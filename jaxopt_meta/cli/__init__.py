"""The `jaxopt-meta` command.

Modules that are slow to import, such as pandas and matplotlib, are imported inside the commands.
This keeps `--help` and `list` fast.
"""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxopt_meta.cli import audit, check, export, listing, report, reproduce, run
from jaxopt_meta.cli.interruption import INTERRUPTED
from jaxopt_meta.version import __version__

_REFUSED_INPUT = 1
_MALFORMED_COMMAND = 2

app = typer.Typer(
    help="Run metaheuristics, compare them, and write reports.",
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
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    Args:
        arguments: The words after `jaxopt-meta`. Without them, the process's own arguments are
            used, and this function may end the process.
    """
    if arguments is not None:
        return _run_command(list(arguments))

    # Tracing makes many small objects. Each full garbage collection that they cause is slow,
    # because it also visits all of JAX's objects.
    gc.set_threshold(50_000)
    status = _run_command(sys.argv[1:])
    if status == INTERRUPTED:
        # An ordinary exit would wait for the compiler, which cannot be interrupted.
        os._exit(status)
    return status


def _run_command(arguments: list[str]) -> int:
    """Run a command. An error in the user's input is printed as one line, without a traceback."""
    if not arguments:
        arguments = ["--help"]
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            status = app(arguments, prog_name="jaxopt-meta", standalone_mode=False)
        except FileNotFoundError as error:
            # This message keeps its lines, because it may list the commands that fetch the file.
            typer.echo(f"Error: {error}", err=True)
            return _REFUSED_INPUT
        except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
            _print_one_line("Error", str(error) or type(error).__name__)
            return _REFUSED_INPUT
        except Exception as error:
            # Typer's usage errors are classes of Click, which some versions of Typer keep private.
            if not hasattr(error, "format_message"):
                raise
            _print_one_line("Error", error.format_message())
            return _MALFORMED_COMMAND
    return status or 0


def _show_warning(message: Warning | str, *args: object, **kwargs: object) -> None:
    _print_one_line("Warning", str(message))


def _print_one_line(kind: str, message: str) -> None:
    line = " ".join(message.splitlines())
    typer.echo(f"{kind}: {line}", err=True)
