"""Carrying out the tasks that call plain Python, in the caller's thread or on processes."""

import concurrent.futures
import contextlib
import functools
import itertools
import math
import time

import jax
import numpy as np

from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.engine.python_loop import PythonLoop
from jaxopt_meta.solving.evaluator import Evaluator
from jaxopt_meta.solving.workers import receiving
from jaxopt_meta.solving.workers.processes import Processes
from jaxopt_meta.solving.workers.sending import GeneratorWarning, shipment_of
from jaxopt_meta.sweeping import runner
from jaxopt_meta.sweeping.blocks import Block, FinishedRuns, ReportProgress, block_of
from jaxopt_meta.sweeping.collector import HEARTBEAT_SECONDS, ResultCollector
from jaxopt_meta.sweeping.groups import CompileGroup, user_code_of
from jaxopt_meta.sweeping.plain.external_run import run_external
from jaxopt_meta.sweeping.plan import Plan, Task
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot, restored, to_host

# All workers wait for the slowest point of a round, so each gets several points in a round.
_FEWEST_POINTS_A_WORKER = 8


def run_plain(plan: Plan, collector: ResultCollector, workers: int) -> None:
    """Carry out `plan`. Workers share our algorithms' points, and take external runs whole."""
    ours = [(group, tasks) for group, tasks in plan if not group.is_external]
    external = [(group, tasks) for group, tasks in plan if group.is_external]
    problems = {problem: None for group, _ in ours for problem in group.problem_set.problems}
    with Evaluator(problems, workers=workers) as evaluator:
        for group, tasks in plan if workers == 1 else ours:
            for task in tasks:
                _finish_task(group, task, collector, evaluator)
    if workers > 1 and external:
        _run_on_processes(external, collector, workers)


def _finish_task(
    group: CompileGroup, task: Task, collector: ResultCollector, evaluator: Evaluator
) -> None:
    report = functools.partial(collector.spent, task)
    pausing = collector.keeps_snapshots
    result: Block | Snapshot = collector.begun(group, task)
    while not isinstance(result, Block):
        result = run_task(group, task, report, result, evaluator, pausing=pausing)
        collector.enter(group, task, result)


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
    """Give each run of an external optimiser, whole, to a worker."""
    groups = [group for group, _ in plan]
    shipment = shipment_of(groups, user_code_of(groups), "an optimiser or a problem")
    jobs = [(part, task) for part, (_, tasks) in enumerate(plan) for task in tasks]
    waiting = iter(jobs)
    running: dict[concurrent.futures.Future, tuple[int, Task]] = {}
    generator_warning = GeneratorWarning()
    with contextlib.closing(Processes(min(workers, len(jobs)), shipment)) as processes:
        while True:
            for job in itertools.islice(waiting, 2 * workers - len(running)):
                running[processes.submit(_work, *job)] = job
            if not running:
                return
            done, _ = concurrent.futures.wait(running, HEARTBEAT_SECONDS, "FIRST_COMPLETED")
            for future in done:
                part, task = running.pop(future)
                block, used_generators = future.result()
                collector.enter(groups[part], task, block)
                generator_warning.note(used_generators)
            collector.waiting()


def _work(part: int, task: Task) -> tuple[Block | Snapshot, list[str]]:
    # Without 64-bit types, unpickling would narrow a float64 JAX array.
    received = in_x64(receiving.received)()
    block = run_task(received.value[part], task, lambda _: None, {}, pausing=False)
    return block, received.reseed_used_generators()
