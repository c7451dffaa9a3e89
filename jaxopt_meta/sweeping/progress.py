"""Reporting how far a sweep is."""

import contextlib
import time
from collections.abc import Callable, Iterator

from jaxopt_meta.solving.status_line import StatusLine, duration_text, has_screen

# It is called with the evaluations done and the evaluations in all.
ProgressCallback = Callable[[int, int], object]


def check_progress(progress: object) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(
            f"progress must be True, False or a function(done, total), got {progress!r}"
        )


@contextlib.contextmanager
def meter(
    progress: bool | ProgressCallback | None, total: int, device: str
) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the evaluations spent since its last call.

    Args:
        progress: The argument of `sweep`.
        total: The evaluations to do in all.
        device: The name to show.
    """
    line = StatusLine(at_once=False)
    callback: ProgressCallback | None = None
    if callable(progress):
        callback = progress
    elif progress or (progress is None and has_screen()):
        callback = _Display(line, device)
    done = 0.0

    def advance(evaluations: float) -> None:
        nonlocal done
        done += evaluations
        if callback is not None:
            callback(min(round(done), total), total)

    try:
        yield advance
    finally:
        line.erase()


class _Display:
    """Shows the share done. It estimates the time left from the speed since compiling ended."""

    def __init__(self, line: StatusLine, device: str) -> None:
        self._line = line
        self._device = device
        self._first_time = 0.0
        self._first_done = 0

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if not self._first_done:
            self._first_time, self._first_done = now, done
        if not self._line.is_due:
            return
        status = "compiling"
        if done > self._first_done:
            seconds_left = (now - self._first_time) * (total - done) / (done - self._first_done)
            status = f"{duration_text(seconds_left)} left"
        self._line.show(f"{self._device}: {done / total:.1%} after {self._line.elapsed}, {status}")
