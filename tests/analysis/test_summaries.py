"""Published summaries join what needs no runs, and are named wherever they cannot."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from made_up_results import from_samples, with_curves

import jaxopt_meta as jm

MEANS = np.array([2, 4.5, 1, 9, 7.7, 12, 3.1])


def beside(results, problems, **columns):
    stated = {"algorithm": "paper", "problem": problems, "measure": "error"} | columns
    return jm.Results(results.runs, curves=results.curves, summaries=pd.DataFrame(stated))


@pytest.fixture
def mixed():
    ours = from_samples({"a": [[k, k + 2] for k in range(7)], "b": [[20, 21]] * 7})
    return beside(ours, [f"F{k + 1}" for k in range(7)], mean=MEANS, sd=1.0)


def test_summaries_join_the_tests_across_problems(mixed):
    ours = np.arange(1.0, 8)
    row = jm.stats.signed_rank(mixed, control="paper").iloc[0]
    assert row["r_minus"] == scipy.stats.wilcoxon(MEANS, ours, alternative="greater").statistic
    expected = scipy.stats.friedmanchisquare(ours, [20.5] * 7, MEANS).statistic
    assert jm.stats.friedman(mixed).chi_square == pytest.approx(expected)
    with pytest.raises(ValueError, match="'paper' states no median"):
        jm.stats.friedman(mixed, statistic="median")


def test_what_needs_runs_leaves_them_out_and_says_so(mixed):
    for function in (jm.stats.rank_sum, jm.stats.win_tie_loss, jm.stats.success):
        with pytest.warns(UserWarning, match="leaves out the summaries of paper"):
            assert "paper" not in function(mixed).to_numpy()
    table = jm.stats.comparison(mixed, control="a")
    assert table.frame.loc[("F2", "mean"), "paper"] == 4.5
    assert "ranked but not marked: paper" in table.legend
    assert not any(row[-1].mark for row in table._rows)


def test_a_report_on_summaries_alone_claims_no_test_on_runs(tmp_path):
    stated = {"algorithm": ["x", "y"], "problem": "F1", "measure": "value", "mean": [1, 2]}
    results = jm.Results(summaries=pd.DataFrame(stated).assign(maximize=True))
    said = jm.report(results, tmp_path / "r.html", tables=tmp_path)
    assert said.startswith("y ranks first of 2 on 1 problem, but without runs")


def test_rounded_figures_get_a_warning(tmp_path):
    ours = with_curves(["a"], problems=1)
    results = beside(ours, ["suite/F1"], dim=10, measure="value", mean=101.0)
    results.runs[["error", "best"]] = 1.3, 101.3
    assert "the rounding of the published number decides their order" in jm.report(
        results, tmp_path / "r.html"
    )


def test_errors_taken_for_values_do_not_win_in_silence():
    results = beside(with_curves(["a"], problems=1), ["suite/F1"], dim=10, measure="value", mean=3)
    with pytest.warns(UserWarning, match="summary of paper beats the stated optimum"):
        jm.stats.friedman(results)
