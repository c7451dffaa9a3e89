"""Wilcoxon's two tests on pairs of algorithms, as tables with a row for each test."""

from __future__ import annotations

import itertools
import math

import numpy as np
import pandas as pd

from jaxopt_meta.analysis.inputs import check_choice
from jaxopt_meta.analysis.statistics import significance
from jaxopt_meta.analysis.statistics.comparison import Comparison, Scores
from jaxopt_meta.analysis.statistics.ties import merge_close_values
from jaxopt_meta.results.run_table import PROBLEM

_SIGNED_RANK_COLUMNS = ["algorithm", "versus", "problems", "r_plus", "r_minus", "effect", "p"]
_RANK_SUM_COLUMNS = [*PROBLEM, "algorithm", "versus", "effect", "p"]


def signed_rank_table(
    comparison: Comparison,
    control: str | None,
    *,
    log: bool = False,
    approximate: bool = False,
    family_size: int = 0,
) -> pd.DataFrame:
    """The table of `stats.signed_rank`. See `significance.holm` for `family_size`."""
    scores = comparison.scores
    if log:
        scores = _log_scores(comparison)
    rows = []
    for algorithm, rival in _pairs(comparison, control):
        differences, problem_count = _score_differences(scores, algorithm, rival)
        r_plus, r_minus, p = significance.signed_rank_test(differences, approximate=approximate)
        total = max(r_plus + r_minus, 1)
        effect = (r_plus - r_minus) / total
        rows.append((algorithm, rival, problem_count, r_plus, r_minus, effect, p))
    tests = pd.DataFrame(rows, columns=_SIGNED_RANK_COLUMNS)
    return _add_outcomes(tests, comparison, family_size, neutral_effect=0.0)


def rank_sum_table(
    comparison: Comparison, control: str | None, *, family_size: int = 0
) -> pd.DataFrame:
    """The table of `stats.rank_sum`. See `significance.holm` for `family_size`."""
    pairs = _pairs(comparison, control)
    rows = []
    for problem, losses in comparison.losses.items():
        for algorithm, rival in pairs:
            if algorithm in losses and rival in losses:
                effect, p = significance.rank_sum_test(losses[algorithm], losses[rival])
                rows.append((*problem, algorithm, rival, effect, p))
    tests = pd.DataFrame(rows, columns=_RANK_SUM_COLUMNS)
    return _add_outcomes(tests, comparison, family_size, neutral_effect=0.5)


def count_outcomes(rank_sums: pd.DataFrame) -> pd.DataFrame:
    """For each pair of algorithms in a rank-sum table, count the wins, ties and losses."""
    outcome = rank_sums["outcome"]
    flagged = rank_sums.assign(
        wins=outcome == "win",
        ties=outcome == "tie",
        losses=outcome == "loss",
    )
    pairs = flagged.groupby(["algorithm", "versus"], sort=False)
    counts = pairs[["wins", "ties", "losses"]].sum()
    return counts.reset_index()


def _pairs(comparison: Comparison, control: str | None) -> list[tuple[str, str]]:
    """The control with each of its rivals. Without a control, all pairs of algorithms."""
    comparison.require_two_algorithms()
    algorithms = comparison.algorithms
    if control is None:
        return list(itertools.combinations(algorithms, 2))
    check_choice("control", control, algorithms)
    return [(control, rival) for rival in algorithms if rival != control]


def _log_scores(comparison: Comparison) -> Scores:
    """The scores as logarithms. Errors that count as 0 are first raised to the tolerance."""
    smallest_float = math.ulp(0.0)
    floors = []
    for rule in comparison.tie_rules.values():
        if rule.measure != "error":
            raise ValueError(
                "log=True needs errors, but a problem's optimum is unknown: "
                "leave out log, or leave out that problem"
            )
        floors.append(max(rule.tolerance, smallest_float))
    scores = comparison.scores
    logarithms = np.log10(scores.score.clip(lower=floors, axis=0))
    return scores._replace(score=logarithms, magnitude=logarithms.abs() + 1)


def _score_differences(scores: Scores, algorithm: str, rival: str) -> tuple[np.ndarray, int]:
    """By how much `algorithm` beats `rival` on each problem that both ran.

    Returns:
        The differences that are not 0, and the number of problems that both ran. A difference is
        positive where `algorithm` is better, and infinite where the failure rates differ.
    """
    failure_gaps = scores.failure_rate[rival] - scores.failure_rate[algorithm]
    failure_gaps = failure_gaps.dropna()
    shared_problems = failure_gaps.index

    gaps = scores.score[rival] - scores.score[algorithm]
    # If all runs of both algorithms failed, the gap is infinity minus infinity. That is a tie.
    gaps = gaps.loc[shared_problems].fillna(0.0)
    infinite_gaps = np.copysign(np.inf, failure_gaps)
    gaps = gaps.where(failure_gaps == 0, infinite_gaps)
    gaps = gaps[gaps != 0]

    # 0.3 - 0.2 and 0.2 - 0.1 differ only by rounding, and must get the same rank.
    magnitudes = scores.magnitude[algorithm] + scores.magnitude[rival]
    magnitudes = magnitudes.loc[gaps.index].to_numpy()
    differences = gaps.to_numpy()
    sizes = merge_close_values(np.abs(differences), magnitudes)
    return np.copysign(sizes, differences), len(shared_problems)


def _add_outcomes(
    tests: pd.DataFrame, comparison: Comparison, family_size: int, *, neutral_effect: float
) -> pd.DataFrame:
    """Add the columns `p_holm` and `outcome`. An effect above `neutral_effect` is a lead."""
    p = tests["p"].to_numpy(float)
    p_holm = significance.holm(p, family_size)
    deciding_p = p
    if comparison.uses_holm:
        deciding_p = p_holm
    is_significant = deciding_p < comparison.alpha
    is_ahead = tests["effect"] > neutral_effect
    win_or_loss = np.where(is_ahead, "win", "loss")
    outcome = np.where(is_significant, win_or_loss, "tie")
    return tests.assign(p_holm=p_holm, outcome=outcome)
