"""The `run` command."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxopt_meta.cli import options
from jaxopt_meta.cli.interruption import resumable
from jaxopt_meta.cli.own_code import is_own, own_problems
from jaxopt_meta.cli.summary import print_summary
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems import catalog
from jaxopt_meta.sweeping.request import listed_problems


def run(
    algorithms: options.Algorithms,
    suite: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", help="Such as cec2017; see `list`.")
    ] = None,
    problems: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Such as rastrigin,cec2017/F5. With --suite, the members to keep, such as F1,F5. "
            "Your own: file.py:name or module:name.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Members of the suite to leave out, such as F2."),
    ] = None,
    dim: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COUNTS", help="Variables, such as 30 or 10,30.  [default: the suite's]"
        ),
    ] = None,
    instance: Annotated[
        list[str] | None,
        typer.Option(metavar="NUMBERS", help="Of bbob, such as 1,2,3.  [default: COCO's 15]"),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(help="Runs of each algorithm on each problem.  [default: 50, or the suite's]"),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(
            metavar="COUNT",
            help="Evaluations a run, such as 1e5.  [default: the suite's, or 10,000 x dim]",
        ),
    ] = None,
    param: options.Parameters = None,
    seed: options.Seed = 0,
    target: Annotated[
        float | None,
        typer.Option(help="Record when each run first reaches this value of the objective."),
    ] = None,
    target_error: Annotated[
        float | None, typer.Option(help="The same for a distance from the optimum, such as 1e-8.")
    ] = None,
    stop_at_target: Annotated[
        bool, typer.Option("--stop-at-target", help="End each run when it reaches the target.")
    ] = False,
    checkpoints: Annotated[
        int | None, typer.Option(help="Finer curves, for an export: so many more steps.")
    ] = None,
    out: options.Out = None,
    dtype: Annotated[str, typer.Option(metavar="TYPE", help="float64 or float32.")] = "float64",
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="cpu, gpu, or gpu:1.  [default: all that JAX prefers]"),
    ] = None,
    batching: Annotated[
        str, typer.Option(metavar="SHAPE", help="chunked (for a CPU), wide (for a GPU) or auto.")
    ] = "auto",
    max_memory: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Working memory a device, such as 4GB.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(help="Processes for plain Python. With --scheduler, the workers to plan for."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    data_folder: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="The CEC data files, if not minionpy's."),
    ] = None,
    cache: options.Cache = True,
    progress: options.Progress = True,
) -> None:
    """Run algorithms on problems, print a summary, and save the results."""
    began = time.perf_counter()
    options.use_cache(cache)
    variants = options.chosen_algorithms(algorithms, param)
    dims = [options.count("--dim", text) for text in options.split(dim)] or [None]
    suites, names, excluded = map(options.split, (suite, problems, exclude))
    instances = [options.count("--instance", text) for text in options.split(instance)] or None
    own = [problem for name in filter(is_own, names) for problem in own_problems(name)]
    names = [name for name in names if not is_own(name)]
    if not (own or suites or names):
        raise ValueError("give --suite, such as cec2017, or --problems, such as rastrigin")
    chosen = _problems(suites, names, excluded, dims, data_folder=data_folder, instance=instances)
    if not chosen:
        listed_problems(own, dims)  # refuses a --dim that they do not have
    evaluations = options.count("--budget", budget)
    from jaxopt_meta.sweeping.sweep import sweep

    with resumable(out), _cluster_client(scheduler) as client:
        results = sweep(
            variants,
            chosen + own,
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
    typer.echo(
        f"\nRuns: {len(results.runs):,}. Evaluations: {results.runs['evaluations'].sum():,}. "
        f"Device: {results.manifest['device']}, {results.manifest['settings']['dtype']}. "
        f"Time: {time.perf_counter() - began:.1f} s."
    )
    typer.echo(f"Saved in {out}" if out else "Not saved: give --out FOLDER to keep the results.")


@contextlib.contextmanager
def _cluster_client(address: str | None) -> Iterator[Any]:
    """A Dask client for `--scheduler`, or None without one."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ImportError("--scheduler needs Dask: install this package's [dask] extra") from None
    with distributed.Client(address, timeout=10) as client:
        yield client


def _problems(
    suites: list[str],
    names: list[str],
    excluded: list[str],
    dims: list[int | None],
    **source: Any,
) -> list[Problem]:
    if not suites and set(names) <= set(catalog.list_suites()):
        suites, names = names, []
    if excluded and (names or not suites):
        raise ValueError("--exclude leaves members out of a --suite, and cannot go with --problems")
    if suites and names:
        names = [name if "/" in name else f"{suite}/{name}" for suite in suites for name in names]
    found: list[Problem] = []
    for dim in dims:
        found += [catalog.problem(name, dim=dim, **source) for name in names]
        for suite in [] if names else suites:
            others = tuple(f"{other}/" for other in suites if other != suite)
            own = [name for name in excluded if not name.startswith(others)]
            found += catalog.suite(suite, dim=dim, exclude=own, **source)
    return list({(problem.name, problem.dim): problem for problem in found}.values())
