"""Test functions with a fixed number of variables.

`point` is one point, [dim], or a batch of points, [dim, batch]. The result is [] or [batch].
After `x, y = point`, each coordinate has the shape of the result.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxopt_meta.numerics.fastmath import column, cos, power, sin, total

# The 25 holes lie on a grid of 5 x 5.
_FOXHOLES_GRID = [-32, -16, 0, 16, 32]
_FOXHOLES_X = np.tile(_FOXHOLES_GRID, 5)
_FOXHOLES_Y = np.repeat(_FOXHOLES_GRID, 5)

# The 11 data points that Kowalik's model is fitted to.
_KOWALIK_INPUTS = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
_KOWALIK_OUTPUTS = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4

# Hartmann's and Shekel's tables have one row for each local minimum.
_HARTMANN_DEPTHS = [1, 1.2, 3, 3.2]
_HARTMANN_3_WEIGHTS: list[list[float]] = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
_HARTMANN_3_CENTERS = [
    [0.3689, 0.1170, 0.2673],
    [0.4699, 0.4387, 0.7470],
    [0.1091, 0.8732, 0.5547],
    [0.03815, 0.5743, 0.8828],
]
_HARTMANN_6_WEIGHTS: list[list[float]] = [
    [10, 3, 17, 3.5, 1.7, 8],
    [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8],
    [17, 8, 0.05, 10, 0.1, 14],
]
_HARTMANN_6_CENTERS = [
    [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
    [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
    [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
    [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
]

_SHEKEL_OFFSETS = [0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5]
_SHEKEL_CENTERS: list[list[float]] = [
    [4, 4, 4, 4],
    [1, 1, 1, 1],
    [8, 8, 8, 8],
    [6, 6, 6, 6],
    [3, 7, 3, 7],
    [2, 9, 2, 9],
    [5, 5, 3, 3],
    [8, 1, 8, 1],
    [6, 2, 6, 2],
    [7, 3.6, 7, 3.6],
]


def _squared_distances(point: Array, centers: ArrayLike, weights: ArrayLike = 1.0) -> Array:
    """The weighted squared distance from `point` to each centre.

    Args:
        point: [dim] or [dim, batch].
        centers: [centers, dim].
        weights: [centers, dim], or one number for all.

    Returns:
        [centers] or [centers, batch].
    """
    centers, weights = np.broadcast_arrays(centers, weights)
    terms = []
    for index, coordinate in enumerate(point):
        weight = column(weights[:, index], point)
        center = column(centers[:, index], point)
        terms.append(weight * (coordinate - center) ** 2)
    return sum(terms[1:], start=terms[0])


def foxholes(point: Array) -> Array:
    """Shekel's foxholes, which is De Jong's fifth function."""
    x, y = point
    hole_x = column(_FOXHOLES_X, point)
    hole_y = column(_FOXHOLES_Y, point)
    hole_numbers = column(np.arange(1, 26), point)
    denominators = hole_numbers + (x - hole_x) ** 6 + (y - hole_y) ** 6  # [25] or [25, batch]
    holes = total(1 / denominators)
    return 1 / (1 / 500 + holes)


def kowalik(point: Array) -> Array:
    """The sum of squared residuals of the model a (u² + u b) / (u² + u c + d)."""
    a, b, c, d = point
    u = column(_KOWALIK_INPUTS, point)
    numerators = a * (u**2 + u * b)
    denominators = u**2 + u * c + d
    predicted = numerators / denominators  # [11] or [11, batch]
    residuals = column(_KOWALIK_OUTPUTS, point) - predicted
    return total(residuals**2)


def _hartmann(point: Array, centers: ArrayLike, weights: ArrayLike) -> Array:
    """Four Gaussian wells. `centers` and `weights` are [4, dim]."""
    depths = column(_HARTMANN_DEPTHS, point)
    distances = _squared_distances(point, centers, weights)
    wells = depths * jnp.exp(-distances)
    return -total(wells)


def hartmann_3(point: Array) -> Array:
    return _hartmann(point, _HARTMANN_3_CENTERS, _HARTMANN_3_WEIGHTS)


def hartmann_6(point: Array) -> Array:
    return _hartmann(point, _HARTMANN_6_CENTERS, _HARTMANN_6_WEIGHTS)


def _shekel(point: Array, well_count: int) -> Array:
    """Shekel's function of four variables, with the first `well_count` rows of its tables."""
    offsets = column(_SHEKEL_OFFSETS[:well_count], point)
    distances = _squared_distances(point, _SHEKEL_CENTERS[:well_count])
    wells = 1 / (distances + offsets)
    return -total(wells)


def shekel_5(point: Array) -> Array:
    return _shekel(point, 5)


def shekel_7(point: Array) -> Array:
    return _shekel(point, 7)


