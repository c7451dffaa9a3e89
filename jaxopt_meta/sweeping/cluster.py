"""Spreading a sweep's tasks over the workers of a Dask cluster.

Dask gets each task in stretches of under a minute, and each stretch hands a snapshot back to the
caller. So a worker that is lost or retired takes at most a minute's work with it.
"""

import contextlib
import dataclasses
import functools
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable

import dask
import distributed

from jaxopt_meta.backend.machine import Machine, local_devices, make_machine
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.solving.workers.receiving import Received
from jaxopt_meta.solving.workers.sending import GeneratorWarning, shipment_of
from jaxopt_meta.sweeping.blocks import Block, Stopped
from jaxopt_meta.sweeping.collector import HEARTBEAT_SECONDS, ResultCollector
from jaxopt_meta.sweeping.groups import user_code_of
from jaxopt_meta.sweeping.plain.tasks import run_task
from jaxopt_meta.sweeping.plan import Plan, Task
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot
from jaxopt_meta.sweeping.runner import Runner

_REPORT_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0
_unpacking = threading.Lock()
# A user's Python need not be safe for threads, and an external run seeds the global generators.
_in_python = threading.Lock()


def cluster_machine(
    client: distributed.Client, device: object, batching: str, max_memory: int | str | None
) -> Machine:
    """Ask a worker what it runs on, and wait until there is one. All are taken to be alike."""
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a distributed.Client(address), got {client!r:.200}")
    if not isinstance(device, str | None):
        raise TypeError(f"with a client, device must be a name such as 'gpu', got {device!r}")
    future = client.submit(_worker_machine, device, batching, max_memory, pure=False)
    is_answered = threading.Event()
    future.add_done_callback(lambda _: is_answered.set())
    warning = _NoWorkersWarning(client)
    while not is_answered.wait(HEARTBEAT_SECONDS):
        warning.check()
    return dataclasses.replace(future.result(), workers=max(len(client.nthreads()), 1))


def run_on_cluster(
    plan: Plan,
    collector: ResultCollector,
    client: distributed.Client,
    device: str | None,
    machine: Machine,
) -> None:
    """Carry out `plan`. Dask repeats the work of a lost worker, and each result is taken once."""
    groups = [group for group, _ in plan]
    shipment = shipment_of((groups, device, machine), user_code_of(groups), "the sweep's code")
    _ClusterSweep(plan, collector, client, shipment).run()


class _ClusterSweep:
    """The caller's side. A job is one task of the plan, and is known by its index."""

    def __init__(
        self, plan: Plan, collector: ResultCollector, client: distributed.Client, shipment: bytes
    ) -> None:
        self._plan = plan
        self._collector = collector
        self._client = client
        self._name = uuid.uuid4().hex
        self._jobs = [(part, task) for part, (_, tasks) in enumerate(plan) for task in tasks]
        # The result of a task outlives the workers that hold it, and scattered data does not.
        # Dask guesses a task's duration from its key, and gives a late worker no short task.
        self._shipment = self._submit(bytes, shipment, key=f"setup-{self._name}")
        self._futures: dict[int, distributed.Future] = {}
        # A job with its evaluations so far, or with None when its future is done.
        self._inbox: queue.SimpleQueue[tuple[int, float | None]] = queue.SimpleQueue()
        self._generator_warning = GeneratorWarning()

    def run(self) -> None:
        client = self._client
        is_wanted = distributed.Event(self._name, client)
        is_wanted.set()
        client.subscribe_topic(self._name, lambda event: self._inbox.put(tuple(event[1])))
        warning = _NoWorkersWarning(client)
        try:
            for job, (part, task) in enumerate(self._jobs):
                self._start(job, self._collector.begun(self._plan[part][0], task))
            while self._futures:
                message = self._next_message()
                if message is None:
                    warning.check()
                    self._collector.waiting()
                else:
                    self._take_in(*message)
        finally:
            if client.status == "running":
                client.cancel(list(self._futures.values()))
                client.unsubscribe_topic(self._name)
                is_wanted.clear()

    def _next_message(self) -> tuple[int, float | None] | None:
        try:
            return self._inbox.get(timeout=HEARTBEAT_SECONDS)
        except queue.Empty:
            return None

    def _take_in(self, job: int, evaluations: float | None) -> None:
        part, task = self._jobs[job]
        if evaluations is not None:
            self._collector.spent(task, evaluations)
            return
        if not self._futures[job].done():
            # The result was lost with its worker, and Dask computes it again.
            self._await(job)
            return
        result, used_generators = self._futures[job].result()
        del self._futures[job]
        if not isinstance(result, Block):
            self._start(job, result)
        self._collector.enter(self._plan[part][0], task, result)
        self._generator_warning.note(used_generators)

    def _start(self, job: int, saved: Snapshot) -> None:
        work = functools.partial(_work, self._name, job, *self._jobs[job], saved)
        key = f"jaxopt_meta-{uuid.uuid4().hex}"
        # A job that has begun goes first.
        self._futures[job] = self._submit(work, self._shipment, key=key, priority=int(bool(saved)))
        self._await(job)

    def _await(self, job: int) -> None:
        self._futures[job].add_done_callback(lambda _: self._inbox.put((job, None)))

    def _submit(
        self, function: Callable[..., object], argument: object, **options: object
    ) -> distributed.Future:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            return self._client.submit(function, argument, **options)


