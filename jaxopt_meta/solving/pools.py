"""Where the calls of a plain Python problem run, when not in this process."""

import contextlib
import copy
import functools
import math
import numbers
import operator
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.objectives.python import PythonObjective

# The place of a function among its problem's, a point, and a key or None.
Call = tuple[int, np.ndarray, Any]
Answer = Callable[[], Any]

# Quick calls travel together, so that sending them costs little beside making them.
_SECONDS_OF_A_PARCEL = 0.01


class Pool(Protocol):
    def submit(
        self, objective: PythonObjective, calls: list[Call], pending: contextlib.ExitStack
    ) -> list[Answer]:
        """For each call, a function that waits for it. `pending` cancels those not yet begun."""

    def close(self) -> None: ...


def open_pool(objectives: list[PythonObjective], executor: Any, workers: Any) -> Pool | None:
    """The pool that a user's `executor` or `workers` asks for; None for this process."""
    if executor is not None and workers is not None:
        raise ValueError("give executor or workers, not both")
    if isinstance(workers, numbers.Number):
        count = core_count() if workers == -1 else whole_number("workers", workers)
        return Workers(objectives, count) if count > 1 and objectives else None
    name, given = ("executor", executor) if workers is None else ("workers", workers)
    if given is None:
        return None
    usable = callable(given) or hasattr(given, "submit") or hasattr(given, "apply_async")
    if (isinstance(given, type) and given is not map) or not usable:
        raise TypeError(
            f"{name} must be like ThreadPoolExecutor(4) or multiprocessing.Pool(4), got "
            f"{given!r:.200}; for a number of processes, use workers=4"
        )
    return Borrowed(given)


class Borrowed:
    """A user's executor, pool or `map`. It stays open."""

    def __init__(self, pool: Any) -> None:
        self._pool = pool

    def submit(
        self, objective: PythonObjective, calls: list[Call], pending: contextlib.ExitStack
    ) -> list[Answer]:
        tasks = [objective.call(*call) for call in calls]
        if hasattr(self._pool, "submit"):
            return [_submit(self._pool, pending, task).result for task in tasks]
        if hasattr(self._pool, "apply_async"):
            return [self._pool.apply_async(task).get for task in tasks]
        answers = list(self._pool(operator.call, tasks))
        return [functools.partial(operator.getitem, answers, at) for at in range(len(tasks))]

    def close(self) -> None:
        pass


class Workers:
    """Fresh processes, which get the functions and their data once, and by value if need be.

    So a notebook's functions work, a script needs no guard for `__main__`, and nothing is forked
    under JAX's threads.
    """

    def __init__(self, objectives: list[PythonObjective], count: int) -> None:
        import cloudpickle

        self.count = count
        self._places = {id(objective): place for place, objective in enumerate(objectives)}
        self._seconds_of_a_call = [math.inf] * len(objectives)
        self._parcels: list[Any] = []
        try:
            payload = cloudpickle.dumps([(each.functions, each.args) for each in objectives])
        except Exception as error:
            raise TypeError(
                f"workers cannot be sent the objective, or something that it reads ({error}): "
                "open files and connections inside it, or use executor=ThreadPoolExecutor(...)"
            ) from error
        keep, self._work = _worker_functions()
        self.executor = processes(count, keep, payload)
        # They start while the algorithm compiles.
        self.executor.submit(int)

    def submit(
        self, objective: PythonObjective, calls: list[Call], pending: contextlib.ExitStack
    ) -> list[Answer]:
        which = self._places[id(objective)]
        tasks = [(call[0], *objective.arguments(*call)) for call in calls]
        size = min(_SECONDS_OF_A_PARCEL / self._seconds_of_a_call[which], len(tasks) / self.count)
        size = max(math.ceil(size), 1)
        # Not through `pending`: loky fails to shut down while it holds a cancelled future.
        for abandoned in self._parcels:
            abandoned.cancel()
        self._parcels = parcels = [
            self.executor.submit(self._work, which, tasks[first : first + size])
            for first in range(0, len(tasks), size)
        ]

        def answer(index: int) -> Any:
            answers, seconds = parcels[index // size].result()
            self._seconds_of_a_call[which] = max(seconds / len(answers), 1e-9)
            return answers[index % size]

        return [functools.partial(answer, index) for index in range(len(tasks))]

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)


def processes(count: int, initializer: Any = None, *initargs: Any) -> Any:
    """An executor of new processes that takes any function. Each gets its share of the cores."""
    import loky

    threads = str(max(core_count() // count, 1))
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    env = {name: os.environ.get(name, threads) for name in names}
    parent = os.getpid()

    def begin() -> None:
        def outlive_no_parent() -> None:
            while os.getppid() == parent:
                time.sleep(1)
            os._exit(1)

        if os.name == "posix":
            threading.Thread(target=outlive_no_parent, daemon=True).start()
        # Ctrl-C reaches the whole group of processes, and is the parent's to handle.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if initializer is not None:
            initializer(*initargs)

    return loky.ProcessPoolExecutor(count, initializer=begin, env=env)


def _submit(executor: Any, pending: contextlib.ExitStack, *task: Any) -> Any:
    future = executor.submit(*task)
    pending.callback(future.cancel)
    return future


def _worker_functions() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Local functions travel by value, which spares a worker importing this package and JAX."""

    def keep(payload: bytes) -> None:
        # Unpacked by the first call, so that a failure comes back as an ordinary exception.
        unpack = functools.cache(functools.partial(pickle.loads, payload))
        vars(sys.modules["__main__"])["_problems"] = unpack

    def work(which: int, tasks: list[Any]) -> tuple[list[Any], float]:
        functions, args = vars(sys.modules["__main__"])["_problems"]()[which]
        began = time.perf_counter()
        # A simulator may hand back the same buffer every time.
        answers = [copy.deepcopy(functions[place](x, *args, **named)) for place, x, named in tasks]
        return answers, time.perf_counter() - began

    return keep, work
