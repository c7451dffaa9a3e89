"""Rank tests on plain arrays.

SciPy does most of the work. Its approximations give too small a p-value for very small samples and
for samples with many ties, so those cases are computed exactly here.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import stats
from scipy.special import gammaln

# Without ties, SciPy's exact distributions are used up to these sizes.
_MAX_EXACT_DIFFERENCES = 50
_MAX_EXACT_SAMPLE_SIZE = 8
_MAX_EXACT_PAIRS = 2000
# SciPy's exact distributions ignore ties. With ties, our own are used up to these sizes.
_MAX_TIED_DIFFERENCES = 200
_MAX_TIED_SPLITS = 2**16


def holm(p: np.ndarray, family_size: int = 0) -> np.ndarray:
    """Adjust p-values for multiple tests by Holm's method.

    Args:
        p: The p-value of each test, [tests].
        family_size: The number of tests to correct for, if that is more than `len(p)`. The tests
            that were not made count as having a p-value of 1.

    Returns:
        The adjusted p-values in the order of `p`, [tests].
    """
    count = len(p)
    order = np.argsort(p)
    # The smallest p-value is multiplied by the size of the family, the next by one less, and so on.
    factors = max(family_size, count) - np.arange(count)
    ascending = np.maximum.accumulate(factors * p[order])
    adjusted = np.empty(count)
    adjusted[order] = np.minimum(1.0, ascending)
    return adjusted


def signed_rank_test(differences: np.ndarray, *, approximate: bool) -> tuple[float, float, float]:
    """Wilcoxon's signed-rank test.

    Args:
        differences: The difference within each pair, [pairs]. Zeros are dropped.
        approximate: Use the normal approximation, whatever the number of pairs.

    Returns:
        R+ and R-, the rank sums of the positive and negative differences, and the two-sided p.
    """
    differences = differences[differences != 0]
    count = differences.size
    if count == 0:
        return 0.0, 0.0, 1.0

    ranks = stats.rankdata(np.abs(differences))
    r_plus = float(ranks[differences > 0].sum())
    r_minus = float(ranks[differences < 0].sum())

    method = "approx"
    if not approximate:
        has_ties = np.unique(ranks).size < count
        if has_ties and count <= _MAX_TIED_DIFFERENCES:
            p = _exact_signed_rank_p(ranks, min(r_plus, r_minus))
            return r_plus, r_minus, p
        if count <= _MAX_EXACT_DIFFERENCES:
            method = "exact"
    signed_ranks = np.sign(differences) * ranks
    test = stats.wilcoxon(signed_ranks, method=method)
    return r_plus, r_minus, float(test.pvalue)


def _exact_signed_rank_p(ranks: np.ndarray, smaller_sum: float) -> float:
    """The two-sided p, from the distribution of the rank sum when each sign is random."""
    # A tied rank may end in .5. Doubled ranks are whole numbers, which can serve as indices.
    doubled_ranks = np.rint(2 * ranks).astype(int)
    doubled_sum = round(2 * smaller_sum)

    # probabilities[s] is the probability that the doubled ranks so far add up to s.
    probabilities = np.ones(1)
    for rank in doubled_ranks:
        without_rank = np.pad(probabilities, (0, rank))
        with_rank = np.pad(probabilities, (rank, 0))
        probabilities = (without_rank + with_rank) / 2

    lower_tail = probabilities[: doubled_sum + 1].sum()
    return min(1.0, 2 * float(lower_tail))


def rank_sum_test(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Wilcoxon's rank-sum test, also known as the Mann-Whitney U test.

    Args:
        first: One sample, [first_size].
        second: The other sample, [second_size].

    Returns:
        Vargha and Delaney's A, and the two-sided p. A is the probability that a value of `first`
        is lower than a value of `second`, with a tie counting as one half.
    """
    first_size = len(first)
    second_size = len(second)
    pairs = first_size * second_size
    ranks = stats.rankdata(np.concatenate([first, second]))
    if np.ptp(ranks) == 0:
        return 0.5, 1.0
    first_ranks = ranks[:first_size]
    second_ranks = ranks[first_size:]

    group_ranks, group_sizes = np.unique(ranks, return_counts=True)
    has_ties = group_sizes.max() > 1
    if has_ties and _can_list_splits(group_sizes):
        smallest_rank_sum = second_size * (second_size + 1) / 2
        u = second_ranks.sum() - smallest_rank_sum
        p = _exact_rank_sum_p(group_ranks, group_sizes, first_ranks)
        return float(u / pairs), p

    method = "asymptotic"
    smaller_size = min(first_size, second_size)
    if smaller_size <= _MAX_EXACT_SAMPLE_SIZE and pairs <= _MAX_EXACT_PAIRS:
        method = "exact"
    test = stats.mannwhitneyu(second_ranks, first_ranks, method=method)
    effect = float(test.statistic / pairs)

    # Two of all the orders of the samples separate them fully, so no exact p can be below this.
    log_orders = _log_multinomial(np.array([first_size, second_size]))
    smallest_p = min(1.0, 2 * math.exp(-log_orders))
    return effect, max(float(test.pvalue), smallest_p)


