"""Observers: what a run notes beside its record, such as its curve.

Both loops carry them. An observer is written for one run, and the loops batch it over many.
"""

import dataclasses
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.record import usable
from jaxopt_meta.core.scores import scores
from jaxopt_meta.core.state import Search, State


@dataclasses.dataclass(frozen=True)
class Step:
    """One step of one run, as an observer sees it.

    Attributes:
        asked: The state between `ask` and `tell`.
        told: The state after `tell`.
        costs, violations: What the objective returned, [batch]. `violations` is None without
            constraints.
    """

    algorithm: Algorithm
    asked: State
    told: State
    costs: Array
    violations: Array | None

    @property
    def count(self) -> Array:
        """The number of leading rows that were evaluated. It is 0 after the run has ended."""
        return jnp.where(self.asked._record.stopped, 0, self.asked.asked)

    @property
    def search_points(self) -> Array:
        """The batch as the algorithm sees it, [batch, dim]."""
        return self.asked._points

    @property
    def points(self) -> Array:
        """The batch as the objective sees it, [batch, dim]."""
        return self.asked._space.snap(self.asked._points)

    @property
    def usable_results(self) -> tuple[Array, Array | None]:
        """The costs and the violations, with +inf for NaN and for rows beyond `count`."""
        return usable(self.costs, self.violations, self.count)

    @property
    def scores(self) -> Array:
        """The values that the algorithm sees, [batch]."""
        return scores(*self.usable_results)

    @property
    def search(self) -> Search:
        """The box and the best point after this step."""
        return contract.search_of(self.algorithm, self.told)

    @property
    def is_of_first_population(self) -> Array:
        return self.asked._steps < contract.first_batches(self.algorithm, self.asked)


class Observer:
    """The base class. A subclass is a registered dataclass whose fields all runs share.

    What it keeps for one run, its notes, is a pytree whose shapes never change.
    """

    # Whether it defines `steer`.
    steers: ClassVar[bool] = False

    def init(self, algorithm: Algorithm, state: State) -> PyTree:
        """Return the notes of a run before its first evaluation."""
        return None

    def update(self, notes: PyTree, step: Step) -> PyTree:
        """Return the notes after a step."""
        return notes

    def steer(self, notes: PyTree, algorithm: Algorithm, state: State) -> State:
        """Return the state, changed to end or restart the run. Called after `init` and `update`."""
        return state

    def finish(self, notes: PyTree, algorithm: Algorithm, state: State) -> PyTree:
        """Return what the caller gets. The run may go on afterwards."""
        return notes


def ended_if(state: State, condition: Array) -> State:
    """For `steer`: end the run if `condition` is true, unless it has ended already."""
    record = state._record
    converged = condition & jnp.logical_not(record.stopped)
    if record.converged is not None:
        converged |= record.converged
    return dataclasses.replace(state, _record=dataclasses.replace(record, converged=converged))
