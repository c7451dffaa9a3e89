"""`ask` and `tell` for a user's own loop, in the form that suits the platform.

Such a loop does not say whether a batch belongs to the first population. A branch on that would
make an accelerator's host wait several times in every step. So an accelerator computes both stages,
and selects one. Only an algorithm's periodic updates remain branches.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array

from jaxopt_meta.backend.forms import accelerated_on, in_form, platform_of
from jaxopt_meta.checks import is_traced
from jaxopt_meta.core import contract
from jaxopt_meta.core.state import State

_Returned = TypeVar("_Returned")
# With more numbers in a population, computing both stages takes longer than a wait.
_LARGEST_BRANCH_FREE_POPULATION = 2**20


def ask(algorithm: contract.Method, state: State) -> tuple[Array, State]:
    return _in_own_form(contract.ask, algorithm, state)


def tell(algorithm: contract.Method, state: State, costs: Array, violations: Array | None) -> State:
    return _in_own_form(contract.tell, algorithm, state, costs, violations)


def _in_own_form(
    function: Callable[..., _Returned], algorithm: contract.Method, state: State, *results: object
) -> _Returned:
    arguments = algorithm, state, *results
    # Inside a caller's program, the platform is known only when JAX compiles.
    accelerated = accelerated_on(None if is_traced(arguments) else platform_of(arguments))
    dim = state._space.layout.dim
    if max(algorithm.population_size(dim), state._batch) * dim > _LARGEST_BRANCH_FREE_POPULATION:
        accelerated = False
    if accelerated is False:
        return function(*arguments)
    return _traced_in_form(function, accelerated, *arguments)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _traced_in_form(
    function: Callable[..., _Returned], accelerated: bool | None, *arguments: object
) -> _Returned:
    return in_form(accelerated, lambda _: function(*arguments))
