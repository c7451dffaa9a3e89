"""Running a compiled program in segments, so that Python has control between them.

`minimize` uses this for its callback and its time limit. A sweep uses it for progress, Ctrl-C and
snapshots.
"""

import time
from collections.abc import Callable

import numpy as np

from jaxopt_meta.engine.program import Chunk
from jaxopt_meta.engine.runs import Outcome

# `program.advance`, compiled, with all arguments bound but the chunk and the number of steps.
Advance = Callable[[Chunk, np.int32], tuple[Chunk, Outcome]]

_FIRST_STEPS = 2
_FASTEST_GROWTH = 64
_MOST_STEPS = 2**30


class Segments:
    """Advances a chunk in segments that take about `seconds` each.

    Attributes:
        chunk: The runs after the last segment.
        done: Whether every run is done.
        last_steps, last_seconds: The steps that the last segment took, and its time.
    """

    def __init__(self, advance: Advance, chunk: Chunk, seconds: float) -> None:
        self.chunk = chunk
        self.done = False
        self.last_steps = 0
        self.last_seconds = 0.0
        self._advance = advance
        self._seconds = seconds
        self._steps_so_far = _steps_of(chunk)
        self._next_steps = _FIRST_STEPS

    def run_next(self, most_steps: int = _MOST_STEPS) -> Outcome:
        """Run one segment, of at most `most_steps` steps, and return where the runs stand."""
        began = time.perf_counter()
        steps = min(self._next_steps, most_steps)
        self.chunk, outcome = self._advance(self.chunk, np.int32(steps))
        self.done = bool(np.asarray(outcome.done).all())
        self.last_seconds = time.perf_counter() - began
        # The accelerator's form rounds up to whole blocks.
        self.last_steps = _steps_of(self.chunk) - self._steps_so_far
        self._steps_so_far += self.last_steps

        steps_per_second = max(self.last_steps, 1) / (self.last_seconds + 1e-9)
        most = min(_FASTEST_GROWTH * self._next_steps, _MOST_STEPS)
        self._next_steps = int(np.clip(steps_per_second * self._seconds, 1, most))
        return outcome


def _steps_of(chunk: Chunk) -> int:
    # A view of the array would stop the next segment from reusing the chunk's memory.
    return int(np.array(chunk.run.state._steps).max())
