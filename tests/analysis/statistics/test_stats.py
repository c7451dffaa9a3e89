import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from made_up_results import from_samples, with_curves

from jaxopt_meta import stats
from jaxopt_meta.analysis.statistics import significance
from jaxopt_meta.results.results import Results

NAN = np.nan


def random_samples(problems, runs):
    rng = np.random.default_rng(1)
    return {name: rng.lognormal(i, 1, (problems, runs)) for i, name in enumerate("abc")}


@pytest.mark.parametrize(("problems", "runs"), [(7, 5), (60, 12)])
def test_tests_agree_with_scipy(problems, runs):
    samples = random_samples(problems, runs)
    results = from_samples(samples)
    a, b, c = (sample.mean(axis=1) for sample in samples.values())
    row = stats.signed_rank(results).iloc[0]
    assert row["p"] == pytest.approx(scipy.stats.wilcoxon(a, b).pvalue, rel=1e-9)
    assert row["r_plus"] == scipy.stats.wilcoxon(b, a, alternative="greater").statistic
    row = stats.rank_sum(results, control="a").iloc[0]
    ours, theirs = samples["a"][0], samples["b"][0]
    assert row["p"] == pytest.approx(scipy.stats.mannwhitneyu(ours, theirs).pvalue)
    assert row["effect"] == pytest.approx((ours[:, None] < theirs).mean())
    test = stats.friedman(results)
    assert (test.chi_square, test.p) == pytest.approx(
        tuple(scipy.stats.friedmanchisquare(a, b, c)), rel=1e-9
    )
    assert list(test.mean_ranks.index) == ["a", "b", "c"]


def test_critical_differences_match_demsar():
    # Demsar (2006), section 3.2.2: four classifiers on 14 data sets.
    assert significance.critical_differences(4, 14, 0.05) == pytest.approx((1.25, 1.16), abs=0.01)


def test_holm_on_a_worked_example():
    p = np.array([0.04, 0.01, 0.03, 0.005])
    assert significance.holm(p) == pytest.approx([0.06, 0.03, 0.06, 0.02])
    assert significance.holm(p, family_size=10) == pytest.approx([0.28, 0.09, 0.24, 0.05])


def test_win_tie_loss_counts_corrected_outcomes():
    low, high = np.arange(1, 11), np.arange(21, 31)
    results = from_samples({"a": [low, low, low, high], "b": [high, high, low, low]})
    assert stats.win_tie_loss(results).iloc[0].tolist() == ["a", "b", 2, 1, 1]
    marginal = from_samples({"a": [low] * 4, "b": [low + 3.5] * 4})
    assert (stats.rank_sum(marginal)["p"] < 0.05).all()
    assert stats.win_tie_loss(marginal)["ties"].item() == 4
    assert stats.win_tie_loss(marginal, correction="none")["wins"].item() == 4


@pytest.mark.parametrize(
    ("column", "a", "b"),
    [
        ("error", 0.0, 0.0),
        ("error", -1e-13, 0.0),
        ("error", 100.0, 100.00000000000045),
        ("error", NAN, NAN),
        ("best", 1.0, 1 + 1e-15),
    ],
)
def test_ties_are_never_significant(column, a, b):
    results = from_samples(
        {"a": [[a] * 20] * 20, "b": [[b] * 20] * 20, "c": [[b] * 20] * 20}, column
    )
    assert (stats.signed_rank(results)["p"] == 1).all()
    assert (stats.rank_sum(results)["p"] == 1).all()
    test = stats.friedman(results)
    assert (test.p, test.mean_ranks.tolist()) == (1, [2, 2, 2])


