"""Test functions of any dimension that have one local minimum. `base.py` has more of them.

`x` is one point, [dim], or a batch of points, [dim, batch]. The result is [] or [batch].
`total` sums over the coordinates, and `sphere` sums their squares.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.numerics.fastmath import column, power, product, running_total, total
from jaxopt_meta.problems.functions.base import coordinate_numbers, sphere


def sum_of_squares(x: Array) -> Array:
    weights = coordinate_numbers(x)
    return total(weights * (x * x))


def hyper_ellipsoid(x: Array) -> Array:
    weights = coordinate_numbers(x)[::-1]
    return total(weights * (x * x))


def schwefel_1_2(x: Array) -> Array:
    return sphere(running_total(x))


def schwefel_2_20(x: Array) -> Array:
    return total(jnp.abs(x))


def schwefel_2_21(x: Array) -> Array:
    # On a CPU, JAX 0.10's maximum over a large array can skip a NaN. A sum never does.
    has_nan = jnp.isnan(schwefel_2_20(x))
    largest = jnp.abs(x).max(axis=0)
    return jnp.where(has_nan, jnp.nan, largest)


def schwefel_2_22(x: Array) -> Array:
    magnitudes = jnp.abs(x)
    return total(magnitudes) + product(magnitudes)


def schwefel_2_23(x: Array) -> Array:
    return total(x**10)


def step(x: Array) -> Array:
    rounded = jnp.floor(x + 0.5)
    return sphere(rounded)


def step_unfloored(x: Array) -> Array:
    return sphere(x + 0.5)


def stepint(x: Array) -> Array:
    return 25 + total(jnp.floor(x))


def quartic_noise(x: Array, *, key: Array) -> Array:
    """The sum of i x[i]⁴, plus uniform noise from [0, 1). `x` is one point, [dim]."""
    quartic = total(coordinate_numbers(x) * x**4)
    noise = jax.random.uniform(key, (), x.dtype)
    return quartic + noise


def powell_sum(x: Array) -> Array:
    exponents = coordinate_numbers(x) + 1
    return total(power(jnp.abs(x), exponents))


def powell_singular(x: Array) -> Array:
    """A sum over groups of four variables (a, b, c, d). Variables left over have no effect."""
    end = len(x) // 4 * 4
    a = x[0:end:4]
    b = x[1:end:4]
    c = x[2:end:4]
    d = x[3:end:4]
    term_1 = (a + 10 * b) ** 2
    term_2 = 5 * (c - d) ** 2
    term_3 = (b - 2 * c) ** 4
    term_4 = 10 * (a - d) ** 4
    return total(term_1 + term_2 + term_3 + term_4)


def zakharov_unweighted(x: Array) -> Array:
    half_sum = 0.5 * total(x)
    return sphere(x) + half_sum**2 + half_sum**4


def brown(x: Array) -> Array:
    squares = x[:-1] ** 2
    next_squares = x[1:] ** 2
    forward = power(squares, next_squares + 1)
    backward = power(next_squares, squares + 1)
    return total(forward + backward)


def dixon_price(x: Array) -> Array:
    first = (x[0] - 1) ** 2
    weights = coordinate_numbers(x)[1:]
    residuals = 2 * x[1:] ** 2 - x[:-1]
    return first + total(weights * residuals**2)


def perm(x: Array) -> Array:
    """The function "Perm 0, D, beta", with beta = 10."""
    numbers = np.arange(1.0, len(x) + 1)
    sums = []
    for exponent in range(1, len(x) + 1):
        weights = column(numbers + 10, x)
        residuals = x**exponent - column(numbers**-exponent, x)
        sums.append(total(weights * residuals))
    return sphere(jnp.stack(sums))
