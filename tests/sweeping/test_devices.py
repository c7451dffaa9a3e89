import os
import subprocess
import sys
from pathlib import Path

import pytest
from small_sweeps import assert_same_tables, small_sweep

import jaxopt_meta as jm

ON_FOUR_DEVICES = """
import sys
import pytest
from small_sweeps import small_sweep
from jaxopt_meta.sweeping.runner import Runner

def spy(*arguments, run=Runner._run_in_segments):
    finished = run(*arguments)
    shards = finished.cost.addressable_shards
    print(len({shard.device for shard in shards}), len({str(shard.data) for shard in shards}))
    return finished

Runner._run_in_segments = spy
small_sweep(runs=int(sys.argv[2])).save(sys.argv[1])
"""


@pytest.mark.slow
@pytest.mark.parametrize("runs", [7, 33])
def test_four_devices_share_the_work_and_every_run_keeps_its_stream(tmp_path, runs):
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    environment["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    command = [sys.executable, "-c", ON_FOUR_DEVICES, tmp_path, str(runs)]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ended.stdout.split() == ["4", "4"], ended.stderr
    spread = jm.load(tmp_path)
    assert spread.manifest["device"] == "4 x CPU"
    assert_same_tables(spread, small_sweep(runs=runs), rtol=1e-12)