class _NoWorkersWarning:
    """Warns each time that the cluster stays without a worker."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._checked_at = time.monotonic()
        self._empty_checks = 0

    def check(self) -> None:
        if time.monotonic() - self._checked_at < _PATIENCE_SECONDS / 2:
            return
        self._checked_at = time.monotonic()
        self._empty_checks = 0 if self._client.nthreads() else self._empty_checks + 1
        if self._empty_checks == 2:
            warnings.warn(
                f"the Dask cluster has no workers at {time.strftime('%X')}, and the sweep waits "
                "for one. If their jobs have ended, start more, or use cluster.adapt",
                stacklevel=1,
            )


def _worker_machine(device: str | None, batching: str, max_memory: int | str | None) -> Machine:
    worker = distributed.get_worker()
    machine = make_machine(local_devices(device), batching, max_memory)
    memory, limit = machine.memory, worker.memory_manager.memory_limit
    if max_memory is None and machine.platform == "cpu" and limit:
        memory = min(memory, limit // 2)
    return dataclasses.replace(machine, slots=worker.state.nthreads, memory=memory)


@functools.lru_cache(maxsize=1)
# Without 64-bit types, unpickling would narrow a float64 JAX array.
@in_x64
def _unpacked(sweep: str, shipment: bytes) -> tuple[Received, Runner]:
    """Each worker opens a sweep's shipment, and traces its functions, only once."""
    received = Received(pickle.loads(shipment))
    _, device, machine = received.value
    return received, Runner(local_devices(device), machine)


def _work(
    sweep: str, job: int, part: int, task: Task, saved: Snapshot, shipment: bytes
) -> tuple[Block | Snapshot, list[str]]:
    """One stretch of a job. Also returns the digests of the user's generators that it used."""
    with _unpacking:
        received, runner = _unpacked(sweep, shipment)
    group = received.value[0][part]
    reported_at = time.monotonic()

    def report(evaluations: float) -> None:
        nonlocal reported_at
        if time.monotonic() - reported_at <= _REPORT_SECONDS:
            return
        # Dask cannot interrupt a running task, so the task has to ask whether it is still wanted.
        # A worker that is retiring cannot ask, which is no error of the task.
        is_wanted = True
        with contextlib.suppress(Exception):
            is_wanted = distributed.Event(sweep, distributed.get_client()).is_set()
            distributed.get_worker().log_event(sweep, (job, evaluations))
        if not is_wanted:
            raise Stopped
        reported_at = time.monotonic()

    try:
        if not group.in_python:
            return runner.run(group, task, report, saved, pausing=True), []
        with _in_python:
            result = run_task(group, task, report, saved, pausing=True)
            return result, received.reseed_used_generators()
    except Stopped:
        return saved, []
