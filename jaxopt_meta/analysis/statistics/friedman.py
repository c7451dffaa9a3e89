"""Friedman's test, which compares the mean ranks of all algorithms at once."""

from dataclasses import dataclass

import pandas as pd

from jaxopt_meta.analysis.statistics import significance
from jaxopt_meta.analysis.statistics.comparison import Comparison


@dataclass(frozen=True, eq=False, kw_only=True)
class Friedman:
    """The result of Friedman's test, with the critical differences of the mean ranks.

    Two mean ranks differ significantly if they are at least a critical difference apart.

    Attributes:
        mean_ranks: The mean rank of each algorithm, best first. The best possible rank is 1.
        chi_square: The test statistic, corrected for ties.
        p: The p-value of the hypothesis that all algorithms perform alike.
        problems: The number of problems on which the algorithms were ranked.
        alpha: The significance level of the critical differences.
        nemenyi: The critical difference when all pairs of algorithms are compared.
        bonferroni_dunn: The critical difference when one algorithm is compared with the others.
            That algorithm must be chosen before seeing the results.
    """

    mean_ranks: pd.Series
    chi_square: float
    p: float
    problems: int
    alpha: float
    nemenyi: float
    bonferroni_dunn: float


def run_friedman_test(comparison: Comparison) -> Friedman:
    """Test the ranks on the problems that every algorithm ran."""
    comparison.require_two_algorithms()
    ranks = comparison.ranks.dropna().to_numpy()
    problems, algorithms = ranks.shape
    if problems == 0:
        raise ValueError(
            "no problem was run by every algorithm, so they cannot be ranked together: "
            "check that the problems' names and dimensions agree"
        )
    alpha = comparison.alpha
    chi_square, p = significance.friedman_test(ranks)
    nemenyi, bonferroni_dunn = significance.critical_differences(algorithms, problems, alpha)
    return Friedman(
        mean_ranks=comparison.mean_ranks,
        chi_square=chi_square,
        p=p,
        problems=problems,
        alpha=alpha,
        nemenyi=nemenyi,
        bonferroni_dunn=bonferroni_dunn,
    )
