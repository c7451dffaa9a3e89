"""The random numbers of one run."""

import math
import zlib
from collections.abc import Callable, Sequence
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.checks import is_traced, real_number, whole_number
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.generators import splitmix64, threefry2x32
from jaxopt_meta.numerics.ranking import order

Shape = int | tuple[int, ...]
# The rows of an array, or a number n that stands for 0 to n - 1.
Items = ArrayLike | Sequence[ArrayLike]

# Mantegna's sigma for the usual index. A constant does not depend on a platform's gamma function.
_MANTEGNA_SIGMA_AT_1_5 = 0.6965745025576968


class Random:
    """A stream of random numbers in the run's precision. Every call draws new numbers.

    The calls are numbered while JAX traces them. So the body of a `lax.scan` or `lax.fori_loop`
    would get the same numbers in every pass. Draw from `random.fork(index)` there.
    """

    def __init__(self, seed: Array, first_block: int = 0) -> None:
        self._seed = seed
        self._block = first_block
        self._is_64_bit = seed.dtype == jnp.uint64
        self._dtype = jnp.float32
        if self._is_64_bit:
            self._dtype = jnp.float64

    def uniform(
        self, shape: Shape = (), *, low: Array | float = 0, high: Array | float = 1
    ) -> Array:
        """Uniform numbers from `low` to below `high`. Both may be arrays."""
        unit = self._uniform_at(_counters(shape))
        return low + (high - low) * unit

    def normal(self, shape: Shape = ()) -> Array:
        """Standard normal numbers."""
        return self._normal_at(_counters(shape))

    def cauchy(self, shape: Shape = ()) -> Array:
        """Standard Cauchy numbers."""
        # The small offset keeps the sine away from 0.
        turns = 0.5 * self.uniform(shape) + float(jnp.finfo(self._dtype).eps) / 4
        return fastmath.cos_turns(turns) / fastmath.sin_turns(turns)

    def integers(self, shape: Shape, high: ArrayLike) -> Array:
        """Uniform int32 numbers from 0 to `high - 1`. `high` may be an array."""
        scaled = self.uniform(shape) * jnp.asarray(high, self._dtype)
        return scaled.astype(jnp.int32)

    def levy(self, shape: Shape = (), *, index: Array | float = 1.5) -> Array:
        """Steps of a Lévy flight, by Mantegna's (1994) method. `index` is from 0.3 to 1.99."""
        index = real_number("index", index, minimum=0.3, maximum=1.99)
        # The steps are computed as one flat array, which vectorises better than short rows.
        flat_shape = (math.prod(_as_tuple(shape)),)
        denominator = jnp.abs(self.normal(flat_shape))
        denominator = jnp.maximum(denominator, jnp.finfo(denominator.dtype).eps)
        numerator = _mantegna_sigma(index) * self.normal(flat_shape)
        steps = numerator * fastmath.power(denominator, -1 / index)
        return materialize(steps).reshape(shape)

    def permutation(self, items: Items) -> Array:
        """The rows of an array in a random order. A number n stands for 0 to n - 1."""
        rows = _as_rows(items)
        return rows[order(self.uniform(len(rows)))]

    def choice(
        self, items: Items, shape: Shape = (), *, replace: bool = True, p: Items | None = None
    ) -> Array:
        """Random rows of an array.

        Args:
            items: An array, [size, ...], or a number n that stands for 0 to n - 1.
            shape: How many rows to choose. The result is [*shape, ...].
            replace: Whether a row may be chosen more than once.
            p: The weight of each row, [size]. The weights need not add up to 1.
        """
        rows = _as_rows(items)
        shape = _as_tuple(shape)
        weights = None
        if p is not None:
            weights = self._checked_weights(p, len(rows))
        if not replace:
            indices = self._distinct_indices(len(rows), math.prod(shape), weights)
            return rows[indices.reshape(shape)]
        if weights is None:
            return rows[self.integers(shape, len(rows))]
        cumulative = jnp.cumsum(weights)
        pointers = self.uniform(shape) * cumulative[-1]
        return rows[jnp.searchsorted(cumulative, pointers, side="right")]

    def fork(self, index: ArrayLike) -> "Random":
        """An independent stream for each value of `index`, which may be traced."""
        return Random(self._seed_at(jnp.asarray(index)))

    def key(self, shape: Shape = ()) -> Array:
        """Keys for `jax.random`, with which you can draw from any other distribution."""
        seeds = self._seed_at(_counters(shape))
        if self._is_64_bit:
            seeds = jnp.stack([seeds >> 32, seeds], axis=-1).astype(jnp.uint32)
        return jax.random.wrap_key_data(seeds, impl="threefry2x32")

    def _checked_weights(self, p: Items, size: int) -> Array:
        """The user's weights, scaled so that the largest is 1. If all are 0, all become 1."""
        weights = jnp.asarray(p, self._dtype)
        if weights.shape != (size,):
            raise ValueError(
                f"p must have one weight for each of {size} items, got {weights.shape}"
            )
        return jnp.where(weights.max() > 0, weights / weights.max(), 1)

    def _distinct_indices(self, size: int, count: int, weights: Array | None) -> Array:
        """A sample of `count` indices below `size`, without replacement."""
        if count > size:
            raise ValueError(f"cannot choose {count} of {size} items with replace=False")
        # Each item gets an exponential number whose rate is its weight. The lowest ones win.
        sort_keys = -fastmath.log(1 - self.uniform(size))
        if weights is not None:
            sort_keys = jnp.where(weights > 0, sort_keys / weights, jnp.inf)
        return order(sort_keys, count)

    def _next_64_bits(self, counters: Array) -> Array:
        self._block += 1
        return splitmix64(self._seed, self._block, counters)

    def _next_32_bit_pairs(self, counters: Array) -> tuple[Array, Array]:
        self._block += 1
        return threefry2x32(self._seed, np.uint32(self._block), counters.astype(jnp.uint32))

    def _seed_at(self, counters: Array) -> Array:
        if self._is_64_bit:
            return self._next_64_bits(counters)
        return jnp.stack(self._next_32_bit_pairs(counters), axis=-1)

    def _uniform_at(self, counters: Array) -> Array:
        # Random mantissa bits with the exponent of 1.0 give a number in [1, 2).
        if self._is_64_bit:
            bits = self._next_64_bits(counters)
            pattern = (bits >> 12) | np.float64(1).view(np.uint64)
        else:
            bits, _ = self._next_32_bit_pairs(counters)
            pattern = (bits >> 9) | np.float32(1).view(np.uint32)
        return lax.bitcast_convert_type(pattern, self._dtype) - 1

    def _normal_at(self, counters: Array) -> Array:
        """The Box-Muller transform."""
        radius = jnp.sqrt(-2 * fastmath.log(1 - self._uniform_at(counters)))
        return radius * fastmath.cos_turns(self._uniform_at(counters))


