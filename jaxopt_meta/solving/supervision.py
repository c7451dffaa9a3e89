"""What `minimize` does from Python while a run goes on: its callback, progress and time limit."""

import contextlib
import dataclasses
import time
from collections.abc import Callable

import numpy as np

from jaxopt_meta.checks import boolean, real_number
from jaxopt_meta.solving.result import Ending, Result
from jaxopt_meta.solving.status_line import StatusLine

UNDER_A_TRACE = (
    "callback, progress and time_limit return to Python during the run, so they cannot be used "
    "under jit, vmap or scan; history, tolerance and log_scale can"
)
# Under noise, the rest of the time is for evaluating the best points again.
_NOISY_SHARE_OF_TIME = 0.88


class Supervisor:
    """Its clock starts when it is made. The first three arguments are those of `minimize`.

    Attributes:
        deadline: The `time.monotonic()` at which the present run's search must stop, or None.
    """

    def __init__(
        self,
        callback: Callable[[Result], object] | None,
        progress: bool,
        time_limit: float | None,
        *,
        budget: int,
        noisy: bool,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of a Result, got {callback!r:.200}")
        if time_limit is not None and real_number("time_limit", time_limit) <= 0:
            raise ValueError(f"time_limit must be a positive number of seconds, got {time_limit}")
        self.callback = callback
        self.deadline: float | None = None
        self._line = StatusLine(at_once=True) if boolean("progress", progress) else None
        self._budget = budget
        self._time_limit = None if time_limit is None else float(time_limit)
        self._search_share = _NOISY_SHARE_OF_TIME if noisy else 1
        self._began = time.monotonic()
        self._end: float | None = None

    @property
    def is_needed(self) -> bool:
        return any(each is not None for each in (self.callback, self._line, self._time_limit))

    @property
    def wants_result(self) -> bool:
        """Whether the next `consult` needs the result so far."""
        return self.callback is not None or (self._line is not None and self._line.is_due)

    def begin(self, runs_left: int) -> None:
        """Call this when a run has compiled. Runs that follow one another share the time."""
        if self._time_limit is None:
            return
        now = time.monotonic()
        if self._end is None:
            # However long compiling took, half of the time is left for the search.
            self._end = max(self._began + self._time_limit, now + self._time_limit / 2)
        self.deadline = now + self._search_share * (self._end - now) / runs_left

    def consult(self, now: Result | None, call: bool = True) -> Ending | None:
        """Show progress, call the callback if `call` is true, and say why to stop, if at all."""
        if now is not None:
            if self._line is not None and self._line.is_due:
                self._line.show(self._progress_text(now, self._line))
            if call and self._callback_says_stop(now):
                return Ending.CALLBACK
        if self.deadline is not None and time.monotonic() >= self.deadline:
            return Ending.TIME
        return None

    def finish(self, result: Result) -> None:
        if self._line is not None:
            text = self._progress_text(result, self._line)
            self._line.show(f"{text}: {result.best().message}", stays=True)

    def attach_result(self, error: BaseException, now: Result) -> None:
        """Give `error` the result so far as `best_so_far`, if anything has been evaluated."""
        if not np.any(now.evaluations):
            return
        ending = Ending.INTERRUPTED if isinstance(error, KeyboardInterrupt) else Ending.ERROR
        endings = np.where(now._ending == Ending.RUNNING, np.int8(ending), now._ending)[()]
        now = dataclasses.replace(now, _ending=endings)
        self.finish(now)
        best = now.best()
        # An exception may be frozen.
        with contextlib.suppress(AttributeError):
            error.best_so_far = now  # type: ignore[attr-defined]
            error.add_note(
                f"minimize had reached fun={best.fun} after {np.sum(now.evaluations):,} "
                f"evaluations, at x={best.x!s:.1000}\nThat Result is this exception's best_so_far; "
                "in a notebook, it is now sys.last_value.best_so_far."
            )

    def _callback_says_stop(self, now: Result) -> bool:
        if self.callback is None:
            return False
        try:
            answer = self.callback(now)
        except StopIteration:
            return True
        # Runs that advance together stop only when all are ready to.
        return bool(np.all(answer)) if np.ndim(now.fun) else bool(answer)  # type: ignore[call-overload]

    def _progress_text(self, now: Result, line: StatusLine) -> str:
        best = now.best()
        parts = [f"{np.max(now.evaluations):,} of {self._budget:,} evaluations"]
        parts.append(f"best {best.fun:.8g}")
        if 0 < best.violation < np.inf:
            parts.append(f"violation {best.violation:.3g}")
        return ", ".join([*parts, line.elapsed])