@pytest.mark.parametrize("column", ["error", "best"])
def test_a_tolerance_is_in_the_units_of_the_objective(column):
    results = from_samples({"a": [1e-300] * 8, "b": [9e-9] * 8}, column)
    assert stats.signed_rank(results, tolerance=1e-8)["p"].item() == 1
    assert stats.signed_rank(results, tolerance=0)["outcome"].item() == "win"


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_handful_of_runs_or_problems_is_not_significant(count):
    # The usual large-sample formulas give p < 0.05 here for three.
    runs = from_samples({"a": [[0] * count], "b": [[1] * count]})
    assert stats.rank_sum(runs)["p"].item() >= 0.1 - 1e-12
    problems = from_samples({"a": [0] * count, "b": [1] * count, "c": [1] * count})
    assert stats.friedman(problems).p > 0.1
    assert (stats.signed_rank(problems)["p"] >= 0.25).all()


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=9))
def test_tied_signed_ranks_agree_with_enumeration(gains):
    gains = np.array(gains, float)
    plus, minus, p = significance.signed_rank_test(gains, approximate=False)
    ranks = scipy.stats.rankdata(np.abs(gains[gains != 0]))
    sums = np.array([ranks @ s for s in itertools.product([-1, 1], repeat=len(ranks))])
    assert plus + minus == ranks.sum()
    assert p == pytest.approx(np.mean(np.abs(sums) >= abs(plus - minus)))


@given(*[st.lists(st.integers(0, 3), min_size=1, max_size=5)] * 2)
def test_tied_rank_sums_agree_with_enumeration(ours, theirs):
    effect, p = significance.rank_sum_test(np.array(ours), np.array(theirs))
    ranks = scipy.stats.rankdata(ours + theirs)
    ranks -= ranks.mean()
    sums = np.abs([sum(chosen) for chosen in itertools.combinations(ranks, len(ours))])
    assert p == pytest.approx(np.mean(sums >= sums[0]))
    assert effect == pytest.approx(np.mean(1 - np.sign(np.subtract.outer(ours, theirs))) / 2)


def test_a_few_stragglers_among_solved_runs_are_not_significant():
    # The normal approximation gives 0.04.
    results = from_samples({"a": [[0] * 25], "b": [[0] * 21 + [1, 2, 3, 4]]})
    fisher = scipy.stats.fisher_exact([[25, 0], [21, 4]]).pvalue
    assert stats.rank_sum(results)["p"].item() == pytest.approx(fisher)
    assert fisher > 0.1


def test_failed_and_infeasible_runs_lose():
    results = from_samples({"nan": [[0, NAN]] * 8, "cheat": [[0, 0]] * 8, "fair": [[5, 6]] * 8})
    results.runs.loc[results.runs["algorithm"] == "cheat", "violation"] = 0.1
    assert stats.friedman(results).mean_ranks.to_dict() == {"fair": 1, "nan": 2, "cheat": 3}
    assert stats.signed_rank(results, control="fair")["r_plus"].tolist() == [36, 36]
    assert stats.rank_sum(results, control="fair")["effect"].tolist()[:2] == [0.5, 1.0]
    assert stats.success(results)["success_rate"].tolist()[:3] == [0.5, 0, 0]


def test_maximising_prefers_the_larger_value():
    results = from_samples({"low": [1] * 6, "high": [2] * 6}, "best", maximize=True)
    test = stats.friedman(results)
    assert test.mean_ranks.to_dict() == {"high": 1, "low": 2}
    assert test.p == pytest.approx(2 / 2**6)


def test_the_median_can_order_algorithms():
    results = from_samples({"a": [[1, 1, 100]], "b": [[2, 2, 2]]})
    assert stats.friedman(results).mean_ranks.index[0] == "b"
    assert stats.friedman(results, statistic="median").mean_ranks.index[0] == "a"


def test_unequal_budgets_and_missing_problems_warn():
    with pytest.warns(UserWarning, match="Unequal budgets on 1 problem: from 100 to 2,000"):
        stats.rank_sum(from_samples({"a": [1], "b": [2]}, budget=[100, 2000]))
    results = from_samples({"a": [1, 1, 1], "b": [2, 2, 2], "c": [3]})
    with pytest.warns(UserWarning, match="c lacks F2"):
        assert stats.friedman(results).problems == 1
    with pytest.warns(UserWarning, match="c lacks F2"):
        assert stats.signed_rank(results)["problems"].tolist() == [3, 1, 1]


