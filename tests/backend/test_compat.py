"""Each detail of JAX that the package relies on. A failure here means that JAX has changed it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from small_sweeps import assert_same_tables, small_sweep

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.compiler import vector_options
from jaxopt_meta.backend.lanes import innermost

X = np.ones(3, np.float32)


def text_of(function, argument=X):
    return jax.jit(function).lower(argument).as_text()


def equation_of(function):
    (equation,) = compat.jaxpr_of(jax.make_jaxpr(function)(X)).eqns
    return equation


def call_back(x):
    return jax.pure_callback(np.sin, x, x)


def error_of(action):
    try:
        action()
    except Exception as error:
        return error
    pytest.fail("JAX no longer refuses this")


@jax.custom_vjp
def backwards_only(x):
    return x


backwards_only.defvjp(lambda x: (x, None), lambda _, slope: (slope,))


def test_the_text_of_a_program_shows_its_calls_and_functions():
    plain = text_of(lambda x: jnp.exp(x) + jnp.log(x) + jnp.square(x))
    assert not compat.has_callback(plain)
    assert not compat.has_custom_call_beside_lapack(plain)
    assert compat.has_custom_call_beside_lapack(text_of(call_back))
    assert not compat.has_unchecked_function(plain)
    assert compat.has_callback(text_of(call_back))
    assert compat.has_callback(text_of(lambda x: jax.debug.print("{}", x)))
    for function in (jnp.arctan, jnp.sin, jnp.cosh, jnp.log1p, lambda x: x**x):
        assert compat.has_unchecked_function(text_of(function))


def test_the_text_of_a_program_shows_batched_lapack_calls():
    one, many = (text_of(jnp.linalg.cholesky, np.ones(shape)) for shape in [(2, 2), (3, 2, 2)])
    assert compat.has_lapack_call(one)
    assert not compat.has_custom_call_beside_lapack(one)
    assert not compat.has_batched_lapack_call(one)
    assert compat.has_batched_lapack_call(many)


def test_a_large_constant_is_in_the_text_or_is_found_beside_it():
    def content(data):
        lowered = jax.jit(lambda x: x + data).lower(np.float32(0))
        outside = compat.constants_outside_text(lowered)
        return lowered.as_text(), [np.asarray(each).tobytes() for each in outside]

    data = np.zeros(5000, np.float32)
    assert (
        content(data) == content(data.copy()) != content(np.where(np.arange(5000) == 99, 1, data))
    )


def test_errors_are_known_by_their_texts():
    with_options = jax.jit(jnp.sum, compiler_options={"xla_cpu_enable_fast_math": False})

    def assigns(x):
        x[0] = 1

    errors = {
        compat.is_about_nested_options: error_of(lambda: jax.jit(lambda x: with_options(x))(X)),
        compat.is_about_forward_mode: error_of(lambda: jax.jvp(backwards_only, (X,), (X,))),
        compat.is_about_traced_array: error_of(lambda: jax.jit(assigns)(X)),
        compat.is_out_of_memory: error_of(lambda: jnp.zeros((2**25, 2**25)).block_until_ready()),
    }
    for recognises, error in errors.items():
        assert recognises(error), error
        assert not recognises(ValueError("something else"))


def test_equations_are_known_by_their_kind():
    jitted, custom, callback = map(equation_of, [jax.jit(lambda x: -x), jax.nn.relu, call_back])
    assert compat.is_jit_call(jitted)
    assert compat.has_custom_rules(custom)
    assert compat.has_custom_rules(equation_of(backwards_only))
    assert compat.has_custom_rules(equation_of(jax.custom_batching.sequential_vmap(jnp.sin)))
    assert compat.has_vmap_rule(equation_of(jax.custom_batching.sequential_vmap(jnp.sin)))
    assert all(map(compat.is_jaxs_own, [jitted, custom, equation_of(jnp.sin)]))
    assert compat.calls_outside_jax(callback)
    assert compat.callback_function(callback.params["callback"]) is np.sin
    for equation in (jitted, custom):
        assert list(compat.inner_programs(equation)) == [compat.called_program(equation)]
    assert compat.bind(jitted, X)[0].tolist() == [-1, -1, -1]


def test_a_program_can_be_parted_from_its_constants():
    outer, inner = np.arange(3.0, dtype=np.float32), np.full(3, 2, np.float32)

    def function(x):
        return lax.cond(True, jax.jit(lambda x: x * inner), lambda x: x, x) + outer

    jaxpr = compat.with_copied_arrays(compat.without_constants(jax.make_jaxpr(function)(X)))
    inner[:] = 0
    assert not getattr(jaxpr, "consts", [])
    assert jax.core.eval_jaxpr(jaxpr, [10 * outer], X)[0].tolist() == [2, 12, 22]


def test_an_untested_version_gets_plain_vmap_and_the_same_runs(monkeypatch):
    expected = small_sweep("pso", runs=16)
    monkeypatch.setattr(compat, "NEWEST_TESTED_VERSION", (0, 0))
    monkeypatch.delattr(innermost, "evaluate")
    jax.clear_caches()
    assert vector_options(text_of(jnp.exp), "cpu") == {}
    assert_same_tables(small_sweep("pso", runs=16), expected, rtol=1e-9)
    jax.clear_caches()
