"""Elementary functions and reductions in forms that XLA vectorises on a CPU.

XLA calls the C library once per element for float64 sines, cosines, powers and remainders. These
are plain arithmetic instead, so they fuse with their neighbours. All propagate NaN.
"""

import functools
import math
import operator
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.backend.forms import is_accelerated
from jaxopt_meta.numerics.indexing import padded

_PI = Fraction("3.14159265358979323846264338327950288419716939937510")
_SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)]
_COSINE_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(1, 11)]
_ARCTAN_SERIES = [(-1) ** k / (2 * k + 1) for k in range(1, 12)]
_LONGEST_UNROLLED_SUM = 3
_LONGEST_PLAIN_SUM = 32
_LONGEST_SINGLE_BLOCK = 128
_LARGEST_TRIANGLE = 128


def _split_pi(bits: int) -> list[float]:
    """Pi as a sum of short numbers, whose products with an integer are exact (Cody and Waite)."""
    parts, rest = [], _PI
    for _ in range(3):
        unit = Fraction(2) ** (math.frexp(rest)[1] - bits)
        parts.append(rest // unit * unit)
        rest -= parts[-1]
    return [float(part) for part in (*parts, rest)]


_PI_PARTS = {"float64": _split_pi(24), "float32": _split_pi(9)}


def _polynomial(coefficients: list[float], x: Array) -> Array:
    if x.dtype == jnp.float32:
        coefficients = coefficients[:6]
    result = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        result = result * x + coefficient
    return result


def _sine(half_turns: Array, rest: Array) -> Array:
    square = rest * rest
    return _negate_if_odd(half_turns, rest + rest * square * _polynomial(_SINE_SERIES, square))


def _cosine(half_turns: Array, rest: Array) -> Array:
    square = rest * rest
    return _negate_if_odd(half_turns, 1 + square * _polynomial(_COSINE_SERIES, square))


def _negate_if_odd(whole: Array, value: Array) -> Array:
    half = 0.5 * whole
    return lax.select(half == lax.floor(half), value, -value)


def _nearest(x: Array) -> Array:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def _floating(x: Any) -> Array:
    return jnp.asarray(x, jnp.result_type(x, 1.0))


def _reduce_radians(x: Array) -> tuple[Array, Array]:
    half_turns = _nearest(x * (1 / math.pi))
    for part in _PI_PARTS[x.dtype.name]:
        x = x - half_turns * part
    # A huge argument has no digits left of its phase; the series must still stay bounded.
    return half_turns, clip(x, -1.6, 1.6)


def _reduce_turns(turns: Array) -> tuple[Array, Array]:
    half_turns = _nearest(2 * turns)
    return half_turns, (2 * turns - half_turns) * math.pi


@jax.jit
def sin(x: Any) -> Array:
    """Sine, to a few units in the last place for |x| < 1e9 (float32: 1e5), then to eps |x|."""
    return _sine(*_reduce_radians(_floating(x)))


@jax.jit
def cos(x: Any) -> Array:
    """Cosine, with an absolute error of about eps over the same range as `sin`."""
    return _cosine(*_reduce_radians(_floating(x)))


@jax.jit
def sin_turns(turns: Any) -> Array:
    """sin(2 pi turns), with an exact range reduction."""
    return _sine(*_reduce_turns(_floating(turns)))


@jax.jit
def cos_turns(turns: Any) -> Array:
    """cos(2 pi turns), with an exact range reduction."""
    return _cosine(*_reduce_turns(_floating(turns)))


_ATANH_SERIES = [2 / (2 * k + 1) for k in range(1, 10)]


@jax.custom_jvp
def _log64(x: Array) -> Array:
    # Split x into 2^exponent * mantissa with the mantissa between 1/sqrt(2) and sqrt(2).
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    series = 2 * ratio + ratio * square * _polynomial(_ATANH_SERIES, square)
    result = exponent.astype(jnp.int32).astype(x.dtype) * math.log(2) + series
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), result, special)


_log64.defjvps(lambda tangent, _, x: tangent / x)


