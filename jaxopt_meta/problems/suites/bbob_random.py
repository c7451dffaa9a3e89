"""The random numbers from which COCO makes an instance of a BBOB function.

They must agree with COCO's to the last digit, so NumPy's generators cannot be used.
"""

import functools
import math

import numpy as np

_MULTIPLIER = 16807
_MODULUS = 2**31 - 1
_TABLE_SIZE = 32
_DISCARDED_STATES = 8
# A state divided by this is an index into the table.
_STATES_PER_SLOT = 67108865


def uniform(count: int, seed: int) -> np.ndarray:
    """[count] numbers in (0, 1): Park and Miller's generator, shuffled through a table."""
    state = seed
    first_states = []
    for _ in range(_DISCARDED_STATES + _TABLE_SIZE):
        state = _MULTIPLIER * state % _MODULUS
        first_states.append(state)
    table = first_states[_DISCARDED_STATES:]
    table.reverse()

    outputs = []
    output = table[0]
    for _ in range(count):
        state = _MULTIPLIER * state % _MODULUS
        slot = output // _STATES_PER_SLOT
        output = table[slot]
        table[slot] = state
        outputs.append(output)
    return np.array(outputs, np.float64) / _MODULUS


def normal(count: int, seed: int) -> np.ndarray:
    """[count] standard normal numbers, by the Box-Muller transform."""
    first, second = uniform(2 * count, seed).reshape(2, count)
    radii = np.sqrt(-2 * np.log(first))
    angles = 2 * np.pi * second
    return radii * np.cos(angles)


def rotation(dim: int, seed: int) -> np.ndarray:
    """An orthogonal matrix, [dim, dim], by the Gram-Schmidt process.

    F16 and F19 magnify the last digits of the matrix. So the sums use `cumsum`, which adds from
    left to right, as COCO does.
    """
    vectors = normal(dim * dim, seed).reshape(dim, dim)
    for index, vector in enumerate(vectors):
        squared_norm = np.cumsum(vector * vector)[-1]
        vector /= np.sqrt(squared_norm)
        later_vectors = vectors[index + 1 :]
        projections = np.cumsum(later_vectors * vector, axis=1)[:, -1:]
        later_vectors -= projections * vector
    return vectors.T.copy()


def minimizer(dim: int, seed: int) -> np.ndarray:
    """A point in [-4, 4]^dim. No coordinate is 0."""
    grid_indices = np.floor(1e4 * uniform(dim, seed))
    point = 8 * grid_indices / 1e4 - 4
    return np.where(point == 0, -1e-5, point)


@functools.lru_cache(maxsize=4096)
def optimum(seed: int) -> float:
    """A Cauchy number with the scale 100, rounded to two decimals and clipped to ±1000."""
    numerator = normal(1, seed)[0]
    denominator = normal(1, seed + 1)[0]
    hundredths = math.floor(100 * 100 * numerator / denominator + 0.5)
    return min(1000.0, max(-1000.0, hundredths / 100))
