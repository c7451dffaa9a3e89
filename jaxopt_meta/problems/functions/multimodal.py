"""Test functions of any dimension that have many local minima. `base.py` has more of them.

`x` is one point, [dim], or a batch of points, [dim, batch]. The result is [] or [batch].
`total` sums over the coordinates, and `sphere` sums their squares.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.numerics.fastmath import cos, cos_turns, log, power, product, sin, total
from jaxopt_meta.problems.functions import base
from jaxopt_meta.problems.functions.base import coordinate_numbers, next_coordinates, sphere


def schwefel_2_26(x: Array) -> Array:
    angles = jnp.sqrt(jnp.abs(x))
    return -total(x * sin(angles))


def schwefel_2_26_mean(x: Array) -> Array:
    mean = schwefel_2_26(x) / len(x)
    return 418.9829 + mean


def noncontinuous_rastrigin(x: Array) -> Array:
    """Rastrigin's function. A coordinate beyond ±0.5 is rounded to a multiple of 0.5."""
    magnitudes = jnp.abs(x)
    rounded = jnp.floor(2 * magnitudes + 0.5) / 2
    z = jnp.where(magnitudes < 0.5, magnitudes, rounded)
    return base.rastrigin(z)


def lunacek(x: Array) -> Array:
    z = x - 2.5
    return base.lunacek(z, z)


def rosenbrock_squared(x: Array) -> Array:
    """Rosenbrock's function, with x[i + 1]² in place of x[i + 1]."""
    x_this = x[:-1]
    x_next = x[1:]
    valleys = 100 * (x_this**2 - x_next**2) ** 2
    return total(valleys + (x_this - 1) ** 2)


def _penalty(x: Array, limit: float) -> Array:
    """The sum of u(x[i], limit, 100, 4) of Yao, Liu and Lin. It is 0 within ±limit."""
    excess = jnp.maximum(jnp.abs(x) - limit, 0)
    return 100 * total(excess**4)


def penalized_1(x: Array) -> Array:
    # The papers' variable y is 1 + gap.
    gaps = (x + 1) / 4
    # With a rounded pi, sin(pi y) is not exactly 0 at y = 1. The papers' programs round pi too,
    # so their errors, like ours, never fall below about 1e-32.
    angles = math.pi * (1 + gaps)
    ripples = 10 * sin(angles) ** 2

    first = ripples[0]
    middle = total(gaps[:-1] ** 2 * (1 + ripples[1:]))
    last = gaps[-1] ** 2
    scale = math.pi / len(x)
    return scale * (first + middle + last) + _penalty(x, 10)


def penalized_2(x: Array) -> Array:
    squared_gaps = (x - 1) ** 2
    ripples = sin(3 * math.pi * x) ** 2
    last_ripple = sin(2 * math.pi * x[-1]) ** 2

    first = ripples[0]
    middle = total(squared_gaps[:-1] * (1 + ripples[1:]))
    last = squared_gaps[-1] * (1 + last_ripple)
    return 0.1 * (first + middle + last) + _penalty(x, 5)


def periodic(x: Array) -> Array:
    ripple = sphere(sin(x))
    well = 0.1 * jnp.exp(-sphere(x))
    return 1 + ripple - well


def qing(x: Array) -> Array:
    residuals = x * x - coordinate_numbers(x)
    return sphere(residuals)


def alpine_1(x: Array) -> Array:
    terms = x * sin(x) + 0.1 * x
    return total(jnp.abs(terms))


def trigonometric_2(x: Array) -> Array:
    squared_gaps = (x - 0.9) ** 2
    slow_ripples = 8 * sin(7 * squared_gaps) ** 2
    fast_ripples = 6 * sin(14 * squared_gaps) ** 2
    return 1 + total(slow_ripples + fast_ripples + squared_gaps)


def salomon(x: Array) -> Array:
    radius = jnp.sqrt(sphere(x))
    ripple = 1 - cos_turns(radius)
    return ripple + 0.1 * radius


def styblinski_tang(x: Array) -> Array:
    terms = x**4 - 16 * x**2 + 5 * x
    return 0.5 * total(terms)


def xin_she_yang_1(x: Array, *, key: Array) -> Array:
    """The sum of |x[i]|^i, each term with a uniform random weight. `x` is one point, [dim]."""
    weights = jax.random.uniform(key, x.shape, x.dtype)
    terms = power(jnp.abs(x), coordinate_numbers(x))
    return total(weights * terms)


def xin_she_yang_2(x: Array) -> Array:
    funnel = total(jnp.abs(x))
    ripple = total(sin(x * x))
    return funnel * jnp.exp(-ripple)


