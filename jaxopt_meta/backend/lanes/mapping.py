"""Mapping over lanes along the first or the last axis, and choosing between the two.

Marks are pytrees of booleans, or prefixes of them, that say which leaves have an axis of lanes.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax.extend.core import ClosedJaxpr

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.lanes import innermost, varying


class Traced(NamedTuple):
    """A function of one lane, with the marks of its inputs and the shapes of its outputs."""

    function: ClosedJaxpr
    marks: varying.Marks
    outputs: Any

    def varying_outputs(self) -> Any:
        marks = varying.output_marks(self.function, self.marks)
        return jax.tree.unflatten(jax.tree.structure(self.outputs), marks)

    def scattered_numbers(self) -> int:
        """How many numbers would be read out of order, or transposed, with the lanes last."""
        return _scattered_numbers(self.function, self.marks)


def trace(function: Callable[..., Any], args: tuple[Any, ...], marks: tuple[Any, ...]) -> Traced:
    """Trace `function` on one lane of arguments whose lanes are last."""
    flat_marks = _flat(marks, args)
    leaves, structure = jax.tree.flatten(args)
    one_lane = [
        jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype) if mark else leaf
        for leaf, mark in zip(leaves, flat_marks, strict=True)
    ]
    one_lane = jax.tree.unflatten(structure, one_lane)
    traced, outputs = jax.make_jaxpr(function, return_shape=True)(*one_lane)
    return Traced(traced, flat_marks, outputs)


def map_lanes(
    function: Callable[..., Any], inputs: tuple[Any, ...], outputs: Any, axis: int
) -> Callable[..., Any]:
    """Like `jax.vmap`, with the lanes on `axis`, 0 or -1, in the marked leaves."""
    if axis == 0 or not compat.is_tested_version():
        in_axes, out_axes = jax.tree.map(lambda mark: axis if mark else None, (inputs, outputs))
        return jax.vmap(function, in_axes, out_axes)

    def mapped(*args: Any) -> Any:
        traced, leaves = trace(function, args, inputs), jax.tree.leaves(args)
        lanes = leaves[traced.marks.index(True)].shape[-1]
        results = innermost.evaluate(traced.function, leaves, lanes, _flat(outputs, traced.outputs))
        return jax.tree.unflatten(jax.tree.structure(traced.outputs), results)

    return mapped


def _flat(marks: Any, tree: Any) -> varying.Marks:
    return jax.tree.leaves(jax.tree.broadcast(marks, tree))


def _scattered_numbers(traced: ClosedJaxpr, marks: varying.Marks) -> int:
    count = 0
    for equation, inputs in varying.marked_equations(traced, marks):
        name, called = equation.primitive.name, compat.called_program(equation)
        if not any(inputs) or name == "optimization_barrier":
            continue
        if called is not None:
            count += _scattered_numbers(called, inputs)
        elif innermost.rule_for(equation, inputs) is None:
            atoms = zip(equation.invars, inputs, strict=True)
            count += _size([atom for atom, mark in atoms if mark]) + _size(equation.outvars)
        elif name == "gather":
            count += _size(equation.outvars)
        elif name == "cond":
            count += max(_scattered_numbers(b, inputs[1:]) for b in equation.params["branches"])
        elif name == "while":
            body = varying.loop_inputs(equation, inputs)[1] + varying.result_marks(equation, inputs)
            count += _scattered_numbers(equation.params["body_jaxpr"], body)
    return count


def _size(atoms: Any) -> int:
    return sum(math.prod(atom.aval.shape) for atom in atoms)
