"""BIPOP-CMA-ES (Hansen 2009, "Benchmarking a BI-population CMA-ES on the BBOB-2009 function
testbed").

This file holds its choice of restarts, as in the author's `cma` package. A restart belongs to the
regime of large populations or to the regime of small ones, whichever has spent less so far.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.strategies.cmaes import CMAES, CMAMemory
from jaxopt_meta.algorithms.strategies.restarts import CMAState
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.state import Search


class RestartBudget(NamedTuple):
    """How many batches each regime has spent.

    Attributes:
        small_batches: The batches of all finished restarts in the small regime.
        large_batches: The batches of all finished restarts in the large regime.
        current_batches: The batches since the last restart.
        is_small: Whether the current restart is in the small regime.
        large_doublings: The doublings of the latest restart in the large regime.
        draws: Two uniform numbers, for the size and the step size of the next small restart.
            They are drawn in advance, because a restart may have to wait for its first step.
            Drawing again while it waits would favour the sizes that wait least.
    """

    small_batches: Array
    large_batches: Array
    current_batches: Array
    is_small: Array
    large_doublings: Array
    draws: Array


@register("bipop_cmaes")
class BIPOPCMAES(CMAES):
    """CMA-ES whose restarts share the budget between growing populations and small, local ones.

    Attributes:
        population: The first number of samples in a generation, by default 4 + 3 ln(dim).
        step_size: The first standard deviation, as a share of each variable's range. `scale`
            takes its place if given, and where there are no bounds.
        doublings: How many large runs may double the population. Later ones keep its size.
    """

    def start(self, points: Array, values: Array, search: Search) -> CMAMemory:
        memory = super().start(points, values, search)
        zero = jnp.zeros_like(search.step)
        budget = RestartBudget(
            small_batches=zero,
            large_batches=zero,
            current_batches=zero,
            is_small=jnp.array(True),
            large_doublings=jnp.int32(0),
            draws=search.random.uniform(2),
        )
        return memory._replace(state=memory.state._replace(restart_budget=budget))

    def _restarted_if_due(
        self, state: CMAState, is_stagnant: Array, max_doublings: int, search: Search
    ) -> CMAState:
        generation_batches = 1 << state.doublings
        spent = state.restart_budget.current_batches + generation_batches
        budget = state.restart_budget._replace(current_batches=spent)
        state = state._replace(restart_budget=budget)

        population = (self.population_size(search.dim) * generation_batches).astype(search.dtype)
        max_generations = 100 + 50 * (search.dim + 3) ** 2 / jnp.sqrt(population)
        is_too_long = spent // generation_batches >= max_generations
        # A small restart may spend half of what the large regime has spent.
        has_limit = budget.is_small & (budget.large_batches > 0)
        is_too_expensive = has_limit & (2 * spent >= budget.large_batches)
        should_end = is_stagnant | is_too_long | is_too_expensive

        next_budget = _after_restart(budget, max_doublings, search)
        is_small = next_budget.is_small
        large_doublings = next_budget.large_doublings
        small_doublings = jnp.round(large_doublings * budget.draws[0] ** 2).astype(jnp.int32)
        doublings = jnp.where(is_small, small_doublings, large_doublings)
        sigma_factor = jnp.where(is_small, 0.01 ** budget.draws[1], 1)
        sigma = self._first_sigma(search) * sigma_factor
        return state.restarted_if_due(should_end, sigma, doublings, search, next_budget)


def _after_restart(budget: RestartBudget, max_doublings: int, search: Search) -> RestartBudget:
    """Charge the current restart to its regime, and choose the regime of the next one."""
    small_batches = budget.small_batches + budget.current_batches * budget.is_small
    large_batches = budget.large_batches + budget.current_batches * ~budget.is_small
    is_small = small_batches < large_batches
    one_more_doubling = jnp.minimum(budget.large_doublings + 1, max_doublings)
    return RestartBudget(
        small_batches=small_batches,
        large_batches=large_batches,
        current_batches=0 * budget.current_batches,
        is_small=is_small,
        large_doublings=jnp.where(is_small, budget.large_doublings, one_more_doubling),
        draws=search.random.uniform(2),
    )