def _can_list_splits(group_sizes: np.ndarray) -> bool:
    """Whether `_exact_rank_sum_p` has few enough splits to go through."""
    smaller_groups = np.sort(group_sizes)[:-1]
    log_splits = np.log2(smaller_groups + 1).sum()
    return log_splits <= math.log2(_MAX_TIED_SPLITS)


def _exact_rank_sum_p(
    group_ranks: np.ndarray, group_sizes: np.ndarray, first_ranks: np.ndarray
) -> float:
    """The two-sided p, from every way to split the groups of tied values between the samples.

    This matters where most runs solve a problem. The normal approximation then finds a significant
    difference in the few runs that do not.

    Args:
        group_ranks: The rank that each group of equal values shares, [groups].
        group_sizes: The number of values in each group, [groups].
        first_ranks: The ranks that the first sample really has, [first_size].
    """
    first_size = len(first_ranks)
    order = np.argsort(group_sizes)
    *smaller_ranks, largest_group_rank = group_ranks[order]
    *smaller_sizes, largest_group_size = group_sizes[order]

    # Each array has an entry for each split of the groups so far. They hold how many values go to
    # the first sample, the sum of their ranks, and the log of the number of ways to choose them.
    counts = np.zeros(1)
    rank_sums = np.zeros(1)
    log_ways = np.zeros(1)
    for rank, size in zip(smaller_ranks, smaller_sizes, strict=True):
        taken = np.arange(size + 1)
        counts = _all_sums(counts, taken)
        rank_sums = _all_sums(rank_sums, taken * rank)
        log_ways = _all_sums(log_ways, _log_binomial(size, taken))

    # The largest group must supply the rest of the first sample, so it adds no further splits.
    remaining = first_size - counts
    rank_sums += remaining * largest_group_rank
    log_ways += _log_binomial(largest_group_size, remaining)

    expected_sum = first_size * (group_sizes.sum() + 1) / 2
    observed_distance = abs(first_ranks.sum() - expected_sum)
    is_as_extreme = np.abs(rank_sums - expected_sum) >= observed_distance
    ways = np.exp(log_ways - log_ways.max())
    p = ways[is_as_extreme].sum() / ways.sum()
    return min(1.0, float(p))


def friedman_test(ranks: np.ndarray) -> tuple[float, float]:
    """Friedman's test, corrected for ties.

    Args:
        ranks: The rank of each algorithm on each problem, [problems, algorithms].

    Returns:
        The chi-square statistic and its p.
    """
    if np.ptp(ranks) == 0:
        return 0.0, 1.0
    if ranks.shape[1] == 2:
        return _sign_test(ranks)
    test = stats.friedmanchisquare(*ranks.T)

    # Swapping the algorithms' columns gives tables that are just as extreme. Their share of all
    # possible tables is a lower bound on the exact p.
    log_orders = []
    for problem_ranks in ranks:
        _, group_sizes = np.unique(problem_ranks, return_counts=True)
        log_orders.append(_log_multinomial(group_sizes))
    smallest_p = math.exp(max(log_orders) - sum(log_orders))
    p = max(float(test.pvalue), smallest_p)
    return float(test.statistic), p


def _sign_test(ranks: np.ndarray) -> tuple[float, float]:
    """Friedman's test for two algorithms, which is the same as the sign test."""
    first_ranks, second_ranks = ranks.T
    wins = int(np.sum(first_ranks == 1))
    losses = int(np.sum(second_ranks == 1))
    decided = wins + losses
    chi_square = (wins - losses) ** 2 / decided
    test = stats.binomtest(wins, decided)
    return chi_square, float(test.pvalue)


def critical_differences(algorithms: int, problems: int, alpha: float) -> tuple[float, float]:
    """The smallest significant difference between two mean ranks (Demsar, 2006).

    Args:
        algorithms: The number of algorithms that were ranked.
        problems: The number of problems on which they were ranked.
        alpha: The significance level.

    Returns:
        The critical difference of Nemenyi's test, and that of the Bonferroni-Dunn test.
    """
    variance = algorithms * (algorithms + 1) / (6 * problems)
    standard_error = math.sqrt(variance)

    range_quantile = stats.studentized_range.ppf(1 - alpha, algorithms, np.inf)
    nemenyi = range_quantile / math.sqrt(2) * standard_error

    rivals = algorithms - 1
    normal_quantile = stats.norm.isf(alpha / (2 * rivals))
    bonferroni_dunn = normal_quantile * standard_error
    return float(nemenyi), float(bonferroni_dunn)


def _all_sums(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each entry of `first` plus each entry of `second`, as a flat array."""
    return np.add.outer(first, second).ravel()


def _log_binomial(n: int, k: np.ndarray) -> np.ndarray:
    """The log of "n choose k". It is minus infinity where `k` is negative or above `n`."""
    return _log_factorial(n) - _log_factorial(k) - _log_factorial(n - k)


def _log_multinomial(group_sizes: np.ndarray) -> float:
    """The log of the number of different orders of items, if the items of a group are alike."""
    log_orders = _log_factorial(group_sizes.sum())
    log_repeats = _log_factorial(group_sizes).sum()
    return float(log_orders - log_repeats)


def _log_factorial(n: int | np.ndarray) -> np.ndarray:
    return gammaln(n + 1)
