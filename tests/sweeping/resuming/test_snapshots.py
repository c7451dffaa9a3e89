import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_sweeps import assert_same_tables, bowls, small_sweep

import jaxopt_meta as jm
from jaxopt_meta.results import store
from jaxopt_meta.sweeping import runner
from jaxopt_meta.sweeping.resuming import snapshots

LONG = {"problems": bowls(2), "budget": 3000, "batching": "wide"}


@pytest.fixture(autouse=True)
def short_legs(monkeypatch):
    monkeypatch.setattr(runner, "SNAPSHOT_SECONDS", 0.0)


def interrupt_after(count, **options):
    write, written = store.write_snapshot, []

    def writing(*arguments):
        written.append(write(*arguments))
        if len(written) == count:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "write_snapshot", writing)
        with pytest.raises(KeyboardInterrupt):
            small_sweep(**LONG | options)


def resumed(**options):
    """The results, and the share of the work that was done at the first report."""
    shares = []
    results = small_sweep(**LONG | options, progress=lambda done, of: shares.append(done / of))
    return results, next(filter(None, shares))


def test_one_long_chunk_goes_on_from_its_snapshot_and_ends_as_if_left_alone(tmp_path):
    first_report = resumed(out=tmp_path / "alone")[1]
    interrupt_after(5, out=tmp_path / "cut")
    assert len(jm.load(tmp_path / "cut").runs) == 0
    results, share = resumed(out=tmp_path / "cut")
    assert share == pytest.approx(6 * first_report)
    assert_same_tables(results, small_sweep(**LONG))
    assert not (tmp_path / "cut" / "chunks").exists()


@pytest.mark.parametrize("fault", ["cut", "flipped", "empty", "version"])
def test_a_damaged_or_foreign_snapshot_is_discarded(tmp_path, monkeypatch, fault):
    interrupt_after(8, out=tmp_path)
    (path,) = tmp_path.glob("chunks/*.snapshot")
    whole = path.read_bytes()
    flipped = whole[:-99] + bytes([whole[-99] ^ 1]) + whole[-98:]
    path.write_bytes({"cut": whole[:-500], "flipped": flipped, "empty": b""}.get(fault, whole))
    if fault == "version":
        monkeypatch.setattr(snapshots, "engine_stamp", lambda: "later")
    with pytest.warns(UserWarning, match="its runs start again"):
        results, share = resumed(out=tmp_path)
    assert share < 0.1
    assert_same_tables(results, small_sweep(**LONG))


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"budget": 2900}, {"problems": bowls(2, args=(np.ones(2),))}]
)
def test_a_snapshot_serves_no_other_settings(tmp_path, change):
    interrupt_after(5, out=tmp_path)
    assert_same_tables(resumed(out=tmp_path, **change)[0], small_sweep(**LONG | change))


def test_the_finished_pieces_of_a_chunk_that_was_cut_for_memory_are_kept(tmp_path, monkeypatch):
    finish = runner.Runner._finish

    def short_of_memory(self, group, task, *rest):
        if task.width > 2:
            raise RuntimeError("RESOURCE_EXHAUSTED")
        return finish(self, group, task, *rest)

    monkeypatch.setattr(runner.Runner, "_finish", short_of_memory)
    reports = []
    alone = small_sweep(**LONG, out=tmp_path / "alone", progress=lambda *now: reports.append(now))
    interrupt_after(len({done for done, _ in reports}) * 3 // 4, out=tmp_path / "cut")
    results, share = resumed(out=tmp_path / "cut")
    assert share > 0.5
    assert_same_tables(results, alone)


def test_keys_and_unusual_types_survive_the_file():
    tree = {
        "key": jax.random.key(3),
        "half": jnp.arange(3, dtype=jnp.bfloat16),
        "on": jnp.array(True),
    }
    fresh = {"key": jax.random.key(0), "half": 0 * tree["half"], "on": jnp.array(False)}
    _, saved = snapshots._decoded(snapshots._encoded({}, {"chunk": snapshots.to_host(tree)}))
    again = snapshots.restored(fresh, saved["chunk"])
    assert jax.tree.all(
        jax.tree.map(lambda a, b: a.dtype == b.dtype and (a == b).all(), again, tree)
    )
    assert snapshots.restored(fresh, saved["chunk"][1:]) is fresh
