"""`vmap` with the lanes as the last axis of every intermediate array.

`jax.vmap` moves the batch to the front, which leaves a CPU's vector units a loop over ten variables
to work on. This interpreter keeps it innermost. A value varies between lanes if it has one more
axis than its traced shape. Primitives without a rule here go through `jax.vmap`.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.lanes import varying
from jaxopt_meta.backend.lanes.sharing import is_shared_count
from jaxopt_meta.backend.lanes.varying import Marks

_ELEMENTWISE = """abs add and bitcast_convert_type ceil clamp convert_element_type copy cos div eq
    exp expm1 floor ge gt integer_pow is_finite le log log1p logistic lt max min mul ne neg not or
    pow rem round rsqrt select_n shift_left shift_right_arithmetic shift_right_logical sign sin sqrt
    square stop_gradient sub tanh xor"""
# These name their axes from the front, so an extra last axis does not disturb them.
_BY_AXIS = """argmax argmin concatenate reduce_and reduce_max reduce_min reduce_or reduce_prod
    reduce_sum rev split squeeze stack unstack"""

Rule = Callable[[JaxprEqn, list[Any], int], Any]


def evaluate(traced: ClosedJaxpr, inputs: list[Any], lanes: int, widened: Marks) -> list[Any]:
    """Run a function of one lane on all. The outputs marked in `widened` get the lanes' axis."""
    outputs = zip(
        _evaluate(traced, inputs, lanes), compat.jaxpr_of(traced).outvars, widened, strict=True
    )
    return [_widen(value, atom, lanes) if mark else value for value, atom, mark in outputs]


def rule_for(equation: JaxprEqn, marks: Marks) -> Rule | None:
    """The rule that keeps the lanes innermost through an equation, if there is one."""
    name, params = equation.primitive.name, equation.params
    shapes = [getattr(atom.aval, "shape", ()) for atom in (*equation.invars, *equation.outvars)]
    applies = {
        "bitcast_convert_type": lambda: shapes[0] == shapes[-1],
        "reshape": lambda: params["dimensions"] is None,
        "dynamic_slice": lambda: not any(marks[1:]),
        "dynamic_update_slice": lambda: not any(marks[2:]),
        "gather": lambda: _takes_rows(equation),
        "cond": lambda: not marks[0],
        "while": lambda: varying.carry_marks(equation, marks) is not None,
    }
    return _RULES.get(name) if name not in applies or applies[name]() else None


def _evaluate(traced: ClosedJaxpr, inputs: list[Any], lanes: int) -> list[Any]:
    jaxpr = compat.jaxpr_of(traced)
    known = dict(zip(jaxpr.constvars, traced.consts, strict=True))
    known.update(zip(jaxpr.invars, inputs, strict=True))

    def read(atoms: Any) -> list[Any]:
        return [atom.val if isinstance(atom, Literal) else known[atom] for atom in atoms]

    for equation in jaxpr.eqns:
        results = _apply(equation, read(equation.invars), lanes)
        results = results if equation.primitive.multiple_results else [results]
        known.update(zip(equation.outvars, results, strict=True))
    return read(jaxpr.outvars)


