import os
import time
import warnings

import numpy as np
import pytest
from small_sweeps import assert_same_tables

import jaxopt_meta as jm
from jaxopt_meta.cli import main

distributed = pytest.importorskip("distributed")
QUIET = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
QUIET |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = QUIET | {"local_directory": str(tmp_path_factory.mktemp("dask"))}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def own_problems(count):
    weights = np.array([1.0, 3.0])

    def own(x, centre):
        return (weights * (x - centre) ** 2).sum()

    return [jm.Problem(own, (-5, 5), dim=2, args=(i / 9,), name=f"own {i}") for i in range(count)]


@pytest.mark.slow
def test_no_run_is_lost_or_doubled_when_a_worker_is_killed(client, tmp_path):
    pids, killed = client.run(os.getpid), []

    def kill_midway(done, total):
        if not killed and done > 0:
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            killed.append(pids[busy[0]])
            os.kill(killed[0], 9)

    settings = {"problems": own_problems(16), "runs": 4, "budget": 100_000}
    results = jm.sweep(
        "random_search", **settings, client=client, out=tmp_path, progress=kill_midway
    )
    assert killed[0] not in client.run(os.getpid, on_error="ignore").values()
    assert results.manifest["device"].startswith("Dask, 2 x")
    assert_same_tables(results, jm.sweep("random_search", **settings), rtol=1e-9)
    assert_same_tables(jm.load(tmp_path), results)


@pytest.mark.slow
def test_long_tasks_show_progress_and_stop_with_their_sweep(client):
    def interrupt(done, total):
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jm.sweep(
            "random_search", own_problems(1), runs=1, budget=1e15, client=client, progress=interrupt
        )
    deadline = time.monotonic() + 60
    while any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_workers_come_and_go_and_long_tasks_go_on_from_their_snapshots(monkeypatch, tmp_path):
    from jaxopt_meta.sweeping import cluster, runner

    # Workers in this process share its compiled programs and these settings.
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(runner, "SNAPSHOT_SECONDS", 0.0)
    run, starts = runner.Runner.run, []

    def spy(self, group, task, report, saved, **options):
        starts.append((distributed.get_worker().address, task.members[0], bool(saved)))
        time.sleep(0.05)
        return run(self, group, task, report, saved, **options)

    settings = {"problems": own_problems(1), "runs": 4, "budget": 5000}
    expected = jm.sweep("random_search", **settings)
    monkeypatch.setattr(runner.Runner, "run", spy)
    options = {
        "processes": False,
        "protocol": "tcp://",
        "threads_per_worker": 1,
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(n_workers=1, **options, **QUIET) as local,
        distributed.Client(local, set_as_default=False) as client,
        warnings.catch_warnings(record=True) as warned,
    ):
        warnings.simplefilter("always")
        sizes = [1]

        def resize(done, total):
            is_told = any("has no workers" in str(each.message) for each in warned)
            size = 2 if is_told else 0 if len(starts) > 20 else 1
            if size != sizes[-1]:
                sizes.append(size)
                local.scale(size)

        results = jm.sweep("random_search", **settings, client=client, progress=resize)
    assert sizes == [1, 0, 2]
    assert len({worker for worker, _, _ in starts}) == 3
    # A leg that was running when its worker left is run again, but no task starts afresh.
    assert sum(not is_saved for _, _, is_saved in starts) <= 5
    assert_same_tables(results, expected, rtol=1e-9)


@pytest.mark.slow
def test_plain_python_runs_on_the_workers(client):
    caller = os.getpid()

    def simulate(x, anywhere):
        assert anywhere or os.getpid() != caller
        return float(np.abs(x).sum())

    def guess(objective, lower, upper, budget, seed):
        objective(np.random.uniform(lower, upper, (budget, len(lower))))

    def study(**options):
        problem = jm.Problem(simulate, (-5, 5), dim=2, args=(not options,), jit=False)
        return jm.sweep(
            ["random_search", jm.external(guess)], problem, runs=3, budget=40, **options
        )

    assert_same_tables(study(client=client), study(), rtol=1e-12)


@pytest.mark.slow
def test_the_command_line_takes_a_scheduler(client, capsys):
    command = "run -a random_search --problems sphere --dim 2 --runs 1 --budget 9 --no-cache"
    assert main([*command.split(), "--scheduler", client.scheduler.address]) == 0
    assert "Device: Dask" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("jit", [True, False])
def test_workers_get_a_modules_variables_as_they_are_here(client, jit, tmp_path, monkeypatch):
    (tmp_path / f"scaled_{jit}.py").write_text("SCALE = 1.0\ndef f(x): return SCALE + 0 * x[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    client.run(exec, f"import sys; sys.path.append({str(tmp_path)!r})")
    model = __import__(f"scaled_{jit}")
    problem = jm.Problem(model.f, (0, 1), dim=1, jit=jit)
    for scale in (2.0, 3.0):
        model.SCALE = scale
        results = jm.sweep("random_search", problem, runs=1, budget=2, client=client)
        assert results.runs.best.tolist() == [scale]
