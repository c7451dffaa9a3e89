"""The rank tests that `jaxopt_meta.stats` exports."""

import pandas as pd

from jaxopt_meta.analysis.statistics.comparison import DEFAULT_ALPHA, Comparison
from jaxopt_meta.analysis.statistics.comparison_warnings import (
    warn_if_summaries_ignored,
    warn_if_unfair,
)
from jaxopt_meta.analysis.statistics.friedman import Friedman, run_friedman_test
from jaxopt_meta.analysis.statistics.pairwise import (
    count_outcomes,
    rank_sum_table,
    signed_rank_table,
)
from jaxopt_meta.checks import boolean
from jaxopt_meta.results.results import Results


def signed_rank(
    results: Results,
    *,
    control: str | None = None,
    statistic: str = "mean",
    log: bool = False,
    approximate: bool = False,
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    correction: str | None = "holm",
) -> pd.DataFrame:
    """Compare pairs of algorithms across all problems, by Wilcoxon's signed-rank test.

    Args:
        results: The results of `sweep` or `load`.
        control: Compare only this algorithm with the others. Choose it before you see the results.
            By default all pairs are compared.
        statistic: How an algorithm's runs on a problem become one number: "mean" or "median".
        log: Compare the logarithms of the errors, so that large errors do not dominate the test.
        approximate: Use the normal approximation even for few problems, as many papers do.
        tolerance: Errors up to this count as 0. The default is 1e-8 on CEC and BBOB problems.
            On other problems, only differences from rounding are ignored.
        alpha: The significance level.
        correction: "holm" decides the outcome by `p_holm`. "none" decides it by `p`, as most papers
            do.

    Returns:
        A DataFrame with a row for each pair, and these columns:

        - `algorithm`, `versus`: The two algorithms.
        - `problems`: The number of problems that both ran.
        - `r_plus`, `r_minus`: The rank sums of the problems on which `algorithm` is better and
          worse. Problems on which the two tie are dropped.
        - `effect`: The rank-biserial correlation, from -1 to 1. Above 0, `algorithm` is ahead.
        - `p`, `p_holm`: The two-sided p-value, before and after Holm's correction for all rows.
        - `outcome`: "win", "tie" or "loss", for `algorithm`.
    """
    comparison = Comparison(
        results, statistic=statistic, tolerance=tolerance, alpha=alpha, correction=correction
    )
    log = boolean("log", log)
    approximate = boolean("approximate", approximate)
    warn_if_unfair(comparison)
    return signed_rank_table(comparison, control, log=log, approximate=approximate)


def rank_sum(
    results: Results,
    *,
    control: str | None = None,
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    correction: str | None = "holm",
) -> pd.DataFrame:
    """Compare the runs of pairs of algorithms on each problem, by Wilcoxon's rank-sum test.

    Args:
        results: The results of `sweep` or `load`. Summaries without runs are left out.
        control: Compare only this algorithm with the others. Choose it before you see the results.
            By default all pairs are compared.
        tolerance: Errors up to this count as 0. The default is 1e-8 on CEC and BBOB problems.
            On other problems, only differences from rounding are ignored.
        alpha: The significance level.
        correction: "holm" decides the outcome by `p_holm`. "none" decides it by `p`, as most papers
            do.

    Returns:
        A DataFrame with a row for each problem and pair, and these columns:

        - `problem`, `dim`: The problem.
        - `algorithm`, `versus`: The two algorithms.
        - `effect`: Vargha and Delaney's A, the probability that a run of `algorithm` beats a run of
          `versus`. A tie counts as one half.
        - `p`, `p_holm`: The two-sided p-value, before and after Holm's correction for all rows.
        - `outcome`: "win", "tie" or "loss", for `algorithm`.
    """
    comparison = Comparison(results, tolerance=tolerance, alpha=alpha, correction=correction)
    warn_if_summaries_ignored(results.summaries)
    warn_if_unfair(comparison)
    return rank_sum_table(comparison, control)


def win_tie_loss(
    results: Results,
    *,
    control: str | None = None,
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    correction: str | None = "holm",
) -> pd.DataFrame:
    """Count the problems on which an algorithm wins, ties and loses the rank-sum test.

    Args:
        results: The results of `sweep` or `load`. Summaries without runs are left out.
        control: Compare only this algorithm with the others. Choose it before you see the results.
            By default all pairs are compared.
        tolerance: Errors up to this count as 0, as in `rank_sum`.
        alpha: The significance level.
        correction: The correction for multiple tests: "holm", or "none" as in most papers.

    Returns:
        A DataFrame with a row for each pair. `wins`, `ties` and `losses` count the outcomes of
        `algorithm` against `versus`.
    """
    comparison = Comparison(results, tolerance=tolerance, alpha=alpha, correction=correction)
    warn_if_summaries_ignored(results.summaries)
    warn_if_unfair(comparison)
    return count_outcomes(rank_sum_table(comparison, control))


def friedman(
    results: Results,
    *,
    statistic: str = "mean",
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
) -> Friedman:
    """Rank the algorithms on each problem, and compare their mean ranks by Friedman's test.

    Args:
        results: The results of `sweep` or `load`. Only problems that every algorithm ran are used.
        statistic: What ranks the algorithms on a problem: the "mean" or the "median" of their runs.
        tolerance: Errors up to this count as 0. The default is 1e-8 on CEC and BBOB problems.
            On other problems, only differences from rounding are ignored.
        alpha: The significance level of the critical differences.

    Returns:
        A `Friedman`, which holds the mean ranks, chi-square, p and the critical differences.
    """
    comparison = Comparison(results, statistic=statistic, tolerance=tolerance, alpha=alpha)
    warn_if_unfair(comparison)
    return run_friedman_test(comparison)
