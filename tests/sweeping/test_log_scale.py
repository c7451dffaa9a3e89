"""`Problem(log_scale=...)`, wherever a problem can go."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import kstest

import jaxopt_meta as jm

BOX = ([1e-8, 0], [1, 1])
ONE_POINT = jm.algorithm("random_search", population=1)


def distance(x):
    return (jnp.log10(x[0]) + 6) ** 2 + x[1]


def scaled(**options):
    return jm.Problem(distance, BOX, **{"log_scale": [True, False]} | options)


def uniform(objective, lower, upper, budget, seed):
    objective(np.random.default_rng(seed).uniform(lower, upper))


@pytest.mark.parametrize("jit", [True, False])
@pytest.mark.parametrize("algorithm", [ONE_POINT, jm.external(uniform)], ids=["ours", "external"])
def test_a_sweep_samples_evenly_in_the_logarithm_and_stores_real_units(algorithm, jit):
    problems = [scaled(jit=jit), scaled(jit=jit, log_scale=None, name="linear")]
    results = jm.sweep(algorithm, problems, runs=60, budget=1)
    on_log_scale, linear = np.split(np.array(results.solutions["x"].tolist()), 2)
    assert kstest(np.log10(on_log_scale[:, 0]), "uniform", (-8, 8)).pvalue > 0.001
    assert kstest(on_log_scale[:, 1], "uniform").pvalue > 0.001
    assert kstest(linear[:, 0], "uniform").pvalue > 0.001
    expected = (np.log10(on_log_scale[:, 0]) + 6) ** 2 + on_log_scale[:, 1]
    np.testing.assert_allclose(results.runs.best[:60], expected, rtol=1e-4)


def test_minimize_and_init_take_it_from_the_problem_or_from_the_call():
    options = {"algorithm": ONE_POINT, "budget": 5}
    linear = scaled(log_scale=None)
    from_call = jm.minimize(linear, log_scale=[True, False], **options)
    assert jm.minimize(scaled(), **options).x.tolist() == from_call.x.tolist()
    key = jax.random.key(0)
    states = ONE_POINT.init(key, scaled()), ONE_POINT.init(key, BOX, log_scale=[True, False])
    assert states[0].best_x[0] == states[1].best_x[0] != ONE_POINT.init(key, BOX).best_x[0]
    with pytest.raises(ValueError, match="already fixes log_scale"):
        jm.minimize(scaled(), log_scale=True, **options)


@pytest.mark.parametrize("order", [1, -1], ids=["removed", "added"])
def test_a_folder_does_not_mix_the_two_scales(order, tmp_path):
    first, second = [scaled(), scaled(log_scale=None)][::order]
    jm.sweep(ONE_POINT, first, runs=1, budget=1, out=tmp_path)
    assert len(jm.sweep(ONE_POINT, first, runs=2, budget=1, out=tmp_path).runs) == 2
    with pytest.raises(ValueError, match="log_scale of distance"):
        jm.sweep(ONE_POINT, second, runs=3, budget=1, out=tmp_path)


def test_a_landscape_has_a_logarithmic_axis():
    axes = jm.plots.landscape(scaled(), ONE_POINT, budget=3).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
