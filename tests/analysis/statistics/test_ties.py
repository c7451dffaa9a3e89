"""No conclusion depends on the objective's unit."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_results import from_samples, with_curves

from jaxopt_meta import plots, stats
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.comparison_warnings import report_warnings
from jaxopt_meta.analysis.statistics.control_tests import run_control_tests
from jaxopt_meta.analysis.statistics.verdict import verdict
from jaxopt_meta.results.results import Results

GEARS = 2.7008571488860307e-12


def conclusions(errors, optimum, unit, kind):
    """Of `errors` shaped [algorithm, problem, run], all multiplied by `unit`."""
    runs = from_samples(dict(zip("abc", errors, strict=True))).runs
    best = (optimum + runs["error"]) * unit
    runs = {
        "errors": runs.assign(error=runs["error"] * unit),
        "values": runs.assign(best=best - 2 * unit, error=np.nan),
        "both": runs.assign(best=best, error=best - optimum * unit),
    }[kind]
    comparison = Comparison(Results(runs))
    tests = run_control_tests(comparison, "a")
    return (
        verdict(comparison, tests),
        comparison.ranks.to_numpy().tolist(),
        tests.signed_rank.to_numpy().tolist(),
        tests.rank_sum.to_numpy().tolist(),
    )


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.integers(0, 999),
    st.sampled_from([0, 2.5, 100]),
    st.floats(-100, 100).map(lambda power: 10**power),
    st.sampled_from(["errors", "values", "both"]),
)
def test_every_verdict_is_unchanged_by_the_unit(seed, optimum, unit, kind):
    errors = np.random.default_rng(seed).integers(0, 4, (3, 7, 3)) + np.arange(3)[:, None, None]
    assert conclusions(errors, optimum, unit, kind) == conclusions(errors, optimum, 1, kind)


@pytest.mark.parametrize("unit", [1, 10, 100, 1e30])
def test_differences_of_one_size_share_a_rank(unit):
    ours = np.arange(11.0, 21)
    theirs = ours + np.array([1] * 9 + [-1])
    results = from_samples({"a": ours / unit, "b": theirs / unit})
    assert stats.signed_rank(results)["p"].item() == pytest.approx(
        scipy.stats.binomtest(9, 10).pvalue
    )
    ratios = from_samples({"a": ours / unit, "b": ours * 3.0 ** (theirs - ours) / unit})
    assert stats.signed_rank(ratios, log=True)["p"].item() == pytest.approx(22 / 1024)


def gear_train(**errors):
    runs = from_samples({name: [each] for name, each in errors.items()}).runs
    return Results(runs.assign(problem="engineering/gear_train", best=GEARS + runs["error"]))


def test_a_tiny_optimum_is_not_erased():
    results = gear_train(a=[4.8e-25] * 9 + [0], b=np.linspace(1e-10, 2e-9, 10), c=[0] * 10)
    assert stats.rank_sum(results, control="a")["outcome"].tolist() == ["win", "tie"]
    assert stats.success(results)["success_rate"].tolist() == [1, 0, 1]
    low, high = plots.boxes(results).axes[0].get_xlim()
    assert 1e-13 < low < 1e-10 < 2e-9 < high < 1e-7
    with pytest.warns(UserWarning, match="beat the stated optimum"):
        stats.friedman(gear_train(a=[-1e-12], b=[0]))


def test_a_huge_optimum_erases_nothing_that_floats_can_tell():
    results = from_samples({"a": [0.01], "b": [0.02]}, best=[1e9 + 0.01, 1e9 + 0.02])
    assert stats.friedman(results).mean_ranks.tolist() == [1, 2]


@pytest.mark.parametrize("unit", [1, 1e-12, 1e6])
def test_competitions_keep_their_own_rule(unit):
    errors = np.array([0, 1e-8, 1.1e-8])  # CEC 2022 asks for solved runs to be written as 1e-8
    runs = pd.DataFrame({"algorithm": list("abc"), "problem": "cec2017/F30"})
    results = Results(runs.assign(error=errors * unit, best=(3000 + errors) * unit))
    assert stats.friedman(results).mean_ranks.tolist() == [1.5, 1.5, 3]


def test_runs_that_stopped_at_their_target_tie():
    stopped = {"target_error": 1e-8, "evaluations_to_target": 7, "evaluations": 10, "budget": 99}
    results = from_samples({"a": [1e-9], "b": [9e-9]}, **stopped)
    assert stats.friedman(results).mean_ranks.tolist() == [1.5, 1.5]


def test_an_order_that_may_be_rounding_gets_a_warning():
    curves = with_curves(["a", "b"], problems=1, runs=1, checkpoints=2).curves
    curves["best"] = curves["error"] = [20, 4e-16, 20, 8e-15]
    results = Results(curves[1::2], curves=curves)
    assert any("may be rounding" in note for note in report_warnings(Comparison(results)))
    assert not any(
        "rounding" in note for note in report_warnings(Comparison(results, tolerance=1e-8))
    )
