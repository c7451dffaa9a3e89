"""Evaluating a CEC function from its recipe.

Points are [dim] or [dim, batch], and values are [] or [batch]. The values leave out the bias of the
function. A shift is [dim], and a matrix is [dim, dim].
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike, DTypeLike

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.numerics.fastmath import column, matmul
from jaxopt_meta.numerics.indexing import row
from jaxopt_meta.problems.functions import base
from jaxopt_meta.problems.suites.cec_recipes import BASES, Formula, Hybrid, Recipe, is_defined
from jaxopt_meta.problems.suites.cec_tables import EDITIONS

# The shift and the matrix of one component.
ComponentData = tuple[Array, Array]

_MAX_COMPONENTS = 6


def cec_function(suite: str, number: int) -> Callable[..., Array]:
    """The objective `fn(x, *data)`, which takes a `ComponentData` for each of its components."""
    if suite == _Function.suite:
        return _Function(number)
    return _FunctionOf(number, suite)


# Stored results identify a function by the name and the fields of one of the next two classes.
# For CEC 2017 they hold no field `suite`. That is why there are two classes.
@dataclasses.dataclass(frozen=True)
class _Function:
    """A function of CEC 2017. Equal objects share a compiled program."""

    number: int
    suite = "cec2017"

    @property
    def recipe(self) -> Recipe:
        return EDITIONS[self.suite].recipes[self.number]

    def __call__(self, x: Array, *data: ComponentData) -> Array:
        if len(data) == 1:
            shift, matrix = data[0]
            shifted = x - column(shift, x)
            return _rotate_and_evaluate(self.recipe[0].formula, shifted, shift, matrix)

        sums = _CompositionSums.empty(x)
        for component, (shift, matrix) in zip(self.recipe, data, strict=True):
            shifted = x - column(shift, x)
            value = _rotate_and_evaluate(component.formula, shifted, shift, matrix)
            sums = sums.add(component.factor * value, shifted, component.sigma, component.bias)
        return sums.mean(len(data))

    def general_form(
        self, *data: ComponentData
    ) -> tuple["_GeneralFunction", tuple[ArrayLike, ...]]:
        """A function that the whole suite shares, and the arguments that make it this one."""
        first_shift, _ = data[0]
        formulas = _suite_formulas(self.suite, dim=len(first_shift))
        formula_indices = []
        parameters = []
        matrices = []
        for component, (shift, matrix) in zip(self.recipe, data, strict=True):
            formula_indices.append(formulas.index(component.formula))
            scalars = [component.factor, component.sigma, component.bias]
            parameters.append([*scalars, *np.asarray(shift)])
            if component.formula == "lunacek":
                matrix = matrix * _lunacek_scales(shift)
            matrices.append(matrix)
        arguments = (
            np.int32(len(data)),
            _padded(formula_indices, np.int32),
            _padded(parameters, first_shift.dtype),
            _padded(matrices, first_shift.dtype),
        )
        return _GeneralFunction(self.suite), arguments


@dataclasses.dataclass(frozen=True)
class _FunctionOf(_Function):
    """A function of any other CEC suite."""

    suite: str


@dataclasses.dataclass(frozen=True)
class _GeneralFunction:
    """All functions of a suite in one. Each base function and each hybrid is compiled only once."""

    suite: str

    def __call__(
        self, x: Array, count: Array, formula_indices: Array, parameters: Array, matrices: Array
    ) -> Array:
        """The value of the function that the arguments describe.

        Args:
            x: [dim] or [dim, batch].
            count: The number of components. The further rows of the other arrays are padding.
            formula_indices: [6]: the index of each component's formula in `_suite_formulas`.
            parameters: [6, 3 + dim]: the factor, sigma, bias and shift of each component.
            matrices: [6, dim, dim].
        """
        formulas = _suite_formulas(self.suite, dim=len(x))
        branches = [functools.partial(_evaluate, formula) for formula in formulas]

        def add_component(index: Array, sums: _CompositionSums) -> _CompositionSums:
            shifted = x - column(row(parameters, index)[3:], x)
            rotated = matmul(row(matrices, index), shifted)
            formula_index = row(formula_indices, index)
            own_parameters = row(parameters, index)
            factor, sigma, bias = own_parameters[:3]
            shift = own_parameters[3:]
            value = factor * lax.switch(formula_index, branches, shifted, rotated, shift)
            # A single component needs no weight. Its value comes back as the unweighted mean.
            return lax.cond(
                count > 1,
                lambda: sums.add(value, shifted, sigma, bias),
                lambda: sums._replace(values=value),
            )

        sums = lax.fori_loop(np.int32(0), count, add_component, _CompositionSums.empty(x))
        return sums.mean(count)


def _padded(rows: Sequence[ArrayLike], dtype: DTypeLike) -> np.ndarray:
    """The rows as an array [6, ...]. Copies of the first row fill it up."""
    padding = [rows[0]] * (_MAX_COMPONENTS - len(rows))
    return np.array([*rows, *padding], dtype)


def _suite_formulas(suite: str, dim: int) -> list[Formula]:
    """The different formulas in a suite, without those that are not defined at `dim`."""
    formulas = []
    for recipe in EDITIONS[suite].recipes.values():
        for component in recipe:
            formula = component.formula
            if formula not in formulas and is_defined(formula, dim):
                formulas.append(formula)
    return formulas


class _CompositionSums(NamedTuple):
    """Sums over the components of a composition so far. Each is [] or [batch]."""

    weighted_values: Array
    weights: Array
    values: Array

    @classmethod
    def empty(cls, x: Array) -> "_CompositionSums":
        zeros = jnp.zeros(x.shape[1:], x.dtype)
        return cls(zeros, zeros, zeros)

    def add(
        self, value: Array, shifted: Array, sigma: float | Array, bias: float | Array
    ) -> "_CompositionSums":
        """Add a component. Its weight is exp(-d² / (2 dim sigma²)) / d, where d = |shifted|."""
        squared_distance = base.sphere(shifted)
        # At the component's optimum, this floor makes the weight huge but finite.
        floor = jnp.finfo(squared_distance.dtype).tiny
        inverse_distance = jnp.sqrt(1 / jnp.maximum(squared_distance, floor))
        decay = -0.5 / (len(shifted) * sigma**2)
        weight = jnp.exp(squared_distance * decay) * inverse_distance
        value += bias
        return _CompositionSums(
            weighted_values=self.weighted_values + weight * value,
            weights=self.weights + weight,
            values=self.values + value,
        )

    def mean(self, count: int | Array) -> Array:
        """The weighted mean of `count` components, or their plain mean where all weights are 0."""
        has_no_weight = self.weights == 0
        plain_mean = self.values / count
        weighted_mean = self.weighted_values / self.weights
        return jnp.where(has_no_weight, plain_mean, weighted_mean)


def _rotate_and_evaluate(formula: Formula, shifted: Array, shift: Array, matrix: Array) -> Array:
    unrotated = shifted
    if formula == "lunacek":
        unrotated = _lunacek_argument(shifted, shift)
    rotated = matmul(matrix, unrotated)
    return _evaluate(formula, shifted, rotated, shift)


def _evaluate(formula: Formula, shifted: Array, rotated: Array, shift: Array) -> Array:
    """`shifted` is the point after the shift, and `rotated` is the point after the matrix too."""
    if isinstance(formula, Hybrid):
        return _evaluate_hybrid(formula, rotated, shift)
    if formula == "lunacek":
        return base.lunacek(_lunacek_argument(shifted, shift), rotated)
    if formula == "schaffer7":
        # The official code rotates the point, but then reads the unrotated one.
        return _evaluate_base(formula, shifted)
    return _evaluate_base(formula, rotated)


def _evaluate_base(name: str, y: Array) -> Array:
    function, scale, offset = BASES[name]
    if scale != 1:
        y = scale * y
    if offset != 0:
        y = y + offset
    return function(y)


def _evaluate_hybrid(hybrid: Hybrid, y: Array, shift: Array) -> Array:
    """`y` is already shuffled, because the shuffle is part of the matrix."""
    values = []
    start = 0
    for name, size in zip(hybrid.bases, hybrid.sizes(len(y)), strict=True):
        stop = start + size
        if name == "lunacek":
            z = _lunacek_argument(y[start:stop], shift)
            value = base.lunacek(z, z)
        elif name == "schaffer7":
            # The official code reads the first variables here, not the variables of this part.
            value = _evaluate_base(name, y[:size])
        else:
            value = _evaluate_base(name, y[start:stop])
        values.append(value)
        start = stop
    return sum(values[1:], start=values[0])


def _lunacek_argument(y: Array, shift: Array) -> Array:
    """`y`, scaled. If `y` is a part of a hybrid, the first entries of `shift` give the signs."""
    scales = _lunacek_scales(shift[: len(y)])
    return y * column(scales, y)


def _lunacek_scales(shift: AnyArray) -> AnyArray:
    """-0.2 where the shift is negative, and 0.2 elsewhere."""
    return 0.2 - 0.4 * (shift < 0)
