"""An algorithm, with what `minimize` notes of its batches: convergence, and the best few points.

Being an algorithm itself, it needs nothing of the loop that runs it.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from jax import Array

from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import Search
from jaxopt_meta.solving.convergence import Convergence
from jaxopt_meta.solving.noise import Shortlist


class Notes(NamedTuple):
    inner: Any
    convergence: Convergence | None
    shortlist: Shortlist | None


class Watched(Algorithm):
    """`inner`, ended once it is within `tolerance`, and with a shortlist if it is `noisy`."""

    inner: Algorithm
    tolerance: float | None = None
    noisy: bool = False

    def population_size(self, dim: int) -> int:
        return self.inner.population_size(dim)

    def start(self, points: Array, values: Array, search: Search) -> Notes:
        return Notes(
            self.inner.start(points, values, search),
            None if self.tolerance is None else Convergence.first(values, search),
            Shortlist.empty(search).after(points, values) if self.noisy else None,
        )

    def propose(self, memory: Notes, search: Search) -> Any:
        proposal = self.inner.propose(memory.inner, search)
        if not isinstance(proposal, tuple) or len(proposal) != 2:
            raise TypeError(f"{type(self.inner).__name__}.propose must return (points, memory)")
        return proposal[0], memory._replace(inner=proposal[1])

    def wanted(self, memory: Notes, search: Search) -> Any:
        return self.inner.wanted(memory.inner, search)

    def observe(self, memory: Notes, points: Array, values: Array, search: Search) -> Notes:
        inner, convergence, shortlist = memory
        inner = self.inner.observe(inner, points, values, search)
        if convergence is not None:
            is_fresh = self.inner._has_just_restarted(inner)
            convergence = convergence.after(points, values, search, self.tolerance, is_fresh)
            inner = self.inner._restart_if(inner, convergence.descent.converged)
        if shortlist is not None:
            shortlist = shortlist.after(points, values)
        return Notes(inner, convergence, shortlist)

    def _has_converged(self, memory: Notes) -> Array | None:
        return None if memory.convergence is None else memory.convergence.reached

    def _recommend(self, memory: Notes, search: Search) -> Array | None:
        return self.inner._recommend(memory.inner, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        return tuple(
            dataclasses.replace(routine, within=functools.partial(_within, routine))
            for routine in self.inner._periodic_updates(dim)
        )


def _within(routine: PeriodicUpdate, memory: Notes, change: Callable[[Any], Any]) -> Notes:
    return memory._replace(inner=routine.within(memory.inner, change))
