"""The line that shows the progress of `minimize` or of a sweep."""

import datetime
import math
import sys
import time

_SECONDS_ON_A_SCREEN = 0.2
_SECONDS_IN_A_LOG = 10.0


def has_screen() -> bool:
    """Whether a person is likely to be watching: in a notebook, or on a terminal."""
    return _is_in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def duration_text(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))


class StatusLine:
    """On a screen one line is rewritten. A log gets a new line every ten seconds.

    Args:
        at_once: Whether the first line is due now. Otherwise a quick job shows nothing.
    """

    def __init__(self, *, at_once: bool) -> None:
        self._stream = sys.stdout if _is_in_notebook() else sys.stderr
        self._rewrites = has_screen()
        self._interval = _SECONDS_ON_A_SCREEN if self._rewrites else _SECONDS_IN_A_LOG
        self._began = time.monotonic()
        self._due = -math.inf if at_once else self._began + self._interval
        self._width = 0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @property
    def elapsed(self) -> str:
        return duration_text(time.monotonic() - self._began)

    def show(self, text: str, *, stays: bool = False) -> None:
        """Show `text`. On a screen the next text replaces it, unless it `stays`."""
        end = "\n"
        if self._rewrites:
            # The spaces cover what is left of a longer text.
            text = text.ljust(self._width)
            self._width = 0 if stays else len(text)
            end = "\n" if stays else "\r"
        print(text, end=end, file=self._stream, flush=True)
        self._due = time.monotonic() + self._interval

    def erase(self) -> None:
        if self._width:
            self.show("")


def _is_in_notebook() -> bool:
    return "ipykernel" in sys.modules
