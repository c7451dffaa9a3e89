"""The learning-factor strategies in Amoshahy, Shamsi and Sedaaghi (2019), as presets of PSO.

Equation numbers are the paper's, and the constants are from its Table 1.
"""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.swarms.pso import PSO
from jaxopt_meta.core.registry import register


@dataclasses.dataclass(frozen=True)
class Linear:
    first: float
    last: float

    def __call__(self, progress: Array) -> Array:
        return self.first + (self.last - self.first) * progress


@dataclasses.dataclass(frozen=True)
class Geometric:
    first: float
    last: float

    def __call__(self, progress: Array) -> Array:
        return self.first * jnp.exp(math.log(self.last / self.first) * progress)  # (8)


@dataclasses.dataclass(frozen=True)
class ExponentDecreasing:
    """The inertia that the paper calls EDIW."""

    scale: float = 0.95 - 0.4 - 0.2
    rate: float = 7.0

    def __call__(self, progress: Array) -> Array:
        return self.scale * jnp.exp(1 / (1 + self.rate * progress))


@dataclasses.dataclass(frozen=True)
class PlusRandom:
    """A schedule or constant, plus `weight` times one of the particle's three uniform numbers."""

    base: Geometric | float
    weight: float
    draw: int

    def __call__(self, progress: Array, value: Array, values: Array, draws: Array) -> Array:
        return _at(self.base, progress) + self.weight * draws[self.draw]  # (9)


@dataclasses.dataclass(frozen=True)
class PlusSpread:
    """A schedule or constant, plus `weight` times the `relative_spread` of the swarm's values."""

    base: Geometric | float
    weight: float

    def __call__(self, progress: Array, value: Array, values: Array) -> Array:
        return _at(self.base, progress) + self.weight * relative_spread(values)  # (10)


def _at(base: Geometric | float, progress: Array) -> Array | float:
    if callable(base):
        return base(progress)
    return base


def relative_spread(values: Array) -> Array:
    """The spread of the swarm's `values`, [population], from 0 to 1.

    For positive values it is (max - min) / max, as in (11). For negative values it is
    (max - min) / |min|. If the signs differ, it is 1.
    """
    lowest, highest = values.min(), values.max()
    nearest_to_zero = jnp.abs(jnp.clip(0, lowest, highest))
    farthest = jnp.maximum(-lowest, highest)
    return jnp.where(lowest < highest, 1 - nearest_to_zero / farthest, 0)


def random_inertia(progress: Array, value: Array, values: Array, draws: Array) -> Array:
    """A uniform number, divided by the number of particles."""
    return draws[2] / len(values)


_FALLING = Linear(0.9, 0.4)
# A summary, then the cognitive factor, the social factor and the inertia.
_STRATEGIES: dict[str, tuple[str, Any, Any, Any]] = {
    "telf_pso": (
        "time-varying exponential learning factors",
        Geometric(2.7, 0.7),
        Geometric(0.7, 2.7),
        ExponentDecreasing(),
    ),
    "relf_pso": (
        "random exponential learning factors",
        PlusRandom(Geometric(2.8, 0.8), -0.5, draw=0),
        PlusRandom(Geometric(0.2, 2.2), 0.5, draw=1),
        _FALLING,
    ),
    "self_pso": (
        "self-adaptive exponential learning factors",
        PlusSpread(Geometric(2.75, 0.75), -0.5),
        PlusSpread(Geometric(0.25, 2.25), 0.5),
        _FALLING,
    ),
    "lelf_pso": (
        "one exponential and one linear learning factor",
        Geometric(2.7, 0.7),
        Linear(0.7, 2.7),  # (12)
        ExponentDecreasing(),
    ),
    "clf_pso": ("constant learning factors and falling inertia", 2.0, 2.0, _FALLING),
    "cflf_pso": ("constriction learning factors", 1.4962, 1.4962, 0.7298),
    "rlf_pso": (
        "random learning factors and inertia",
        PlusRandom(1.0, 1.0, draw=0),
        PlusRandom(math.e, -1.0, draw=1),
        random_inertia,
    ),
    "tvac_pso": ("linearly varying learning factors", Linear(2.5, 0.5), Linear(0.5, 2.5), _FALLING),
    "alf_pso": (
        "learning factors that adapt to the spread of values",
        PlusSpread(2.5, -2.0),
        PlusSpread(0.5, 2.0),
        _FALLING,
    ),
}

for _name, (_summary, _cognitive, _social, _inertia) in _STRATEGIES.items():
    register(
        _name,
        f"Particle swarm with {_summary}.",
        population=50,
        inertia=_inertia,
        cognitive=_cognitive,
        social=_social,
        velocity_limit=0.1,
        kept_at_bound=1.0,
        update="immediate",
    )(PSO)
