"""BIPOP's restarts, as seen from outside, against its rules."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

import jaxopt_meta as jm


def terraces(x):
    return jnp.floor(jnp.abs(x - 0.3).sum() * 64)


def test_restarts_follow_the_rules_of_both_regimes():
    algorithm = jm.algorithm("bipop_cmaes", population=4, doublings=3)

    def step(state, _):
        state = algorithm.step(state, terraces)
        cma = state.memory.state
        return state, (cma.restart_budget.draws, cma.doublings, cma.gaussian.sigma[0])

    state = algorithm.init(jax.random.key(0), (-1, 1), dim=2, budget=10**6)
    draws, doublings, scales = map(np.array, jax.lax.scan(step, state, length=20_000)[1])
    # Each restart draws afresh.
    starts = [0, *np.flatnonzero((draws[1:] != draws[:-1]).any(axis=1)) + 1]
    totals, latest, cut_short, small_sizes = {"small": 0, "large": 0}, 0, 0, set()
    for start, end in itertools.pairwise(starts):
        regime = "small" if start == 0 or totals["small"] < totals["large"] else "large"
        latest = min(latest + (regime == "large"), 3)
        expected = latest, 0.6
        if regime == "small" and start > 0:
            size, stride = draws[start - 1]
            expected = round(latest * size**2), 0.6 * 0.01**stride
            small_sizes.add(doublings[start])
            # It may overstay by one generation of its own and one of the next run.
            assert end - start < totals["large"] / 2 + 2 ** doublings[start] + 2 ** doublings[end]
            cut_short += end - start >= totals["large"] / 2
        np.testing.assert_allclose((doublings[start], scales[start]), expected, rtol=1e-5)
        assert start % 2 ** doublings[start] == 0
        totals[regime] += end - start
    assert small_sizes == {0, 1, 2, 3}
    assert cut_short > 0
