"""The loop for Python objectives keeps the same record as the compiled loop."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from small_sweeps import assert_same_tables

import jaxopt_meta as jm

DE = jm.algorithm("de", population=5)
# The box has six cells. Each has a value and a constraint value, which may be unusable.
NUMBERS = st.sampled_from([np.nan, np.inf, -np.inf, -1.0, 0.0, 0.5, 2.0])
CELLS = st.lists(NUMBERS, min_size=6, max_size=6).map(np.array)
ALL_NAN = np.full(6, np.nan)


def cell_of(x):
    return (x[0] // 1).astype(int)


def value(x, values, limits):
    return values[cell_of(x)] + x[1]


def limit(x, values, limits):
    return limits[cell_of(x)]


def problem_of(values, limits, jit, **options):
    bounds, args = ([0, 0], [5.5, 1]), (values, limits)
    return jm.Problem(value, bounds, args=args, jit=jit, **options)


@pytest.mark.parametrize("constraints", [None, limit], ids=["free", "constrained"])
@given(values=CELLS, limits=CELLS, budget=st.integers(1, 40), seed=st.integers(0, 99))
@example(values=ALL_NAN, limits=ALL_NAN, budget=12, seed=0)
def test_minimize_gives_the_same_result(constraints, values, limits, budget, seed):
    options = {"algorithm": DE, "budget": budget, "seed": seed, "dtype": "float64"}
    options |= {"target": 0.1, "stop_at_target": True, "history": True}
    compiled, in_python = (
        jm.minimize(problem_of(values, limits, jit, constraints=constraints), **options)
        for jit in (True, False)
    )
    for name in ("x", "fun", "violation", "evaluations", "evaluations_to_target", "history"):
        np.testing.assert_allclose(getattr(in_python, name), getattr(compiled, name), atol=1e-12)
    assert in_python.message == compiled.message


@given(values=CELLS, limits=CELLS, budget=st.integers(1, 40), seed=st.integers(0, 99))
@example(values=ALL_NAN, limits=ALL_NAN, budget=12, seed=0)
def test_a_sweep_stores_the_same_runs(values, limits, budget, seed):
    options = {"runs": 2, "budget": budget, "seed": seed, "target": 0.1, "stop_at_target": True}
    compiled, in_python = (
        jm.sweep(DE, problem_of(values, limits, jit, constraints=limit), **options)
        for jit in (True, False)
    )
    assert_same_tables(in_python, compiled, rtol=1e-12)
    assert np.isfinite(in_python.solutions["x"].tolist()).all()


def test_an_external_run_without_a_usable_value_keeps_its_first_point_too():
    def diagonal(objective, lower, upper, budget, seed):
        objective([[1, 1], [0, 0]])

    problem = jm.Problem(lambda x: jnp.nan * x[0], (0, 1), dim=2)
    results = jm.sweep(jm.external(diagonal), problem, runs=1, budget=2)
    assert results.runs.best.isna().all()
    assert results.solutions["x"][0].tolist() == [1, 1]
