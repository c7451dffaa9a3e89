"""The noiseless functions of BBOB (Hansen, Finck, Ros and Auger 2009), without their optima.

Every function applies some of the same stages, in this order: a shift, a rotation, the oscillation
T_osz, the asymmetry T_asy, a second rotation, a base function, and a penalty outside the bounds.
A scaling next to a rotation is part of that rotation's matrix.

Points are [dim] or [dim, batch], and values are [] or [batch].
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend.branching import prevent_fusion
from jaxopt_meta.numerics.fastmath import (
    column,
    cos,
    highest,
    log,
    matmul,
    power,
    sin,
    sin_turns,
    total,
)
from jaxopt_meta.problems.functions import base

SCHWEFEL_PEAK = 4.2096874637
# The numbers of peaks of Gallagher's two functions, F21 and F22.
MANY_PEAKS = 101
FEW_PEAKS = 21


class Instance(NamedTuple):
    """The data of one instance of a function.

    In a sweep, each run may have its own instance. Every array then has a first axis of runs,
    and the batch holds all points of the first run, then all points of the second, and so on.

    Attributes:
        minimizer: [dim].
        factors: [dim]. They multiply the shifted point.
        first_rotation: [dim, dim], or None if the function has no such stage.
        second_rotation: [dim, dim], or None.
        peaks: For Gallagher's functions, [peaks, 2 dim + 1]. A row times (z², z, 1) is the
            logarithm of that peak's value at z, divided by the height of the highest peak.
    """

    minimizer: AnyArray
    factors: AnyArray
    first_rotation: AnyArray | None = None
    second_rotation: AnyArray | None = None
    peaks: AnyArray | None = None

    def apply_per_run(
        self, function: Callable[[AnyArray, Array], Array], data: AnyArray | None, z: Array
    ) -> Array:
        """`function(data, z)`, where each run's points meet that run's part of `data`."""
        assert data is not None
        if self.minimizer.ndim == 1:
            return function(data, z)

        def apply_to_all_runs() -> Array:
            run_count, dim = self.minimizer.shape
            points = z.reshape(dim, run_count, -1)
            results = jax.vmap(function, in_axes=(0, 1), out_axes=-2)(data, points)
            return results.reshape(*results.shape[:-2], -1)

        # The next stage then runs as one long loop over all runs, not as a short loop for each.
        return prevent_fusion(apply_to_all_runs)

    def shift_and_scale(self, x: Array) -> Array:
        """factors * (x - minimizer), in the shape of `x`."""
        if self.minimizer.ndim == 1:
            return column(self.factors, x) * (x - column(self.minimizer, x))

        run_count, dim = self.minimizer.shape
        points = x.reshape(dim, run_count, -1)
        factors = self.factors.T[:, :, None]  # [dim, runs, 1]
        minimizers = self.minimizer.T[:, :, None]

        def shift_all_runs() -> AnyArray:
            shifted = factors * (points - minimizers)
            return shifted.reshape(x.shape)

        return jnp.asarray(prevent_fusion(shift_all_runs))


class _Stages(NamedTuple):
    """The stages of a function. A stage is skipped if its number is 0 or False.

    They are Python numbers for a single function, and arrays in the general form.
    `base` is an index into `_BASES`.
    """

    first_rotation: bool | Array
    oscillation: bool | Array
    asymmetry: float | Array
    second_rotation: bool | Array
    base: int | Array
    penalty: float | Array


@dataclasses.dataclass(frozen=True)
class BbobFunction:
    """One of the 24 functions. Stored results identify it by the class's name and its fields.

    Attributes:
        base: A key of `_BASES`.
        oscillates: Whether T_osz is applied.
        skew: The strength beta of T_asy.
        penalty: The weight of the penalty outside the bounds.
    """

    base: str
    oscillates: bool = False
    skew: float = 0.0
    penalty: float = 0.0

    def __call__(self, x: Array, instance: Instance) -> Array:
        return _evaluate(x, self._stages(instance), instance)

    def general_form(self, data: PyTree) -> tuple[Callable[..., Array], tuple[PyTree, ...]]:
        """A function that all 24 share, and the arguments that make it this one.

        A sweep of the whole suite then compiles each stage only once.

        Args:
            data: An `Instance`, or a pytree whose first leaf is an `Instance`.
        """
        leaves, structure = jax.tree.flatten(data, lambda node: isinstance(node, Instance))
        instance, *other_leaves = leaves
        as_float = instance.minimizer.dtype.type
        stages = _Stages(*map(as_float, self._stages(instance)))
        padded_data = jax.tree.unflatten(structure, [_padded(instance), *other_leaves])
        return _evaluate, (stages, padded_data)

    def _stages(self, instance: Instance) -> _Stages:
        # The step ellipsoid applies its second rotation itself, after it has rounded the point.
        rotates_twice = instance.second_rotation is not None and self.base != "steps"
        return _Stages(
            first_rotation=instance.first_rotation is not None,
            oscillation=self.oscillates,
            asymmetry=self.skew,
            second_rotation=rotates_twice,
            base=list(_BASES).index(self.base),
            penalty=self.penalty,
        )


def _padded(instance: Instance) -> Instance:
    """The instance with zeros for the data that it lacks, so that all functions have one shape."""
    *runs, dim = instance.minimizer.shape
    dtype = instance.minimizer.dtype
    unused_matrix = np.zeros((*runs, dim, dim), dtype)
    if instance.first_rotation is None:
        instance = instance._replace(first_rotation=unused_matrix)
    if instance.second_rotation is None:
        instance = instance._replace(second_rotation=unused_matrix)

    peaks = np.zeros((*runs, MANY_PEAKS, 2 * dim + 1), dtype)
    if instance.peaks is not None:
        peak_count = instance.peaks.shape[-2]
        peaks[..., :peak_count, :] = instance.peaks
    return instance._replace(peaks=peaks)


def _evaluate(x: Array, stages: _Stages, instance: Instance) -> Array:
    def rotate_first(z: Array) -> Array:
        return instance.apply_per_run(matmul, instance.first_rotation, z)

    def make_asymmetric(z: Array) -> Array:
        return _asymmetry(z, stages.asymmetry)

    def rotate_second(z: Array) -> Array:
        return instance.apply_per_run(matmul, instance.second_rotation, z)

    def add_penalty(value: Array) -> Array:
        return value + stages.penalty * _boundary_penalty(x)

    shifted = instance.shift_and_scale(x)
    z = _apply_if(stages.first_rotation, rotate_first, shifted)
    z = _apply_if(stages.oscillation, _oscillation, z)
    z = _apply_if(stages.asymmetry, make_asymmetric, z)
    z = _apply_if(stages.second_rotation, rotate_second, z)

    bases = [functools.partial(function, z, shifted, instance) for function in _BASES.values()]
    if isinstance(stages.base, int):
        value = bases[stages.base]()
    else:
        value = lax.switch(stages.base.astype(np.int32), bases)
    return _apply_if(stages.penalty, add_penalty, value)


def _apply_if(switch: float | Array, stage: Callable[[Array], Array], z: Array) -> Array:
    """`stage(z)`, or `z` itself if `switch` is 0."""
    if isinstance(switch, Array):
        return lax.cond(switch != 0, stage, lambda unchanged: unchanged, z)
    if switch:
        return stage(z)
    return z


def scaling(condition: float, dim: int) -> np.ndarray:
    """The diagonal of BBOB's matrix Lambda: [dim] factors from 1 up to sqrt(condition)."""
    return condition ** np.linspace(0, 0.5, dim)