def shekel_10(point: Array) -> Array:
    return _shekel(point, 10)


def six_hump_camel(point: Array) -> Array:
    x, y = point
    x_terms = 4 * x**2 - 2.1 * x**4 + x**6 / 3
    coupling = x * y
    return x_terms + coupling - 4 * y**2 + 4 * y**4


def three_hump_camel(point: Array) -> Array:
    x, y = point
    x_terms = 2 * x**2 - 1.05 * x**4 + x**6 / 6
    coupling = x * y
    return x_terms + coupling + y**2


def branin(point: Array) -> Array:
    """(y - b x² + c x - 6)² + 10 (1 - t) cos x + 10."""
    x, y = point
    b = 5.1 / (4 * math.pi**2)
    c = 5 / math.pi
    t = 1 / (8 * math.pi)
    valley = (y - b * x**2 + c * x - 6) ** 2
    ripple = 10 * (1 - t) * cos(x)
    return valley + ripple + 10


def goldstein_price(point: Array) -> Array:
    x, y = point
    first_polynomial = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
    first_factor = 1 + (x + y + 1) ** 2 * first_polynomial

    second_polynomial = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    second_factor = 30 + (2 * x - 3 * y) ** 2 * second_polynomial
    return first_factor * second_factor


def beale(point: Array) -> Array:
    x, y = point
    residual_1 = 1.5 - x + x * y
    residual_2 = 2.25 - x + x * y**2
    residual_3 = 2.625 - x + x * y**3
    return residual_1**2 + residual_2**2 + residual_3**2


def booth(point: Array) -> Array:
    x, y = point
    residual_1 = x + 2 * y - 7
    residual_2 = 2 * x + y - 5
    return residual_1**2 + residual_2**2


def brent(point: Array) -> Array:
    x, y = point
    bowl = (x + 10) ** 2 + (y + 10) ** 2
    peak = jnp.exp(-(x**2) - y**2)
    return bowl + peak


def matyas(point: Array) -> Array:
    x, y = point
    bowl = 0.26 * (x**2 + y**2)
    coupling = 0.48 * x * y
    return bowl - coupling


def schaffer_4(point: Array) -> Array:
    x, y = point
    angle = sin(x**2 - y**2)
    ripple = cos(angle) ** 2 - 0.5
    squared_radius = x**2 + y**2
    damping = (1 + 0.001 * squared_radius) ** 2
    return 0.5 + ripple / damping


def wayburn_seader_3(point: Array) -> Array:
    x, y = point
    x_terms = 2 * x**3 / 3 - 8 * x**2 + 33 * x
    coupling = x * y
    ring = (x - 4) ** 2 + (y - 5) ** 2 - 4
    return x_terms - coupling + 5 + ring**2


def leon(point: Array) -> Array:
    x, y = point
    valley = 100 * (y - x**3) ** 2
    return valley + (1 - x) ** 2


def egg_crate(point: Array) -> Array:
    ripples = 25 * sin(point) ** 2
    return total(point**2 + ripples)


def ackley_3(point: Array) -> Array:
    x, y = point
    radius = jnp.sqrt(x**2 + y**2)
    funnel = -200 * jnp.exp(-0.02 * radius)
    waves = cos(3 * x) + sin(3 * y)
    return funnel + 5 * jnp.exp(waves)


def adjiman(point: Array) -> Array:
    x, y = point
    ripple = cos(x) * sin(y)
    slope = x / (y**2 + 1)
    return ripple - slope


def bird(point: Array) -> Array:
    x, y = point
    first_wave = sin(x) * jnp.exp((1 - cos(y)) ** 2)
    second_wave = cos(y) * jnp.exp((1 - sin(x)) ** 2)
    valley = (x - y) ** 2
    return first_wave + second_wave + valley


def cross_in_tray(point: Array) -> Array:
    """-0.0001 (|sin x sin y| g + 1)^0.1, where g = exp|100 - radius / pi|.

    g overflows float32. So the code uses the equal form -0.0001 g^0.1 (|sin x sin y| + 1/g)^0.1.
    """
    x, y = point
    radius = jnp.sqrt(x**2 + y**2)
    log_g = jnp.abs(100 - radius / math.pi)
    tenth_root_of_g = jnp.exp(0.1 * log_g)
    inverse_g = tenth_root_of_g**-5 * tenth_root_of_g**-5
    ripple = jnp.abs(sin(x) * sin(y))
    return -1e-4 * tenth_root_of_g * power(ripple + inverse_g, 0.1)


def bartels_conn(point: Array) -> Array:
    x, y = point
    bowl = jnp.abs(x**2 + y**2 + x * y)
    x_ripple = jnp.abs(sin(x))
    y_ripple = jnp.abs(cos(y))
    return bowl + x_ripple + y_ripple