def _apply(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Any:
    marks = _marks(equation, inputs)
    if not any(marks) or equation.primitive.name == "optimization_barrier":
        return _bind(equation, *inputs)
    if is_shared_count(equation):
        return [inputs[0].max(axis=-1)]
    if (called := compat.called_program(equation)) is not None:
        return _evaluate(called, inputs, lanes)
    if (rule := rule_for(equation, marks)) is not None:
        return rule(equation, inputs, lanes)
    axes = [-1 if mark else None for mark in marks]
    return jax.vmap(functools.partial(_bind, equation), axes, -1)(*inputs)


def _marks(equation: JaxprEqn, inputs: list[Any]) -> Marks:
    return [jnp.ndim(x) > _rank(atom) for x, atom in zip(inputs, equation.invars, strict=True)]


def _rank(atom: Any) -> int:
    return len(atom.aval.shape)


def _bind(equation: JaxprEqn, *inputs: Any) -> Any:
    results = compat.bind(equation, *inputs)
    return results if equation.primitive.multiple_results else results[0]


def _wide_shape(atom: Any, lanes: int) -> tuple[int, ...]:
    return (*atom.aval.shape, lanes)


def _widen(value: Any, atom: Any, lanes: int) -> Array:
    if jnp.ndim(value) > _rank(atom):
        return value
    return lax.broadcast_in_dim(value, _wide_shape(atom, lanes), range(_rank(atom)))


def _widen_all(values: list[Any], atoms: Any, lanes: int) -> list[Array]:
    return [_widen(value, atom, lanes) for value, atom in zip(values, atoms, strict=False)]


def _elementwise(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    shape = _wide_shape(equation.outvars[0], lanes)
    spread = [
        lax.broadcast_in_dim(value, shape, [*range(_rank(atom)), *[len(shape) - 1] * mark])
        for value, atom, mark in zip(inputs, equation.invars, _marks(equation, inputs), strict=True)
    ]
    return _bind(equation, *spread)


def _by_axis(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Any:
    return _bind(equation, *_widen_all(inputs, equation.invars, lanes))


def _broadcast(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    shape = _wide_shape(equation.outvars[0], lanes)
    axes = (*equation.params["broadcast_dimensions"], len(shape) - 1)
    return lax.broadcast_in_dim(inputs[0], shape, axes)


def _reshape(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    return inputs[0].reshape(_wide_shape(equation.outvars[0], lanes))


def _transpose(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    return lax.transpose(inputs[0], (*equation.params["permutation"], inputs[0].ndim - 1))


def _slice(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    start, limit, strides = map(equation.params.get, ("start_indices", "limit_indices", "strides"))
    return lax.slice(inputs[0], (*start, 0), (*limit, lanes), strides and (*strides, 1))  # type: ignore[misc]


def _dynamic_slice(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    array, *start = inputs
    start.append(jnp.zeros_like(start[0]))
    shape = _wide_shape(equation.outvars[0], lanes)
    return lax.dynamic_slice(array, start, shape, allow_negative_indices=False)


def _dynamic_update(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    array, update = _widen_all(inputs[:2], equation.invars, lanes)
    start = [*inputs[2:], jnp.zeros_like(inputs[2])]
    return lax.dynamic_update_slice(array, update, start, allow_negative_indices=False)


def _takes_rows(equation: JaxprEqn) -> bool:
    """Whether a gather is `indexing.rows`."""
    (array, indices), params = equation.invars, equation.params
    numbers = params["dimension_numbers"]
    return (
        params["mode"] == lax.GatherScatterMode.PROMISE_IN_BOUNDS
        and numbers.collapsed_slice_dims == numbers.start_index_map == (0,)
        and not numbers.operand_batching_dims
        and numbers.offset_dims == tuple(range(_rank(indices) - 1, _rank(equation.outvars[0])))
        and tuple(params["slice_sizes"][1:]) == array.aval.shape[1:]  # type: ignore[attr-defined]
    )


def _gather_rows(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Array:
    array, indices = _widen_all(inputs, equation.invars, lanes)
    shape, row_size = _wide_shape(equation.outvars[0], lanes), math.prod(array.shape[1:])
    starts = indices[..., 0, :].astype(jnp.int32) * row_size
    starts = lax.broadcast_in_dim(starts, shape, [*range(starts.ndim - 1), len(shape) - 1])
    offsets = lax.iota(jnp.int32, row_size).reshape(array.shape[1:])
    places = array.ravel().at[starts + jnp.broadcast_to(offsets, shape)]
    return places.get(mode="promise_in_bounds", wrap_negative_indices=False)


def _cond(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Any:
    widened = varying.result_marks(equation, _marks(equation, inputs))
    branches = [
        functools.partial(evaluate, branch, inputs[1:], lanes, widened)
        for branch in equation.params["branches"]
    ]
    return lax.switch(inputs[0], branches)


def _while(equation: JaxprEqn, inputs: list[Any], lanes: int) -> Any:
    widened = varying.result_marks(equation, _marks(equation, inputs))
    condition, body, carry = varying.loop_inputs(equation, inputs)
    carried = zip(carry, equation.outvars, widened, strict=True)
    return lax.while_loop(
        lambda carry: _evaluate(equation.params["cond_jaxpr"], condition + carry, lanes)[0],
        lambda carry: evaluate(equation.params["body_jaxpr"], body + carry, lanes, widened),
        [_widen(value, atom, lanes) if mark else value for value, atom, mark in carried],
    )


_RULES: dict[str, Rule] = {
    **dict.fromkeys(_ELEMENTWISE.split(), _elementwise),
    **dict.fromkeys(_BY_AXIS.split(), _by_axis),
    "broadcast_in_dim": _broadcast,
    "reshape": _reshape,
    "transpose": _transpose,
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "gather": _gather_rows,
    "cond": _cond,
    "while": _while,
}