def xin_she_yang_3(x: Array) -> Array:
    """With the parameters beta = 15 and m = 5."""
    powers = (x / 15) ** 10
    plateau = jnp.exp(-total(powers))
    well = 2 * jnp.exp(-sphere(x))
    ripple = product(cos(x) ** 2)
    return plateau - well * ripple


def xin_she_yang_4(x: Array) -> Array:
    ripple = sphere(sin(x))
    well = jnp.exp(-sphere(x))
    angles = jnp.sqrt(jnp.abs(x))
    damping = jnp.exp(-sphere(sin(angles)))
    return (ripple - well) * damping


def mishra_7(x: Array) -> Array:
    """(product of x[i] - dim!)²."""
    factorial = 1.0
    for factor in range(1, len(x) + 1):
        factorial *= factor
    largest_float = float(jnp.finfo(x.dtype).max)
    if factorial > largest_float:
        factorial = math.inf
    return (product(x) - factorial) ** 2


def mishra_7_minimizer(dim: int) -> np.ndarray | None:
    """A point, [dim], within ±10 whose coordinates multiply to dim!, or None if none exists."""
    if dim <= 10:
        return np.arange(1.0, dim + 1)
    if dim < 25:
        root = math.factorial(dim) ** (1 / dim)
        return np.full(dim, root)
    return None


def mishra_11(x: Array) -> Array:
    dim = len(x)
    magnitudes = jnp.abs(x)
    arithmetic_mean = total(magnitudes) / dim
    geometric_mean = jnp.exp(total(log(magnitudes)) / dim)
    return (arithmetic_mean - geometric_mean) ** 2


def michalewicz(x: Array) -> Array:
    """Minus the sum of sin x[i] sin^2m(i x[i]² / pi), with the steepness m = 10."""
    frequencies = coordinate_numbers(x) / math.pi
    peaks = sin(frequencies * (x * x)) ** 20
    return -total(sin(x) * peaks)


@functools.cache
def michalewicz_minimum(dim: int) -> tuple[np.ndarray, float]:
    """The minimizer, [dim], and the minimum of `michalewicz`.

    The function is separable, so each term is maximised on its own. The highest peak of a term is
    one of the two peaks next to pi / 2. Newton's method finds the top of both.
    """
    numbers = np.arange(1, dim + 1)
    frequencies = numbers / np.pi
    # Peak k of term i lies near pi sqrt((k + 1/2) / i).
    peak_below = np.floor(numbers / 4 - 0.5)
    peaks = np.maximum([peak_below, peak_below + 1], 0)  # [2, dim]
    x = np.pi * np.sqrt((peaks + 0.5) / numbers)
    for _ in range(20):
        # The derivatives are those of the term's logarithm.
        # The curvature leaves out a part that is 0 at a peak.
        rates = frequencies * x
        angles = rates * x
        slopes = 1 / np.tan(x) + 40 * frequencies * x / np.tan(angles)
        curvatures = np.sin(x) ** -2 + 80 * (rates / np.sin(angles)) ** 2
        x = x + slopes / curvatures

    heights = np.sin(x) * np.sin(frequencies * x * x) ** 20
    higher_peak = heights.argmax(axis=0)
    minimizer = x[higher_peak, np.arange(dim)]
    minimum = -math.fsum(heights.max(axis=0))
    return minimizer, minimum


def quintic(x: Array) -> Array:
    polynomials = x**5 - 3 * x**4 + 4 * x**3 + 2 * x**2 - 10 * x - 4
    return total(jnp.abs(polynomials))


def pinter(x: Array) -> Array:
    """The sum of i (x[i]² + 20 sin² A + log10(1 + i B²)). The coordinates form a ring."""
    i = coordinate_numbers(x)
    x_previous = jnp.roll(x, 1, axis=0)
    x_next = next_coordinates(x)

    a = x_previous * sin(x) + sin(x_next)
    ripples = 20 * sin(a) ** 2

    b = x_previous * x_previous - 2 * x + 3 * x_next + (1 - cos(x))
    logarithms = log(1 + i * b**2) / math.log(10)

    terms = x * x + ripples + logarithms
    return total(i * terms)


def pathological(x: Array) -> Array:
    x_this = x[:-1]
    x_next = x[1:]
    angles = jnp.sqrt(100 * x_this**2 + x_next**2)
    ripples = sin(angles) ** 2 - 0.5
    damping = 1 + 0.001 * (x_this - x_next) ** 4
    return total(0.5 + ripples / damping)
