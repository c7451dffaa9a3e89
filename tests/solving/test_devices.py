"""`minimize(device=...)`: one population over several devices."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

import jaxopt_meta as jm

ON_THREE_DEVICES = """
import sys, jax, jax.numpy as jnp, numpy as np, optax, jaxopt_meta as jm
jax.config.update("jax_num_cpu_devices", 3)
devices, data, rows = jax.devices(), np.arange(4.0) / 4, []

def bowl(x):
    return jnp.sum((x - data) ** 2)

def counted(x):
    count = lambda batch: rows.append(len(batch)) or batch[:, 0]
    return bowl(x) + 0 * jax.pure_callback(count, x[0], x, vmap_method="broadcast_all")

def noisy(x, key):
    return bowl(x) + 0.1 * jax.random.normal(key)

def solve(fn=bowl, population=7, name="de", **options):
    algorithm = jm.algorithm(name, population=population)
    box = {} if isinstance(fn, jm.Problem) else {"bounds": (-2, 2), "dim": 4}
    return jm.minimize(fn, algorithm=algorithm, budget=200, dtype="float64", **box, **options)

def compare(**options):
    one, three = solve(**options), solve(**options, device=devices)
    np.testing.assert_allclose(three.x, one.x, rtol=1e-9)
    np.testing.assert_allclose(three.fun, one.fun, rtol=1e-9)
    assert np.all(three.evaluations == one.evaluations)

if sys.argv[1] == "rows":
    compare(fn=counted)
    # Seven points are padded to nine.
    assert set(rows) == {7, 3}, set(rows)
else:
    compare(population=2, name="random_search", constraints=lambda x: x[0] + 0.5, slice_size=1)
    compare(fn=noisy, stochastic=True, name="openes", polish=optax.sgd(0.1))
    compare(fn=jm.problem("rastrigin", dim=4), runs=8, callback=lambda now: None)
    with jax.enable_x64():
        inside = jax.jit(lambda seed: solve(seed=seed, device=devices).fun)(0)
        np.testing.assert_allclose(inside, solve().fun, rtol=1e-9)
        assert solve(device=devices[2]).x.devices() == {devices[2]}
    try:
        solve(jit=False, device=devices)
        sys.exit("several devices were accepted with jit=False")
    except ValueError as error:
        assert "workers=" in str(error)
"""


@pytest.mark.parametrize("part", ["rows", pytest.param("options", marks=pytest.mark.slow)])
def test_three_devices_give_the_run_of_one(part):
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", ON_THREE_DEVICES, part]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-3000:]


def test_a_device_that_cannot_be_used_is_refused():
    with pytest.raises(TypeError, match="device must be"):
        jm.minimize(jnp.sum, (0, 1), dim=2, device=3)
    with pytest.raises(ValueError, match="your own program decides the device"):
        jax.jit(lambda: jm.minimize(jnp.sum, (0, 1), dim=2, device=jax.devices()[0]))()
