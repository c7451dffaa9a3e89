import numpy as np
import pytest
from scipy import stats

import jaxopt_meta as jm
from jaxopt_meta.analysis.audit import CLASSIC_FUNCTIONS, measure_bias


class Shrinker(jm.Algorithm):
    """A user's own method, which only ever walks to the origin."""

    population: int = 10

    def start(self, points, values, search):
        return points

    def propose(self, memory, search):
        return memory / 2, memory

    def observe(self, memory, points, values, search):
        return points


def test_it_flags_poor_rich_and_a_users_own_method_and_clears_de():
    table = jm.audit(["poor_rich", Shrinker(), "de"], "sphere", dim=10, runs=4, budget=5000)
    verdicts = dict(zip(table["algorithm"], table["verdict"], strict=True))
    assert verdicts == {"poor_rich": "biased", "Shrinker": "biased", "de": "clear"}
    assert table["error"][:2].tolist() == pytest.approx([1e-8, 1e-8])
    assert table["loss"].tolist() == pytest.approx((table["moved_error"] / table["error"]).tolist())


def test_the_classic_functions_have_their_optimum_near_the_middle():
    for problem in map(jm.problem, CLASSIC_FUNCTIONS):
        lower, upper = problem.bounds
        assert (np.abs(problem.minimizer - (lower + upper) / 2) < 0.02 * (upper - lower)).all()


def test_the_interval_holds_welchs():
    before, after = np.random.default_rng(0).normal([[[0]], [[3]]], 1, (2, 1, 16))
    row = measure_bias(np.exp(before), np.exp(after), ["p"])
    welch = stats.ttest_ind(after[0], before[0], equal_var=False).confidence_interval()
    assert np.log([row["loss_low"], row["loss_high"]]) == pytest.approx(welch, rel=0.02)
    assert row["loss_low"] < np.exp(welch.low)


def test_noise_alone_is_never_called_bias():
    samples = np.exp(np.random.default_rng(0).normal(0, 6, (200, 2, 3, 4)))
    assert "biased" not in {measure_bias(*sample, list("abc"))["verdict"] for sample in samples}


@pytest.mark.parametrize(
    ("errors", "moved", "verdict"),
    [
        ([0, 1e-300], [1e-28, 1e-9], "clear"),
        ([1, 1], [9, 9], "clear"),
        ([1, 1], [11, 11], "biased"),
        ([1, 1], [1, 1e4], "inconclusive"),
        ([1, 1], [1, np.inf], "inconclusive"),
    ],
)
def test_verdicts(errors, moved, verdict):
    assert measure_bias(np.array([errors]), np.array([moved]), ["p"])["verdict"] == verdict


def test_one_run_and_an_unknown_optimum_are_refused():
    with pytest.raises(ValueError, match="runs must be at least 2"):
        jm.audit("de", runs=1)
    with pytest.raises(ValueError, match="optimum of 'mine' is unknown"):
        jm.audit("de", jm.Problem(lambda x: x.sum(), (-1, 1), dim=2, name="mine"))
