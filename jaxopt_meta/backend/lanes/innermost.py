"""A `vmap` that keeps the lanes as the last axis of every intermediate array.

`jax.vmap` moves the batch to the front. A CPU's vector instructions then run along the variables,
of which there may be only ten. With the lanes last, those instructions run along the lanes.

A value is batched if it has one more axis than its traced shape. A primitive that has no rule here
goes through `jax.vmap`.
"""

import functools
import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.equations import Atom, shape_of, values_of
from jaxopt_meta.backend.lanes import varying
from jaxopt_meta.backend.lanes.sharing import is_shared_count

_ELEMENTWISE = """abs add and bitcast_convert_type ceil clamp convert_element_type copy cos div eq
    exp expm1 floor ge gt integer_pow is_finite le log log1p logistic lt max min mul ne neg not or
    pow rem round rsqrt select_n shift_left shift_right_arithmetic shift_right_logical sign sin sqrt
    square stop_gradient sub tanh xor"""
# These count their axes from the front, so an extra last axis does not affect them.
_BY_AXIS = """argmax argmin concatenate reduce_and reduce_max reduce_min reduce_or reduce_prod
    reduce_sum rev split squeeze stack unstack"""

# From an equation, its inputs and the number of lanes to the list of its results.
Rule = Callable[[JaxprEqn, list[Array], int], list[Array]]


def evaluate(
    traced: ClosedJaxpr, inputs: list[Array], lanes: int, output_is_batched: list[bool]
) -> list[Array]:
    """Run a function of one lane on all lanes.

    Args:
        traced: The function, traced on one lane.
        inputs: Each has its traced shape, or [*traced shape, lanes].
        lanes: The number of lanes.
        output_is_batched: Which outputs must have an axis of lanes, even if all lanes are equal.
    """
    outputs = _evaluate(traced, inputs, lanes)
    return _batch_some(outputs, compat.jaxpr_of(traced).outvars, lanes, output_is_batched)


def rule_for(equation: JaxprEqn, is_batched: list[bool]) -> Rule | None:
    """The rule that keeps the lanes last through an equation, if there is one."""
    if not _rule_applies(equation, is_batched):
        return None
    return _RULES.get(equation.primitive.name)


def _rule_applies(equation: JaxprEqn, is_batched: list[bool]) -> bool:
    """Some rules cover only the simple uses of their primitive."""
    match equation.primitive.name:
        case "bitcast_convert_type":
            return shape_of(equation.invars[0]) == shape_of(equation.outvars[0])
        case "reshape":
            return equation.params["dimensions"] is None
        case "dynamic_slice":
            # All lanes must start at the same index.
            return not any(is_batched[1:])
        case "dynamic_update_slice":
            return not any(is_batched[2:])
        case "gather":
            return _takes_rows(equation)
        case "cond":
            # All lanes must take the same branch.
            return not is_batched[0]
        case "while":
            return varying.batched_carry(equation, is_batched) is not None
    return True


def _evaluate(traced: ClosedJaxpr, inputs: list[Array], lanes: int) -> list[Array]:
    jaxpr = compat.jaxpr_of(traced)
    known = dict(zip(jaxpr.constvars, traced.consts, strict=True))
    known.update(zip(jaxpr.invars, inputs, strict=True))
    for equation in jaxpr.eqns:
        results = _apply(equation, values_of(equation.invars, known), lanes)
        known.update(zip(equation.outvars, results, strict=True))
    return values_of(jaxpr.outvars, known)


