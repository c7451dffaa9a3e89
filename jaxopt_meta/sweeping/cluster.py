"""Spreading a sweep's tasks over the workers of a Dask cluster.

Dask gets a task a leg at a time, and each leg hands a snapshot back to the caller. So a worker that
is lost or retired takes at most a minute's work with it.
"""

import contextlib
import dataclasses
import functools
import queue
import threading
import time
import uuid
import warnings
from typing import Any

import cloudpickle
import dask
import distributed
import jax

from jaxopt_meta.backend.machine import Machine, local_devices, make_machine
from jaxopt_meta.sweeping.blocks import Block, Stopped
from jaxopt_meta.sweeping.collector import HEARTBEAT_SECONDS, ResultCollector
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plain.tasks import run_task
from jaxopt_meta.sweeping.plan import Plan, Task
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot
from jaxopt_meta.sweeping.runner import Runner

_REPORT_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0
_unpacking = threading.Lock()
# Users' Python need not be safe for threads, and an external run seeds the global generators.
_in_python = threading.Lock()


def cluster_machine(client: Any, device: Any, batching: str, max_memory: Any) -> Machine:
    """Ask a worker what it runs on, waiting until there is one. All are taken to be alike."""
    if not isinstance(client, distributed.Client):
        raise TypeError(f"client must be a distributed.Client(address), got {client!r:.200}")
    if not isinstance(device, str | None):
        raise TypeError(f"with a client, device must be a name such as 'gpu', got {device!r}")
    asked = client.submit(_worker_machine, device, batching, max_memory, pure=False)
    answered, watch = threading.Event(), _WorkerWatch(client)
    asked.add_done_callback(lambda _: answered.set())
    while not answered.wait(HEARTBEAT_SECONDS):
        watch.look()
    return dataclasses.replace(asked.result(), workers=max(len(client.nthreads()), 1))


def run_on_cluster(
    plan: Plan, collector: ResultCollector, client: Any, device: str | None, machine: Machine
) -> None:
    """Carry out `plan`. Dask runs the legs of a lost worker again, and each is taken in once."""
    name = uuid.uuid4().hex
    jobs = [(part, task) for part, (_, tasks) in enumerate(plan) for task in tasks]
    # As the result of a task, unlike scattered data, this outlives the workers that hold it. Dask
    # times tasks by the words in their keys, and gives no late worker one that it thinks short.
    pickled = cloudpickle.dumps(([group for group, _ in plan], device, machine))
    shared = _submit(client, bytes, pickled, key=f"setup-{name}")
    inbox: queue.SimpleQueue[tuple[int, float | None]] = queue.SimpleQueue()
    wanted, watch = distributed.Event(name, client), _WorkerWatch(client)
    futures: dict[int, Any] = {}

    def submit(index: int, saved: Snapshot) -> None:
        work = functools.partial(_work, name, index, *jobs[index], saved)
        key = f"jaxopt_meta-{uuid.uuid4().hex}"
        futures[index] = _submit(client, work, shared, key=key, priority=int(bool(saved)))
        futures[index].add_done_callback(lambda _: inbox.put((index, None)))

    wanted.set()
    client.subscribe_topic(name, lambda event: inbox.put(tuple(event[1])))
    try:
        for index, (part, task) in enumerate(jobs):
            submit(index, collector.begun(plan[part][0], task))
        while futures:
            try:
                index, spent = inbox.get(timeout=HEARTBEAT_SECONDS)
            except queue.Empty:
                index, spent = -1, None
            if index < 0:
                watch.look()
                collector.waiting()
                continue
            part, task = jobs[index]
            if spent is not None:
                collector.spent(task, spent)
            elif (result := _fetched(futures[index])) is None:
                futures[index].add_done_callback(lambda _, index=index: inbox.put((index, None)))
            else:
                del futures[index]
                if not isinstance(result, Block):
                    submit(index, result)
                collector.enter(plan[part][0], task, result)
    finally:
        if client.status == "running":
            client.cancel(list(futures.values()))
            client.unsubscribe_topic(name)
            wanted.clear()


class _WorkerWatch:
    """Warns each time that the cluster stays without a worker."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._looked, self._empty_looks = time.monotonic(), 0

    def look(self) -> None:
        if time.monotonic() - self._looked < _PATIENCE_SECONDS / 2:
            return
        self._looked = time.monotonic()
        self._empty_looks = 0 if self._client.nthreads() else self._empty_looks + 1
        if self._empty_looks == 2:
            warnings.warn(
                f"the Dask cluster has no workers at {time.strftime('%X')}, and the sweep waits "
                "for one. If their jobs have ended, start more, or use cluster.adapt",
                stacklevel=1,
            )


def _submit(client: Any, *call: Any, **options: Any) -> Any:
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        return client.submit(*call, **options)


def _fetched(future: Any) -> Block | Snapshot | None:
    """None if the result was lost with its worker, and is to be computed again."""
    return future.result() if future.done() else None


def _worker_machine(device: str | None, batching: str, max_memory: Any) -> Machine:
    worker = distributed.get_worker()
    machine = make_machine(local_devices(device), batching, max_memory)
    memory, limit = machine.memory, worker.memory_manager.memory_limit
    if max_memory is None and machine.platform == "cpu" and limit:
        memory = min(memory, limit // 2)
    return dataclasses.replace(machine, slots=worker.state.nthreads, memory=memory)


@functools.lru_cache(maxsize=1)
def _unpacked(pickled: bytes) -> tuple[list[CompileGroup], Runner]:
    """Each worker unpickles the groups, and traces their functions, only once."""
    # Unpickling a float64 JAX array would otherwise narrow it.
    with jax.enable_x64():
        groups, device, machine = cloudpickle.loads(pickled)
    return groups, Runner(local_devices(device), machine)


def _work(
    name: str, index: int, part: int, task: Task, saved: Snapshot, pickled: bytes
) -> Block | Snapshot:
    with _unpacking:
        groups, runner = _unpacked(pickled)
    reported_at = time.monotonic()

    def report(evaluations: float) -> None:
        nonlocal reported_at
        if time.monotonic() - reported_at > _REPORT_SECONDS:
            # Dask cannot interrupt a task that is running, so the task has to ask. A worker that
            # is retiring cannot, which must not pass for an error in the task.
            is_wanted = True
            with contextlib.suppress(Exception):
                is_wanted = distributed.Event(name, distributed.get_client()).is_set()
                distributed.get_worker().log_event(name, (index, evaluations))
            if not is_wanted:
                raise Stopped
            reported_at = time.monotonic()

    try:
        if not groups[part].in_python:
            return runner.run(groups[part], task, report, saved, pausing=True)
        with _in_python:
            return run_task(groups[part], task, report, saved, pausing=True)
    except Stopped:
        return saved
