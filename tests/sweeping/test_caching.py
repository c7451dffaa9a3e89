import os
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.algorithms.swarms.pso import PSO
from jaxopt_meta.backend import package_state
from jaxopt_meta.sweeping import executable
from jaxopt_meta.sweeping.caching import entries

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
