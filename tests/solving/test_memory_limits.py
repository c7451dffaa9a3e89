"""What cannot fit in memory is refused at once."""

import jax.numpy as jnp
import pytest

import jaxopt_meta as jm


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize(
    "options",
    [{"runs": 10**12}, {"algorithm": jm.algorithm("de", population=10**12)}],
    ids=["runs", "population"],
)
def test_what_cannot_fit_is_refused_with_its_size(options, jit):
    with pytest.raises(MemoryError, match=r"1,000,000,000,000.*needs at least"):
        jm.minimize(jnp.sum, (0, 1), dim=2, jit=jit, **options)


def test_an_objective_that_runs_out_of_memory_gets_advice():
    def hungry(x):
        return jnp.sort(x[0] * jnp.arange(2**22) + jnp.ones((2**22, 1)))[5].sum()

    with pytest.raises(MemoryError, match="slice_size"):
        jm.minimize(hungry, (0, 1), dim=2, algorithm="de", budget=1)
