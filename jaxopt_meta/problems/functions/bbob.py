"""The noiseless functions of BBOB (Hansen, Finck, Ros and Auger 2009), without their optima.

All have the same stages: shift, rotate, oscillate, skew, rotate again, a base function, a penalty.
Points have coordinates first. Scalings next to a rotation are part of its matrix.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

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
MOST_PEAKS, FEWEST_PEAKS = 101, 21


class Instance(NamedTuple):
    """A function's data. With a leading axis of lanes, the points come lane after lane.

    Attributes:
        factors: They multiply the shifted point.
        inner, outer: The first rotation and the second.
        peaks: A row times (z², z, 1) is the logarithm of a peak's share of the greatest height.
    """

    minimizer: Any
    factors: Any
    inner: Any = None
    outer: Any = None
    peaks: Any = None

    def by_lane(self, function: Callable[[Any, Array], Array], data: Any, z: Array) -> Array:
        if self.minimizer.ndim == 1:
            return function(data, z)

        def on_all() -> Array:
            lanes = z.reshape(len(z), len(self.minimizer), -1)
            results = jax.vmap(function, (0, 1), -2)(data, lanes)
            return results.reshape(*results.shape[:-2], -1)

        # What follows then runs in one long loop over all lanes, not a short one for each.
        return prevent_fusion(on_all)

    def moved(self, x: Array) -> Array:
        if self.minimizer.ndim == 1:
            return column(self.factors, x) * (x - column(self.minimizer, x))
        lanes = x.reshape(len(x), len(self.minimizer), -1)
        factors, minimizer = (data.T[:, :, None] for data in (self.factors, self.minimizer))
        return prevent_fusion(lambda: (factors * (lanes - minimizer)).reshape(x.shape))


@dataclasses.dataclass(frozen=True)
class BbobFunction:
    """`skew` is the strength of the asymmetry, and `penalty` the weight of leaving the box."""

    base: str
    oscillates: bool = False
    skew: float = 0.0
    penalty: float = 0.0

    def __call__(self, x: Array, data: Instance) -> Array:
        return _value(self._stages(data), x, data)

    def general_form(self, data: Any) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        leaves, structure = jax.tree.flatten(data, lambda node: isinstance(node, Instance))
        own, *others = leaves
        *lanes, dim = own.minimizer.shape
        matrix = np.zeros((*lanes, dim, dim), own.minimizer.dtype)
        peaks = np.zeros((*lanes, MOST_PEAKS, 2 * dim + 1), matrix.dtype)
        if own.peaks is not None:
            peaks[..., : own.peaks.shape[-2], :] = own.peaks
        inner, outer = (matrix if each is None else each for each in (own.inner, own.outer))
        filled = own._replace(inner=inner, outer=outer, peaks=peaks)
        stages = _Stages(*map(matrix.dtype.type, self._stages(own)))
        return _any_function, (stages, jax.tree.unflatten(structure, [filled, *others]))

    def _stages(self, data: Instance) -> "_Stages":
        inner, outer = data.inner is not None, data.outer is not None and self.base != "steps"
        place = list(_BASES).index(self.base)
        return _Stages(inner, self.oscillates, self.skew, outer, place, self.penalty)


class _Stages(NamedTuple):
    """A stage is left out where its number is 0. `base` is a place in `_BASES`."""

    inner: Any
    oscillates: Any
    skew: Any
    outer: Any
    base: Any
    penalty: Any


def _any_function(x: Array, stages: _Stages, data: Instance) -> Array:
    """All 24 functions in one, which holds each stage only once."""
    return _value(stages, x, data)


def _value(stages: _Stages, x: Array, data: Instance) -> Array:
    def stage(number: Any, change: Callable[[Array], Array], z: Array) -> Array:
        if isinstance(number, Array):
            return lax.cond(number != 0, change, lambda z: z, z)
        return change(z) if number else z

    y = data.moved(x)
    z = stage(stages.inner, functools.partial(data.by_lane, matmul, data.inner), y)
    z = stage(stages.oscillates, _oscillating, z)
    z = stage(stages.skew, functools.partial(_skewed, stages.skew), z)
    z = stage(stages.outer, functools.partial(data.by_lane, matmul, data.outer), z)
    bases = [functools.partial(function, z, y, data) for function in _BASES.values()]
    is_chosen = isinstance(stages.base, int)
    value = bases[stages.base]() if is_chosen else lax.switch(stages.base.astype(np.int32), bases)
    return stage(stages.penalty, lambda value: value + stages.penalty * _beyond_box(x), value)


def scaling(condition: float, dim: int) -> np.ndarray:
    """Factors that rise from 1 to the root of `condition`."""
    return condition ** np.linspace(0, 0.5, dim)


def _oscillating(z: Array) -> Array:
    turns = log(jnp.where(z == 0, 1, jnp.abs(z))) * (0.5 / math.pi)
    first, second = (
        jnp.where(z > 0, up * turns, down * turns) for up, down in ((10, 5.5), (7.9, 3.1))
    )
    return z * jnp.exp(0.049 * (sin_turns(first) + sin_turns(second)))


def _skewed(strength: Any, z: Array) -> Array:
    positive = jnp.where(z > 0, z, 1)
    return z * power(positive, strength * column(np.linspace(0, 1, len(z)), z) * jnp.sqrt(positive))


def _beyond_box(x: Array) -> Array:
    return base.sphere(jnp.maximum(jnp.abs(x) - 5, 0))


def _stretched_rastrigin(z: Array, steeper: float) -> Array:
    factors = scaling(10, len(z))
    upwards = factors * np.resize([steeper, 1], len(z))
    return base.rastrigin(z * jnp.where(z > 0, column(upwards, z), column(factors, z)))


def _sector(z: Array) -> Array:
    return power(_oscillating(base.sphere(jnp.where(z > 0, 100 * z, z))), 0.9)


def _steps(z: Array, data: Instance) -> Array:
    steps = jnp.where(jnp.abs(z) > 0.5, jnp.floor(z + 0.5), jnp.floor(10 * z + 0.5) / 10)
    turned = data.by_lane(matmul, data.outer, steps)
    return 0.1 * jnp.maximum(jnp.abs(z[0]) / 1e4, base.sphere(turned))


def _different_powers(z: Array) -> Array:
    return jnp.sqrt(total(power(jnp.abs(z), column(np.linspace(2, 6, len(z)), z))))


def _griewank_rosenbrock(z: Array) -> Array:
    height = base.valley(z[:-1], z[1:])
    return 10 / len(height) * total(height / 4000 + (1 - cos(height)))


def _schwefel(z: Array) -> Array:
    wave = z * sin(10 * jnp.sqrt(jnp.abs(z)))
    return total(4.189828872724339 - wave) / len(z) + 100 * _beyond_box(z)


def _gallagher(z: Array, data: Instance, count: int) -> Array:
    def top(peaks: Array, z: Array) -> Array:
        return highest(matmul(peaks[:count], jnp.concatenate([z * z, z, jnp.ones_like(z[:1])])))

    return _oscillating(10 * (1 - jnp.exp(data.by_lane(top, data.peaks, z)))) ** 2


# Each takes the point after all stages, the point after the shift alone, and the data.
_BASES: dict[str, Callable[[Array, Array, Instance], Array]] = {
    "sphere": lambda z, *_: base.sphere(z),
    "ellipsoid": lambda z, *_: base.elliptic(z),
    "stretched_rastrigin": lambda z, *_: _stretched_rastrigin(z, 1),
    "bueche": lambda z, *_: _stretched_rastrigin(z, 10),
    "slope": lambda z, *_: total(jnp.maximum(z, 0)),
    "sector": lambda z, *_: _sector(z),
    "steps": lambda z, _, data: _steps(z, data),
    "rosenbrock": lambda z, *_: base.rosenbrock(z + 1),
    "discus": lambda z, *_: base.discus(z),
    "cigar": lambda z, *_: base.bent_cigar(z),
    "ridge": lambda z, *_: z[0] ** 2 + 100 * jnp.sqrt(base.sphere(z[1:])),
    "powers": lambda z, *_: _different_powers(z),
    "rastrigin": lambda z, *_: base.rastrigin(z),
    "weierstrass": lambda z, *_: 10 * (base.weierstrass(z, waves=12) / len(z)) ** 3,
    "schaffer": lambda z, *_: base.schaffer7(z),
    "griewank_rosenbrock": lambda z, *_: _griewank_rosenbrock(z + 1),
    "schwefel": lambda z, *_: _schwefel(z + SCHWEFEL_PEAK),
    "many_peaks": lambda z, _, data: _gallagher(z, data, MOST_PEAKS),
    "few_peaks": lambda z, _, data: _gallagher(z, data, FEWEST_PEAKS),
    "katsuura": lambda z, *_: base.katsuura(z),
    "lunacek": lambda z, y, _: base.lunacek(y, z),
}
