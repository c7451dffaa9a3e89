"""`minimize(..., jit=False)`."""

import math
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxopt_meta as jm

pytestmark = pytest.mark.filterwarnings("error")

BOX = ([-5, -5], [5, 5])
DE = jm.algorithm("de", population=10)


def solve(fn, **options):
    return jm.minimize(fn, BOX, **{"algorithm": DE, "jit": False, "budget": 35} | options)


@pytest.mark.parametrize("budget", [1, 9, 10, 11, 137])
def test_the_function_is_called_exactly_budget_times_with_float64_arrays(budget):
    def simulate(x, calls, label):
        assert (type(x), x.dtype, jnp.zeros(1).dtype) == (np.ndarray, np.float64, np.float32)
        calls.append((1e-200 * math.hypot(*x), x.tolist()))
        x[:] = np.nan
        return calls[-1][0]

    calls = []
    result = solve(simulate, budget=budget, args=(calls, "any object"))
    assert len(calls) == result.evaluations == budget
    assert (result.fun, result.x.tolist()) == min(calls)


def test_it_takes_the_same_path_as_the_compiled_run():
    def bowl(x):
        return abs(x[0] - 1) + abs(x[1])

    untraced, compiled = (solve(bowl, jit=jit, runs=2, dtype="float64") for jit in (False, True))
    np.testing.assert_allclose(untraced.x, compiled.x, rtol=1e-12)
    np.testing.assert_allclose(untraced.fun, compiled.fun, rtol=1e-12)


def test_constraints_maximize_and_a_reused_buffer():
    buffer = np.zeros(1)

    def disc(x):
        buffer[0] = math.hypot(*x) - 1
        return buffer

    result = solve(math.fsum, constraints=disc, maximize=True, budget=900)
    assert result.success
    assert result.fun == pytest.approx(math.sqrt(2), abs=0.02)
    assert math.hypot(*result.x) <= 1


def test_each_call_gets_its_own_key():
    keys = set()
    solve(
        lambda x, key: keys.add(tuple(np.asarray(jax.random.key_data(key)))) or 0, stochastic=True
    )
    assert len(keys) == 35


def test_a_function_with_noise_of_its_own_needs_no_key():
    noise = np.random.default_rng(0)
    assert abs(solve(lambda x: noise.normal(), stochastic=True, budget=1000).fun) < 0.5


@pytest.mark.parametrize("missing", [np.ma.masked, pd.NA, Decimal("NaN")], ids=repr)
def test_a_missing_value_never_wins(missing):
    result = solve(lambda x: missing if x[0] > 0 else 5 + Fraction(x @ x), polish=False)
    assert (result.x[0] <= 0, result.fun) == (True, 5 + result.x @ result.x)
    assert solve(lambda x: -x[0], constraints=lambda x: missing if x[0] > 0 else -1).x[0] <= 0


def test_named_variables_keep_their_order():
    def note(p):
        orders.add(tuple(p))
        return p["a"]

    orders, bounds = set(), {"z": (0, 1), "a": (2, 3)}
    runs = jm.minimize(note, bounds, algorithm=DE, budget=5, runs=2, jit=False)
    jm.Problem(note, bounds)({"a": 2, "z": 0})
    assert orders == {tuple(runs.best().x)} == {("z", "a")}
    assert runs.best().x["a"] == runs.fun.min() > 2


def test_a_failure_beside_constraints_names_the_option_that_guards_it():
    with pytest.raises(ValueError, match="constraints_first=True"):
        solve(lambda x: math.sqrt(x[0] - x[1]), constraints=lambda x: x[1] - x[0])


def test_workers_with_calls_left_end_in_silence(capfd):
    result = solve(lambda x: time.sleep(0.2) or x[0], workers=2, time_limit=0.1)
    assert (result.nfev, capfd.readouterr().err) == (1, "")


def test_threads_share_a_batch():
    meeting = threading.Barrier(2, timeout=30)

    def in_pairs(x):
        meeting.wait()
        return math.fsum(x)

    with ThreadPoolExecutor(2) as pool:
        assert solve(in_pairs, executor=pool, budget=34).fun == solve(math.fsum, budget=34).fun


def test_a_process_pool_gives_the_serial_result():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        pooled = solve(math.dist, args=((1, 2),), executor=pool)
    assert pooled.x.tolist() == solve(math.dist, args=((1, 2),)).x.tolist()


@pytest.mark.parametrize("kind", [TypeError, StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("pooled", [False, True])
def test_an_exception_reaches_the_caller_unchanged(kind, pooled):
    error = kind("the simulator broke")

    def broken(x):
        raise error

    with ThreadPoolExecutor(1) as pool, pytest.raises(kind) as caught:
        solve(broken, executor=pool if pooled else None)
    assert caught.value is error
    assert not hasattr(error, "__notes__")


def assigns(x):
    x[0] = 0
    return x.sum()


@pytest.mark.parametrize(
    "fn",
    [math.fsum, np.linalg.norm, lambda x: 1 if x[0] > 0 else 0, lambda x: x[x > 0].sum(), assigns],
)
def test_without_the_flag_the_error_names_it(fn):
    with pytest.raises(TypeError, match="jit=False"):
        solve(fn, jit=True)


def test_a_built_in_problem_keeps_float64():
    problem = jm.problem("cec2017/F1", dim=10)
    search = jm.algorithm("random_search", population=2)
    result = jm.minimize(problem, algorithm=search, budget=2, jit=False)
    assert result.fun == pytest.approx(problem(result.x), rel=1e-13)
