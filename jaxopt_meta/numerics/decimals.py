"""The values of a grid as a person would type them.

Three steps of 0.1 should give 0.3, but `3 * 0.1` is 0.30000000000000004. So a grid of decimals is
computed as a grid of whole numbers, and then divided by a power of ten.
"""

from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.aliases import AnyArray

# A float64 holds these exactly.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])


def as_typed(numbers: np.ndarray) -> np.ndarray:
    """Restore short decimals that were rounded to float32: 0.10000000149 becomes 0.1."""
    with np.errstate(over="ignore"):
        as_float32 = numbers.astype(np.float32)
    # Whole numbers, and binary fractions such as 2^-30, were not rounded.
    is_fraction = numbers % 1 != 0
    uses_last_bits = as_float32.view(np.uint32) % 2**10 != 0
    may_be_rounded = (as_float32 == numbers) & is_fraction & uses_last_bits
    typed = numbers.copy()
    if not may_be_rounded.any():
        return typed
    typed[may_be_rounded] = [float(f"{number:.6g}") for number in numbers[may_be_rounded]]
    return np.where(typed.astype(np.float32) == as_float32, typed, numbers)


def divisors_of(lower: AnyArray, upper: AnyArray, steps: AnyArray, library: ModuleType) -> AnyArray:
    """For each variable, a factor that makes its lower bound and its step whole numbers, or else 0.

    The candidates are the powers of ten, and 1 / step, such as 3 for a step of 1/3.

    Args:
        lower, upper: The bounds, [dim].
        steps: The distance between two values of the grid, or 0 if there is no grid, [dim].
        library: NumPy or `jax.numpy`.
    """
    eps = np.finfo(steps.dtype).eps
    has_grid = steps > 0
    largest = library.maximum(abs(lower), abs(upper))
    divisors = library.zeros_like(steps)
    with np.errstate(over="ignore", invalid="ignore"):
        steps_per_unit = library.round(1 / library.where(has_grid, steps, 1))
        # The last candidate that fits is kept, so the smallest power of ten is preferred.
        for candidate in (steps_per_unit, *_POWERS_OF_TEN[::-1].astype(steps.dtype)):
            fits = has_grid & (largest * candidate < 0.25 / eps)
            for scaled in (lower * candidate, steps * candidate):
                fits &= abs(scaled - library.round(scaled)) <= eps * abs(scaled)
            divisors = library.where(fits, candidate, divisors)
    return divisors


def grid_values(
    lower: AnyArray, steps: AnyArray, counts: AnyArray, divisors: AnyArray, library: ModuleType
) -> AnyArray:
    """`lower + counts * steps`. Where a variable has a divisor, the result is rounded only once.

    Args:
        lower, steps: The first value and the step of each variable's grid, [dim].
        counts: The number of steps to take, [..., dim].
        divisors: The result of `divisors_of`, [dim].
        library: NumPy or `jax.numpy`.
    """
    safe_divisors = library.maximum(divisors, 1)
    whole_lower = library.round(lower * safe_divisors)
    whole_steps = library.round(steps * safe_divisors)
    whole_values = whole_lower + counts * whole_steps
    if library is np:
        typed = whole_values / safe_divisors
    else:
        typed = _exact_quotient(whole_values, safe_divisors)
    return library.where(divisors > 0, typed, lower + counts * steps)


def _exact_quotient(dividend: Array, divisor: Array) -> Array:
    """A correctly rounded quotient.

    A plain division is not enough: XLA may multiply by a reciprocal, and a GPU divides inexactly.
    """
    estimate = dividend / divisor
    remainder = dividend
    # The products of the halves are exact (Dekker 1971).
    for left in _split_in_halves(estimate):
        for right in _split_in_halves(divisor):
            remainder -= left * right
    return estimate + remainder / divisor


def _split_in_halves(number: Array) -> tuple[Array, Array]:
    """Two numbers that add up to `number`, each with about half of its bits."""
    limits = jnp.finfo(number.dtype)
    high = lax.reduce_precision(number, limits.nexp, (limits.nmant - 1) // 2)
    return high, number - high
