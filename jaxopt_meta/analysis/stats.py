"""Statistics on Results: success measures and rank tests.

The tests share their rules. An error below `tolerance` counts as 0; where the optimum is unknown,
so does a gap below `tolerance` to the best value of any run. Values that agree to 12 digits tie.
A failed or infeasible run is worse than any other. On a problem, algorithms are ordered by their
share of such runs and then by the `statistic` ("mean" or "median") of the rest. Unequal budgets
and missing problems give a warning.
"""

from __future__ import annotations

import pandas as pd

from jaxopt_meta.analysis.comparison import (
    ALPHA,
    TOLERANCE,
    Comparison,
    Friedman,
    tally,
)
from jaxopt_meta.analysis.export import write_table
from jaxopt_meta.analysis.success import success
from jaxopt_meta.experiments.results import Results

__all__ = [
    "Friedman",
    "friedman",
    "rank_sum",
    "signed_rank",
    "success",
    "win_tie_loss",
    "write_table",
]


def signed_rank(
    results: Results,
    *,
    control: str | None = None,
    statistic: str = "mean",
    log: bool = False,
    approximate: bool = False,
    tolerance: float = TOLERANCE,
    alpha: float = ALPHA,
) -> pd.DataFrame:
    """Wilcoxon's signed-rank test across problems: a row for each pair of algorithms.

    `r_plus` sums the ranks of the problems on which `algorithm` beats `versus`, and `r_minus` those
    on which it loses; ties are dropped. `effect` is the rank-biserial correlation, from -1 to 1.
    `p` is two-sided, `p_holm` is corrected for all rows, and `outcome` is "win", "tie" or "loss".

    Args:
        control: Compare only this algorithm with the others. Choose it before seeing the results.
        log: Compare logarithms of errors, so that problems with large errors do not weigh most.
        approximate: Use the normal approximation even for few problems, as many papers do.
    """
    comparison = Comparison(results, statistic=statistic, tolerance=tolerance, alpha=alpha)
    return comparison.warned().signed_rank(control, log=log, approximate=approximate)


def rank_sum(
    results: Results,
    *,
    control: str | None = None,
    tolerance: float = TOLERANCE,
    alpha: float = ALPHA,
) -> pd.DataFrame:
    """Wilcoxon's rank-sum test on the runs: a row for each problem and pair of algorithms.

    `effect` is Vargha and Delaney's A: the chance that a run of `algorithm` beats one of `versus`,
    ties counting half. `p`, `p_holm`, `outcome` and `control` are as in `signed_rank`.
    """
    return Comparison(results, tolerance=tolerance, alpha=alpha).warned().rank_sum(control)


def win_tie_loss(
    results: Results,
    *,
    control: str | None = None,
    tolerance: float = TOLERANCE,
    alpha: float = ALPHA,
) -> pd.DataFrame:
    """On how many problems `algorithm` wins, ties and loses against `versus`, by `rank_sum`."""
    return tally(Comparison(results, tolerance=tolerance, alpha=alpha).warned().rank_sum(control))


def friedman(
    results: Results,
    *,
    statistic: str = "mean",
    tolerance: float = TOLERANCE,
    alpha: float = ALPHA,
) -> Friedman:
    """Friedman's test, mean ranks and critical differences, on the problems that all ran."""
    comparison = Comparison(results, statistic=statistic, tolerance=tolerance, alpha=alpha)
    return comparison.warned().friedman()
