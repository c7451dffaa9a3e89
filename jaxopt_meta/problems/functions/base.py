"""The base functions of the CEC suites and BBOB, in their standard, unshifted forms.

`z` is one point, [dim], or a batch of points, [dim, batch]. The result is [] or [batch].
`total` sums over the coordinates. `sin_turns(z)` is sin(2 pi z), and `cos_turns(z)` is cos(2 pi z).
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


def coordinate_numbers(z: Array) -> Array:
    """The index i = 1, ..., dim of the formulas: [dim] for one point, and [dim, 1] for a batch."""
    numbers = np.arange(1, len(z) + 1)
    return column(numbers, z)


def next_coordinates(z: Array) -> Array:
    """z[i + 1] for each i, in the shape of `z`. The first coordinate comes after the last."""
    return jnp.roll(z, -1, axis=0)


def sphere(z: Array) -> Array:
    return cheap_total(z * z)


def _weighted_sphere(z: Array, weights: np.ndarray) -> Array:
    """The sum of weights[i] z[i]², for `weights` of the shape [dim]."""
    terms = column(weights, z) * (z * z)
    return cheap_total(terms)


def bent_cigar(z: Array) -> Array:
    weights = np.full(len(z), 1e6)
    weights[0] = 1
    return _weighted_sphere(z, weights)


def discus(z: Array) -> Array:
    weights = np.ones(len(z))
    weights[0] = 1e6
    return _weighted_sphere(z, weights)


def elliptic(z: Array) -> Array:
    weights = np.logspace(0, 6, len(z))
    return _weighted_sphere(z, weights)


def different_powers(z: Array) -> Array:
    terms = power(jnp.abs(z), coordinate_numbers(z))
    return total(terms)


def zakharov(z: Array) -> Array:
    weights = 0.5 * coordinate_numbers(z)
    weighted_sum = cheap_total(weights * z)
    return sphere(z) + weighted_sum**2 + weighted_sum**4


def rosenbrock_terms(z: Array, z_next: Array) -> Array:
    """Rosenbrock's term for each pair (z[i], z_next[i]). All three arrays have the same shape."""
    valley = 100 * (z * z - z_next) ** 2
    return valley + (z - 1) ** 2


def rosenbrock(z: Array) -> Array:
    terms = rosenbrock_terms(z[:-1], z[1:])
    return cheap_total(terms)


def rastrigin(z: Array) -> Array:
    squares = z * z
    ripples = 10 * cos_turns(z)
    return total(squares - ripples + 10)


def schaffer7(z: Array) -> Array:
    """Schaffer's F7, over the pairs of neighbouring coordinates."""
    pair_count = max(len(z) - 1, 1)
    squared_radii = z[:-1] ** 2 + z[1:] ** 2
    amplitudes = jnp.sqrt(jnp.sqrt(squared_radii))
    angles = 50 * power(squared_radii, 0.1)
    ripples = 1 + sin(angles) ** 2
    mean = total(amplitudes * ripples) / pair_count
    return mean**2


def levy(z: Array) -> Array:
    w = 1 + (z - 1) / 4
    w_leading = w[:-1]
    w_last = w[-1]

    first = sin(math.pi * w[0]) ** 2

    ripples = 10 * sin(math.pi * w_leading + 1) ** 2
    middle = total((w_leading - 1) ** 2 * (1 + ripples))

    last_ripple = sin_turns(w_last) ** 2
    last = (w_last - 1) ** 2 * (1 + last_ripple)
    return first + middle + last


def modified_schwefel(z: Array) -> Array:
    """Schwefel's function. A coordinate beyond ±500 is reflected back, and adds a penalty."""
    dim = len(z)
    magnitudes = jnp.abs(z)
    reflected = jnp.abs(500 - remainder(magnitudes, 500))
    inside = jnp.where(magnitudes > 500, reflected, magnitudes)
    waves = inside * sin(jnp.sqrt(inside))
    signed_waves = jnp.where(z < 0, -waves, waves)

    excess = jnp.maximum(magnitudes - 500, 0)
    penalties = excess**2 * (1e-4 / dim)
    return total(418.9828872724338 - signed_waves + penalties)


def ackley(z: Array) -> Array:
    """20 + e - 20 exp(-0.2 sqrt(mean z²)) - exp(mean cos 2 pi z).

    The terms are grouped so that the value is exactly 0 at the optimum.
    """
    dim = len(z)
    root_mean_square = jnp.sqrt(sphere(z) / dim)
    mean_ripple = total(cos_turns(z) - 1) / dim
    funnel = 1 - jnp.exp(-0.2 * root_mean_square)
    ripple = 1 - jnp.exp(mean_ripple)
    return 20 * funnel + math.e * ripple


