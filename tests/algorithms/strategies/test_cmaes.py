"""CMA-ES and sep-CMA-ES against the tutorial's equations, and at work."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from replaying import Replay
from stepping import search_over

import jaxopt_meta as jm
from jaxopt_meta.algorithms.operators.folding import folded, mirrored, unfolded

ROTATION = np.linalg.qr(np.random.default_rng(0).standard_normal((10, 10)))[0]


def ellipsoid(x):
    return ((np.logspace(0, 3, 10) * (ROTATION @ x)) ** 2).sum()


@pytest.mark.parametrize("name", ["cmaes", "sep_cmaes"])
def test_generations_follow_the_tutorial(name, x64):
    n, batch, diagonal = 10, 8, name == "sep_cmaes"
    start = {"bounded": False, "x0": np.full(n, 9.0), "scale": np.full(n, 0.1)}
    run = Replay(jm.algorithm(name, population=batch), n, 10**6, **start)
    first = run.memory
    for doublings in (0, 2):
        run.memory = first._replace(state=first.state._replace(doublings=jnp.int32(doublings)))
        size = batch << doublings
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = raw[raw > 0], raw[raw < 0]
        mu, mu_bad = (half.sum() ** 2 / (half @ half) for half in (good, bad))
        cs, cc = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        damping = 1 + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1) + cs
        faster = (n + 2) / 3 if diagonal else 1
        c1 = faster * 2 / ((n + 1.3) ** 2 + mu)
        cmu = min(1 - c1, faster * 2 * (0.25 + mu + 1 / mu - 2) / ((n + 2) ** 2 + mu))
        alpha = min(1 + c1 / cmu, 1 + 2 * mu_bad / (mu + 2), (1 - c1 - cmu) / (n * cmu))
        weights = np.concatenate([good / good.sum(), -alpha * bad / bad.sum()])
        expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))

        mean, sigma, covariance, root = start["x0"], 0.1, np.eye(n), np.eye(n)
        ps, pc, stalls = np.zeros(n), np.zeros(n), []
        for generation in range(1, 41):
            points, values, draws, _ = zip(
                *(run.batch() for _ in range(size // batch)), strict=True
            )
            z = np.concatenate([draw.normal((batch, n)) for draw in draws])
            np.testing.assert_allclose(np.concatenate(points), mean + sigma * z @ root.T, atol=1e-8)
            z = z[np.argsort(np.concatenate(values))]
            y = z @ root.T
            step = np.maximum(weights, 0) @ y
            mean = mean + sigma * step
            ps = (1 - cs) * ps + math.sqrt(cs * (2 - cs) * mu) * np.linalg.solve(root, step)
            length = np.linalg.norm(ps) / expected_length
            sigma *= math.exp(cs / damping * (length - 1))
            stalls.append(length / math.sqrt(1 - (1 - cs) ** (2 * generation)) >= 1.4 + 2 / (n + 1))
            pc = (1 - cc) * pc + (not stalls[-1]) * math.sqrt(cc * (2 - cc) * mu) * step
            active = weights * np.where(weights < 0, n / (z**2).sum(axis=1), 1)
            covariance *= 1 + c1 * stalls[-1] * cc * (2 - cc) - c1 - cmu * weights.sum()
            covariance += c1 * np.outer(pc, pc) + cmu * (active * y.T) @ y
            if diagonal:
                covariance = np.diag(np.diag(covariance))
            if diagonal or run.steps % 2 == 0:
                root = np.linalg.cholesky(covariance)
        assert set(stalls) == {True, False}


def test_cmaes_keeps_pace_with_the_cma_package():
    cma = pytest.importorskip("cma")
    goal = {"target": 1e-8, "stop_at_target": True, "dtype": "float64"}
    ours = jm.minimize(ellipsoid, x0=np.ones(10), scale=0.5, algorithm="cmaes", runs=5, **goal)
    theirs = []
    for seed in (1, 2):
        peer = cma.CMAEvolutionStrategy(np.ones(10), 0.5, {"seed": seed, "verbose": -9})
        while peer.best.f > 1e-8:
            points = peer.ask()
            peer.tell(points, [ellipsoid(point) for point in points])
        theirs.append(peer.countevals)
    assert ours.evaluations_to_target.mean() < 1.3 * np.mean(theirs)


def test_restarts_solve_rastrigin_in_float32_on_an_awkward_box_whatever_the_neighbours():
    lower, upper = np.array([1e-7, -1e9, 3, -2, 0, 0]), np.array([2e-7, 1e9, 3, -1, 1, 50])
    # One variable is fixed, and one has its best value on a bound.
    goal = np.array([0.45, 0.55, 0, 0.45, 1, 0.55])

    def rastrigin(x):
        z = 10 * ((x - lower) / np.where(upper > lower, upper - lower, 1) - goal)
        return (z**2 + 10 - 10 * jnp.cos(2 * np.pi * z)).sum()

    algorithm = jm.algorithm("cmaes")

    @jax.jit
    @jax.vmap
    def run(seed):
        state = algorithm.init(jax.random.key(seed), (lower, upper), budget=54_000)
        state = jax.lax.fori_loop(0, 6000, lambda _, now: algorithm.step(now, rastrigin), state)
        return state.best_f, state.memory.state

    best, last = run(np.array([0, 1, 2]))
    assert best.max() < 1e-3
    assert last.doublings.min() >= 4
    among_others = run(np.array([0, 7, 8]))[1]
    np.testing.assert_array_equal(among_others.gaussian.mean[0], last.gaussian.mean[0])


def test_cmaes_refuses_a_huge_covariance_at_once():
    with pytest.raises(ValueError, match="sep_cmaes"):
        jm.minimize(jnp.sum, (-1, 1), dim=50_000, algorithm="cmaes")


@jax.jit
def folding(points):
    search = search_over(np.zeros((1, 1)), np.zeros(1))
    inside = folded(points, search)
    return (
        inside,
        folded(mirrored(points, search)[0], search),
        folded(unfolded(inside, search), search),
    )


@given(st.floats(-1e3, 1e3, allow_subnormal=False))
def test_folding_is_a_continuous_map_onto_the_box(x):
    with jax.enable_x64():
        inside, *same = np.array(folding(np.array([x, x + 1e-3])))
    assert -5 <= inside[0] <= 10
    assert abs(inside[1] - inside[0]) < 1.001e-3
    assert inside[0] == x or not -4.2 < x < 9.2
    np.testing.assert_allclose(same, [inside, inside], atol=1e-9)
