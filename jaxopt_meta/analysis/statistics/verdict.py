"""The conclusion of a comparison, in sentences that claim no more than the tests show."""

from __future__ import annotations

import math
from collections.abc import Iterator

from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.control_tests import (
    ControlTests,
    conflicts_with_ranks,
    significant_tests,
)
from jaxopt_meta.analysis.statistics.friedman import Friedman
from jaxopt_meta.analysis.statistics.pairwise import count_outcomes
from jaxopt_meta.results.run_table import PROBLEM
from jaxopt_meta.results.wording import counted, listed, problem_title

_OUTCOME_PHRASES = {
    "win": "is significantly better than",
    "loss": "is significantly worse than",
    "tie": "is not significantly different from",
}


def verdict(comparison: Comparison, tests: ControlTests | None) -> list[str]:
    """A headline, followed by the statements that support it."""
    if comparison.runs["failed"].all() and comparison.summaries.empty:
        return ["No run ended with a feasible value, so there is nothing to rank."]
    if tests is None:
        return [f"Only {comparison.algorithms[0]} was run, so there is nothing to compare it with."]
    if tests.friedman is None:
        return ["No problem was run by every algorithm, so they cannot be ranked together."]
    distinct_ranks = comparison.ranks.dropna().nunique(axis=1)
    if (distinct_ranks == 1).all():
        problems = counted(tests.friedman.problems, "problem")
        return [f"All {len(comparison.algorithms)} algorithms tie on {problems}."]
    return list(_Verdict(comparison, tests, tests.friedman).statements())


