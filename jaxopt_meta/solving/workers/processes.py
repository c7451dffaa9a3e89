"""Worker processes that end with their caller, however the caller ends."""

import concurrent.futures
import os
import signal
import subprocess
import uuid
from collections.abc import Callable
from typing import TypeVar

from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.solving.workers import receiving

_Returned = TypeVar("_Returned")
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Processes:
    """New processes, which each get a shipment once. Their tasks find it in `receiving.received`.

    They are not forked, because forking under JAX's threads is unsafe. A script needs no guard
    for `__main__`.
    """

    def __init__(self, count: int, shipment: bytes) -> None:
        import loky

        threads = str(max(core_count() // count, 1))
        environment = {name: os.environ.get(name, threads) for name in _THREAD_COUNTS}
        # Otherwise each worker that uses JAX would reserve most of a GPU's memory.
        environment["JAX_PLATFORMS"] = "cpu"
        self._guard = _start_guard() if os.name == "posix" else None
        group = None if self._guard is None else self._guard.pid
        keep = receiving.keep

        # A local function is sent by value, so a worker does not import this package for it.
        def begin(shipment: bytes, name: str) -> None:
            if group is not None:
                os.setpgid(0, group)
            # Ctrl-C is the caller's to handle.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            keep(shipment, name)

        self._executor = loky.ProcessPoolExecutor(
            count, initializer=begin, initargs=(shipment, uuid.uuid4().hex), env=environment
        )

    def submit(
        self, function: Callable[..., _Returned], *arguments: object
    ) -> concurrent.futures.Future[_Returned]:
        return self._executor.submit(function, *arguments)

    def close(self) -> None:
        """End the workers, and the programs that they have started."""
        try:
            self._executor.shutdown(kill_workers=True)
        finally:
            if self._guard is not None:
                self._guard.communicate()


def _start_guard() -> subprocess.Popen[bytes]:
    """A shell that leads a new process group, and kills the group when its input closes.

    The input closes when this process ends, even by SIGKILL. The workers join the group, and the
    programs that they start inherit it. A worker could not watch for that itself, because a long
    call into C code blocks its other threads.
    """
    # `kill` with the process id 0 signals the shell's own group.
    command = ["/bin/sh", "-c", "read line; kill -KILL 0"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0)