def _oscillation(z: Array) -> Array:
    """T_osz, applied to each entry of `z`."""
    magnitudes = jnp.where(z == 0, 1, jnp.abs(z))
    turns = log(magnitudes) * (0.5 / math.pi)
    is_positive = z > 0
    first_phase = jnp.where(is_positive, 10 * turns, 5.5 * turns)
    second_phase = jnp.where(is_positive, 7.9 * turns, 3.1 * turns)
    waves = sin_turns(first_phase) + sin_turns(second_phase)
    return z * jnp.exp(0.049 * waves)


def _asymmetry(z: Array, beta: float | Array) -> Array:
    """T_asy. It changes only the positive coordinates."""
    positive = jnp.where(z > 0, z, 1)
    ramp = column(np.linspace(0, 1, len(z)), z)
    exponents = beta * ramp * jnp.sqrt(positive)
    return z * power(positive, exponents)


def _boundary_penalty(x: Array) -> Array:
    """f_pen: the squared distance to the box [-5, 5]^dim."""
    excess = jnp.maximum(jnp.abs(x) - 5, 0)
    return base.sphere(excess)


def _stretched_rastrigin(z: Array, extra_factor: float) -> Array:
    """`extra_factor` multiplies the first, third, ... coordinate where it is positive."""
    dim = len(z)
    negative_factors = scaling(10, dim)
    positive_factors = negative_factors * np.resize([extra_factor, 1], dim)
    factors = jnp.where(z > 0, column(positive_factors, z), column(negative_factors, z))
    return base.rastrigin(z * factors)


