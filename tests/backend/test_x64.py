import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.backend.x64 import x64_in_all_threads


def test_a_callback_on_a_thread_of_xlas_keeps_64_bits(x64):
    third = jax.jit(lambda x: jax.pure_callback(lambda x: np.asarray(x) / 3, x, x))
    slow_one = jax.jit(lambda x: jnp.sort(jnp.cos(x))[-1])
    for _ in range(2):
        # A program that has to wait for its input is started by the thread that gives it.
        with x64_in_all_threads():
            assert third(slow_one(np.arange(2e5))) == 1 / 3