@jax.jit
def log(x: Any) -> Array:
    """Natural logarithm, to a few units in the last place."""
    x = _floating(x)
    return _log64(x) if x.dtype == jnp.float64 else jnp.log(x)


def arctan(x: Array) -> Array:
    """Inverse tangent, to a few units in the last place for |x| < 1e18."""
    # Each pass halves the angle, until the series is short.
    for _ in range(3):
        x = x / (1 + jnp.sqrt(1 + x * x))
    return 8 * (x + x * (x * x) * _polynomial(_ARCTAN_SERIES, x * x))


def power(base: Any, exponent: Any) -> Array:
    """base ** exponent for base >= 0, with a relative error of about eps |log(result)|."""
    return jnp.exp(exponent * log(base))


def remainder(x: Array, modulus: Any) -> Array:
    """x mod modulus, with the sign of the modulus and an absolute error of about eps |x|."""
    return x - modulus * jnp.floor(x / modulus)


def matmul(left: Any, right: Any) -> Array:
    """A matrix product in full precision: the TF32 default of GPUs would corrupt rotations."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def total(terms: Array) -> Array:
    """Sum over the first axis."""
    if terms.ndim != 2 or len(terms) == 0 or is_accelerated():
        return terms.sum(axis=0)
    if len(terms) <= _LONGEST_UNROLLED_SUM:
        return functools.reduce(operator.add, terms)
    # XLA's CPU reduction would compute the terms one at a time; a product keeps them vectorised.
    return matmul(jnp.ones(len(terms), terms.dtype), terms)


def cheap_total(terms: Array) -> Array:
    """`total` of terms that take a few products each, which XLA can vectorise as it adds them."""
    return terms.sum(axis=0) if len(terms) <= _LONGEST_PLAIN_SUM else total(terms)


def running_total(terms: Array) -> Array:
    """Cumulative sum over the first axis."""
    # A triangular product beats XLA's running sum until its quadratic cost takes over.
    if len(terms) > _LARGEST_TRIANGLE:
        return jnp.cumsum(terms, axis=0)
    return matmul(np.tri(len(terms), dtype=terms.dtype), terms)


def count_before(flags: Array) -> Array:
    """For each entry, how many of those before it are true."""
    if len(flags) <= _LONGEST_SINGLE_BLOCK:
        earlier = np.triu(np.ones((len(flags),) * 2, np.float32), 1)
        return matmul(flags.astype(jnp.float32), earlier).astype(jnp.int32)
    # Two small matrix products, within blocks and across them, beat XLA's cumulative sum.
    side = math.isqrt(len(flags) - 1) + 1
    blocks = padded(flags.astype(jnp.float32), side * side).reshape(side, side)
    earlier = np.triu(np.ones((side, side), np.float32), 1)
    counts = matmul(blocks, earlier) + matmul(blocks.sum(axis=1), earlier)[:, None]
    return counts.ravel()[: len(flags)].astype(jnp.int32)


def product(factors: Array) -> Array:
    """Product over the first axis."""
    # Fused into XLA's CPU reduction, the factors would be computed one at a time.
    return materialize(factors).prod(axis=0)


def highest(terms: Array) -> Array:
    """Maximum over the first axis, by halves: XLA's CPU reduction takes one number at a time."""
    if is_accelerated():
        return terms.max(axis=0)
    while len(terms) > 1:
        half = (len(terms) + 1) // 2
        terms = jnp.maximum(terms[:half], terms[-half:])
    return terms[0]


def column(constants: Any, like: Array) -> Array:
    """One constant per coordinate, shaped and typed to combine with `like`, [dim, ...]."""
    constants = jnp.asarray(constants, like.dtype)
    return constants.reshape(constants.shape + (1,) * (like.ndim - 1))


def clip(x: Array, low: Any, high: Any) -> Array:
    """`jnp.clip` for limits that are not NaN, in a third of the instructions."""
    x = jnp.where(x < low, low, x)
    return jnp.where(x > high, high, x)