def _attractive_sector(z: Array) -> Array:
    stretched = jnp.where(z > 0, 100 * z, z)
    return power(_oscillation(base.sphere(stretched)), 0.9)


def _step_ellipsoid(z: Array, instance: Instance) -> Array:
    is_large = jnp.abs(z) > 0.5
    whole_numbers = jnp.floor(z + 0.5)
    tenths = jnp.floor(10 * z + 0.5) / 10
    rounded = jnp.where(is_large, whole_numbers, tenths)
    rotated = instance.apply_per_run(matmul, instance.second_rotation, rounded)
    slope = jnp.abs(z[0]) / 1e4
    return 0.1 * jnp.maximum(slope, base.sphere(rotated))


def _sharp_ridge(z: Array) -> Array:
    distance_to_ridge = jnp.sqrt(base.sphere(z[1:]))
    return z[0] ** 2 + 100 * distance_to_ridge


def _different_powers(z: Array) -> Array:
    exponents = column(np.linspace(2, 6, len(z)), z)
    terms = power(jnp.abs(z), exponents)
    return jnp.sqrt(total(terms))


def _weierstrass(z: Array) -> Array:
    mean = base.weierstrass(z, waves=12) / len(z)
    return 10 * mean**3


def _griewank_rosenbrock(z: Array) -> Array:
    terms = base.rosenbrock_terms(z[:-1], z[1:])
    bowls = terms / 4000
    ripples = 1 - cos(terms)
    return 10 / len(terms) * total(bowls + ripples)


def _schwefel(z: Array) -> Array:
    """`z` is a hundredth of the variable in BBOB's definition."""
    angles = 10 * jnp.sqrt(jnp.abs(z))
    waves = z * sin(angles)
    mean = total(4.189828872724339 - waves) / len(z)
    return mean + 100 * _boundary_penalty(z)


def _gallagher(z: Array, instance: Instance, peak_count: int) -> Array:
    def log_of_highest_peak(peaks: AnyArray, z: Array) -> Array:
        ones = jnp.ones_like(z[:1])
        monomials = jnp.concatenate([z * z, z, ones])  # [2 dim + 1, batch]
        return highest(matmul(peaks[:peak_count], monomials))

    log_height = instance.apply_per_run(log_of_highest_peak, instance.peaks, z)
    gap_to_top = 10 * (1 - jnp.exp(log_height))
    return _oscillation(gap_to_top) ** 2


# The arguments of each are the point after all stages, the point after the shift, and the instance.
# Stored results hold these keys, in `BbobFunction.base`.
_BASES: dict[str, Callable[[Array, Array, Instance], Array]] = {
    "sphere": lambda z, *_: base.sphere(z),
    "ellipsoid": lambda z, *_: base.elliptic(z),
    "stretched_rastrigin": lambda z, *_: _stretched_rastrigin(z, 1),
    "bueche": lambda z, *_: _stretched_rastrigin(z, 10),
    "slope": lambda z, *_: total(jnp.maximum(z, 0)),
    "sector": lambda z, *_: _attractive_sector(z),
    "steps": lambda z, _, instance: _step_ellipsoid(z, instance),
    "rosenbrock": lambda z, *_: base.rosenbrock(z + 1),
    "discus": lambda z, *_: base.discus(z),
    "cigar": lambda z, *_: base.bent_cigar(z),
    "ridge": lambda z, *_: _sharp_ridge(z),
    "powers": lambda z, *_: _different_powers(z),
    "rastrigin": lambda z, *_: base.rastrigin(z),
    "weierstrass": lambda z, *_: _weierstrass(z),
    "schaffer": lambda z, *_: base.schaffer7(z),
    "griewank_rosenbrock": lambda z, *_: _griewank_rosenbrock(z + 1),
    "schwefel": lambda z, *_: _schwefel(z + SCHWEFEL_PEAK),
    "many_peaks": lambda z, _, instance: _gallagher(z, instance, MANY_PEAKS),
    "few_peaks": lambda z, _, instance: _gallagher(z, instance, FEW_PEAKS),
    "katsuura": lambda z, *_: base.katsuura(z),
    "lunacek": lambda z, shifted, _: base.lunacek(shifted, z),
}
