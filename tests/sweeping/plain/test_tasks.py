import threading

import jax
import numpy as np
import pytest
from small_sweeps import assert_same_tables, bowl, bowls, small_sweep

import jaxopt_meta as jm
from jaxopt_meta.sweeping import runner

SWARM = jm.algorithm("pso", population=10)


def awkward(x, key):
    with jax.enable_x64():
        return jax.random.uniform(key) - (x["a"] ** 2).sum()


def test_the_runs_are_those_of_the_compiled_problem():
    box = ({"a": np.full(2, -3.0)}, 3)
    options = {"constraints": lambda x: 1 - x["a"][0], "maximize": True, "stochastic": True}
    settings = {"runs": 3, "budget": 95, "target": -1.2, "stop_at_target": True}
    plain, compiled = (
        jm.sweep(SWARM, jm.Problem(awkward, box, jit=jit, **options), **settings)
        for jit in (False, True)
    )
    assert plain.runs["evaluations"].nunique() > 1
    assert_same_tables(plain, compiled, rtol=1e-9)


def test_it_is_called_once_an_evaluation_in_the_callers_thread_and_beside_compiled_problems():
    calls = []

    def simulate(x, centre):
        calls.append((type(x), threading.current_thread(), jax.config.jax_enable_x64))
        return bowl(x, centre["at"]) if centre["kind"] == "bowl" else None

    data = ({"at": 0.0, "kind": "bowl"},)
    plain = jm.Problem(simulate, (-5, 5), dim=2, args=data, name="bowl 0", optimum=0, jit=False)
    results = small_sweep(problems=[plain, *bowls()[1:]], budget=130)
    assert calls == [(np.ndarray, threading.current_thread(), False)] * 4 * 130
    assert_same_tables(results, small_sweep(budget=130), rtol=1e-12)


def test_an_exception_passes_and_the_runs_go_on_from_the_middle_of_their_batch(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(runner, "SNAPSHOT_SECONDS", 0.0)
    calls = []

    def simulate(x):
        calls.append(x)
        if len(calls) == 3 + 25:
            raise ConnectionError("no licence")
        return bowl(x, 0.0)

    options = {"problems": jm.Problem(simulate, (-5, 5), dim=2, jit=False), "budget": 9}
    with pytest.raises(ConnectionError, match="no licence"):
        small_sweep(**options, out=tmp_path)
    results = small_sweep(**options, out=tmp_path)
    # Each call of the sweep makes three more, to recognise the function.
    assert len(calls) == 4 * 9 + 1 + 2 * 3
    assert_same_tables(results, small_sweep(**options))


def test_a_point_that_its_constraints_rule_out_has_no_value():
    options = {"constraints": lambda x: 9 - x[0], "constraints_first": True, "jit": False}
    runs = small_sweep(problems=jm.Problem(lambda x: 1 / 0, (-5, 5), dim=2, **options)).runs
    assert runs["best"].isna().all()
    assert runs["violation"].between(4, 5).all()
