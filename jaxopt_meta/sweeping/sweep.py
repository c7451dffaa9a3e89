"""`sweep`: algorithms x problems x runs, in one call."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from jax.typing import DTypeLike

from jaxopt_meta.backend.machine import (
    Machine,
    core_count,
    local_devices,
    make_machine,
    warn_if_slow,
)
from jaxopt_meta.checks import whole_number
from jaxopt_meta.files.paths import as_folder
from jaxopt_meta.results.beaten_optima import beaten_optima
from jaxopt_meta.results.results import Results
from jaxopt_meta.sweeping.collector import ResultCollector
from jaxopt_meta.sweeping.packing import Packer
from jaxopt_meta.sweeping.plain.tasks import run_plain
from jaxopt_meta.sweeping.plan import Plan, check_size, make_plan
from jaxopt_meta.sweeping.progress import ProgressCallback, check_progress, meter
from jaxopt_meta.sweeping.request import make_request
from jaxopt_meta.sweeping.resuming.fingerprint import Fingerprints
from jaxopt_meta.sweeping.resuming.manifest import make_manifest
from jaxopt_meta.sweeping.resuming.run_store import open_run_store
from jaxopt_meta.sweeping.runner import Runner
from jaxopt_meta.sweeping.targets import Thresholds
from jaxopt_meta.sweeping.threads import run_in_threads


def sweep(
    algorithms: object,
    problems: object,
    *,
    dim: int | Sequence[int] | None = None,
    runs: int | None = None,
    budget: int | None = None,
    seed: int = 0,
    dtype: DTypeLike | None = "float64",
    target: Thresholds = None,
    target_error: Thresholds = None,
    stop_at_target: bool = False,
    checkpoints: int | None = None,
    out: str | os.PathLike[str] | None = None,
    batching: str = "auto",
    device: object = None,
    max_memory: int | str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | ProgressCallback | None = None,
) -> Results:
    """Run every algorithm on every problem, `runs` times.

    Args:
        algorithms: A name, an algorithm, an `external` optimiser, a dict from label to any of
            those, a `grid`, or a list of these.
        problems: A `Problem`, the name of a problem or a suite, or a list of these.
        dim: The number of variables of the problems given by name; several, if it is a list.
        runs: Independent runs of each algorithm on each problem; by default 50, or the official
            number for bbob, cec2014, cec2020 and cec2022.
        budget: Evaluations a run; by default its suite's official number, or else 10,000 for each
            variable.
        seed: With the problem's name and the run's index, it fixes a run's random numbers.
        dtype: "float64" or "float32", whatever JAX's own setting is.
        target: A value of the objective, or a dict of them by problem name. The evaluation at
            which each run first reaches it is recorded.
        target_error: Instead, a distance from the optimum, or a dict of them. One number covers
            the problems whose optimum is known.
        stop_at_target: End each run with the batch in which it reaches its target.
        checkpoints: For finer curves than the usual 64 points: so many more at even steps of the
            budget, and as many at even steps of its logarithm.
        out: A folder that gets the runs as they finish, and a snapshot of long ones every minute.
            What it already holds is reused.
        batching: "chunked" runs many small batches, for a CPU; "wide" runs few large ones, for an
            accelerator; "auto" chooses.
        device: "cpu", "gpu", "gpu:1", a JAX device or a list; by default all that JAX prefers.
        max_memory: Working memory for each device, in bytes or as in "4GB". On a GPU, JAX still
            reserves most of the card, unless XLA_PYTHON_CLIENT_PREALLOCATE=false is set.
        workers: Processes for problems with `jit=False` and for `external` optimisers; -1 gives one
            for each core. With `client`, how many workers to plan for; by default at least 16.
        client: A `distributed.Client`, whose workers then do the computing.
        progress: True, False, or a function that is called with the evaluations done and those
            to do in all. By default progress is shown on a terminal and in a notebook.

    Example:
        >>> import jaxopt_meta as jm
        >>> results = jm.sweep("de", "cec2017/F1", dim=10, runs=3, budget=1000)
        >>> results.runs["evaluations"].tolist()
        [1000, 1000, 1000]
    """
    request = make_request(
        algorithms,
        problems,
        dim=dim,
        runs=runs,
        budget=budget,
        seed=seed,
        dtype=dtype,
        target=target,
        target_error=target_error,
        stop_at_target=stop_at_target,
        checkpoints=checkpoints,
    )
    check_progress(progress)
    if workers is not None:
        workers = core_count() if workers == -1 and not client else whole_number("workers", workers)
    folder = None if out is None else as_folder("out", out)
    machine, carry_out = _machine_and_scheduler(client, device, batching, max_memory, workers)
    warn_if_slow(machine, request.dtype)
    check_size(request, machine)
    with contextlib.ExitStack() as contexts:
        fingerprints = contexts.enter_context(Fingerprints(request, thorough=out is not None))
        manifest = make_manifest(request, machine, fingerprints)
        run_store = contexts.enter_context(open_run_store(manifest, folder, request.problems))
        plan = make_plan(request, machine, run_store.missing(), workers)
        total = sum(group.problem_set.budget * task.size for group, tasks in plan for task in tasks)
        with meter(progress, total, str(machine)) as advance:
            collector = ResultCollector(run_store, Packer(request), advance)
            carry_out(plan, collector)
        results = run_store.finish()
    for note in [*collector.failures(), *beaten_optima(results)]:
        warnings.warn(note, stacklevel=2)
    return results


def _machine_and_scheduler(
    client: Any, device: Any, batching: str, max_memory: int | str | None, workers: int | None
) -> tuple[Machine, Callable[[Plan, ResultCollector], None]]:
    if client is None:
        devices = local_devices(device)
        machine = make_machine(devices, batching, max_memory)

        def run_here(plan: Plan, collector: ResultCollector) -> None:
            compiled = [part for part in plan if not part[0].in_python]
            run_in_threads(compiled, collector, Runner(devices, machine), machine)
            run_plain([part for part in plan if part[0].in_python], collector, workers or 1)

        return machine, run_here
    from jaxopt_meta.sweeping.cluster import cluster_machine, run_on_cluster

    machine = cluster_machine(client, device, batching, max_memory)
    return machine, functools.partial(run_on_cluster, client=client, device=device, machine=machine)
