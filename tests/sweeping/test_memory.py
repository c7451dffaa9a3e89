import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_sweeps import assert_same_tables, bowls, small_sweep

import jaxopt_meta as jm
from jaxopt_meta.sweeping.runner import Runner


def spy_on_chunks(monkeypatch, most_lanes=None):
    """Record every chunk's lanes and bytes. Above `most_lanes`, fail as a full GPU does."""
    seen, finish = [], Runner._finish

    def spy(self, group, task, program, leg):
        lanes = task.width * len(task.problems)
        if most_lanes is not None and lanes > most_lanes:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8 GB")
        seen.append((lanes, program.working_bytes + program.data_bytes))
        return finish(self, group, task, program, leg)

    monkeypatch.setattr(Runner, "_finish", spy)
    return seen


def test_out_of_memory_is_retried_in_smaller_chunks(monkeypatch):
    expected = small_sweep()
    seen = spy_on_chunks(monkeypatch, most_lanes=2)
    assert_same_tables(small_sweep(), expected, rtol=1e-12)
    assert sum(lanes for lanes, _ in seen) == 12


def test_an_objectives_own_working_memory_counts_against_the_cap(monkeypatch):
    data = np.linspace(0, 1, 4000).reshape(2, -1)
    hungry = jm.Problem(lambda x, data: jnp.sort(x @ data)[9], (0, 1), dim=2, args=(data,))
    settings = {"problems": hungry, "budget": 5, "runs": 16, "batching": "wide"}
    search = jm.algorithm("random_search", population=5)
    seen = spy_on_chunks(monkeypatch)
    results = small_sweep(search, **settings, max_memory="500kB")
    assert len(seen) > 1
    assert all(80_000 * lanes < size <= 500_000 for lanes, size in seen)
    expected = [np.sort(x @ data)[9] for x in results.solutions["x"]]
    np.testing.assert_allclose(results.runs["best"], expected)
    with pytest.raises(MemoryError, match=r"needs at least \d+\.\d [kM]B, but only 20\.0 kB"):
        small_sweep(search, **settings, max_memory=20_000)


def test_data_sets_too_large_to_keep_on_the_device_give_the_same_runs(monkeypatch):
    expected = small_sweep(problems=bowls(5))
    monkeypatch.setattr("jaxopt_meta.sweeping.runner._RESIDENT_SHARE", 0)
    assert_same_tables(small_sweep(problems=bowls(5)), expected)


def test_what_cannot_fit_is_refused_with_its_size(tmp_path):
    crowd = jm.algorithm("pso", population=10**9)
    with pytest.raises(MemoryError, match=r"pso with 2 variables needs at least 32\.0 GB"):
        small_sweep(crowd, max_memory="1GB", out=tmp_path / "out")
    with pytest.raises(MemoryError, match=r"runs=4000000000 would take 48\.\d TB"):
        small_sweep(runs=4e9)
    with pytest.raises((MemoryError, ValueError), match=r"1,?000,?000,?000"):
        small_sweep(problems="sphere", dim=10**9)
    assert not (tmp_path / "out").exists()
