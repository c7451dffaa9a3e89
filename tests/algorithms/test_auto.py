"""`auto`, which `minimize` uses when no algorithm is named."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxopt_meta as jm
from jaxopt_meta.algorithms.auto.tables import PopulationTables

MAX_DEPTH, BATCH = 5, 3
with_trials = jax.jit(PopulationTables.with_trials)


@given(st.lists(st.lists(st.integers(0, 20), min_size=BATCH, max_size=BATCH), min_size=MAX_DEPTH))
def test_a_column_keeps_its_newest_and_its_best_points(batches):
    depth, unfilled = MAX_DEPTH - 1, jnp.full((MAX_DEPTH, BATCH), jnp.inf, jnp.float32)
    slots = MAX_DEPTH * BATCH + jnp.arange(MAX_DEPTH * BATCH, dtype=jnp.int32).reshape(-1, BATCH)
    tables = PopulationTables(
        pool=jnp.zeros((2 * MAX_DEPTH * BATCH, 1)),
        newest_values=unfilled,
        heads=jnp.zeros(BATCH, jnp.int32),
        top_values=unfilled,
        top_slots=slots,
        depth=jnp.int32(depth),
    )
    told = np.float32(batches)
    for values in told:
        tables = with_trials(tables, values[:, None], values, np.ones(BATCH, bool), depth - 1)
    pool = np.ravel(tables.pool)
    top, newest = tables.top_values[:depth], tables.newest_values[:depth]
    assert np.array_equal(top, np.sort(told, axis=0)[:depth])
    assert np.array_equal(pool[tables.top_slots[:depth]], top)
    assert np.array_equal(np.sort(newest, axis=0), np.sort(told[-depth:], axis=0))
    assert np.array_equal(pool[: depth * BATCH], newest.ravel())


def rastrigin(x, centre, unit, offset):
    z = x - centre - jnp.array([1.0, -2, 0.5, 3])
    return unit * jnp.sum(z**2 + 10 * (1 - jnp.cos(2 * jnp.pi * z))) + offset


@pytest.mark.parametrize(("centre", "unit", "offset"), [(0, 1, 0), (1e3, 1e-9, 0), (-7, 1e6, -1e8)])
def test_it_finds_the_global_optimum_whatever_the_centre_unit_and_offset(centre, unit, offset):
    args = tuple(map(float, (centre, unit, offset)))
    box = (centre - 5.0, centre + 5.0)
    result = jm.minimize(rastrigin, box, dim=4, args=args, runs=4, dtype="float64")
    np.testing.assert_allclose(result.x - centre, [[1, -2, 0.5, 3]] * 4, atol=1e-6)


@pytest.mark.slow
def test_a_run_takes_its_own_turns_whatever_its_neighbours_do():
    options = {"dim": 4, "args": (0.0, 1.0, 0.0), "budget": 12_000, "history": True}
    few, many = (jm.minimize(rastrigin, (-5, 5), runs=runs, **options) for runs in (1, 5))
    np.testing.assert_allclose(few.history.fun[0], many.history.fun[0], rtol=1e-3, atol=1e-5)


@pytest.mark.slow
def test_a_starting_point_is_descended_first():
    def needle(x):
        return jnp.minimum(1e4 * jnp.sum((x - 3) ** 2), 9 + jnp.sum(x**2))

    assert jm.minimize(needle, (-5, 5), x0=jnp.full(5, 3.01), scale=0.003, budget=5000).fun < 1e-4


@pytest.mark.slow
def test_with_a_tolerance_it_ends_once_its_rounds_agree():
    result = jm.minimize(
        lambda x: jnp.sum((x - 1) ** 2), (-5, 5), dim=3, algorithm="auto", tolerance=1e-6
    )
    assert result.message == "converged within the tolerance"
    assert result.fun < 1e-5
    assert result.evaluations < 30_000


def test_thousands_of_variables_make_progress():
    result = jm.minimize(
        lambda x: jnp.mean((x - 1) ** 2), x0=jnp.zeros(2000), scale=0.03, budget=15_000
    )
    assert result.fun < 0.4