def test_success_measures_on_a_worked_example():
    results = from_samples(
        {"a": [[0, 1e-4, 5]], "b": [[1, 2, 3]]},
        target_error=1e-3,
        evaluations=1000,
        evaluations_to_target=[200, 400, NAN, NAN, NAN, NAN],
    )
    columns = ["success_rate", "mean_evaluations", "least_evaluations", "ert"]
    expected = [[2 / 3, 300, 200, (200 + 400 + 1000) / 2], [0, NAN, NAN, np.inf]]
    np.testing.assert_allclose(stats.success(results)[columns], expected)
    np.testing.assert_allclose(
        stats.success(results, target_error=2)[columns].iloc[1], [2 / 3, *[NAN] * 3]
    )


def test_success_at_another_target_is_read_from_the_curves():
    results = with_curves(["a"], problems=1)
    first = results.curves.query("error <= 0.5").groupby("run")["evaluations"].min()
    row = stats.success(results, target_error=0.5).iloc[0]
    assert (row["mean_evaluations"], row["least_evaluations"]) == (first.mean(), first.min())


def test_success_at_a_value_is_success_at_its_error():
    results = with_curves(["a", "b"])
    by_value = stats.success(results, target={"suite/F2": 200.5})
    by_error = stats.success(results, target_error={"suite/F2": 0.5})
    assert by_value[["problem", "target"]].to_numpy().tolist() == [["suite/F2", 200.5]] * 2
    pd.testing.assert_frame_equal(by_value.iloc[:, 5:], by_error.iloc[:, 5:])


def test_success_at_a_value_needs_no_optimum_and_follows_the_direction():
    counts = {"evaluations": 100, "evaluations_to_target": [NAN, 40, 20]}
    results = from_samples({"a": [[1, 5, 9]]}, "best", maximize=True, target=5, **counts)
    row = stats.success(results).iloc[0]
    assert row[["target", "success_rate", "ert"]].tolist() == [5, 2 / 3, (100 + 40 + 20) / 2]
    assert stats.success(results, target=6)["success_rate"].item() == 1 / 3


def test_a_target_that_cannot_be_meant_is_refused():
    for results, options, message in [
        (with_curves(["a"]), {"target": 1e-8}, "optimum of 'suite/F1', 100.0.*target_error"),
        (from_samples({"a": [3]}, best=103, target=1e-8), {}, "optimum of 'F1', 100.0"),
        (with_curves(["a"]), {"target": 300, "target_error": 1}, "not both"),
        (from_samples({"a": [1]}), {"target": 1}, "only errors"),
        (from_samples({"a": [1]}, "best"), {"target_error": 1}, "'F1' is unknown"),
    ]:
        with pytest.raises(ValueError, match=message):
            stats.success(results, **options)


def test_runs_that_stopped_at_a_target_warn_where_it_matters():
    stopped = {"target_error": 0.1, "evaluations_to_target": 7, "evaluations": 10, "budget": 99}
    results = from_samples({"a": [0.05], "b": [0.09]}, **stopped)
    with pytest.warns(UserWarning, match="2 runs stopped at a target"):
        stats.rank_sum(results)
    with pytest.warns(UserWarning, match="1 run stopped at the sweep's target"):
        stats.success(results, target_error=0.06)
    with warnings.catch_warnings(action="error"):
        stats.rank_sum(results, tolerance=0.1)
        stats.success(results)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "bb"}, "control 'bb'.*'b'"),
        ({"alpha": 5}, "alpha must be between"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"statistic": "best"}, "'mean' or 'median'"),
        ({"correction": "sidak"}, "'holm' or 'none'"),
        ({"log": True}, "optimum is unknown"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        stats.signed_rank(from_samples({"a": [1], "b": [2]}, "best"), **options)


def test_nothing_to_compare_gets_a_plain_message():
    alone = from_samples({"a": [1, 2]}, "best")
    for test in (stats.friedman, stats.signed_rank, stats.rank_sum):
        with pytest.raises(ValueError, match="needs two algorithms"):
            test(alone)
    with pytest.raises(ValueError, match="known optimum"):
        stats.success(alone)
    with pytest.raises(ValueError, match="no runs"):
        stats.friedman(Results(alone.runs[:0]))
    with pytest.raises(TypeError, match="Results"):
        stats.friedman(pd.DataFrame())
