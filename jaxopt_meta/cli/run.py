"""The `run` command."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.interruption import exit_on_interrupt
from jaxopt_meta.cli.problem_options import chosen_problems
from jaxopt_meta.cli.summary import print_summary

if TYPE_CHECKING:
    import distributed

    from jaxopt_meta.results.results import Results


def run(
    algorithms: options.Algorithms,
    suite: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="The suites to run, such as cec2017. The command `list` shows the names.",
        ),
    ] = None,
    problems: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="The problems to run, such as rastrigin,cec2017/F5. With --suite, the suite's "
            "problems to keep, such as F1,F5. For your own problem, write file.py:name or "
            "module:name.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="The suite's problems to leave out, such as F2."),
    ] = None,
    dim: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COUNTS",
            help="The number of variables, such as 30 or 10,30.  [default: the suite's]",
        ),
    ] = None,
    instance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NUMBERS",
            help="The instances of the bbob suite, such as 1,2,3.  [default: COCO's 15]",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            help="The runs of each algorithm on each problem.  [default: the suite's, or 50]"
        ),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(
            metavar="COUNT",
            help="The evaluations per run, such as 1e5.  [default: the suite's, or 10,000 x dim]",
        ),
    ] = None,
    param: options.Parameters = None,
    seed: options.Seed = 0,
    target: Annotated[
        float | None,
        typer.Option(help="Record when each run first reaches this value of the objective."),
    ] = None,
    target_error: Annotated[
        float | None,
        typer.Option(help="Record when each run first reaches this error, such as 1e-8."),
    ] = None,
    stop_at_target: Annotated[
        bool, typer.Option("--stop-at-target", help="End each run when it reaches the target.")
    ] = False,
    checkpoints: Annotated[
        int | None,
        typer.Option(help="Record this many more points on each curve, for example for `export`."),
    ] = None,
    out: options.Out = None,
    dtype: Annotated[
        str, typer.Option(metavar="TYPE", help="The precision: float64 or float32.")
    ] = "float64",
    device: options.Device = None,
    batching: Annotated[
        str,
        typer.Option(
            metavar="SHAPE",
            help="How runs are grouped: chunked (for a CPU), wide (for a GPU) or auto.",
        ),
    ] = "auto",
    max_memory: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The memory to use on each device, such as 4GB."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            help="The number of processes for code in plain Python. With --scheduler, the number "
            "of the cluster's workers to plan for."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    ] = None,
    data_folder: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="The folder of the CEC data files.  [default: minionpy's]"
        ),
    ] = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Run algorithms on problems, and print a summary."""
    start = time.perf_counter()
    options.apply_cache_option(cache)
    algorithm_grids = options.chosen_algorithms(algorithms, param)
    problem_list = chosen_problems(
        suites=options.split(suite),
        names=options.split(problems),
        excluded=options.split(exclude),
        dims=options.parse_counts("--dim", dim),
        instances=options.parse_counts("--instance", instance) or None,
        data_folder=data_folder,
    )
    evaluations = options.parse_count("--budget", budget)
    from jaxopt_meta.sweeping.sweep import sweep

    with exit_on_interrupt(out), _cluster_client(scheduler) as client:
        results = sweep(
            algorithm_grids,
            problem_list,
            runs=runs,
            budget=evaluations,
            seed=seed,
            dtype=dtype,
            target=target,
            target_error=target_error,
            stop_at_target=stop_at_target,
            checkpoints=checkpoints,
            out=out,
            batching=batching,
            device=device,
            max_memory=max_memory,
            workers=workers,
            client=client,
            progress=progress,
        )
    print_summary(results)
    _print_totals(results, seconds=time.perf_counter() - start)
    if out is None:
        typer.echo("Not saved: give --out FOLDER to keep the results.")
    else:
        typer.echo(f"Saved in {out}")


def _print_totals(results: "Results", seconds: float) -> None:
    runs = len(results.runs)
    evaluations = results.runs["evaluations"].sum()
    device = results.manifest["device"]
    dtype = results.manifest["settings"]["dtype"]
    typer.echo(
        f"\nRuns: {runs:,}. Evaluations: {evaluations:,}. "
        f"Device: {device}, {dtype}. Time: {seconds:.1f} s."
    )


@contextlib.contextmanager
def _cluster_client(address: str | None) -> Iterator["distributed.Client | None"]:
    """A Dask client for `--scheduler`, or None if that option was not given."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs Dask: install this package's [dask] extra") from None
    with distributed.Client(address, timeout=10) as client:
        yield client
