import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.algorithms.swarms.pso import PSO
from jaxopt_meta.backend import package_state
from jaxopt_meta.backend.caching import entries, jit
from jaxopt_meta.sweeping import executable

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses XDG_CACHE_HOME")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(package_state, "_namespaces", [])
    package_state.note_package()
    jax.config.update("jax_enable_compilation_cache", True)
    yield tmp_path / "jaxopt_meta" / "compiled"
    jax.config.update("jax_enable_compilation_cache", False)
    executable._entry.cache_clear()
    jit._entry.cache_clear()


def values(problem="rastrigin", algorithm="pso", **options):
    """As a new process finds them, which has no program in memory."""
    executable._entry.cache_clear()
    options = {"dim": 3, "runs": 2, "budget": 200, "progress": False} | options
    return jm.sweep(algorithm, problem, **options).runs["best"].tolist()


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_: pytest.fail(f"{name} was called"))


def test_a_built_in_program_is_found_without_tracing_and_jax_is_left_as_it_was(folder, monkeypatch):
    settings = dict(jax.config.values)
    first = values()
    assert jax.config.values == settings
    forbid(monkeypatch, jax.stages.Traced, "lower")
    assert values() == first
    assert values(seed=1) != first


def test_a_users_program_is_found_by_its_text(folder, monkeypatch):
    first = values(jm.Problem(lambda x: jnp.sum(x**2), (-1, 1), dim=3, name="own"))
    forbid(monkeypatch, jax.stages.Lowered, "compile")
    assert values(jm.Problem(lambda y: jnp.sum(y**2), (-1, 1), dim=3, name="own")) == first


def test_one_number_deep_in_a_constant_makes_another_program(folder):
    def height(data):
        return values(jm.Problem(lambda x: jnp.sum(data + 0 * x[0]), (-1, 1), dim=3))

    data = np.zeros(5000, np.float32)
    changed = np.where(np.arange(5000) == 2500, 7, data)
    assert (height(data), height(changed)) == ([0, 0], [7, 7])


def test_programs_that_differ_only_in_the_argument_they_use_stay_apart(folder):
    def height(function):
        return values(jm.Problem(function, (-1, 1), dim=3, args=(np.float32(1), np.float32(2))))

    assert height(lambda x, a, b: a + 0 * x[0]) == [1, 1]
    assert height(lambda x, a, b: b + 0 * x[0]) == [2, 2]


def test_a_patched_built_in_algorithm_is_not_taken_for_the_original(folder, monkeypatch):
    first = values()
    monkeypatch.setattr(PSO, "observe", lambda self, memory, *_: memory)
    jax.clear_caches()
    assert values() != first
    jax.clear_caches()


def test_a_source_file_newer_than_the_import_is_noticed(folder, monkeypatch):
    assert package_state.is_package_as_imported()
    monkeypatch.setattr(package_state, "_IMPORTED_AT", os.stat(package_state.__file__).st_mtime - 1)
    assert not package_state.is_package_as_imported()


def test_damaged_entries_are_compiled_again(folder):
    first = values()
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    assert values() == first
    assert all(entries.read(path.name) for path in folder.iterdir())


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    folder.parent.mkdir()
    folder.parent.chmod(0o777)
    with pytest.warns(UserWarning, match="other users can write"):
        values()
    assert not list(folder.iterdir())


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(entries, "_LARGEST_CACHE", 2500)
    assert entries.is_wanted()
    for age, name in enumerate("ab"):
        entries.write(name, os.urandom(1000))
        os.utime(folder / name, (age, age))
    entries.read("a")
    entries.write("c", os.urandom(1000))
    assert sorted(path.name for path in folder.iterdir()) == ["a", "c"]


def lowest(fn, **options):
    """As a new process finds it, which has no program in memory."""
    jit._entry.cache_clear()
    options = {"dim": 2, "algorithm": "random_search", "budget": 40} | options
    return float(jm.minimize(fn, (1, 2), **options).fun)


@pytest.mark.parametrize(
    "options",
    [{}, {"jit": False}, {"callback": lambda now: None}],
    ids=["whole", "python", "parts"],
)
def test_minimize_finds_its_programs_without_lowering_them(folder, monkeypatch, options):
    first = lowest(lambda x: x[0] * x[1], **options)
    forbid(monkeypatch, jax.stages.Traced, "lower")
    assert lowest(lambda y: y[0] * y[1], **options) == first


def test_minimize_never_loads_the_program_of_another_objective(folder):
    data = np.float32([0, 1])
    assert [lowest(lambda x, h=h: h + 0 * x[0]) for h in (1.0, 2.0)] == [1, 2]
    assert [lowest(lambda x, d=d: (d + 0 * x).sum()) for d in (data, 3 * data)] == [1, 3]


def test_a_users_own_primitive_is_known_only_by_its_lowered_text(folder):
    def height(factor):
        primitive = jax.extend.core.Primitive("height")
        primitive.def_abstract_eval(lambda x: x)
        jax.interpreters.batching.defvectorized(primitive)
        lowering = jax.interpreters.mlir.lower_fun(lambda x: factor + 0 * x, multiple_results=False)
        jax.interpreters.mlir.register_lowering(primitive, lowering)
        return lowest(lambda x: primitive.bind(x[0]))

    assert [height(1.0), height(2.0)] == [1, 2]


@pytest.mark.slow
def test_a_new_process_can_run_a_loaded_program_that_calls_lapack(folder):
    script = """
import sys, jax, jaxopt_meta as jm
if sys.argv[1] == "again":
    jm.backend.compiler.compiler_options("cpu", one_thread=False)
    del jax.stages.Lowered.compile
print(jm.minimize(lambda x: x @ x, (-1, 1), dim=3, algorithm="cmaes", budget=300).fun)
"""
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "true"}
    first, again = (
        subprocess.check_output([sys.executable, "-c", script, turn], env=environment)
        for turn in ("first", "again")
    )
    assert first == again
