"""SNES and PGPE against their papers' equations, and against evosax."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.stats import rankdata
from stepping import bowl, first_population, search_over

import jaxopt_meta as jm

pytestmark = pytest.mark.usefixtures("x64")
MEAN, SIGMA = np.array([2.0, 0, 1.5]), np.array([0.5, 1, 2])


def generations(algorithm, count=1, score=bowl):
    """For each generation: its draws, its samples and their values, and the memory after it."""
    points, values = first_population(algorithm.population, 3)
    free = {"lower": jnp.full(3, -np.inf), "upper": jnp.full(3, np.inf), "bounded": False}
    search = search_over(points, values, x0=jnp.asarray(MEAN), scale=jnp.asarray(SIGMA), **free)
    memory = algorithm.start(points, values, search)
    for _ in range(count):
        points, _ = algorithm.propose(memory, search)
        np.testing.assert_array_equal(points[0], memory.mean)
        values = score(points)
        memory = algorithm.observe(memory, points, jnp.asarray(values), search)
        yield search.random.draws[-1], points[1:], values[1:], memory


def test_a_step_of_snes_follows_its_equations():
    ((noise, samples, values, memory),) = generations(jm.algorithm("snes", population=9))
    np.testing.assert_allclose(samples, MEAN + SIGMA * noise)
    weights = np.maximum(math.log(8 / 2 + 1) - np.log(rankdata(values)), 0)
    utilities, rate = weights / weights.sum() - 1 / 8, (3 + math.log(3)) / (5 * math.sqrt(3))
    np.testing.assert_allclose(memory.mean, MEAN + SIGMA * (utilities @ noise))
    np.testing.assert_allclose(memory.sigma, SIGMA * np.exp(rate / 2 * utilities @ (noise**2 - 1)))


@pytest.mark.parametrize("rate", [0.1, 5])
def test_a_step_of_pgpe_follows_its_equations(rate):
    settings = {"population": 9, "optimizer": optax.sgd(0.2), "scale_learning_rate": rate}
    ((noise, samples, values, memory),) = generations(jm.algorithm("pgpe", **settings))
    moves = SIGMA * noise
    np.testing.assert_allclose(samples, [*(MEAN + moves), *(MEAN - moves)])
    plus, minus = rewards = (-rankdata(values) / 7).reshape(2, 4)
    np.testing.assert_allclose(memory.mean, MEAN + 0.2 * (plus - minus) / 2 @ moves / 4)
    change = rate * ((plus + minus) / 2 - rewards.mean()) @ ((moves**2 - SIGMA**2) / SIGMA) / 4
    np.testing.assert_allclose(memory.sigma, SIGMA + np.clip(change, -0.2 * SIGMA, 0.2 * SIGMA))
    assert (np.abs(change) > 0.2 * SIGMA).any() == (rate == 5)


@pytest.mark.parametrize("name", ["snes", "pgpe"])
def test_a_plateau_moves_nothing(name):
    ((*_, memory),) = generations(jm.algorithm(name, population=9), score=lambda x: 0 * bowl(x))
    np.testing.assert_allclose([memory.mean, memory.sigma], [MEAN, SIGMA], atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["snes", "pgpe"])
def test_given_the_same_samples_evosax_takes_the_same_steps(name):
    from evosax import algorithms as peers

    peer = getattr(peers, name.upper())(population_size=8, solution=jnp.zeros(3))
    settings = {"optimizer": peer.optimizer} if name == "pgpe" else {}
    key, defaults = jax.random.key(0), peer.default_params
    state = peer.init(key, jnp.asarray(MEAN), defaults).replace(std=jnp.asarray(SIGMA))
    for _, samples, values, memory in generations(jm.algorithm(name, population=9, **settings), 30):
        state, _ = peer.tell(key, samples, jnp.asarray(values), state, defaults)
        np.testing.assert_allclose([memory.mean, memory.sigma], [state.mean, state.std], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["snes", "pgpe"])
def test_weights_of_unequal_scales_are_fitted_without_a_box(name):
    def loss(weights):
        return (jnp.logspace(0, 2, 20, dtype=weights["w"].dtype) * (weights["w"] - 1) ** 2).mean()

    start = {"x0": {"w": np.zeros(20)}, "scale": 0.3, "dtype": "float32"}
    assert jm.minimize(loss, algorithm=name, budget=50_000, **start).fun < 1e-3
