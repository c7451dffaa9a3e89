"""Run a plan on this machine. A thread for each slot compiles programs and runs their tasks."""

import collections
import functools
import queue
import threading
from collections.abc import Callable
from typing import NamedTuple

from jaxopt_meta.backend.machine import Machine
from jaxopt_meta.sweeping.blocks import Block, Stopped
from jaxopt_meta.sweeping.collector import HEARTBEAT_SECONDS, ResultCollector
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plan import Plan, Task
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot
from jaxopt_meta.sweeping.runner import Runner

# The compiler takes a few hundred megabytes each time that it runs.
_MOST_COMPILES = 4

# A task reports its finished runs, a snapshot, or the number of evaluations so far.
_Event = tuple[CompileGroup, Task, Block | Snapshot | float]


class _ReadyTask(NamedTuple):
    """A task whose program is compiled. `memory` is the bytes that it takes while it runs."""

    group: CompileGroup
    task: Task
    memory: int


def run_in_threads(
    plan: Plan, collector: ResultCollector, runner: Runner, machine: Machine
) -> None:
    """Run all the tasks of `plan`. After an error, each thread ends with its current segment."""
    scheduler = _Scheduler(plan, collector, runner, machine)
    unfinished = sum(len(tasks) for _, tasks in plan)
    # Even with a single slot, a second thread compiles the next program.
    thread_count = min(max(machine.slots, 2), unfinished)
    try:
        for _ in range(thread_count):
            threading.Thread(target=scheduler.work, name="jaxopt_meta sweep").start()
        while unfinished:
            event = scheduler.next_event()
            if event is None:
                collector.waiting()
                continue
            group, task, report = event
            if isinstance(report, float):
                collector.spent(task, report)
            else:
                collector.enter(group, task, report)
            if isinstance(report, Block):
                unfinished -= 1
    finally:
        scheduler.stop()


class _Scheduler:
    """Gives each thread its next job: to compile a program, or to run a task."""

    def __init__(
        self, plan: Plan, collector: ResultCollector, runner: Runner, machine: Machine
    ) -> None:
        self._collector = collector
        self._runner = runner
        self._machine = machine
        self._events: queue.SimpleQueue[_Event | BaseException] = queue.SimpleQueue()
        # A thread holds this condition's lock while it changes any of the attributes below.
        self._change = threading.Condition()
        self._uncompiled = collections.deque(plan)
        self._ready: collections.deque[_ReadyTask] = collections.deque()
        self._compiling = 0
        self._memory_of_running: list[int] = []
        self._stopped = False

    def next_event(self) -> _Event | None:
        """The next report of a task, or None if none comes soon. A thread's error is raised."""
        try:
            event = self._events.get(timeout=HEARTBEAT_SECONDS)
        except queue.Empty:
            return None
        if isinstance(event, BaseException):
            raise event
        return event

    def work(self) -> None:
        """The body of each thread."""
        try:
            for job in iter(self._next_job, None):
                job()
        except BaseException as error:
            self._events.put(error)
            self.stop()

    def stop(self) -> None:
        with self._change:
            self._stopped = True
            self._change.notify_all()

    def _next_job(self) -> Callable[[], None] | None:
        """Wait until a job can start. Return None when the threads must end."""
        with self._change:
            while not self._stopped:
                # Tracing holds Python's lock, so only one thread compiles while tasks are ready.
                most_compiles = 1 if self._ready else _MOST_COMPILES
                if self._uncompiled and self._compiling < most_compiles:
                    self._compiling += 1
                    group, tasks = self._uncompiled.popleft()
                    return functools.partial(self._compile, group, tasks)
                if self._ready and self._has_room(self._ready[0].memory):
                    group, task, memory = self._ready.popleft()
                    self._memory_of_running.append(memory)
                    return functools.partial(self._run, group, task, memory)
                self._change.wait()
        return None

    def _has_room(self, memory: int) -> bool:
        """Whether there is a free slot, and `memory` more bytes. One task may always run."""
        running = self._memory_of_running
        fits = not running or sum(running) + memory <= self._machine.memory
        return fits and len(running) < self._machine.slots

    def _compile(self, group: CompileGroup, tasks: list[Task]) -> None:
        memory = self._runner.prepare(group, tasks[0])
        with self._change:
            self._compiling -= 1
            self._ready.extend(_ReadyTask(group, task, memory) for task in tasks)
            self._change.notify_all()

    def _run(self, group: CompileGroup, task: Task, memory: int) -> None:
        def report(evaluations: float) -> None:
            if self._stopped:
                raise Stopped
            self._events.put((group, task, evaluations))

        pausing = self._collector.keeps_snapshots
        result: Block | Snapshot = self._collector.begun(group, task)
        while not isinstance(result, Block):
            result = self._runner.run(group, task, report, result, pausing=pausing)
            self._events.put((group, task, result))
        with self._change:
            self._memory_of_running.remove(memory)
            self._change.notify_all()
