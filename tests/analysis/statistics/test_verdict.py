"""Where two ways of judging disagree, the verdict says so."""

import numpy as np
import pytest
from made_up_results import from_samples

from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.control_tests import run_control_tests
from jaxopt_meta.analysis.statistics.verdict import verdict

STEADY = np.linspace(10, 11, 30)
UNLUCKY = [*np.linspace(1, 2, 29), 1e6]


def sentences(samples, control=None, **options):
    comparison = Comparison(from_samples(samples), **options)
    return verdict(comparison, run_control_tests(comparison, control))


@pytest.mark.parametrize("control", [None, "A", "B"])
def test_one_outlier_sets_the_mean_against_the_test(control):
    headline, *_, reason = sentences({"A": [UNLUCKY], "B": [STEADY]}, control)
    assert headline == "B ranks first of 2 on 1 problem, but the mean and the test disagree."
    assert "The runs of A tend to beat those of B, but the worst runs of A" in reason


def test_the_median_agrees_with_the_test():
    said = sentences({"A": [UNLUCKY], "B": [STEADY]}, statistic="median")
    assert said[0].startswith("A ranks first of 2 on 1 problem, significantly ahead")
    assert "disagree" not in " ".join(said)


def test_a_failed_run_is_named_as_the_cause():
    assert "more runs of A failed" in sentences({"A": [[*UNLUCKY[:-1], np.nan]], "B": [STEADY]})[-1]


def test_a_lead_in_means_that_loses_every_test_is_not_called_significant():
    said = sentences({"A": [UNLUCKY] * 8, "B": [STEADY] * 8})
    assert said[0].endswith("but the means and the tests on each problem disagree.")
    assert "disagree on 8 problems" in said[-1]


def test_mean_ranks_and_the_signed_rank_test_can_disagree():
    # A beats B narrowly on 20 problems. On the other 10 it is behind four more rivals too.
    samples = {"A": [1] * 20 + [2.01] * 10, "B": [2] * 30}
    samples |= {name: [9] * 20 + [2.005] * 10 for name in "cdef"}
    said = sentences(samples, "B")
    assert said[0].endswith("but the mean ranks and the test disagree.")
    assert said[2].startswith("B has a better mean rank than A, but A wins the test")
