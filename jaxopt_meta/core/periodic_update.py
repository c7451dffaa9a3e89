"""An expensive update that runs every `period` steps, such as a Cholesky factorisation."""

import dataclasses
from collections.abc import Callable

import jax

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.branching import when
from jaxopt_meta.core.state import Search


def _whole_memory(memory: PyTree, change: Callable[[PyTree], PyTree]) -> PyTree:
    return change(memory)


@dataclasses.dataclass(frozen=True)
class PeriodicUpdate:
    """An algorithm lists these in `_periodic_updates`, and calls `when_due` where each belongs.

    The accelerator's loop has no branches, so it moves the update to the start or the end of the
    step. That gives two rules:

    - An update that draws random numbers must be the first to draw in its method.
    - Each of an algorithm's periods must divide the next longer one.

    Attributes:
        period: The number of steps from one update to the next.
        work: `work(part, search)` returns the new part of the memory.
        at_start: True if the update belongs in `propose` of a period's first step. False if it
            belongs in `observe` of the period's last step.
        within: `within(memory, change)` returns the memory with `change` applied to that part.
    """

    period: int
    work: Callable[[PyTree, Search], PyTree]
    at_start: bool = False
    within: Callable[[PyTree, Callable[[PyTree], PyTree]], PyTree] = _whole_memory

    def when_due(self, part: PyTree, search: Search) -> PyTree:
        """Return `part` of the memory, updated if the update is due in this step."""
        if self.period == 1:
            return self.work(part, search)
        if search._accelerated:
            # Tracing the update uses up its random numbers, so later draws are the same as a CPU's.
            jax.eval_shape(lambda: self.work(part, search))
            return part
        due_step = 0 if self.at_start else self.period - 1
        is_due = search.step % self.period == due_step
        return when(is_due, lambda part: self.work(part, search), part)
