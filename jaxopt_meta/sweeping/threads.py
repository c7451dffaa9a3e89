"""Keeping this machine busy: a thread for each slot compiles programs and runs their tasks."""

import collections
import functools
import queue
import threading
from collections.abc import Callable

from jaxopt_meta.backend.machine import Machine
from jaxopt_meta.sweeping.blocks import Block, Stopped
from jaxopt_meta.sweeping.collector import HEARTBEAT_SECONDS, ResultCollector
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plan import Plan, Task
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot
from jaxopt_meta.sweeping.runner import Runner

# The compiler takes a few hundred megabytes each time that it runs.
_MOST_COMPILES = 4

_Event = tuple[CompileGroup, Task, Block | Snapshot | float]


def run_in_threads(
    plan: Plan, collector: ResultCollector, runner: Runner, machine: Machine
) -> None:
    """Carry out `plan`. An error ends each thread after its current segment."""
    threads, left = _Threads(plan, collector, runner, machine), sum(len(tasks) for _, tasks in plan)
    try:
        # Beside a single slot, a second thread compiles the next program.
        for _ in range(min(max(machine.slots, 2), left)):
            threading.Thread(target=threads.work, name="jaxopt_meta sweep").start()
        while left:
            try:
                event = threads.events.get(timeout=HEARTBEAT_SECONDS)
            except queue.Empty:
                event = None
            if event is None:
                collector.waiting()
                continue
            if isinstance(event, BaseException):
                raise event
            group, task, news = event
            if isinstance(news, float):
                collector.spent(task, news)
            else:
                collector.enter(group, task, news)
                left -= isinstance(news, Block)
    finally:
        threads.stop()


class _Threads:
    def __init__(
        self, plan: Plan, collector: ResultCollector, runner: Runner, machine: Machine
    ) -> None:
        self.events: queue.SimpleQueue[_Event | BaseException] = queue.SimpleQueue()
        self._clerk, self._runner, self._machine = collector, runner, machine
        self._uncompiled = collections.deque(plan)
        self._ready: collections.deque[tuple[CompileGroup, Task, int]] = collections.deque()
        self._compiling = 0
        self._running: list[int] = []
        self._stopped = False
        self._change = threading.Condition()

    def work(self) -> None:
        try:
            while job := self._next_job():
                job()
        except BaseException as error:
            self.events.put(error)
            self.stop()

    def stop(self) -> None:
        with self._change:
            self._stopped = True
            self._change.notify_all()

    def _next_job(self) -> Callable[[], None] | None:
        with self._change:
            while not self._stopped:
                # Tracing holds Python's lock, so one compiler beside running tasks is best.
                most = 1 if self._ready else _MOST_COMPILES
                if self._uncompiled and self._compiling < most:
                    self._compiling += 1
                    return functools.partial(self._compile, *self._uncompiled.popleft())
                if self._ready and self._has_room(self._ready[0][2]):
                    self._running.append(self._ready[0][2])
                    return functools.partial(self._run, *self._ready.popleft())
                self._change.wait()
        return None

    def _has_room(self, size: int) -> bool:
        fits = not self._running or sum(self._running) + size <= self._machine.memory
        return fits and len(self._running) < self._machine.slots

    def _compile(self, group: CompileGroup, tasks: list[Task]) -> None:
        size = self._runner.prepare(group, tasks[0])
        with self._change:
            self._compiling -= 1
            self._ready.extend((group, task, size) for task in tasks)
            self._change.notify_all()

    def _run(self, group: CompileGroup, task: Task, size: int) -> None:
        def report(evaluations: float) -> None:
            if self._stopped:
                raise Stopped
            self.events.put((group, task, evaluations))

        pausing = self._clerk.keeps_snapshots
        result: Block | Snapshot = self._clerk.begun(group, task)
        while not isinstance(result, Block):
            result = self._runner.run(group, task, report, result, pausing=pausing)
            self.events.put((group, task, result))
        with self._change:
            self._running.remove(size)
            self._change.notify_all()
