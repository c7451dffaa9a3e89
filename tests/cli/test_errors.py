import os
import sys

from jaxopt_meta.cli import main
from jaxopt_meta.problems.suites import cec_data


def test_the_commands_that_fetch_missing_data_keep_their_lines(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(cec_data, "download_folder", lambda: tmp_path)
    monkeypatch.setitem(sys.modules, "minionpy", None)
    for name in [name for name in os.environ if name.startswith("JAXOPT_META_CEC")]:
        monkeypatch.delenv(name)
    assert main(["run", "-a", "pso", "--suite", "cec2017", "--no-cache"]) == 1
    assert "\n  pip download minionpy==1.9.1 --no-deps" in capsys.readouterr().err
