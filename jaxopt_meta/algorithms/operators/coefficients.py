"""PSO coefficients that are numbers, Optax schedules or functions of the swarm."""

import inspect
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

_SIGNATURES = (
    "f(iteration), f(progress), f(progress, value, values) or f(progress, value, values, draws)"
)
# Optax's schedules call their argument count or step.
_SINGLE_ARGUMENT_NAMES = ("progress", "iteration", "count", "step")


def required_parameters(name: str, function: Callable[..., ArrayLike]) -> list[str]:
    """Check the user's coefficient `name`, and return the names of its required arguments."""
    names = []
    for parameter in inspect.signature(function).parameters.values():
        is_positional = parameter.kind < parameter.VAR_POSITIONAL
        if is_positional and parameter.default is parameter.empty:
            names.append(parameter.name)
    if len(names) not in (1, 3, 4):
        raise TypeError(f"{name} must be a number or one of {_SIGNATURES}, but it takes {names}.")
    if len(names) == 1 and names[0] not in _SINGLE_ARGUMENT_NAMES:
        raise TypeError(
            f"{name} is a function of {names[0]!r}, which could mean two things. Name the argument "
            "progress for the share of the budget spent, or iteration for the number of moves."
        )
    return names


def coefficient(
    given: float | Callable[..., ArrayLike],
    progress: Array,
    iteration: Array,
    own_values: Array,
    swarm_values: Array,
    draws: Array,
) -> Array | float:
    """The coefficient of the particles that move: a scalar, or [particles, 1].

    Args:
        given: The user's number or function.
        progress: The share of the budget that is spent.
        iteration: The number of moves that the whole swarm has made.
        own_values: The current values of the particles that move, [particles].
        swarm_values: The current values of the whole swarm, [population].
        draws: Three uniform numbers for each particle that moves, [particles, 3].
    """
    if not callable(given):
        return given
    names = required_parameters("a coefficient", given)
    if names == ["progress"]:
        return jnp.asarray(given(progress), progress.dtype)
    if len(names) == 1:
        return jnp.asarray(given(iteration), progress.dtype)

    def of_particle(value: Array, draws: Array) -> Array:
        arguments = (progress, value, swarm_values, draws)[: len(names)]
        return jnp.asarray(given(*arguments), progress.dtype)

    return jax.vmap(of_particle)(own_values, draws)[:, None]
