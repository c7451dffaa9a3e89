"""Counter-based generators: a seed, a block number and a counter give random bits.

They are elementwise arithmetic, so XLA fuses them into whatever consumes the numbers.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15
_COUNTER_BITS = 40
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def splitmix64(seed: Array, block: int, counter: Array) -> Array:
    """Output `block * 2^40 + counter` of SplitMix64 (Steele, Lea and Flood 2014) from `seed`."""
    first_output = (block << _COUNTER_BITS) + 1
    block_start = np.uint64(first_output * _GOLDEN_GAMMA % 2**64)
    bits = (seed + block_start) + counter.astype(jnp.uint64) * np.uint64(_GOLDEN_GAMMA)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


@jax.jit
def threefry2x32(key: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011), unrolled. It needs no 64-bit type.

    Args:
        key: Two uint32 words, [2].
        left, right: The two uint32 words of each counter. They must broadcast against each other.
    """
    parity = key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)
    schedule = (key[0], key[1], parity)
    left = left + schedule[0]
    right = right + schedule[1]
    for injection in range(1, 6):
        for rotation in _ROTATIONS[(injection - 1) % 2]:
            left = left + right
            rotated = (right << rotation) | (right >> (32 - rotation))
            right = left ^ rotated
        left = left + schedule[injection % 3]
        right = right + (schedule[(injection + 1) % 3] + np.uint32(injection))
    return left, right
