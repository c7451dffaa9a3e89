"""Carrying out the tasks that call plain Python, in the caller's thread or on processes."""

import concurrent.futures
import functools
import itertools
import math
import pickle
import signal
import time
from typing import Any

import jax
import numpy as np

from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.engine.python_loop import PythonLoop
from jaxopt_meta.numerics.precision import has_x64
from jaxopt_meta.solving.evaluator import Evaluator
from jaxopt_meta.solving.pools import processes
from jaxopt_meta.sweeping import runner
from jaxopt_meta.sweeping.blocks import Block, FinishedRuns, ReportProgress, block_of
from jaxopt_meta.sweeping.collector import HEARTBEAT_SECONDS, ResultCollector
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plain.external_run import run_external
from jaxopt_meta.sweeping.plan import Plan, Task
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot, restored, to_host

# All wait for the slowest of the points that they got together, so each gets several.
_FEWEST_POINTS_A_WORKER = 8
_received: dict[str, Any] = {}


def run_plain(plan: Plan, collector: ResultCollector, workers: int) -> None:
    """Carry out `plan`. Processes share an algorithm's points, and take external runs whole."""
    batched = [(group, tasks) for group, tasks in plan if not group.is_external]
    problems = {problem: None for group, _ in batched for problem in group.problem_set.problems}
    with Evaluator(problems, workers=workers) as evaluator:
        for group, tasks in plan if workers == 1 else batched:
            for task in tasks:
                report, pausing = (
                    functools.partial(collector.spent, task),
                    collector.keeps_snapshots,
                )
                result: Block | Snapshot = collector.begun(group, task)
                while not isinstance(result, Block):
                    result = run_task(group, task, report, result, evaluator, pausing=pausing)
                    collector.enter(group, task, result)
    if workers > 1 and len(batched) < len(plan):
        _run_on_processes([part for part in plan if part[0].is_external], collector, workers)


def run_task(
    group: CompileGroup,
    task: Task,
    report: ReportProgress,
    saved: Snapshot,
    evaluator: Evaluator | None = None,
    *,
    pausing: bool,
) -> Block | Snapshot:
    """The counterpart of `Runner.run`. An external optimiser cannot pause: its state is its own."""
    if group.is_external:
        run = int(task.members[0]) % group.runs
        finished, failure = run_external(group, task.problems[0], run, report)
        return block_of(group, task, finished)._replace(failure=failure)
    problem = group.problem_set.problems[task.problems[0]]
    evaluator = evaluator or Evaluator([problem])
    evaluate = functools.partial(evaluator.fill, problem)
    loop = PythonLoop(
        group.settings(task.problems, np.resize(task.members, task.width), mixed=False),
        constrained=problem._constrained,
        stochastic=problem.stochastic,
        wanted_runs=len(task.members),
    )
    spent = _restore(loop, saved) if saved else 0
    fewest = _FEWEST_POINTS_A_WORKER * getattr(evaluator.pool, "count", 0) or 1
    most = fewest
    pause_at = time.monotonic() + (runner.SNAPSHOT_SECONDS if pausing else math.inf)
    while not loop.done:
        began = time.monotonic()
        count = loop.advance(evaluate, most)
        points_per_second = count / (time.monotonic() - began + 1e-9)
        most = max(fewest, min(int(points_per_second * HEARTBEAT_SECONDS), 8 * most))
        spent += count
        report(float(spent))
        if time.monotonic() >= pause_at and not loop.done:
            return _snapshot(loop, spent)
    finished = FinishedRuns.of(loop.outcome())
    finished = jax.tree.map(lambda leaf: np.asarray(leaf)[: len(task.members)], finished)
    return block_of(group, task, finished)


def _snapshot(loop: PythonLoop, spent: int) -> Snapshot:
    asked, answers = loop.position()
    known = [answers.costs[: answers.count].copy(), answers.violations[: answers.count].copy()]
    return {"asked": to_host(asked), "known": known, "spent": [np.array(spent)]}


@in_x64
def _restore(loop: PythonLoop, saved: Snapshot) -> int:
    """Continue from a snapshot if it fits, and return the evaluations that it had spent."""
    fresh, _ = loop.position()
    asked = restored(fresh, saved.get("asked", []))
    if asked is fresh:
        return 0
    loop.go_on_from(asked, *saved["known"])
    return int(saved["spent"][0])


def _run_on_processes(plan: Plan, collector: ResultCollector, workers: int) -> None:
    import cloudpickle

    try:
        pickled = cloudpickle.dumps([group for group, _ in plan])
    except Exception as error:
        raise TypeError(
            f"workers cannot be sent an optimiser, a problem, or something that they read "
            f"({error}): open files and connections inside them, or leave workers out"
        ) from error
    jobs = [(part, task) for part, (_, tasks) in enumerate(plan) for task in tasks]
    pool, waiting = processes(min(workers, len(jobs)), _receive, pickled, has_x64()), iter(jobs)
    running: dict[Any, tuple[int, Task]] = {}
    try:
        while True:
            for job in itertools.islice(waiting, 2 * workers - len(running)):
                running[pool.submit(_work, *job)] = job
            if not running:
                return
            done, _ = concurrent.futures.wait(running, HEARTBEAT_SECONDS, "FIRST_COMPLETED")
            for future in done:
                part, task = running.pop(future)
                collector.enter(plan[part][0], task, future.result())
            collector.waiting()
    finally:
        pool.shutdown(kill_workers=True)


def _receive(pickled: bytes, x64: bool) -> None:
    # Ctrl-C reaches the whole group of processes, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Each process would claim most of a GPU's memory.
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", x64)
    _received["pickled"] = pickled


def _work(part: int, task: Task) -> Block | Snapshot:
    # Unpacked here, so that a failure comes back as an ordinary exception.
    if "groups" not in _received:
        with jax.enable_x64():
            _received["groups"] = pickle.loads(_received["pickled"])
    return run_task(_received["groups"][part], task, lambda _: None, {}, pausing=False)