def _apply(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    is_batched = _batched_inputs(equation, inputs)
    if not any(is_batched) or equation.primitive.name == "optimization_barrier":
        return compat.bind(equation, *inputs)
    if is_shared_count(equation):
        return [inputs[0].max(axis=-1)]
    called = compat.called_program(equation)
    if called is not None:
        return _evaluate(called, inputs, lanes)
    rule = rule_for(equation, is_batched)
    if rule is not None:
        return rule(equation, inputs, lanes)
    in_axes = [-1 if has_lanes else None for has_lanes in is_batched]
    operation = functools.partial(compat.bind, equation)
    return jax.vmap(operation, in_axes, -1)(*inputs)


def _batched_inputs(equation: JaxprEqn, inputs: list[Array]) -> list[bool]:
    pairs = zip(inputs, equation.invars, strict=True)
    return [_is_batched(value, atom) for value, atom in pairs]


def _is_batched(value: Array, atom: Atom) -> bool:
    return jnp.ndim(value) > _rank(atom)


def _rank(atom: Atom) -> int:
    return len(shape_of(atom))


def _batched_shape(atom: Atom, lanes: int) -> tuple[int, ...]:
    return (*shape_of(atom), lanes)


def _batch(value: Array, atom: Atom, lanes: int) -> Array:
    """Give `value` an axis of lanes, if it has none."""
    if _is_batched(value, atom):
        return value
    shape = _batched_shape(atom, lanes)
    return lax.broadcast_in_dim(value, shape, range(_rank(atom)))


def _batch_all(values: list[Array], atoms: Sequence[Atom], lanes: int) -> list[Array]:
    pairs = zip(values, atoms, strict=True)
    return [_batch(value, atom, lanes) for value, atom in pairs]


def _batch_some(
    values: list[Array], atoms: Sequence[Atom], lanes: int, is_batched: list[bool]
) -> list[Array]:
    results = []
    for value, atom, needs_lanes in zip(values, atoms, is_batched, strict=True):
        if needs_lanes:
            value = _batch(value, atom, lanes)
        results.append(value)
    return results


def _elementwise(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    shape = _batched_shape(equation.outvars[0], lanes)
    lane_axis = len(shape) - 1
    operands = []
    for value, atom in zip(inputs, equation.invars, strict=True):
        axes = list(range(_rank(atom)))
        if _is_batched(value, atom):
            axes.append(lane_axis)
        operands.append(lax.broadcast_in_dim(value, shape, axes))
    return compat.bind(equation, *operands)


def _by_axis(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    operands = _batch_all(inputs, equation.invars, lanes)
    return compat.bind(equation, *operands)


def _broadcast(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    shape = _batched_shape(equation.outvars[0], lanes)
    lane_axis = len(shape) - 1
    axes = (*equation.params["broadcast_dimensions"], lane_axis)
    return [lax.broadcast_in_dim(inputs[0], shape, axes)]


def _reshape(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    shape = _batched_shape(equation.outvars[0], lanes)
    return [inputs[0].reshape(shape)]


def _transpose(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    array = inputs[0]
    lane_axis = array.ndim - 1
    permutation = (*equation.params["permutation"], lane_axis)
    return [lax.transpose(array, permutation)]


def _slice(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    start = (*equation.params["start_indices"], 0)
    limit = (*equation.params["limit_indices"], lanes)
    strides = equation.params.get("strides")
    if strides:
        strides = (*strides, 1)
    return [lax.slice(inputs[0], start, limit, strides)]


def _dynamic_slice(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    array, *start = inputs
    start.append(jnp.zeros_like(start[0]))
    shape = _batched_shape(equation.outvars[0], lanes)
    return [lax.dynamic_slice(array, start, shape, allow_negative_indices=False)]


def _dynamic_update(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    array, update = _batch_all(inputs[:2], equation.invars[:2], lanes)
    start = inputs[2:]
    start.append(jnp.zeros_like(start[0]))
    return [lax.dynamic_update_slice(array, update, start, allow_negative_indices=False)]


def _takes_rows(equation: JaxprEqn) -> bool:
    """Whether a gather takes whole rows at indices that are in bounds, as `indexing.rows` does."""
    array, indices = equation.invars
    params = equation.params
    axes = params["dimension_numbers"]
    row_axes = range(_rank(indices) - 1, _rank(equation.outvars[0]))
    row_shape = shape_of(array)[1:]
    return (
        params["mode"] == lax.GatherScatterMode.PROMISE_IN_BOUNDS
        and axes.collapsed_slice_dims == axes.start_index_map == (0,)
        and not axes.operand_batching_dims
        and axes.offset_dims == tuple(row_axes)
        and tuple(params["slice_sizes"][1:]) == row_shape
    )


def _gather_rows(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    """Each lane takes other rows, so every number is read by its position in the flat array."""
    # The array is [rows, ..., lanes], and the indices are [..., 1, lanes].
    array, indices = _batch_all(inputs, equation.invars, lanes)
    shape = _batched_shape(equation.outvars[0], lanes)
    row_shape = array.shape[1:]
    row_size = math.prod(row_shape)
    row_starts = indices[..., 0, :].astype(jnp.int32) * row_size
    axes = [*range(row_starts.ndim - 1), len(shape) - 1]
    row_starts = lax.broadcast_in_dim(row_starts, shape, axes)
    offsets = lax.iota(jnp.int32, row_size).reshape(row_shape)
    flat = array.ravel()
    positions = row_starts + jnp.broadcast_to(offsets, shape)
    return [flat.at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)]


def _cond(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    index, *operands = inputs
    result_is_batched = varying.batched_results(equation, _batched_inputs(equation, inputs))
    branches = [
        functools.partial(evaluate, branch, operands, lanes, result_is_batched)
        for branch in equation.params["branches"]
    ]
    return lax.switch(index, branches)


def _while(equation: JaxprEqn, inputs: list[Array], lanes: int) -> list[Array]:
    carry_is_batched = varying.batched_results(equation, _batched_inputs(equation, inputs))
    condition_constants, body_constants, first_carry = varying.loop_inputs(equation, inputs)

    def condition(carry: list[Array]) -> Array:
        return _evaluate(equation.params["cond_jaxpr"], condition_constants + carry, lanes)[0]

    def body(carry: list[Array]) -> list[Array]:
        traced = equation.params["body_jaxpr"]
        return evaluate(traced, body_constants + carry, lanes, carry_is_batched)

    first_carry = _batch_some(first_carry, equation.outvars, lanes, carry_is_batched)
    return lax.while_loop(condition, body, first_carry)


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
