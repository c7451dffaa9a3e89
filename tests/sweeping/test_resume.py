import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from small_sweeps import assert_same_tables, bowls, small_sweep

import jaxopt_meta as jm
from jaxopt_meta.results import store
from jaxopt_meta.sweeping.resuming import run_store

FINISHED = {"manifest.json", "runs.parquet", "runs.csv", "curves.parquet", "solutions.parquet"}


@pytest.fixture(scope="module")
def whole():
    return small_sweep()


def computed(**options):
    """The results of a sweep, and how many runs it had to compute."""
    totals = [0]
    results = small_sweep(**options, progress=lambda done, total: totals.append(total))
    return results, totals[-1] // 100


def interrupt_after(chunks, **options):
    add, added = run_store.FolderRunStore.add, []

    def adding(self, packed):
        if len(added) == chunks:
            raise KeyboardInterrupt
        add(self, packed)
        added.append(len(packed))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run_store.FolderRunStore, "add", adding)
        with pytest.raises(KeyboardInterrupt):
            small_sweep(**options)
    return sum(added)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def test_a_finished_folder_is_reused_untouched(whole, tmp_path):
    assert_same_tables(small_sweep(out=tmp_path), whole)
    written = (tmp_path / "runs.parquet").stat().st_mtime_ns
    again, runs = computed(out=tmp_path)
    assert runs == 0
    assert set(contents(tmp_path)) == FINISHED
    assert (tmp_path / "runs.parquet").stat().st_mtime_ns == written
    assert_same_tables(again, whole)
    assert_same_tables(jm.load(tmp_path), whole)


@pytest.mark.parametrize("chunks", [0, 2])
def test_an_interrupted_sweep_loads_as_partial_and_resumes(whole, tmp_path, chunks):
    kept = interrupt_after(chunks, out=tmp_path)
    partial = jm.load(tmp_path)
    assert partial.partial
    assert len(partial.runs) == len(partial.solutions) == kept
    results, runs = computed(out=tmp_path)
    assert runs == 12 - kept
    assert_same_tables(results, whole)
    assert not jm.load(tmp_path).partial


def test_more_runs_problems_and_algorithms_compute_only_what_is_new(whole, tmp_path):
    whole.save(tmp_path)
    both = {"random_search": "random_search", "../=other": "random_search"}
    assert computed(out=tmp_path, runs=8)[1] == 12
    assert computed(out=tmp_path, problems=bowls(6))[1] == 12
    assert computed(out=tmp_path, algorithms=both)[1] == 12
    fewer, runs = computed(out=tmp_path)
    assert runs == 0
    assert_same_tables(fewer, whole)
    everything = jm.load(tmp_path)
    assert len(everything.runs) == 48
    assert not everything.partial
    assert everything.runs.query("run >= 4")["best"].isin(whole.runs["best"]).sum() == 0


def test_a_folder_stays_partial_until_the_interrupted_call_is_complete(tmp_path):
    interrupt_after(1, out=tmp_path, problems=bowls(3))
    small_sweep({"other": "random_search"}, out=tmp_path)
    assert jm.load(tmp_path).partial
    small_sweep(out=tmp_path)
    assert not jm.load(tmp_path).partial


def test_a_sweep_that_gave_no_runs_binds_nobody(whole, tmp_path):
    interrupt_after(0, out=tmp_path, seed=1)
    assert_same_tables(small_sweep(out=tmp_path), whole)


def steeper(x, centre):
    return 2 * ((x - centre) ** 2).sum()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"budget": 99}, "budget of bowl 0 is 100 there and 99 here"),
        ({"dtype": "float32"}, "dtype is float64 there and float32 here"),
        ({"target": 0.5}, "target of bowl 0 is None there and 0.5 here"),
        ({"target_error": 0.5}, "target_error of bowl 0 is None there and 0.5 here"),
        ({"algorithms": jm.algorithm("random_search", population=7)}, "population of random_s"),
        ({"algorithms": {"random_search": "de"}}, "class of random_search"),
        ({"problems": bowls(bounds=(-5, 6))}, "upper of bowl 0 is 5.0 there and 6.0 here"),
        ({"problems": bowls(args=(np.ones(2),))}, "args of bowl 0"),
        (
            {
                "problems": jm.Problem(
                    steeper, (-5, 5), dim=2, args=(np.zeros(2),), name="bowl 0", optimum=0
                )
            },
            "the code of bowl 0",
        ),
    ],
)
def test_other_settings_are_refused_by_name(whole, tmp_path, changes, message):
    whole.save(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        small_sweep(out=tmp_path, **changes)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:900] + b"?!" + b[902:]]
)
def test_damaged_chunks_and_tables_are_computed_again(whole, tmp_path, damage):
    interrupt_after(2, out=tmp_path)
    for pattern in ("chunks/*", "curves.parquet"):
        path = next(tmp_path.glob(pattern))
        path.write_bytes(damage(path.read_bytes()))
        with pytest.warns(UserWarning, match="damaged"):
            assert_same_tables(small_sweep(out=tmp_path), whole)
        assert_same_tables(jm.load(tmp_path), whole)


