"""Map a function over lanes along the first or the last axis, and help to choose the axis.

`is_batched` is a pytree of booleans that says which leaves have an axis of lanes. As with the
`in_axes` of `jax.vmap`, one boolean may stand for a whole subtree.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.backend.equations import Atom, shape_of
from jaxopt_meta.backend.lanes import innermost, varying


class Traced(NamedTuple):
    """A function that was traced on one lane.

    Attributes:
        is_batched: For each leaf of its arguments, whether the leaf has an axis of lanes.
        outputs: The shapes and types of its outputs on one lane.
    """

    function: ClosedJaxpr
    is_batched: list[bool]
    outputs: PyTree

    def varying_outputs(self) -> PyTree:
        """For each leaf of the outputs, whether it may differ between lanes."""
        is_batched = varying.batched_outputs(self.function, self.is_batched)
        return jax.tree.unflatten(jax.tree.structure(self.outputs), is_batched)

    def scattered_numbers(self) -> int:
        """How many numbers of a lane are gathered or transposed, if the lanes are the last axis."""
        return _scattered_numbers(self.function, self.is_batched)


def trace(
    function: Callable[..., PyTree], args: tuple[PyTree, ...], is_batched: tuple[PyTree, ...]
) -> Traced:
    """Trace `function` on one lane. The batched leaves of `args` are [..., lanes]."""
    leaf_is_batched = _for_each_leaf(is_batched, args)
    leaves, structure = jax.tree.flatten(args)
    lane_leaves = []
    for leaf, has_lanes in zip(leaves, leaf_is_batched, strict=True):
        if has_lanes:
            leaf = jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype)
        lane_leaves.append(leaf)
    lane_args = jax.tree.unflatten(structure, lane_leaves)
    traced, outputs = jax.make_jaxpr(function, return_shape=True)(*lane_args)
    return Traced(traced, leaf_is_batched, outputs)


def map_lanes(
    function: Callable[..., PyTree], inputs: tuple[PyTree, ...], outputs: PyTree, axis: int
) -> Callable[..., PyTree]:
    """Like `jax.vmap`. With `axis=-1`, the lanes stay last in the intermediate arrays too.

    Args:
        function: A function of one lane.
        inputs: For each argument, which of its leaves are batched.
        outputs: Which leaves of the result are batched.
        axis: The axis of the lanes in every batched leaf: 0 or -1.
    """
    if axis == 0 or not compat.is_tested_version():
        axis_if_batched = {True: axis, False: None}
        in_axes, out_axes = jax.tree.map(axis_if_batched.__getitem__, (inputs, outputs))
        return jax.vmap(function, in_axes, out_axes)

    def mapped(*args: PyTree) -> PyTree:
        traced = trace(function, args, inputs)
        leaves = jax.tree.leaves(args)
        first_batched = leaves[traced.is_batched.index(True)]
        lanes = first_batched.shape[-1]
        output_is_batched = _for_each_leaf(outputs, traced.outputs)
        results = innermost.evaluate(traced.function, leaves, lanes, output_is_batched)
        return jax.tree.unflatten(jax.tree.structure(traced.outputs), results)

    return mapped


def _for_each_leaf(is_batched: PyTree, tree: PyTree) -> list[bool]:
    return jax.tree.leaves(jax.tree.broadcast(is_batched, tree))


def _scattered_numbers(traced: ClosedJaxpr, is_batched: list[bool]) -> int:
    count = 0
    for equation, input_is_batched in varying.equations_of(traced, is_batched):
        count += _scattered_by(equation, input_is_batched)
    return count


def _scattered_by(equation: JaxprEqn, is_batched: list[bool]) -> int:
    name = equation.primitive.name
    if not any(is_batched) or name == "optimization_barrier":
        return 0
    called = compat.called_program(equation)
    if called is not None:
        return _scattered_numbers(called, is_batched)
    if innermost.rule_for(equation, is_batched) is None:
        # `jax.vmap` may transpose the batched inputs and all the results.
        batched_inputs = itertools.compress(equation.invars, is_batched)
        return _size(batched_inputs) + _size(equation.outvars)
    if name == "gather":
        return _size(equation.outvars)
    if name == "cond":
        branches = equation.params["branches"]
        return max(_scattered_numbers(branch, is_batched[1:]) for branch in branches)
    if name == "while":
        _, constants, _ = varying.loop_inputs(equation, is_batched)
        carry = varying.batched_results(equation, is_batched)
        return _scattered_numbers(equation.params["body_jaxpr"], constants + carry)
    return 0


def _size(atoms: Iterable[Atom]) -> int:
    return sum(math.prod(shape_of(atom)) for atom in atoms)
