import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxopt_meta.backend.branching import materialize, when
from jaxopt_meta.backend.lanes.mapping import map_lanes, trace
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import order

# Every axis is as long as the lanes', so that a misplaced axis gives wrong values, not an error.
OWN = np.random.default_rng(0).normal(size=(4, 4, 4))
SHARED = np.random.default_rng(1).normal(size=(4, 4))


def rearranging(own, shared):
    joined = jnp.concatenate([own.T[::2], shared[1:], own[::-1]]).reshape(6, 6)
    return joined, jnp.stack([own[0], shared[0]], axis=1), *jnp.split(own, 2), *jnp.unstack(own)


def arithmetic(own, shared):
    mixed = own[:, :1] * shared + own[0, 0] - shared[0]
    return fastmath.log(jnp.abs(mixed)), fastmath.cos(own) ** 3, jnp.where(shared[0, 0] > 0, own, 2)


def reducing(own, shared):
    return own.sum(0), own.min(1), own.argmax(0), (own > shared).any(), own.prod(), own.cumsum(1)


def indexing(own, shared):
    varies, same = order(own[0]), order(shared[0])
    gathered = (
        rows(own, varies),
        rows(shared, varies.reshape(2, 2)),
        rows(own, same),
        own[:, varies],
    )
    sliced = [lax.dynamic_slice_in_dim(own, start, 2) for start in (same[0], varies[0])]
    stored = [lax.dynamic_update_slice_in_dim(shared, own[:1], i[0], 0) for i in (same, varies)]
    return gathered, sliced, stored, own.at[varies].set(shared), jnp.sort(own), own @ shared


def branching(own, shared):
    results = []
    for flag in (shared[0, 0] > 0, shared[0, 0] < 0, own[0, 0] > 0):
        results.append(lax.cond(flag, lambda: (shared, shared), lambda: (own, -shared)))
        results.append(when(flag, lambda pair: (pair[1], own), (shared, shared)))
    counted = lax.fori_loop(0, order(shared[0])[0] + 2, lambda _, p: (p[1], own), (shared, shared))
    longest = lax.fori_loop(0, max_over_runs(order(own[0])[0]), lambda _, x: x + own, shared)
    results.append(materialize((longest, shared)))
    return results, counted, lax.scan(lambda total, row: (total + row, total), shared[0], own)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("function", [rearranging, arithmetic, reducing, indexing, branching])
def test_lanes_innermost_agree_with_vmap(function):
    ours = jax.jit(map_lanes(function, (True, False), True, -1))(OWN, SHARED)
    expected = jax.jit(jax.vmap(function, (-1, None), -1))(OWN, SHARED)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-12), ours, expected)


def test_a_counter_stays_shared_through_a_loop():
    def loop(own, count):
        return lax.fori_loop(0, count, lambda _, c: (c[0] + 1, c[2], own), (0, SHARED, SHARED))

    assert trace(loop, (OWN, 3), (True, False)).varying_outputs() == (False, True, True)


def test_the_most_of_any_run_is_shared():
    assert trace(max_over_runs, (np.arange(4),), (True,)).varying_outputs() is False
