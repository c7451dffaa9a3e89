"""All tests of one algorithm against its rivals, as the report and the comparison table need."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.friedman import Friedman, run_friedman_test
from jaxopt_meta.analysis.statistics.pairwise import rank_sum_table, signed_rank_table


@dataclass(frozen=True)
class ControlTests:
    """The tests of one algorithm against each of the others.

    Attributes:
        control: The algorithm that is tested.
        chosen_by_rank: True if the user named no control, so that the best-ranked one was taken.
        signed_rank: The tests across problems, with the best-ranked rival first.
        rank_sum: The tests on each problem.
        friedman: The test of the mean ranks. It is None if no problem was run by every algorithm.
    """

    control: str
    chosen_by_rank: bool
    signed_rank: pd.DataFrame
    rank_sum: pd.DataFrame
    friedman: Friedman | None


def run_control_tests(comparison: Comparison, control: str | None) -> ControlTests | None:
    """Test the control, or else the best-ranked algorithm. Return None if it has no rival."""
    if len(comparison.algorithms) == 1:
        return None
    mean_ranks = comparison.mean_ranks
    chosen_by_rank = control is None
    signed_rank_family = 0
    rank_sum_family = 0
    if control is None:
        control = mean_ranks.index[0]
        # To pick the winner from the data is to compare all pairs, so we correct for all pairs.
        signed_rank_family = math.comb(len(comparison.algorithms), 2)
        for losses in comparison.losses.values():
            rank_sum_family += math.comb(len(losses), 2)

    signed_rank = signed_rank_table(comparison, control, family_size=signed_rank_family)
    signed_rank = signed_rank.sort_values("versus", key=lambda rivals: rivals.map(mean_ranks))
    rank_sum = rank_sum_table(comparison, control, family_size=rank_sum_family)
    friedman = None
    if mean_ranks.notna().all():
        friedman = run_friedman_test(comparison)
    return ControlTests(control, chosen_by_rank, signed_rank, rank_sum, friedman)


def significant_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of tests that are not ties, with the columns `winner` and `loser`."""
    tests = tests[tests["outcome"] != "tie"]
    is_win = tests["outcome"] == "win"
    winner = tests["algorithm"].where(is_win, tests["versus"])
    loser = tests["versus"].where(is_win, tests["algorithm"])
    return tests.assign(winner=winner, loser=loser)


def conflicts_with_ranks(comparison: Comparison, rank_sums: pd.DataFrame) -> pd.DataFrame:
    """The rank-sum tests whose `winner` ranks behind their `loser` on the same problem."""
    tests = significant_tests(rank_sums)
    ranks_by_problem = comparison.ranks.to_dict("index")
    is_conflict = []
    for test in tests.itertuples():
        ranks = ranks_by_problem[test.problem, test.dim]
        is_conflict.append(ranks[test.winner] > ranks[test.loser])
    return tests.loc[is_conflict]
