"""Where the calls of a plain Python problem run, when they do not run in the caller's thread."""

import concurrent.futures
import contextlib
import functools
import math
import numbers
import operator
import pickle
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import cloudpickle
import numpy as np
from jax import Array

from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.objectives.python import PythonObjective
from jaxopt_meta.solving.workers import receiving
from jaxopt_meta.solving.workers.processes import Processes
from jaxopt_meta.solving.workers.receiving import Report
from jaxopt_meta.solving.workers.sending import GeneratorWarning, jax_settings, shipment_of

# The role of one of a problem's functions, a point, and a key or None.
Call = tuple[int, np.ndarray, Array | None]
# Waits for a call, and returns its answer or raises its exception.
Answer = Callable[[], object]

# Quick calls are sent in batches of about this duration, so that sending them costs little.
_SECONDS_OF_A_MESSAGE = 0.01


class Pool(Protocol):
    def submit(
        self, objective: PythonObjective, calls: list[Call], pending: contextlib.ExitStack
    ) -> list[Answer]:
        """Start the calls. Closing `pending` cancels those that have not begun."""

    def close(self) -> None: ...


def open_pool(objectives: list[PythonObjective], executor: object, workers: object) -> Pool | None:
    """The pool that a user's `executor` or `workers` asks for. None for the caller's thread."""
    if executor is not None and workers is not None:
        raise ValueError("give executor or workers, not both")
    if isinstance(workers, numbers.Number):
        count = core_count() if workers == -1 else whole_number("workers", workers)
        return Workers(objectives, count) if count > 1 and objectives else None
    name, given = ("executor", executor) if workers is None else ("workers", workers)
    if given is None:
        return None
    is_usable = callable(given) or hasattr(given, "submit") or hasattr(given, "apply_async")
    is_a_class = isinstance(given, type) and given is not map
    if is_a_class or not is_usable:
        raise TypeError(
            f"{name} must be like ThreadPoolExecutor(4) or multiprocessing.Pool(4), got "
            f"{given!r:.200}; for a number of processes, use workers=4"
        )
    return UsersPool(objectives, given)


class _Sender:
    """Packs objectives for other processes, and reads the reports that come back."""

    def __init__(self, objectives: list[PythonObjective]) -> None:
        self._objectives = objectives
        self._indices = {id(objective): index for index, objective in enumerate(objectives)}
        self._generator_warning = GeneratorWarning()
        self._jax_settings = jax_settings()
        self.name = uuid.uuid4().hex

    @functools.cached_property
    def shipment(self) -> bytes:
        code = [(objective.functions, objective.args) for objective in self._objectives]
        return shipment_of(code, code, "the objective", self._jax_settings)

    def index_of(self, objective: PythonObjective) -> int:
        return self._indices[id(objective)]

    def answer(self, report: Report, index: int) -> object:
        """The answer to call number `index` of a report."""
        if index == 0:
            self._generator_warning.note(report.used_generators)
        if index < len(report.answers):
            return report.answers[index]
        error: Any = report.error
        error.__cause__ = _WorkerTraceback(f"\n{report.traceback}")
        raise error


class _WorkerTraceback(Exception):
    """Shows where in the worker an exception was raised."""


class Workers:
    """Our own processes. They get the functions and their data only once."""

    def __init__(self, objectives: list[PythonObjective], count: int) -> None:
        self.count = count
        self._sender = _Sender(objectives)
        self._seconds_of_a_call = [math.inf] * len(objectives)
        self._messages: list[concurrent.futures.Future[Report]] = []
        self._processes = Processes(count, self._sender.shipment)
        # A first task makes them start while the algorithm compiles.
        self._processes.submit(int)

    def submit(
        self, objective: PythonObjective, calls: list[Call], pending: contextlib.ExitStack
    ) -> list[Answer]:
        problem = self._sender.index_of(objective)
        tasks = [(call[0], *objective.arguments(*call)) for call in calls]
        calls_in_time = _SECONDS_OF_A_MESSAGE / self._seconds_of_a_call[problem]
        size = max(math.ceil(min(calls_in_time, len(tasks) / self.count)), 1)
        # `pending` is not used, because loky fails to shut down while it holds a cancelled future.
        for abandoned in self._messages:
            abandoned.cancel()
        self._messages = messages = [
            self._processes.submit(receiving.make_calls, problem, tasks[first : first + size])
            for first in range(0, len(tasks), size)
        ]

        def answer(index: int) -> object:
            report = messages[index // size].result()
            if report.error is None:
                self._seconds_of_a_call[problem] = max(report.seconds / len(report.answers), 1e-9)
            return self._sender.answer(report, index % size)

        return [functools.partial(answer, index) for index in range(len(tasks))]

    def close(self) -> None:
        self._processes.close()


class UsersPool:
    """A user's executor, `multiprocessing` pool or `map`. It stays open."""

    def __init__(self, objectives: list[PythonObjective], pool: Any) -> None:
        self._pool = pool
        self._sender = _Sender(objectives)

    def submit(
        self, objective: PythonObjective, calls: list[Call], pending: contextlib.ExitStack
    ) -> list[Answer]:
        tasks = [_Task(self._sender, objective, call) for call in calls]
        if hasattr(self._pool, "submit"):
            futures = [self._pool.submit(task) for task in tasks]
            for future in futures:
                pending.callback(future.cancel)
            waits = [future.result for future in futures]
        elif hasattr(self._pool, "apply_async"):
            waits = [self._pool.apply_async(task).get for task in tasks]
        else:
            returned = list(self._pool(operator.call, tasks))
            waits = [functools.partial(returned.__getitem__, index) for index in range(len(tasks))]
        return [functools.partial(self._answer, wait) for wait in waits]

    def close(self) -> None:
        pass

    def _answer(self, wait: Callable[[], "_LocalAnswer | bytes"]) -> object:
        returned = wait()
        if isinstance(returned, _LocalAnswer):
            return returned.value
        return self._sender.answer(Report(*pickle.loads(returned)), 0)


class _LocalAnswer(NamedTuple):
    value: object


class _Task:
    """One call. A thread makes it directly. Another process gets it with its shipment."""

    def __init__(self, sender: _Sender, objective: PythonObjective, call: Call) -> None:
        self._sender = sender
        self._objective = objective
        self._call = call

    def __call__(self) -> _LocalAnswer:
        return _LocalAnswer(self._objective.call(*self._call)())

    def __reduce__(self) -> tuple[object, ...]:
        sender, objective = self._sender, self._objective
        task = (self._call[0], *objective.arguments(*self._call))
        remote_call = functools.partial(
            receiving.keep_and_call,
            sender.shipment,
            sender.name,
            sender.index_of(objective),
            [task],
        )
        return pickle.loads, (cloudpickle.dumps(remote_call),)