class _Verdict:
    """Writes the verdict when the algorithms can be ranked and do not all tie."""

    def __init__(self, comparison: Comparison, tests: ControlTests, friedman: Friedman) -> None:
        self.comparison = comparison
        self.tests = tests
        self.friedman = friedman
        mean_ranks = friedman.mean_ranks
        self.leaders = mean_ranks.index[mean_ranks == mean_ranks.iloc[0]]

        # The verdict is based on the test across problems, unless there is only one problem.
        self.has_one_problem = len(comparison.problems) == 1
        if self.has_one_problem:
            self.main_tests = tests.rank_sum
            self.main_test_name = "rank-sum"
        else:
            self.main_tests = tests.signed_rank
            self.main_test_name = "signed-rank"

        # A conflict is a test that is won by the algorithm with the worse rank.
        significant = significant_tests(self.main_tests)
        winner_ranks = significant["winner"].map(mean_ranks)
        loser_ranks = significant["loser"].map(mean_ranks)
        self.mean_rank_conflicts = significant[winner_ranks > loser_ranks]
        self.problem_conflicts = conflicts_with_ranks(comparison, tests.rank_sum)

    def statements(self) -> Iterator[str]:
        yield f"{self._first_place()}{self._strength_of_lead()}."
        yield from self._outcomes()
        if not self.has_one_problem:
            yield from self._explain_mean_rank_conflict()
            yield from self._too_few_problems()
            yield from self._record_against_best_rival()
            yield self._friedman_outcome()
        yield from self._explain_problem_conflict()

    def _first_place(self) -> str:
        leaders = listed(self.leaders)
        count = len(self.comparison.algorithms)
        problems = counted(self.friedman.problems, "problem")
        if len(self.leaders) == 1:
            return f"{leaders} ranks first of {count} on {problems}"
        return f"{leaders} share first place of {count} on {problems}"

    def _strength_of_lead(self) -> str:
        """The end of the headline: whether the tests confirm the first place."""
        statistic = self.comparison.statistic
        if self.mean_rank_conflicts["loser"].isin(self.leaders).any():
            if self.has_one_problem:
                return f", but the {statistic} and the test disagree"
            return ", but the mean ranks and the test disagree"
        if self._leader_loses_most_problems():
            return f", but the {statistic}s and the tests on each problem disagree"
        if list(self.leaders) != [self.tests.control]:
            return ""
        if self.main_tests.empty:
            return ", but without runs its lead cannot be tested"

        rivals = len(self.comparison.algorithms) - 1
        wins = int((self.main_tests["outcome"] == "win").sum())
        if wins == 0 and self.has_one_problem:
            return ", but its lead is not significant"
        if wins == 0:
            return ", but its lead is not significant across problems"
        if wins < rivals:
            return f", significantly ahead of {wins} of its {rivals} rivals"
        if rivals == 1:
            return ", significantly ahead of its rival"
        return ", significantly ahead of every rival"

    def _leader_loses_most_problems(self) -> bool:
        """Whether a rival wins more rank-sum tests than a leader, some against the ranks."""
        significant = significant_tests(self.tests.rank_sum)
        wins = significant.value_counts(["winner", "loser"])
        for conflict in self.problem_conflicts.itertuples():
            if conflict.loser not in self.leaders:
                continue
            rival_wins = wins[conflict.winner, conflict.loser]
            leader_wins = wins.get((conflict.loser, conflict.winner), 0)
            if rival_wins > leader_wins:
                return True
        return False

    def _outcomes(self) -> Iterator[str]:
        tests = self.main_tests
        clauses = []
        for outcome, phrase in _OUTCOME_PHRASES.items():
            rivals = tests.loc[tests["outcome"] == outcome, "versus"]
            if len(rivals):
                clauses.append(f"{phrase} {listed(rivals)}")
        if not clauses:
            return
        outcomes = "; it ".join(clauses)
        alpha = self.comparison.alpha
        correction = self.comparison.describe_correction()
        method = f"Wilcoxon {self.main_test_name} test at level {alpha:g}, {correction}"
        yield f"{self.tests.control} {outcomes} ({method})."

    def _explain_mean_rank_conflict(self) -> Iterator[str]:
        if self.mean_rank_conflicts.empty:
            return
        conflict = self.mean_rank_conflicts.iloc[0]
        winner = conflict["winner"]
        loser = conflict["loser"]
        yield (
            f"{loser} has a better mean rank than {winner}, but {winner} wins the test. Ranks use "
            "only the order on each problem. The test also uses the size of each difference."
        )

    def _too_few_problems(self) -> Iterator[str]:
        algorithms = len(self.comparison.algorithms)
        if not self.comparison.uses_holm:
            family_size = 1
        elif self.tests.chosen_by_rank:
            family_size = math.comb(algorithms, 2)
        else:
            family_size = algorithms - 1
        # On n problems, the smallest possible p is 2 / 2**n. It must be below alpha / family_size.
        threshold = math.log2(2 * family_size / self.friedman.alpha)
        needed = math.floor(threshold) + 1
        if self.tests.signed_rank["problems"].max() < needed:
            yield (
                f"With {algorithms} algorithms, the signed-rank test needs at least {needed} "
                "problems to find any difference. So read the results problem by problem."
            )

    def _record_against_best_rival(self) -> Iterator[str]:
        rank_sums = self.tests.rank_sum
        rivals = self.tests.signed_rank["versus"]
        rivals_with_runs = rivals[rivals.isin(rank_sums["versus"])]
        if rivals_with_runs.empty:
            return
        rival = rivals_with_runs.iloc[0]
        description = "its best-ranked rival"
        if rival != rivals.iloc[0]:
            description += " with runs"
        counts = count_outcomes(rank_sums).set_index("versus")
        wins, ties, losses = counts.loc[rival, ["wins", "ties", "losses"]]
        yield (
            f"Problem by problem, {self.tests.control} wins {wins}, ties {ties} and loses {losses} "
            f"against {rival}, {description} (rank-sum tests)."
        )

    def _friedman_outcome(self) -> str:
        method = f"Friedman test, p = {self.friedman.p:.2g}"
        if self.friedman.p < self.friedman.alpha:
            return f"Taken together, the mean ranks differ significantly ({method})."
        statement = f"Taken together, the mean ranks do not differ significantly ({method})."
        outcomes = self.tests.signed_rank["outcome"]
        if (outcomes != "tie").any():
            statement += (
                " Friedman's test uses only the order on each problem, so it can miss a difference "
                "that the signed-rank test finds."
            )
        return statement

    def _explain_problem_conflict(self) -> Iterator[str]:
        if self.problem_conflicts.empty:
            return
        statistic = self.comparison.statistic
        conflict = self.problem_conflicts.iloc[0]
        problem = tuple(conflict[PROBLEM])
        winner = conflict["winner"]
        loser = conflict["loser"]

        failure_rates = self.comparison.scores.failure_rate.loc[problem]
        if failure_rates[winner] > failure_rates[loser]:
            cause = f"more runs of {winner} failed, so it ranks behind"
        elif statistic == "mean":
            cause = f"the worst runs of {winner} give it the worse mean. Try the median"
        else:
            cause = f"{winner} has the worse median"

        where = problem_title(*problem)
        count = len(self.problem_conflicts.drop_duplicates(PROBLEM))
        if count > 1:
            where = f"{count} problems, such as {where}"
        yield (
            f"The {statistic} and the rank-sum test disagree on {where}. "
            f"The runs of {winner} tend to beat those of {loser}, but {cause}."
        )
