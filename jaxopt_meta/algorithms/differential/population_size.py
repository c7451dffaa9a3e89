"""Linear population size reduction, and the batches in which such a population is evaluated."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.generations import trials_per_batch
from jaxopt_meta.core.state import Search

MIN_POPULATION = 4
# If the first generation takes this many batches, about a sixth of all rows are padding.
_FIRST_BATCHES = 16
_LARGEST_BATCH = 256


def batch_size(first_size: int, search: Search) -> int:
    """The number of trials that are evaluated at once."""
    small_batch = math.ceil(first_size / _FIRST_BATCHES)
    small_batch = min(max(small_batch, MIN_POPULATION), _LARGEST_BATCH)
    return trials_per_batch(first_size, small_batch, search)


def padded_size(size: int, batch: int) -> int:
    """`size`, rounded up to a whole number of batches."""
    return math.ceil(size / batch) * batch


def round_half_up(number: Array) -> Array:
    return jnp.floor(number + 0.5)


def linear_size(first_size: int, search: Search, rounding: Callable[[Array], Array]) -> Array:
    """A size that falls linearly from `first_size` to `MIN_POPULATION` as the budget is spent."""
    size = rounding(first_size + (MIN_POPULATION - first_size) * search.progress)
    return jnp.maximum(size.astype(jnp.int32), MIN_POPULATION)
