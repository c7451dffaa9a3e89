import pandas as pd
import pytest

import jaxopt_meta as jm
from jaxopt_meta.cli import main


def test_reproduce_shows_both_figures_and_keeps_the_runs(tmp_path, capsys):
    command = "reproduce cpe --protocols clutch_brake --quick --no-cache"
    assert main([*command.split(), "--out", str(tmp_path), "--table", str(tmp_path / "t.csv")]) == 0
    runs = jm.load(tmp_path / "cpe" / "clutch_brake" / "cpe").runs
    assert runs["evaluations"].tolist() == [173] * 4
    table = pd.read_csv(tmp_path / "t.csv").set_index(["algorithm", "statistic"])
    assert table.loc[("cpe", "best"), "ours"] == pytest.approx(runs["best"].min())
    shown = capsys.readouterr().out
    assert f"0.346271   {table.loc[('cpe', 'mean'), 'ours']:.7g}" in shown
    assert "4 runs. The full protocol has 25 runs." in shown
    assert "Absent: wca, aeo" in shown
    assert "within a factor of 3" in shown


def test_audit_prints_a_verdict(capsys):
    command = "audit -a poor_rich --problems sphere --dim 10 --runs 4 --budget 5e3 --no-cache"
    assert main(command.split()) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == ["poor_rich", "biased"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reproduce elf", "did you mean 'elf_pso'"),
        ("reproduce osa --table figures.pdf", "--table must be"),
        ("audit -a pro", "'projectiles'"),
    ],
)
def test_bad_input_is_one_line(command, message, capsys):
    assert main([*command.split(), "--no-cache"]) == 1
    assert message in capsys.readouterr().err
