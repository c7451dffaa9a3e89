"""How runs and algorithms are ordered on each problem. Tests, tables and plots all start here.

Runs are compared by their `loss`, which is lower for a better run. It is the run's error, or its
value if the optimum is unknown, with the sign changed for a maximised value. A failed run has an
infinite loss.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxopt_meta.analysis.inputs import ProblemKey, checked_runs
from jaxopt_meta.analysis.statistics.ties import (
    TieRule,
    default_tie_rule,
    given_tie_rule,
    merge_close_values,
    stopped_at_target,
)
from jaxopt_meta.checks import real_number
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import PROBLEM, optima
from jaxopt_meta.results.summaries import restated
from jaxopt_meta.results.wording import counted

DEFAULT_ALPHA = 0.05
_AVERAGES: dict[str, Callable[[np.ndarray], float]] = {"mean": np.mean, "median": np.median}


class Scores(NamedTuple):
    """Three tables, each with a row for each problem and a column for each algorithm.

    An entry is NaN where the algorithm did not run the problem.

    Attributes:
        failure_rate: The share of the runs that failed.
        score: The mean or median loss of the runs that did not fail.
        magnitude: The size of the numbers from which the score was computed. It tells how large the
            score's rounding error can be.
    """

    failure_rate: pd.DataFrame
    score: pd.DataFrame
    magnitude: pd.DataFrame


class Comparison:
    """Checked results and options, with the losses, scores and ranks that follow from them.

    The arguments are those of `stats.signed_rank`.

    Attributes:
        runs: The runs, with their `loss`, `sign`, `measure` and `failed` columns.
        summaries: The published summaries, converted to the measure of the runs.
        algorithms: All labels, in the order of the results.
        uses_holm: Whether the outcomes of tests are corrected for multiple tests.
    """

    def __init__(
        self,
        results: Results,
        *,
        statistic: str = "mean",
        tolerance: float | None = None,
        alpha: float = DEFAULT_ALPHA,
        correction: str | None = "holm",
    ) -> None:
        self.results = results
        self.runs = checked_runs(results)
        self.summaries = restated(results.summaries, self.runs, None)
        labels = [*self.runs["algorithm"].unique(), *self.summaries["algorithm"]]
        self.algorithms: list[str] = list(dict.fromkeys(labels))

        if tolerance is not None:
            tolerance = real_number("tolerance", tolerance, minimum=0)
        if statistic not in ("mean", "median"):
            raise ValueError(f"statistic must be 'mean' or 'median', got {statistic!r}")
        if not 0 < real_number("alpha", alpha) < 1:
            raise ValueError(f"alpha must be between 0 and 1, such as 0.05, got {alpha!r}")
        if correction not in ("holm", "none", None):
            raise ValueError(f"correction must be 'holm' or 'none', got {correction!r}")
        self.statistic = statistic
        self.tolerance = tolerance
        self.alpha = alpha
        self.uses_holm = correction == "holm"

    def require_two_algorithms(self) -> None:
        if len(self.algorithms) < 2:
            raise ValueError(
                "a comparison needs two algorithms, but these results have only "
                f"{self.algorithms[0]!r}: load other results with them, or use results.summary()"
            )

    @cached_property
    def problems(self) -> list[ProblemKey]:
        """All problems, in the order of the results."""
        return list(self.tie_rules)

    @cached_property
    def tie_rules(self) -> dict[ProblemKey, TieRule]:
        """Which results count as equal on each problem."""
        measures = _first_by_problem(self.runs, "measure")
        measures |= _first_by_problem(self.summaries, "measure")
        known_optima = _first_by_problem(self.summaries, "optimum")
        known_optima |= optima(self.runs).to_dict()
        stopped_runs = self.runs[stopped_at_target(self.runs)]
        stop_errors = stopped_runs.groupby(PROBLEM)["target_error"].min().to_dict()

        rules = {}
        for problem, measure in measures.items():
            if self.tolerance is None:
                name, _ = problem
                optimum = known_optima.get(problem, np.nan)
                stop_error = stop_errors.get(problem, np.nan)
                rules[problem] = default_tie_rule(name, measure, optimum, stop_error)
            else:
                rules[problem] = given_tie_rule(measure, self.tolerance)
        return rules

    def describe_ties(self) -> list[str]:
        """A sentence for each tie rule that does more than ignore rounding."""
        counts = Counter(rule.description for rule in self.tie_rules.values())
        sentences = []
        for description, count in counts.items():
            if not description:
                continue
            if count == len(self.problems):
                sentences.append(description)
            else:
                rule = description.removesuffix(".")
                sentences.append(f"{rule} ({counted(count, 'problem')}).")
        return sentences

    def describe_correction(self) -> str:
        if self.uses_holm:
            return "with Holm's correction"
        return "not corrected for multiple tests"

    @cached_property
    def signs(self) -> dict[ProblemKey, float]:
        """For each problem, the factor that turns its measure into a loss: 1 or -1."""
        columns = [*PROBLEM, "sign"]
        rows = pd.concat([self.runs[columns], self.summaries[columns]])
        return rows.groupby(PROBLEM)["sign"].min().to_dict()

    @cached_property
    def losses(self) -> dict[ProblemKey, dict[str, np.ndarray]]:
        """The losses of the runs, by problem and algorithm. Losses that tie are exactly equal."""
        losses: dict[ProblemKey, dict[str, np.ndarray]] = {key: {} for key in self.problems}
        for problem, runs in self.runs.groupby(PROBLEM, sort=False):
            rule = self.tie_rules[problem]
            all_losses = rule.apply(runs["loss"].to_numpy())
            for algorithm, rows in runs.groupby("algorithm").indices.items():
                losses[problem][algorithm] = all_losses[rows]
        return losses

    @cached_property
    def scores(self) -> Scores:
        published = self._published_scores()
        rows = [self._scores_on(problem, published) for problem in self.problems]
        failure_rates, scores, magnitudes = np.stack(rows, axis=1)
        index = pd.MultiIndex.from_tuples(self.problems, names=PROBLEM)
        return Scores(
            failure_rate=pd.DataFrame(failure_rates, index, self.algorithms),
            score=pd.DataFrame(scores, index, self.algorithms),
            magnitude=pd.DataFrame(magnitudes, index, self.algorithms),
        )

    def _scores_on(
        self, problem: ProblemKey, published: dict[tuple[str, int, str], float]
    ) -> np.ndarray:
        """One problem's row of each table of `Scores`, [3, algorithms]."""
        losses = self.losses[problem]
        rule = self.tie_rules[problem]
        entries = []
        published_columns = []
        for column, algorithm in enumerate(self.algorithms):
            if algorithm in losses:
                entries.append(self._score_of_runs(losses[algorithm]))
            elif (*problem, algorithm) in published:
                score = published[*problem, algorithm]
                entries.append((0.0, score, abs(score)))
                published_columns.append(column)
            else:
                entries.append((np.nan, np.nan, np.nan))
        failure_rates, scores, magnitudes = np.array(entries).T

        if published_columns:
            # The tie rule needs the runs too, because one of them may hold the best value.
            pooled = np.concatenate([scores[published_columns], *losses.values()])
            pooled = rule.apply(pooled)
            scores[published_columns] = pooled[: len(published_columns)]
        magnitudes = magnitudes + rule.optimum_size
        scores = merge_close_values(scores, magnitudes)
        return np.stack([failure_rates, scores, magnitudes])

    def _score_of_runs(self, losses: np.ndarray) -> tuple[float, float, float]:
        """The failure rate, score and magnitude of one algorithm on one problem."""
        usable = losses[losses < np.inf]
        failure_rate = 1 - usable.size / losses.size
        if usable.size == 0:
            return failure_rate, np.inf, np.inf
        average = _AVERAGES[self.statistic]
        with np.errstate(over="ignore"):
            score = average(usable)
            magnitude = average(np.abs(usable))
        return failure_rate, score, magnitude

    def _published_scores(self) -> dict[tuple[str, int, str], float]:
        """The scores that the summaries state, by problem name, dimension and algorithm."""
        summaries = self.summaries.set_index([*PROBLEM, "algorithm"])
        scores = summaries["sign"] * summaries[self.statistic]
        scores = scores.dropna()

        with_score = set(scores.index.unique("algorithm"))
        with_runs = set(self.runs["algorithm"].unique())
        for algorithm in self.algorithms:
            if algorithm not in with_score and algorithm not in with_runs:
                raise self._missing_statistic_error(algorithm)
        return scores.to_dict()

    def _missing_statistic_error(self, algorithm: str) -> ValueError:
        other_statistic = {"mean": "median", "median": "mean"}[self.statistic]
        fix = "leave that algorithm out"
        if self.summaries[other_statistic].notna().any():
            fix = f"pass statistic={other_statistic!r}, or {fix}"
        return ValueError(
            f"algorithms are ranked by the {self.statistic}, but the summary of {algorithm!r} "
            f"states no {self.statistic}: {fix}"
        )

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """The rank of each algorithm (column) on each problem (row). NaN where it did not run."""
        by_failures = self.scores.failure_rate.rank(axis=1)
        by_score = self.scores.score.rank(axis=1)
        # Two different ranks are at least 0.5 apart. With this weight the failure rate decides,
        # and the score only breaks its ties.
        weight = 2 * len(self.algorithms)
        combined = by_failures * weight + by_score
        return combined.rank(axis=1)

    @cached_property
    def mean_ranks(self) -> pd.Series:
        """Mean ranks over the problems that every algorithm ran, best first. NaN without any."""
        means = self.ranks.dropna().mean()
        means = means.sort_values(kind="stable")
        return means.rename("mean_rank").rename_axis("algorithm")


def _first_by_problem(table: pd.DataFrame, column: str) -> dict:
    """For each problem in `table`, the first entry of `column` that is not missing."""
    groups = table.groupby(PROBLEM, sort=False)
    return groups[column].first().to_dict()
