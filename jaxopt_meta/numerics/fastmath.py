"""Elementary functions and reductions in forms that XLA vectorises on a CPU.

For float64 sines, cosines, powers and remainders, XLA calls the C library once for each element.
The functions here use plain arithmetic, so XLA fuses them with the code around them. All of them
propagate NaN.
"""

import functools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.numerics.indexing import padded

_PI = Fraction("3.14159265358979323846264338327950288419716939937510")
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)]
_COSINE_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(1, 11)]
_ARCTAN_SERIES = [(-1) ** k / (2 * k + 1) for k in range(1, 12)]
_ATANH_SERIES = [2 / (2 * k + 1) for k in range(1, 10)]
_FLOAT32_TERMS = 6
# The lengths up to which the simplest form of each reduction is the fastest.
_LONGEST_UNROLLED_SUM = 3
_LONGEST_PLAIN_SUM = 32
_LONGEST_SINGLE_BLOCK = 128
_LARGEST_TRIANGLE = 128


def _split_pi(bits: int) -> list[float]:
    """Pi as a sum of four numbers (Cody and Waite).

    The first three have only `bits` significant bits, so their products with an integer are exact.
    """
    parts = []
    rest = _PI
    for _ in range(3):
        unit = Fraction(2) ** (math.frexp(rest)[1] - bits)
        parts.append(rest // unit * unit)
        rest -= parts[-1]
    return [float(part) for part in (*parts, rest)]


_PI_PARTS = {"float64": _split_pi(24), "float32": _split_pi(9)}


def _polynomial(coefficients: list[float], x: Array) -> Array:
    """Horner's rule. The constant term is the first coefficient."""
    if x.dtype == jnp.float32:
        coefficients = coefficients[:_FLOAT32_TERMS]
    result = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        result = result * x + coefficient
    return result


def _sine(half_turns: Array, rest: Array) -> Array:
    """sin(pi * half_turns + rest), for whole `half_turns` and |rest| up to about pi / 2."""
    square = rest * rest
    sine_of_rest = rest + rest * square * _polynomial(_SINE_SERIES, square)
    return _negate_if_odd(half_turns, sine_of_rest)


def _cosine(half_turns: Array, rest: Array) -> Array:
    """cos(pi * half_turns + rest), for whole `half_turns` and |rest| up to about pi / 2."""
    square = rest * rest
    cosine_of_rest = 1 + square * _polynomial(_COSINE_SERIES, square)
    return _negate_if_odd(half_turns, cosine_of_rest)


def _negate_if_odd(whole: Array, value: Array) -> Array:
    half = 0.5 * whole
    return lax.select(half == lax.floor(half), value, -value)


def _nearest(x: Array) -> Array:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def _floating(x: ArrayLike) -> Array:
    return jnp.asarray(x, jnp.result_type(x, 1.0))


def _reduce_radians(x: Array) -> tuple[Array, Array]:
    half_turns = _nearest(x * (1 / math.pi))
    for part in _PI_PARTS[x.dtype.name]:
        x = x - half_turns * part
    # For a huge argument the rest is only rounding error. Clipping it keeps the series bounded.
    return half_turns, clip(x, -1.6, 1.6)


def _reduce_turns(turns: Array) -> tuple[Array, Array]:
    half_turns = _nearest(2 * turns)
    return half_turns, (2 * turns - half_turns) * math.pi


@jax.jit
def sin(x: ArrayLike) -> Array:
    """Sine, accurate to a few units in the last place for |x| < 1e9, or 1e5 in float32.

    For larger arguments the error is about eps |x|.
    """
    return _sine(*_reduce_radians(_floating(x)))


@jax.jit
def cos(x: ArrayLike) -> Array:
    """Cosine, with an absolute error of about eps over the same range as `sin`."""
    return _cosine(*_reduce_radians(_floating(x)))


@jax.jit
def sin_turns(turns: ArrayLike) -> Array:
    """sin(2 pi turns), with an exact range reduction."""
    return _sine(*_reduce_turns(_floating(turns)))


@jax.jit
def cos_turns(turns: ArrayLike) -> Array:
    """cos(2 pi turns), with an exact range reduction."""
    return _cosine(*_reduce_turns(_floating(turns)))


@jax.custom_jvp
def _log64(x: Array) -> Array:
    # Split x into 2^exponent * mantissa with the mantissa between 1/sqrt(2) and sqrt(2).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    smallest_mantissa_bits = np.float64(math.sqrt(0.5)).view(np.int64)
    exponent = (bits - smallest_mantissa_bits) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = 2 * ratio + ratio * square * _polynomial(_ATANH_SERIES, square)
    result = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + series
    # The logarithm of infinity is infinity, of 0 it is -infinity, and of a negative number NaN.
    special = jnp.where(x > 0, x, jnp.nan)
    special = jnp.where(x == 0, -jnp.inf, special)
    return jnp.where((x > 0) & (x < jnp.inf), result, special)


_log64.defjvps(lambda tangent, _, x: tangent / x)


@jax.jit
def log(x: ArrayLike) -> Array:
    """Natural logarithm, to a few units in the last place."""
    x = _floating(x)
    if x.dtype == jnp.float64:
        return _log64(x)
    return jnp.log(x)


def arctan(x: Array) -> Array:
    """Inverse tangent, to a few units in the last place for |x| < 1e18."""
    # Each pass halves the angle, so that a short series is enough.
    for _ in range(3):
        x = x / (1 + jnp.sqrt(1 + x * x))
    square = x * x
    return 8 * (x + x * square * _polynomial(_ARCTAN_SERIES, square))


def power(base: ArrayLike, exponent: ArrayLike) -> Array:
    """base ** exponent for base >= 0, with a relative error of about eps |log(result)|."""
    return jnp.exp(exponent * log(base))


def remainder(x: Array, modulus: ArrayLike) -> Array:
    """x mod modulus, with the sign of the modulus and an absolute error of about eps |x|."""
    return x - modulus * jnp.floor(x / modulus)


def matmul(left: ArrayLike, right: ArrayLike) -> Array:
    """A matrix product in full precision. A GPU's default, TF32, is too inexact for rotations."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def total(terms: Array) -> Array:
    """Sum over the first axis."""
    if terms.ndim != 2 or len(terms) == 0 or is_accelerated():
        return terms.sum(axis=0)
    if len(terms) <= _LONGEST_UNROLLED_SUM:
        return functools.reduce(operator.add, terms)
    # XLA's CPU reduction would compute the terms one at a time. A matrix product vectorises them.
    return matmul(jnp.ones(len(terms), terms.dtype), terms)


def cheap_total(terms: Array) -> Array:
    """`total` for terms that cost only a few products each. XLA vectorises those while it adds."""
    if len(terms) <= _LONGEST_PLAIN_SUM:
        return terms.sum(axis=0)
    return total(terms)


def running_total(terms: Array) -> Array:
    """Cumulative sum over the first axis."""
    # For a short array, a product with a triangular matrix is faster than XLA's cumulative sum.
    if len(terms) > _LARGEST_TRIANGLE:
        return jnp.cumsum(terms, axis=0)
    return matmul(np.tri(len(terms), dtype=terms.dtype), terms)


def count_before(flags: Array) -> Array:
    """For each of the booleans `flags`, [length], the number of earlier flags that are true."""
    length = len(flags)
    ones = flags.astype(jnp.float32)
    if length <= _LONGEST_SINGLE_BLOCK:
        return matmul(ones, _is_earlier(length)).astype(jnp.int32)
    # Two small matrix products are faster than XLA's cumulative sum.
    block_length = math.isqrt(length - 1) + 1
    blocks = padded(ones, block_length**2).reshape(block_length, block_length)
    is_earlier = _is_earlier(block_length)
    within_block = matmul(blocks, is_earlier)
    in_earlier_blocks = matmul(blocks.sum(axis=1), is_earlier)
    counts = within_block + in_earlier_blocks[:, None]
    return counts.ravel()[:length].astype(jnp.int32)


def _is_earlier(length: int) -> np.ndarray:
    """A square matrix that has 1 where the row's index is below the column's, and 0 elsewhere."""
    return np.triu(np.ones((length, length), np.float32), 1)


def product(factors: Array) -> Array:
    """Product over the first axis."""
    # Fused into XLA's CPU reduction, the factors would be computed one at a time.
    return materialize(factors).prod(axis=0)


def highest(terms: Array) -> Array:
    """Maximum over the first axis."""
    if is_accelerated():
        return terms.max(axis=0)
    # XLA's CPU reduction would take one number at a time. Comparing two halves is vectorised.
    while len(terms) > 1:
        half = (len(terms) + 1) // 2
        terms = jnp.maximum(terms[:half], terms[-half:])
    return terms[0]


def column(constants: ArrayLike | Sequence[float], like: Array) -> Array:
    """`constants`, [dim], in the type of `like`, [dim, ...], and shaped to broadcast against it."""
    array = jnp.asarray(constants, like.dtype)
    trailing_axes = (1,) * (like.ndim - 1)
    return array.reshape(array.shape + trailing_axes)


def clip(x: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """`jnp.clip` for limits that are not NaN, in a third of the instructions."""
    x = jnp.where(x < low, low, x)
    return jnp.where(x > high, high, x)
