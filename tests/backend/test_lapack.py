import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.backend.compat import has_batched_lapack_call
from jaxopt_meta.backend.lapack import run_by_run

# In a process of its own, because the fault that this guards against is a deadlock.
SWEEP = """
import jaxopt_meta as jm
from jaxopt_meta.algorithms.operators import linear_algebra

linear_algebra.run_by_run = lambda function: function  # Batched, like a user's algorithm.
problems = [jm.problems.rotated(jm.problem("sphere", dim=30), seed=seed) for seed in range(8)]
print(jm.sweep("cmaes", problems, runs=50, budget=1500).runs.evaluations.sum())
"""


def test_batched_lapack_calls_on_every_core_finish():
    run = subprocess.run([sys.executable, "-c", SWEEP], capture_output=True, text=True, timeout=180)
    assert run.stdout.strip() == str(8 * 50 * 1500), run.stderr


def test_run_by_run_gives_the_same_without_a_batched_call():
    matrices = np.eye(3) + np.arange(4.0)[:, None, None]
    in_turn = run_by_run(lambda matrix: jnp.linalg.cholesky(matrix))
    for function, batched in (jnp.linalg.cholesky, True), (in_turn, False):
        program = jax.jit(jax.vmap(function))
        assert has_batched_lapack_call(program.lower(matrices).as_text()) == batched
        np.testing.assert_allclose(program(matrices), np.linalg.cholesky(matrices), rtol=1e-5)
