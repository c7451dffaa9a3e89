"""Evaluating a function at shifted or rotated points.

The shift and the rotation are data, so a copy with another seed needs no new compiled program.
The code runs on JAX arrays and, for plain Python objectives, on NumPy arrays. `library` is the
module that fits the arrays: `jax.numpy` or `numpy`.
"""

import dataclasses
from collections.abc import Callable
from types import ModuleType
from typing import Literal, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.core.layout import Layout
from jaxopt_meta.numerics.fastmath import matmul, total

_ArrayT = TypeVar("_ArrayT", bound=AnyArray)

# What happens to a point that the motion takes outside the original bounds:
#   "extend": the function is evaluated there.
#   "penalize": the function is evaluated at the nearest point inside, and a penalty is added.
#   "wrap": the point enters again at the opposite bound.
#   "stretch": the point is moved along its ray from the centre, so that it stays inside.
Edge = Literal["extend", "penalize", "wrap", "stretch"]


class Motion(NamedTuple):
    """The original function is evaluated at `source + matrix @ (x - target)`.

    `source` and `target` are [dim]. `matrix` is [dim, dim], or None for a shift alone.
    """

    source: np.ndarray
    target: np.ndarray
    matrix: np.ndarray | None = None


class Box(NamedTuple):
    """The bounds of the original problem, each [dim].

    `steps` is the spacing of each variable, with 0 for a continuous one. It is None if all
    variables are continuous. For a problem without bounds, `lower` and `upper` are None and unused.
    """

    lower: np.ndarray
    upper: np.ndarray
    steps: np.ndarray | None

    @property
    def period(self) -> np.ndarray:
        """The distance after which a wrapped variable repeats."""
        widths = self.upper - self.lower
        if self.steps is None:
            return widths
        # The first value of a discrete variable comes one step after its last value.
        return widths + self.steps

    @property
    def is_free(self) -> np.ndarray:
        """True for each variable that is neither fixed nor discrete."""
        has_width = self.period > 0
        if self.steps is None:
            return has_width
        return has_width & (self.steps == 0)

    def round_to_steps(self, distance: _ArrayT, library: ModuleType = np) -> _ArrayT:
        """`distance`, [..., dim], rounded to whole steps in the discrete variables."""
        if self.steps is None:
            return distance
        is_discrete = self.steps > 0
        divisors = library.where(is_discrete, self.steps, 1)
        step_counts = library.round(distance / divisors)
        return library.where(is_discrete, step_counts * self.steps, distance)


@dataclasses.dataclass(frozen=True)
class MovedFunction:
    """`function` at a moved point. Stored results identify it by the class's name and its fields.

    Attributes:
        function: The original objective, or the original constraints.
        layout: The shape of a candidate.
        edge: What happens to a point outside the original bounds.
        penalty: The sign of the penalty: 1 to minimise, -1 to maximise, and 0 for constraints.
    """

    function: Callable[..., AnyArray]
    layout: Layout
    edge: Edge
    penalty: int

    def __call__(
        self, x: PyTree, motion: Motion, box: Box, *args: PyTree, **noise: jax.Array
    ) -> AnyArray:
        """`x` is one candidate. For a built-in function it may also be a batch, [dim, batch]."""
        leaves = jax.tree.leaves(x)
        library: ModuleType = np
        if isinstance(leaves[0], jax.Array):
            library = jnp
        if not self.layout.is_vector:
            x = library.concatenate([leaf.ravel() for leaf in leaves])

        # From here on, the variables are on the last axis: [dim] or [batch, dim].
        offset = x.T - motion.target
        if motion.matrix is not None:
            offset = self._rotate(offset, motion.matrix, box, library)
        point = motion.source + offset

        inside = self._move_inside(point, box, library)
        candidate = inside.T if self.layout.is_vector else self.layout.unflatten(inside)
        value = self.function(candidate, *args, **noise)

        if self.edge != "penalize" or self.penalty == 0:
            return value
        excess = _squared_distance_to_box(point, box, library)
        penalty_weight = self.penalty * (1 + library.abs(value))
        penalized = value + penalty_weight * excess
        return library.where(excess > 0, penalized, value)

    def _rotate(
        self, offset: AnyArray, matrix: AnyArray, box: Box, library: ModuleType
    ) -> AnyArray:
        multiply: Callable[..., AnyArray] = np.matmul
        if library is jnp:
            multiply = matmul
        rotated = multiply(matrix, offset.T).T
        if self.edge == "stretch":
            return _stretch(rotated, offset, box, library)
        return rotated

    def _move_inside(self, point: AnyArray, box: Box, library: ModuleType) -> AnyArray:
        if self.edge == "extend":
            return point
        if self.edge == "wrap":
            point = _wrap(point, box, library)
        if box.steps is not None:
            on_grid = box.lower + box.round_to_steps(point - box.lower, library)
            point = library.where(box.steps > 0, on_grid, point)
        return library.clip(point, box.lower, box.upper)


def _wrap(point: AnyArray, box: Box, library: ModuleType) -> AnyArray:
    lower = box.lower
    upper = box.upper
    if box.steps is not None:
        # A point within half a step of a bound is rounded onto that bound later.
        lower = lower - box.steps / 2
        upper = upper + box.steps / 2
    correction = library.where(point > upper, -box.period, 0)
    correction = library.where(point < lower, box.period, correction)
    return point + correction


def _stretch(rotated: AnyArray, offset: AnyArray, box: Box, library: ModuleType) -> AnyArray:
    """Scale `rotated` so that it reaches as far towards the bounds as `offset` does.

    Both are [..., dim], measured from the centre of the box. Fixed and discrete variables keep
    their `offset`.
    """
    is_free = box.is_free
    widths = library.where(is_free, box.period, 1)
    inverse_widths = library.where(is_free, 1 / widths, 0)
    reach_before = abs(offset * inverse_widths).max(axis=-1, keepdims=True)
    reach_after = abs(rotated * inverse_widths).max(axis=-1, keepdims=True)
    scale = reach_before / library.where(reach_after > 0, reach_after, 1)
    return library.where(is_free, rotated * scale, offset)


def _squared_distance_to_box(point: AnyArray, box: Box, library: ModuleType) -> AnyArray:
    """Each variable is measured in units of its range. `point` is [dim] or [batch, dim]."""
    beyond = point - library.clip(point, box.lower, box.upper)
    widths = library.where(box.period > 0, box.period, 1)
    squares = ((beyond / widths) ** 2).T
    if library is jnp:
        return total(squares)
    return squares.sum()
