"""Tracing a user's functions, algorithms and optimisers, as they are at the time of a call."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial
from jax.typing import DTypeLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.backend.index_check import check_indices
from jaxopt_meta.backend.program_key import ProgramKey, program_key
from jaxopt_meta.backend.tracing import Trace, UserCode, trace_now, with_constants
from jaxopt_meta.core.layout import Layout
from jaxopt_meta.core.objectives.compiled import Objective, as_constraint_values, as_value


def traced_objective(
    objective: Objective, dtype: DTypeLike, key: Array | None, with_derivatives: bool
) -> Objective:
    """Replace a user's functions with their traced programs.

    Args:
        objective: Holds the user's functions.
        dtype: The type of the points that will be evaluated.
        key: A key of the kind that a stochastic objective will get. None for the usual kind.
        with_derivatives: Whether the caller differentiates the objective. A change in a
            `custom_jvp` or `custom_vjp` rule then counts too.
    """
    layout = objective.layout
    arg_leaves, arg_structure = jax.tree.flatten(objective.args)
    point = jax.ShapeDtypeStruct((layout.dim,), dtype)

    def traced(given: Partial, read: Callable[[PyTree], PyTree], noise: dict) -> Partial:
        def on_flat_point(point: Array, leaves: list[Array], noise: dict) -> PyTree:
            args = jax.tree.unflatten(arg_structure, leaves)
            return read(given.func(layout.unflatten(point), *args, **noise))

        trace = trace_now(on_flat_point, (point, arg_leaves, noise), _function_code(given.func))
        check_indices(compat.jaxpr_of(trace.closed))
        further_keys = []
        if "vmap" in trace.key.custom_rules:
            further_keys.append(_key_after(_batched, trace))
        is_differentiated = with_derivatives and given is objective.function
        if is_differentiated and "derivative" in trace.key.custom_rules:
            further_keys.append(_key_after(_differentiated, trace))
        return with_constants(trace, further_keys)

    def traced_limits(name: str, given: Partial | None) -> Partial | None:
        if given is None:
            return None
        return traced(given, lambda returned: as_constraint_values(name, returned, dtype, jnp), {})

    noise = {}
    if objective.stochastic:
        noise["key"] = _usual_key() if key is None else key
    return dataclasses.replace(
        objective,
        function=traced(objective.function, lambda value: as_value(value, dtype, jnp), noise),
        constraints=traced_limits("constraints", objective.constraints),
        equalities=traced_limits("equalities", objective.equalities),
        args=tuple(arg_leaves),
        layout=Layout.vector(layout.dim),
    )


def algorithm_code(algorithm: object) -> UserCode:
    name = type(algorithm).__name__
    return UserCode(
        root=algorithm,
        name=name,
        if_untraceable=f"{name}'s methods are compiled, and JAX cannot trace them ({{}}): use "
        "jax.numpy for NumPy, search.random for random numbers, and jnp.where for an if. "
        "An optimiser in plain NumPy takes part in a sweep through external()",
        if_random="draw from search.random",
    )


def optimizer_code(optimizer: object) -> UserCode:
    return UserCode(
        root=optimizer,
        name="polish",
        if_untraceable="JAX cannot trace the transformation of polish ({}): write it, and its "
        "schedules, with jax.numpy",
        if_random="use a transformation that keeps a JAX key, such as optax.noisy_sgd",
    )


def _function_code(function: Callable[..., object]) -> UserCode:
    return UserCode(
        root=function,
        name="the objective",
        if_untraceable="JAX cannot trace the objective or a constraint ({}): write it with "
        "jax.numpy, or pass jit=False to minimize or Problem",
        if_random="use stochastic=True and its key, or jit=False",
    )


@functools.cache
def _usual_key() -> jax.ShapeDtypeStruct:
    return jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))


_OfPoint = Callable[[Array], list[Array]]


def _key_after(transformed: Callable[[_OfPoint, Array], PyTree], trace: Trace) -> ProgramKey:
    """The key of a transformation of the traced function, which shows what its custom rules do."""
    jaxpr = compat.without_constants(trace.closed)

    def program(point: Array, others: list[Array], constants: list[Array]) -> PyTree:
        return transformed(lambda x: jax.core.eval_jaxpr(jaxpr, constants, x, *others), point)

    point, *others = trace.closed.in_avals
    return program_key(jax.make_jaxpr(program)(point, others, trace.closed.consts))


def _batched(function: _OfPoint, point: Array) -> PyTree:
    return jax.vmap(function)(jnp.stack([point, point]))


def _differentiated(function: _OfPoint, point: Array) -> PyTree:
    return jax.grad(lambda x: function(x)[0])(point)
