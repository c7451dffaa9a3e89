"""The random numbers of one run."""

import math
import zlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.backend.branching import materialize
from jaxopt_meta.checks import is_traced, real_number, whole_number
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.generators import splitmix64, threefry2x32
from jaxopt_meta.numerics.ranking import order

Shape = int | tuple[int, ...]


class Random:
    """A stream of random numbers in the run's precision. Every call draws fresh ones.

    Calls are numbered while tracing, so the body of a `lax.scan` or `lax.fori_loop` would repeat
    its numbers in every pass: draw from `random.fork(index)` there.
    """

    def __init__(self, seed: Array, first_block: int = 0) -> None:
        self._seed = seed
        self._block = first_block
        self._wide = seed.dtype == jnp.uint64
        self._dtype = jnp.float64 if self._wide else jnp.float32

    def uniform(self, shape: Shape = (), *, low: Any = 0, high: Any = 1) -> Array:
        """Uniform on [`low`, `high`)."""
        unit = self._uniform_at(_counters(shape))
        return low + (high - low) * unit

    def normal(self, shape: Shape = ()) -> Array:
        """Standard normal."""
        return self._normal_at(_counters(shape))

    def cauchy(self, shape: Shape = ()) -> Array:
        """Standard Cauchy."""
        turns = 0.5 * self.uniform(shape) + float(jnp.finfo(self._dtype).eps) / 4
        return fastmath.cos_turns(turns) / fastmath.sin_turns(turns)

    def integers(self, shape: Shape, high: Any) -> Array:
        """Uniform int32 from 0 to `high - 1`. `high` may be an array."""
        return (self.uniform(shape) * jnp.asarray(high, self._dtype)).astype(jnp.int32)

    def levy(self, shape: Shape = (), *, index: Any = 1.5) -> Array:
        """Steps of a Lévy flight, by Mantegna's (1994) method. `index` is from 0.3 to 1.99."""
        index = real_number("index", index, minimum=0.3, maximum=1.99)
        count = (math.prod(_as_tuple(shape)),)
        size = jnp.abs(self.normal(count))
        size = jnp.maximum(size, jnp.finfo(size.dtype).eps)
        steps = _mantegna_scale(index) * self.normal(count) * fastmath.power(size, -1 / index)
        # In one long row the costly arithmetic fills every vector register.
        return materialize(steps).reshape(shape)

    def permutation(self, items: Any) -> Array:
        """The rows of an array in a random order; or, given a number n, 0 to n - 1."""
        items = _as_rows(items)
        return items[order(self.uniform(len(items)))]

    def choice(
        self, items: Any, shape: Shape = (), *, replace: bool = True, p: Any = None
    ) -> Array:
        """Random rows of an array; or, given a number n, random numbers from 0 to n - 1.

        `p` weights the rows, and need not sum to 1. Without `replace`, no row comes twice.
        """
        items, shape = _as_rows(items), _as_tuple(shape)
        size, count = len(items), math.prod(shape)
        if p is not None:
            p = jnp.asarray(p, self._dtype)
            if p.shape != (size,):
                raise ValueError(f"p must have one weight for each of {size} items, got {p.shape}")
            p = jnp.where(p.max() > 0, p / p.max(), 1)
        if not replace:
            if count > size:
                raise ValueError(f"cannot choose {count} of {size} items with replace=False")
            # The first of independent exponential clocks to ring, with the weights as rates.
            waits = -fastmath.log(1 - self.uniform(size))
            waits = waits if p is None else jnp.where(p > 0, waits / p, jnp.inf)
            return items[order(waits, count).reshape(shape)]
        if p is None:
            return items[self.integers(shape, size)]
        totals = jnp.cumsum(p)
        return items[jnp.searchsorted(totals, self.uniform(shape) * totals[-1], side="right")]

    def fork(self, index: Any) -> "Random":
        """An independent stream for each value of `index`, which may be traced."""
        return Random(self._seed_at(jnp.asarray(index)))

    def key(self, shape: Shape = ()) -> Array:
        """Keys for `jax.random`, for any other distribution."""
        seeds = self._seed_at(_counters(shape))
        if self._wide:
            seeds = jnp.stack([seeds >> 32, seeds], axis=-1).astype(jnp.uint32)
        return jax.random.wrap_key_data(seeds, impl="threefry2x32")

    def _bits_at(self, counters: Array) -> Any:
        self._block += 1
        if self._wide:
            return splitmix64(self._seed, self._block, counters)
        return threefry2x32(self._seed, np.uint32(self._block), counters.astype(jnp.uint32))

    def _seed_at(self, counters: Array) -> Array:
        bits = self._bits_at(counters)
        return bits if self._wide else jnp.stack(bits, axis=-1)

    def _uniform_at(self, counters: Array) -> Array:
        # Random mantissa bits under the exponent of 1.0 give a number in [1, 2).
        bits = self._bits_at(counters)
        if self._wide:
            pattern = (bits >> 12) | np.float64(1).view(np.uint64)
        else:
            pattern = (bits[0] >> 9) | np.float32(1).view(np.uint32)
        return lax.bitcast_convert_type(pattern, self._dtype) - 1

    def _normal_at(self, counters: Array) -> Array:
        radius = jnp.sqrt(-2 * fastmath.log(1 - self._uniform_at(counters)))
        return radius * fastmath.cos_turns(self._uniform_at(counters))


