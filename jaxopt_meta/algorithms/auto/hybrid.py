"""A differential evolution and CMA-ES that take turns to propose a run's batches.

Each run of a batch switches between the two at its own steps.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.auto.de_round import DEState
from jaxopt_meta.algorithms.operators.phases import update_if_any_run
from jaxopt_meta.algorithms.strategies.cmaes import CMAES, CMAMemory
from jaxopt_meta.algorithms.strategies.restarts import CMAState
from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import tree_where


class HybridState(NamedTuple):
    """The states of both algorithms, and which of them is active.

    Attributes:
        cma: The memory of CMA-ES.
        de: The state of the differential evolution.
        de_is_active: Whether the differential evolution proposes the batches.
        must_switch: Whether the active algorithm must stop early, because a restart was asked for.
    """

    cma: CMAMemory
    de: DEState
    de_is_active: Array
    must_switch: Array

    def propose(self, cmaes: CMAES, search: Search) -> tuple[Array, "HybridState"]:
        """The batch of the active algorithm, [batch, dim], and the new state."""

        def propose_cma(old: tuple[Array, CMAMemory]) -> tuple[Array, CMAMemory]:
            _, cma = old
            return cmaes.propose(cma, search)

        def propose_de(old: tuple[Array, DEState]) -> tuple[Array, DEState]:
            _, de = old
            return de.propose(search)

        unused = jnp.zeros((cmaes.population_size(search.dim), search.dim), search.dtype)
        cma_is_active = ~self.de_is_active
        samples, cma = update_if_any_run(cma_is_active, propose_cma, (unused, self.cma), search)
        trials, de = update_if_any_run(self.de_is_active, propose_de, (unused, self.de), search)
        points = jnp.where(self.de_is_active, trials, samples)
        return points, self._replace(cma=cma, de=de)

    def observe(self, cmaes: CMAES, points: Array, values: Array, search: Search) -> "HybridState":
        """Tell the active algorithm the `values`, [batch], of its `points`, [batch, dim]."""

        def observe_cma(cma: CMAMemory) -> CMAMemory:
            # CMA-ES may also be updated while it is inactive. `switch_to_cma` discards that state.
            return cmaes.observe(cma, points, values, search)

        def observe_de(de: DEState) -> DEState:
            return de.observe(points, values, self.de_is_active, search)

        cma = update_if_any_run(~self.de_is_active, observe_cma, self.cma, search)
        de = update_if_any_run(self.de_is_active, observe_de, self.de, search)
        return self._replace(cma=cma, de=de)

    def switch_to_cma(
        self, condition: Array, first_state: Callable[[], CMAState], search: Search
    ) -> "HybridState":
        """If `condition` holds, CMA-ES becomes active and begins from `first_state()`."""

        def begin(old: CMAState) -> CMAState:
            return tree_where(condition, first_state(), old)

        state = update_if_any_run(condition, begin, self.cma.state, search)
        return self._replace(
            cma=self.cma._replace(state=state), de_is_active=self.de_is_active & ~condition
        )


def within_hybrid(update: PeriodicUpdate) -> PeriodicUpdate:
    """Let a periodic update of CMA-ES accept a `HybridState` as well as a `CMAMemory`."""

    def within(
        memory: HybridState | CMAMemory, change: Callable[[PyTree], PyTree]
    ) -> HybridState | CMAMemory:
        if isinstance(memory, CMAMemory):
            return update.within(memory, change)
        return memory._replace(cma=update.within(memory.cma, change))

    return dataclasses.replace(update, within=within)
