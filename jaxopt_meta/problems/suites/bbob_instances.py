"""The minimizer, the rotations and the peaks of each instance of a BBOB function."""

import functools

import numpy as np

from jaxopt_meta.problems.functions.bbob import (
    FEW_PEAKS,
    MANY_PEAKS,
    SCHWEFEL_PEAK,
    Instance,
    scaling,
)
from jaxopt_meta.problems.suites import bbob_random

# F4 and F18 are variants of F3 and F17, and use their seeds.
_SHARED_SEEDS = {4: 3, 18: 17}
_SECOND_SEED_OFFSET = 1_000_000


def instance_seed(number: int, instance: int) -> int:
    """COCO's seed for function `number` on `instance`."""
    return _SHARED_SEEDS.get(number, number) + 10_000 * instance


# The cache holds the whole suite: 24 functions on 15 instances.
@functools.lru_cache(maxsize=24 * 15)
def instance_data(number: int, dim: int, seed: int) -> Instance:
    """The data of function `number`, from its `instance_seed`."""
    if number in (1, 2, 3, 4, 5, 8, 20):
        return _unrotated_instance(number, dim, seed)
    if number in (9, 19):
        rotation = bbob_random.rotation(dim, seed)
        factors = _rosenbrock_factors(dim)
        minimizer = rotation.sum(axis=0) / (2 * factors)
        return Instance(minimizer, factors, rotation)
    if number == 21:
        return _gallagher_instance(dim, seed, peak_count=MANY_PEAKS, condition=1000**0.5, width=10)
    if number == 22:
        return _gallagher_instance(dim, seed, peak_count=FEW_PEAKS, condition=1000, width=9.8)
    return _rotated_instance(number, dim, seed)


def _unrotated_instance(number: int, dim: int, seed: int) -> Instance:
    minimizer = bbob_random.minimizer(dim, seed)
    ones = np.ones(dim)
    match number:
        case 1 | 2 | 3:
            return Instance(minimizer, ones)
        case 4:
            minimizer[::2] = abs(minimizer[::2])
            return Instance(minimizer, ones)
        case 5:
            signs = np.sign(minimizer)
            return Instance(5 * signs, -signs * scaling(100, dim))
        case 8:
            return Instance(0.75 * minimizer, _rosenbrock_factors(dim))
        case _:  # 20
            signs = np.sign(bbob_random.uniform(dim, seed) - 0.5)
            # This matrix is no rotation. It couples each variable to the one before it.
            coupling = np.eye(dim) + 0.25 * np.eye(dim, k=-1)
            return Instance(SCHWEFEL_PEAK / 2 * signs, 2 * signs, _scale_rows(coupling, 10))


def _rotated_instance(number: int, dim: int, seed: int) -> Instance:
    """R and Q are the two rotations in BBOB's definitions."""
    minimizer = bbob_random.minimizer(dim, seed)
    ones = np.ones(dim)
    r = bbob_random.rotation(dim, seed + _SECOND_SEED_OFFSET)

    def scaled_q(condition: float) -> np.ndarray:
        return _scale_rows(bbob_random.rotation(dim, seed), condition)

    match number:
        case 6:
            # With these signs, the steep sector is the one where the coordinates are positive.
            signs = np.sign(minimizer)[:, None]
            return Instance(minimizer, ones, signs * r @ scaled_q(10))
        case 7:
            return Instance(minimizer, ones, scaled_q(10), _scale_rows(r, 100))
        case 10 | 11 | 14:
            return Instance(minimizer, ones, r)
        case 12:
            minimizer = bbob_random.minimizer(dim, seed + _SECOND_SEED_OFFSET)
            return Instance(minimizer, ones, r, r)
        case 13:
            return Instance(minimizer, ones, r @ scaled_q(10))
        case 15:
            return Instance(minimizer, ones, r, r @ scaled_q(10))
        case 16:
            return Instance(minimizer, ones, r, r @ scaled_q(0.01))
        case 17:
            return Instance(minimizer, ones, r, scaled_q(10))
        case 18:
            return Instance(minimizer, ones, r, scaled_q(1000))
        case 23:
            return Instance(minimizer, ones, r @ scaled_q(100))
        case _:  # 24
            signs = np.sign(bbob_random.normal(dim, seed))
            return Instance(1.25 * signs, 2 * signs, r @ scaled_q(100))


def _gallagher_instance(
    dim: int, seed: int, *, peak_count: int, condition: float, width: float
) -> Instance:
    """Gallagher's Gaussian peaks. The first peak is the highest.

    Args:
        dim: The number of variables.
        seed: The `instance_seed`.
        peak_count: The number of peaks.
        condition: The condition number of the highest peak.
        width: The side of the cube that holds the centres of the peaks.
    """
    rotation = bbob_random.rotation(dim, seed)
    heights = np.array([10, *np.linspace(1.1, 9.1, peak_count - 1)])  # [peaks]

    peak_ranks = bbob_random.uniform(peak_count - 1, seed).argsort()
    other_conditions = 1000 ** (peak_ranks / (peak_count - 2))
    conditions = np.array([condition, *other_conditions])  # [peaks]

    axis_ranks = np.empty((peak_count, dim), int)
    for peak in range(peak_count):
        axis_ranks[peak] = bbob_random.uniform(dim, seed + 1000 * peak).argsort()
    exponents = axis_ranks / (dim - 1) - 0.5
    weights = conditions[:, None] ** exponents / (2 * dim)  # [peaks, dim]

    units = bbob_random.uniform(peak_count * dim, seed).reshape(peak_count, dim)
    centers = width * (units - 0.5)  # [peaks, dim]
    centers[0] *= 0.8

    # The exponent -weights (z - offsets)² is expanded into a polynomial in z.
    # The offsets are measured from the highest peak, so that no digits are lost near that peak.
    offsets = (centers - centers[0]) @ rotation.T
    quadratic = -weights
    linear = 2 * weights * offsets
    constant = np.log(heights / 10) - (weights * offsets**2).sum(axis=1)
    peaks = np.column_stack([quadratic, linear, constant])
    return Instance(centers[0], np.ones(dim), rotation, peaks=peaks)


def _rosenbrock_factors(dim: int) -> np.ndarray:
    return max(1, dim**0.5 / 8) * np.ones(dim)


def _scale_rows(matrix: np.ndarray, condition: float) -> np.ndarray:
    """Lambda^condition @ matrix, [dim, dim]."""
    return scaling(condition, len(matrix))[:, None] * matrix
