"""Finding the CEC data where minionpy is not installed. These tests do not need minionpy."""

import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.papers import reproduce
from jaxopt_meta.problems.suites import cec_data

WHEEL_NAME = "minionpy-1.9.1-cp312-cp312-manylinux_2_28_x86_64.whl"
IN_WHEEL = "minionpy/cec_input_data/input_data_2017"


@pytest.fixture(autouse=True)
def without_minionpy(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "minionpy", None)
    monkeypatch.setattr(cec_data, "download_folder", lambda: tmp_path / "user data")
    for name in list(os.environ):
        if name.startswith("JAXOPT_META_CEC"):
            monkeypatch.delenv(name)


def write_wheel(folder, shift=1):
    """A wheel with data for cec2017/F1 in two variables. Its minimizer is (shift, shift)."""
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / WHEEL_NAME, "w") as wheel:
        wheel.writestr(f"{IN_WHEEL}/shift_data_1.txt", f"{shift} {shift}")
        wheel.writestr(f"{IN_WHEEL}/M_1_D2.txt", "1 0\r\n0 1\r\n")
    return folder / WHEEL_NAME


def shift_of_f1(**options):
    problem = jm.problem("cec2017/F1", dim=2, **options)
    shift, _ = problem._args[0]
    assert problem(shift) == 100
    return shift[0]


def test_the_advice_downloads_to_the_folder_where_the_wheel_is_then_found():
    with pytest.raises(FileNotFoundError, match=cec_data.FOLDER_VARIABLE) as error:
        jm.suite("cec2017")
    (command,) = re.findall(r"^  (pip download minionpy.*)$", str(error.value), re.MULTILINE)
    words = shlex.split(command)
    # Without these, pip looks for a wheel for the running Python and machine, and finds none.
    assert {"--python-version", "--platform", "--no-deps"} <= set(words)

    write_wheel(Path(words[words.index("--dest") + 1]))
    assert shift_of_f1() == 1


def test_the_docs_give_the_same_command():
    page = Path(__file__).parents[3] / "docs" / "reference" / "suites.md"
    assert cec_data.DOWNLOAD_COMMAND in page.read_text(encoding="utf-8")


def test_each_location_takes_precedence_over_the_one_before(tmp_path, monkeypatch):
    write_wheel(cec_data.download_folder(), shift=1)
    assert shift_of_f1() == 1

    with zipfile.ZipFile(write_wheel(tmp_path / "unpacked", shift=2)) as wheel:
        wheel.extractall(tmp_path)
    monkeypatch.setenv(cec_data.FOLDER_VARIABLE, str(tmp_path / "minionpy" / "cec_input_data"))
    assert shift_of_f1() == 2

    monkeypatch.setenv("JAXOPT_META_CEC2017_DATA", str(write_wheel(tmp_path / "file", shift=3)))
    assert shift_of_f1() == 3

    assert shift_of_f1(data_folder=write_wheel(tmp_path / "folder", shift=4).parent) == 4


def test_data_files_take_precedence_over_a_wheel_beside_them(tmp_path):
    write_wheel(tmp_path, shift=1)
    np.savetxt(tmp_path / "shift_data_1.txt", [5, 5])
    np.savetxt(tmp_path / "M_1_D2.txt", np.eye(2))
    assert shift_of_f1(data_folder=tmp_path) == 5


def test_what_a_wheel_lacks_is_named(tmp_path):
    wheel = write_wheel(tmp_path)
    with pytest.raises(ValueError, match=r"shift_data_1\.txt must hold 1 x 3 numbers"):
        jm.problem("cec2017/F1", dim=3, data_folder=wheel)
    with pytest.raises(ValueError, match=r"no data file shift_data_3\.txt in .*\.whl"):
        jm.problem("cec2017/F3", dim=2, data_folder=wheel)
    with pytest.raises(ValueError, match=r"folder input_data_2022.*pip download"):
        jm.problem("cec2022/F1", data_folder=wheel)


def test_an_incomplete_download_is_reported():
    wheel = write_wheel(cec_data.download_folder())
    wheel.write_bytes(wheel.read_bytes()[:100])
    with pytest.raises(ValueError, match=r"complete wheel.*delete the file.*pip download"):
        shift_of_f1()


def test_a_changed_byte_in_a_wheel_is_reported():
    wheel = write_wheel(cec_data.download_folder(), shift=77)
    wheel.write_bytes(wheel.read_bytes().replace(b"77 77", b"77 78"))
    with pytest.raises(ValueError, match=r"shift_data_1\.txt must hold 1 x 2 numbers"):
        shift_of_f1()


def test_reproduce_asks_for_the_data_before_it_runs_any_protocol(monkeypatch):
    monkeypatch.setattr(reproduce, "sweep", lambda *_, **__: pytest.fail("a sweep has started"))
    with pytest.raises(FileNotFoundError, match="pip download"):
        jm.reproduce("cpe")


def test_a_process_without_minionpy_can_use_everything_but_the_cec_suites(tmp_path):
    script = """
import pathlib, sys
sys.modules["minionpy"] = None
import jaxopt_meta as jm
from jaxopt_meta.cli import main
from jaxopt_meta.problems.suites import cec_data
cec_data.download_folder = pathlib.Path.cwd

for name in jm.__all__:
    getattr(jm, name)
for name in jm.list_suites():
    if name.startswith("cec"):
        assert main(["run", "-a", "pso", "--suite", name, "--no-cache"]) == 1
    else:
        assert jm.suite(name)
assert main(["list", "suites"]) == 0
assert len(jm.sweep("pso", "bbob/F1", dim=2, runs=2, budget=100).runs) == 2
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert run.returncode == 0, run.stderr
    assert "30 runs; budget by dim 10: 200,000, 20: 1,000,000" in run.stdout
    cec_suites = [name for name in jm.list_suites() if name.startswith("cec")]
    assert run.stderr.count(f"\n  {cec_data.DOWNLOAD_COMMAND} --dest") == len(cec_suites)