def _as_tuple(shape: Shape) -> tuple[int, ...]:
    if isinstance(shape, tuple | list):
        return tuple(shape)
    return (whole_number("the shape, which comes first,", shape),)


def _counters(shape: Shape) -> Array:
    shape = _as_tuple(shape)
    return lax.iota(jnp.uint32, math.prod(shape)).reshape(shape)


def _as_rows(items: Any) -> Array:
    if isinstance(items, list | tuple | range) or np.ndim(items) > 0:
        return jnp.asarray(items)
    return jnp.arange(whole_number("the number of items", items), dtype=jnp.int32)


def _mantegna_scale(index: Any) -> Any:
    if is_traced(index):
        gamma, sin = (lambda x: jnp.exp(lax.lgamma(x))), jnp.sin
    elif index == 1.5:
        # The usual index gives the same steps whatever the last digit of a platform's gamma.
        return 0.6965745025576968
    else:
        gamma, sin = math.gamma, math.sin  # type: ignore[assignment]
    above = gamma(1 + index) * sin(math.pi * index / 2)
    below = gamma((1 + index) / 2) * index * 2 ** ((index - 1) / 2)
    return (above / below) ** (1 / index)


def table_rows(seed: Array, first: Any, shape: tuple[int, int], *, normal: bool) -> Array:
    """Rows of an endless table of numbers: the same however they are cut into batches."""
    counters = _counters(shape) + jnp.asarray(first, jnp.uint32) * np.uint32(shape[1])
    random = Random(seed)
    return random._normal_at(counters) if normal else random._uniform_at(counters)


def step_seed(seed: Array, step: Array) -> Array:
    """The seed of one step's stream. It shares no block with `table_rows`."""
    return Random(seed, first_block=2)._seed_at(step)


def seed_from_key(key: Array, dtype: Any) -> Array:
    """A run's seed: one uint64 for SplitMix64 in float64, two uint32 for Threefry in float32."""
    if dtype == jnp.float64:
        return jax.random.bits(key, (), jnp.uint64)
    return jax.random.bits(key, (2,), jnp.uint32)


def checked_key(key: Any) -> Array:
    """A typed JAX key, from a typed or a raw one."""
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    if dtype is not None and jnp.issubdtype(dtype, jax.dtypes.prng_key) and shape == ():
        return key
    if dtype == np.uint32 and shape == (2,):
        return jax.random.wrap_key_data(key, impl="threefry2x32")
    raise TypeError(f"key must be one JAX key, such as jax.random.key(0), got {key!r}")


def seed_words(seed: Any) -> np.ndarray:
    """A user's integer seed as the two words of a key, whatever JAX's precision."""
    seed = whole_number("seed", seed, minimum=0)
    if seed >= 2**64:
        raise ValueError(f"seed must be below 2**64, got {seed}")
    return np.array(divmod(seed, 2**32), np.uint32)


def name_word(name: str) -> np.uint32:
    """A problem's name as one word, the same in every process."""
    return np.uint32(zlib.crc32(name.encode()))


def run_key(key: Array, name: Any, run: Any) -> Array:
    """The key of one run, from the seed's key, the problem's `name_word` and the run's index."""
    return jax.random.fold_in(jax.random.fold_in(checked_key(key), name), run)
