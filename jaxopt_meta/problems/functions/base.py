"""The base functions of the CEC suites and BBOB, in their standard, unshifted forms.

Each takes coordinates first, [dim] or [dim, batch], and sums over the first axis with `total`.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.numerics.fastmath import (
    cheap_total,
    column,
    cos,
    cos_turns,
    log,
    power,
    product,
    remainder,
    sin,
    sin_turns,
    total,
)


def positions(z: Array) -> Array:
    """1, 2, ..., dim, shaped to combine with `z`."""
    return column(np.arange(1, len(z) + 1), z)


def following(z: Array) -> Array:
    """Each coordinate's next, the first after the last."""
    return jnp.roll(z, -1, axis=0)


def sphere(z: Array) -> Array:
    return cheap_total(z * z)


def bent_cigar(z: Array) -> Array:
    return cheap_total(column([1] + [1e6] * (len(z) - 1), z) * (z * z))


def discus(z: Array) -> Array:
    return cheap_total(column([1e6] + [1] * (len(z) - 1), z) * (z * z))


def elliptic(z: Array) -> Array:
    return cheap_total(column(np.logspace(0, 6, len(z)), z) * (z * z))


def different_powers(z: Array) -> Array:
    return total(power(jnp.abs(z), positions(z)))


def zakharov(z: Array) -> Array:
    weighted = cheap_total(0.5 * positions(z) * z)
    return sphere(z) + weighted**2 + weighted**4


def valley(z: Array, after: Array) -> Array:
    return 100 * (z * z - after) ** 2 + (z - 1) ** 2


def rosenbrock(z: Array) -> Array:
    return cheap_total(valley(z[:-1], z[1:]))


def rastrigin(z: Array) -> Array:
    return total(z * z - 10 * cos_turns(z) + 10)


def schaffer7(z: Array) -> Array:
    square = z[:-1] ** 2 + z[1:] ** 2
    terms = jnp.sqrt(jnp.sqrt(square)) * (1 + sin(50 * power(square, 0.1)) ** 2)
    return (total(terms) / max(len(z) - 1, 1)) ** 2


def levy(z: Array) -> Array:
    w = 1 + (z - 1) / 4
    middle = total((w[:-1] - 1) ** 2 * (1 + 10 * sin(math.pi * w[:-1] + 1) ** 2))
    return sin(math.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + sin_turns(w[-1]) ** 2)


def modified_schwefel(z: Array) -> Array:
    """Schwefel's function, folded back and penalised beyond +-500."""
    size = jnp.abs(z)
    folded = jnp.where(size > 500, jnp.abs(500 - remainder(size, 500)), size)
    wave = folded * sin(jnp.sqrt(folded))
    penalty = jnp.maximum(size - 500, 0) ** 2 * (1e-4 / len(z))
    return total(418.9828872724338 - jnp.where(z < 0, -wave, wave) + penalty)


def ackley(z: Array) -> Array:
    spread = jnp.sqrt(sphere(z) / len(z))
    ripple = total(cos_turns(z) - 1) / len(z)
    # 20 + e - 20 exp(-0.2 spread) - exp(mean cos), in a form that is exactly 0 at the optimum.
    return 20 * (1 - jnp.exp(-0.2 * spread)) + math.e * (1 - jnp.exp(ripple))


def weierstrass(z: Array, waves: int = 21) -> Array:
    # cos(2 pi 3^k (z + 1/2)) - cos(pi 3^k) = 2 sin(pi 3^k z)^2, and sin 3a = sin a (3 - 4 sin^2 a):
    # far cheaper than 21 cosines. Fresh starts keep rounding as small as theirs.
    restart = 7 if z.dtype == jnp.float64 else 3
    terms = jnp.zeros_like(z)
    for k in range(waves):
        if k % restart == 0:
            sine = sin_turns(0.5 * 3.0**k * z)
        square = sine * sine
        terms += 2 * 0.5**k * square
        sine *= 3 - 4 * square
    # Fused into a short sum, so long a series would not be vectorised.
    return total(materialize(terms))


def griewank(z: Array) -> Array:
    return 1 - product(cos(z * column(np.arange(1, len(z) + 1) ** -0.5, z))) + sphere(z) / 4000


def katsuura(z: Array) -> Array:
    dim, roughness = len(z), jnp.zeros_like(z)
    # Two of the 32 terms at once: with d the distance to a whole number, they add to min(2 d, 1/2).
    for j in range(1, 33, 2):
        distance = jnp.abs(2.0**j * z - jnp.round(2.0**j * z))
        roughness += jnp.where(distance > 0.25, 0.25, distance) * 2.0 ** (1 - j)
    return 10 / dim**2 * (jnp.exp(10 / dim**1.2 * total(log(1 + positions(z) * roughness))) - 1)


def griewank_rosenbrock(z: Array) -> Array:
    height = valley(z, following(z))
    return total(height * height / 4000 - cos(height) + 1)


def expanded_schaffer6(z: Array) -> Array:
    square = z * z + following(z) ** 2
    return total(0.5 + (sin(jnp.sqrt(square)) ** 2 - 0.5) / (1 + 0.001 * square) ** 2)


def happycat(z: Array) -> Array:
    dim, square = len(z), sphere(z)
    return jnp.sqrt(jnp.sqrt(jnp.abs(square - dim))) + (0.5 * square + cheap_total(z)) / dim + 0.5


def hgbat(z: Array) -> Array:
    square, plain = sphere(z), cheap_total(z)
    ridge = jnp.sqrt(jnp.abs((square - plain) * (square + plain)))
    return ridge + (0.5 * square + plain) / len(z) + 0.5


def lunacek(z: Array, rippled: Array) -> Array:
    """Lunacek's bi-Rastrigin, with its funnels over `z` and its ripples over `rippled`."""
    dim = len(z)
    depth = 1 - 1 / (2 * math.sqrt(dim + 20) - 8.2)
    other_funnel = dim + depth * sphere(z + (2.5 + math.sqrt(5.25 / depth)))
    return jnp.minimum(sphere(z), other_funnel) + 10 * total(1 - cos_turns(rippled))