def weierstrass(z: Array, waves: int = 21) -> Array:
    """The sum over i and k < `waves` of 0.5^k (cos(2 pi 3^k (z[i] + 1/2)) - cos(pi 3^k)).

    The difference of the cosines equals 2 sin²(pi 3^k z[i]). Each sine follows from the one before
    it, by sin 3a = sin a (3 - 4 sin² a). That is much faster than computing each cosine.
    """
    # The recurrence magnifies rounding errors, so every few waves the sine is computed directly.
    period = 7 if z.dtype == jnp.float64 else 3
    terms = jnp.zeros_like(z)
    for k in range(waves):
        if k % period == 0:
            frequency = 0.5 * 3.0**k
            sine = sin_turns(frequency * z)
        squared_sine = sine * sine
        amplitude = 2 * 0.5**k
        terms += amplitude * squared_sine
        sine *= 3 - 4 * squared_sine
    # If XLA fused this long series into the sum, it would not vectorise the series.
    return total(materialize(terms))


def griewank(z: Array) -> Array:
    frequencies = np.arange(1, len(z) + 1) ** -0.5
    angles = z * column(frequencies, z)
    ripple = 1 - product(cos(angles))
    return ripple + sphere(z) / 4000


def katsuura(z: Array) -> Array:
    """10/D² (product of (1 + i r[i])^(10 / D^1.2) - 1), where D is the dimension.

    The roughness r[i] is the sum over j = 1, ..., 32 of |2^j z[i] - round(2^j z[i])| / 2^j.
    """
    dim = len(z)
    roughness = jnp.zeros_like(z)
    # Terms j and j + 1 are added at once. Together they equal min(distance, 1/4) * 2^(1 - j).
    for j in range(1, 33, 2):
        scaled = 2.0**j * z
        distance = jnp.abs(scaled - jnp.round(scaled))
        limited = jnp.where(distance > 0.25, 0.25, distance)
        roughness += limited * 2.0 ** (1 - j)
    factors = 1 + coordinate_numbers(z) * roughness
    exponent = 10 / dim**1.2
    product_of_powers = jnp.exp(exponent * total(log(factors)))
    return 10 / dim**2 * (product_of_powers - 1)


def griewank_rosenbrock(z: Array) -> Array:
    """The sum of Griewank's function of one variable, applied to each of Rosenbrock's terms."""
    terms = rosenbrock_terms(z, next_coordinates(z))
    bowls = terms * terms / 4000
    return total(bowls - cos(terms) + 1)


def expanded_schaffer6(z: Array) -> Array:
    """The sum of Schaffer's F6 over the pairs of neighbouring coordinates."""
    squared_radii = z * z + next_coordinates(z) ** 2
    ripples = sin(jnp.sqrt(squared_radii)) ** 2 - 0.5
    damping = (1 + 0.001 * squared_radii) ** 2
    return total(0.5 + ripples / damping)


def happycat(z: Array) -> Array:
    dim = len(z)
    squared_norm = sphere(z)
    gap = jnp.abs(squared_norm - dim)
    valley = jnp.sqrt(jnp.sqrt(gap))
    bowl = (0.5 * squared_norm + cheap_total(z)) / dim
    return valley + bowl + 0.5


def hgbat(z: Array) -> Array:
    squared_norm = sphere(z)
    coordinate_sum = cheap_total(z)
    gap = (squared_norm - coordinate_sum) * (squared_norm + coordinate_sum)
    valley = jnp.sqrt(jnp.abs(gap))
    bowl = (0.5 * squared_norm + coordinate_sum) / len(z)
    return valley + bowl + 0.5


def lunacek(z: Array, z_ripples: Array) -> Array:
    """Lunacek's bi-Rastrigin function: the lower of two funnels, plus Rastrigin's ripples.

    Args:
        z: The argument of the funnels, [dim] or [dim, batch].
        z_ripples: The argument of the ripples, in the same shape. The suites rotate only this one.
    """
    dim = len(z)
    steepness = 1 - 1 / (2 * math.sqrt(dim + 20) - 8.2)
    funnel_distance = 2.5 + math.sqrt(5.25 / steepness)
    second_funnel = dim + steepness * sphere(z + funnel_distance)
    funnel = jnp.minimum(sphere(z), second_funnel)
    ripple = 10 * total(1 - cos_turns(z_ripples))
    return funnel + ripple
