"""An objective that reads a float64 NumPy array sees it exactly, whatever ran in float32 before."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxopt_meta as jm

POINT = (np.zeros(3), np.zeros(3))
SEARCH = jm.algorithm("random_search", population=2)
EXACT = np.sum([0.1, 0.2, 0.3])


def in_float32(fn):
    return jm.Problem(fn, POINT)(jnp.zeros(3))


def in_float64(fn):
    return jm.Problem(fn, POINT)(np.zeros(3))


@pytest.mark.parametrize("wrap", [lambda fn: fn, jax.jit], ids=["plain", "jit"])
def test_minimize_then_sweep(wrap):
    data = np.array([0.1, 0.2, 0.3])
    problem = jm.Problem(wrap(lambda x: (x + jnp.asarray(data)).sum()), POINT)
    for _ in range(2):
        assert jm.minimize(problem, algorithm=SEARCH, budget=2).fun == pytest.approx(EXACT)
        best = jm.sweep(SEARCH, problem, runs=1, budget=2).runs.best[0]
        assert best == pytest.approx(EXACT, rel=1e-15, abs=0)


@pytest.mark.parametrize("wrap", [lambda fn: fn, jax.jit], ids=["plain", "jit"])
@pytest.mark.parametrize("read", [lambda data: data, jnp.asarray], ids=["direct", "converted"])
def test_precisions_alternate(wrap, read):
    data = np.array([0.1, 0.2, 0.3])
    fn = wrap(lambda x: (x + read(data)).sum())
    for _ in range(2):
        assert in_float32(fn) == pytest.approx(EXACT)
        assert in_float64(fn) == pytest.approx(EXACT, rel=1e-15, abs=0)


def test_an_array_held_in_float32_is_refused_or_passed_afresh():
    data = np.array([0.1, 0.2, 0.3])
    held = jax.make_jaxpr(lambda x: x + data)(jnp.zeros(3))
    passed = jm.Problem(lambda x, shift: (x + shift).sum(), POINT, args=(data,))
    assert passed(data) == pytest.approx(2 * EXACT, rel=1e-15, abs=0)
    try:
        value = in_float64(lambda x: (x + jnp.asarray(data)).sum())
    except ValueError as error:
        value = EXACT if "pass the array in args=" in str(error) else np.nan
    # Either is right: a later JAX may mend the fault.
    assert value == pytest.approx(EXACT, rel=1e-15, abs=0), held


def test_an_array_edited_in_place_is_seen_although_a_jitted_function_has_read_it():
    data = np.ones(3)
    other = jax.jit(lambda x: x * data)
    other(jnp.ones(3))
    data[:] = 2
    assert in_float32(lambda x: (x + data).sum()) == 6