def _as_tuple(shape: Shape) -> tuple[int, ...]:
    if isinstance(shape, tuple | list):
        return tuple(shape)
    return (whole_number("the shape, which comes first,", shape),)


def _counters(shape: Shape) -> Array:
    shape = _as_tuple(shape)
    return lax.iota(jnp.uint32, math.prod(shape)).reshape(shape)


def _as_rows(items: Items) -> Array:
    if isinstance(items, list | tuple | range) or np.ndim(cast(Array, items)) > 0:
        return jnp.asarray(items)
    return jnp.arange(whole_number("the number of items", items), dtype=jnp.int32)


def _mantegna_sigma(index: Array | float) -> Array | float:
    """The standard deviation of the numerator in Mantegna's method."""
    gamma: Callable = math.gamma
    sin: Callable = math.sin
    if is_traced(index):
        gamma = _traced_gamma
        sin = jnp.sin
    elif index == 1.5:
        return _MANTEGNA_SIGMA_AT_1_5
    numerator = gamma(1 + index) * sin(math.pi * index / 2)
    denominator = gamma((1 + index) / 2) * index * 2 ** ((index - 1) / 2)
    return (numerator / denominator) ** (1 / index)


def _traced_gamma(x: Array) -> Array:
    return jnp.exp(lax.lgamma(x))


def table_rows(seed: Array, first: ArrayLike, shape: tuple[int, int], *, normal: bool) -> Array:
    """Rows of an endless table of random numbers. A row is the same in whatever batch it is read.

    Args:
        seed: The run's seed, from `seed_from_key`.
        first: The index of the first row.
        shape: The number of rows to return, and the number of columns of the table.
        normal: Whether the numbers are standard normal. Otherwise they are uniform from 0 to 1.
    """
    first_counter = jnp.asarray(first, jnp.uint32) * np.uint32(shape[1])
    counters = _counters(shape) + first_counter
    if normal:
        return Random(seed)._normal_at(counters)
    return Random(seed)._uniform_at(counters)


def step_seed(seed: Array, step: Array) -> Array:
    """The seed of one step's stream. It uses a block that `table_rows` does not use."""
    return Random(seed, first_block=2)._seed_at(step)


def seed_from_key(key: Array, dtype: DTypeLike) -> Array:
    """A run's seed: one uint64 for SplitMix64 in float64, or two uint32 for Threefry in float32."""
    if dtype == jnp.float64:
        return jax.random.bits(key, (), jnp.uint64)
    return jax.random.bits(key, (2,), jnp.uint32)


def checked_key(key: object) -> Array:
    """Check the user's key, which may be typed or raw, and return it as a typed key."""
    dtype = getattr(key, "dtype", None)
    shape = getattr(key, "shape", None)
    is_typed = dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key)
    if is_typed and shape == ():
        return cast(Array, key)
    if dtype == np.uint32 and shape == (2,):
        return jax.random.wrap_key_data(cast(Array, key), impl="threefry2x32")
    raise TypeError(f"key must be one JAX key, such as jax.random.key(0), got {key!r}")


def seed_words(seed: object) -> np.ndarray:
    """The user's integer seed as the two uint32 words of a key, whatever JAX's precision is."""
    number = whole_number("seed", seed, minimum=0)
    if number >= 2**64:
        raise ValueError(f"seed must be below 2**64, got {number}")
    return np.array(divmod(number, 2**32), np.uint32)


def name_word(name: str) -> np.uint32:
    """A hash of a problem's name that is the same in every process."""
    return np.uint32(zlib.crc32(name.encode()))


def run_key(key: ArrayLike, name: ArrayLike, run: ArrayLike) -> Array:
    """The key of one run, from the seed's key, the problem's `name_word` and the run's index."""
    problem_key = jax.random.fold_in(checked_key(key), name)
    return jax.random.fold_in(problem_key, run)