def test_damaged_tables_are_not_given_up_to_a_smaller_sweep(whole, tmp_path):
    whole.save(tmp_path)
    (tmp_path / "curves.parquet").write_bytes(b"")
    with pytest.raises(ValueError, match=r"curves\.parquet is damaged"):
        jm.load(tmp_path)
    with pytest.raises(ValueError, match="all the algorithms, problems and runs"):
        small_sweep(out=tmp_path, runs=2)
    assert (tmp_path / "runs.parquet").exists()


@pytest.mark.parametrize("lost", [["runs.parquet"], ["runs.parquet", "runs.csv"]], ids=str)
def test_a_missing_runs_table_does_not_cost_the_other_tables(whole, tmp_path, lost):
    whole.save(tmp_path)
    for name in lost:
        (tmp_path / name).unlink()
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=r"runs\.parquet is missing.*all the algorithms"):
        small_sweep(out=tmp_path, runs=2)
    assert contents(tmp_path) == before
    with pytest.warns(UserWarning, match="damaged or missing"):
        small_sweep(out=tmp_path)
    assert_same_tables(jm.load(tmp_path), whole)


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-9], lambda b: b[: b.index(b"\n") + 1], lambda b: b[:99] + bytes(9) + b[108:]],
)
def test_a_damaged_csv_is_written_again(whole, tmp_path, damage):
    whole.save(tmp_path)
    content = (tmp_path / "runs.csv").read_bytes()
    (tmp_path / "runs.csv").write_bytes(damage(content))
    small_sweep(out=tmp_path, runs=2)
    assert (tmp_path / "runs.csv").read_bytes() == content


def test_dying_between_any_two_renames_leaves_a_folder_that_loads_and_resumes(
    whole, tmp_path, monkeypatch
):
    expected, live, moments, replace = (
        small_sweep(problems=bowls(6)),
        tmp_path / "live",
        [],
        os.replace,
    )
    whole.save(live)

    def copy_then_replace(path, target):
        moments.append(shutil.copytree(live, tmp_path / str(len(moments))))
        replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copy_then_replace)
        small_sweep(problems=bowls(6), out=live)
    assert len(moments) >= 9
    for folder in moments:
        found = jm.load(folder)
        assert len(found.runs) == len(found.solutions) == found.curves["evaluations"].eq(100).sum()
        assert found.partial or len(found.runs) == 12
        small_sweep(problems=bowls(6), out=folder)
        assert_same_tables(jm.load(folder), expected)
        assert set(contents(folder)) == FINISHED


def test_a_full_disk_keeps_the_finished_runs(whole, tmp_path, monkeypatch):
    fsync = os.fsync

    def full(descriptor):
        if (tmp_path / "chunks").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="No space left"):
            small_sweep(out=tmp_path)
    assert_same_tables(jm.load(tmp_path), whole)
    assert computed(out=tmp_path)[1] == 0
    assert set(contents(tmp_path)) == FINISHED


def test_a_second_writer_is_refused(whole, tmp_path):
    with store.locked(tmp_path):
        for write in (lambda: small_sweep(out=tmp_path), lambda: whole.save(tmp_path)):
            with pytest.raises(BlockingIOError, match="another sweep is writing"):
                write()


@pytest.mark.parametrize("name", ["runs.csv", "manifest.json"])
def test_other_peoples_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises((FileExistsError, ValueError), match="name another folder"):
        small_sweep(out=tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_bytes():
    script = Path(__file__).parents[2] / "benchmarks" / "kill_resume.py"
    options = ["--kills", "2", "--algorithm", "random_search", "--runs", "20", "--budget", "20000"]
    ended = subprocess.run([sys.executable, script, *options], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "after kill 1:" in ended.stdout
