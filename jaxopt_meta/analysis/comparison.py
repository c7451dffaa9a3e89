"""The rules by which runs and algorithms are ordered, and the tests built on them."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxopt_meta.analysis import significance
from jaxopt_meta.core.checks import real_number, unknown_name
from jaxopt_meta.experiments.results import PROBLEM, Results, counted, problem_title, scored

TOLERANCE = 1e-8
ALPHA = 0.05
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Friedman:
    """Friedman's test, with the critical differences of mean rank at level `alpha`.

    Attributes:
        mean_ranks: By algorithm, best first; 1 is the best possible.
        problems: How many problems were ranked.
        nemenyi: The critical difference when all pairs are compared.
        bonferroni_dunn: The same for one algorithm, chosen beforehand, against the rest.
    """

    mean_ranks: pd.Series
    chi_square: float
    p: float
    problems: int
    alpha: float
    nemenyi: float
    bonferroni_dunn: float


class Comparison:
    """Results made comparable: ties settled, and a score for each problem and algorithm."""

    def __init__(
        self,
        results: Results,
        *,
        statistic: str = "mean",
        tolerance: float = TOLERANCE,
        alpha: float = ALPHA,
    ) -> None:
        self.runs = checked_runs(results)
        check_threshold("tolerance", tolerance)
        if statistic not in ("mean", "median"):
            raise ValueError(f"statistic must be 'mean' or 'median', not {statistic!r}")
        if not 0 < real_number("alpha", alpha) < 1:
            raise ValueError(f"alpha must be between 0 and 1, such as 0.05, not {alpha!r}")
        self.statistic, self.tolerance, self.alpha = statistic, tolerance, alpha
        self.algorithms: list[str] = list(self.runs["algorithm"].unique())
        self.losses: dict[tuple[str, int], dict[str, np.ndarray]] = {}
        for problem, runs in self.runs.groupby(PROBLEM, sort=False):
            loss = runs["loss"].to_numpy()
            floor = 0.0 if runs["measure"].iloc[0] == "error" else loss.min()
            loss = _without_rounding(np.where(loss < floor + tolerance, floor, loss))
            rows = runs.groupby("algorithm").indices
            self.losses[problem] = {name: loss[at] for name, at in rows.items()}

    @cached_property
    def _scores(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The share of failed runs, and the statistic of the others. NaN where there are none."""
        average = np.mean if self.statistic == "mean" else np.median
        failed, score = np.full((2, len(self.losses), len(self.algorithms)), np.nan)
        for row, losses in enumerate(self.losses.values()):
            for column, name in enumerate(self.algorithms):
                if name in losses:
                    usable = losses[name][losses[name] < np.inf]
                    failed[row, column] = 1 - usable.size / losses[name].size
                    with np.errstate(over="ignore"):
                        score[row, column] = average(usable) if usable.size else np.inf
            score[row] = _without_rounding(score[row])
        index = pd.MultiIndex.from_tuples(self.losses, names=PROBLEM)
        return (
            pd.DataFrame(failed, index, self.algorithms),
            pd.DataFrame(score, index, self.algorithms),
        )

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """By problem and algorithm: fewer failures first, then the score. NaN where not run."""
        failed, score = (table.rank(axis=1) for table in self._scores)
        return (failed * 2 * len(self.algorithms) + score).rank(axis=1)

    @cached_property
    def mean_ranks(self) -> pd.Series:
        """Over the problems that every algorithm ran, best first. NaN if there are none."""
        means = self.ranks.dropna().mean().sort_values(kind="stable")
        return means.rename("mean_rank").rename_axis("algorithm")

    def friedman(self) -> Friedman:
        self._need_rivals()
        ranks = self.ranks.dropna().to_numpy()
        if not len(ranks):
            raise ValueError(
                "no problem was run by every algorithm, so they cannot be ranked together: "
                "check that the problems' names and dimensions agree"
            )
        problems, algorithms = ranks.shape
        return Friedman(
            self.mean_ranks,
            *significance.friedman_test(ranks),
            problems,
            self.alpha,
            *significance.critical_differences(algorithms, problems, self.alpha),
        )

    def pairs(self, control: str | None) -> list[tuple[str, str]]:
        self._need_rivals()
        if control is None:
            return list(itertools.combinations(self.algorithms, 2))
        check_label("control", control, self.algorithms)
        return [(control, rival) for rival in self.algorithms if rival != control]

    def signed_rank(
        self, control: str | None, *, log: bool = False, approximate: bool = False, family: int = 0
    ) -> pd.DataFrame:
        failed, score = self._scores
        if log:
            if (self.runs["measure"] != "error").any():
                raise ValueError("log=True needs errors, but a problem's optimum is unknown")
            score = np.log10(score.clip(lower=max(self.tolerance, math.ulp(0.0))))
        rows = []
        for ours, theirs in self.pairs(control):
            fewer_failures = (failed[theirs] - failed[ours]).dropna()
            gain = (score[theirs] - score[ours]).loc[fewer_failures.index].fillna(0.0)
            gain = gain.where(fewer_failures == 0, np.copysign(np.inf, fewer_failures))
            plus, minus, p = significance.signed_rank_test(gain.to_numpy(), approximate=approximate)
            effect = (plus - minus) / max(plus + minus, 1)
            rows.append((ours, theirs, len(gain), plus, minus, effect, p))
        columns = ["algorithm", "versus", "problems", "r_plus", "r_minus", "effect", "p"]
        return self._decided(pd.DataFrame(rows, columns=columns), 0.0, family)

    def rank_sum(self, control: str | None, *, family: int = 0) -> pd.DataFrame:
        pairs = self.pairs(control)
        rows = [
            (*problem, ours, theirs, *significance.rank_sum_test(losses[ours], losses[theirs]))
            for problem, losses in self.losses.items()
            for ours, theirs in pairs
            if ours in losses and theirs in losses
        ]
        columns = [*PROBLEM, "algorithm", "versus", "effect", "p"]
        return self._decided(pd.DataFrame(rows, columns=columns), 0.5, family)

    def _decided(self, tests: pd.DataFrame, no_effect: float, family: int) -> pd.DataFrame:
        adjusted = significance.holm(tests["p"].to_numpy(float), family)
        side = np.where(tests["effect"] > no_effect, "win", "loss")
        return tests.assign(p_holm=adjusted, outcome=np.where(adjusted < self.alpha, side, "tie"))

    def caveats(self) -> list[str]:
        """Reasons why the comparison may be unfair."""
        notes = []
        most_spent = self.runs.groupby([*PROBLEM, "algorithm"])["evaluations"].transform("max")
        budgets = self.runs.assign(budget=self.runs["budget"].fillna(most_spent))
        spans = budgets.groupby(PROBLEM, sort=False)["budget"].agg(["min", "max"])
        unequal = spans[spans["min"] < spans["max"]]
        if len(unequal):
            least, most = unequal.iloc[0]
            notes.append(
                f"Unequal budgets on {counted(len(unequal), 'problem')}: from {least:,.0f} to "
                f"{most:,.0f} evaluations on {problem_title(*unequal.index[0])}. "
                "The comparison favours the larger budget."
            )
        incomplete = [key for key, ran in self.losses.items() if len(ran) < len(self.algorithms)]
        if incomplete:
            absent = next(
                name for name in self.algorithms if name not in self.losses[incomplete[0]]
            )
            notes.append(
                f"Not every algorithm ran every problem ({absent} lacks "
                f"{problem_title(*incomplete[0])}). Mean ranks leave out "
                f"{counted(len(incomplete), 'problem')}; each pair is tested on those it shares."
            )
        is_solved = (self.runs["measure"] == "error") & (self.runs["loss"] <= self.tolerance)
        if stopped := _stopped(self.runs[~is_solved]):
            notes.append(
                f"{stopped} stopped at a target, which hides how far they would have gone. "
                "Compare their evaluations to success, not their final values."
            )
        return notes

    def warned(self) -> Comparison:
        """Warn the caller of a public function of each caveat."""
        for note in self.caveats():
            warnings.warn(note, stacklevel=3)
        return self

    def _need_rivals(self) -> None:
        if len(self.algorithms) < 2:
            raise ValueError(
                f"a comparison needs two algorithms, and these results have only "
                f"{self.algorithms[0]!r}: see results.summary(), or load other results beside them"
            )


def tally(rank_sums: pd.DataFrame) -> pd.DataFrame:
    """Count the outcomes of each pair's rank-sum tests."""
    counts = {
        plural: rank_sums["outcome"] == outcome
        for outcome, plural in (("win", "wins"), ("tie", "ties"), ("loss", "losses"))
    }
    pairs = rank_sums.assign(**counts).groupby(["algorithm", "versus"], sort=False)
    return pairs[list(counts)].sum().reset_index()


def checked_runs(results: Results) -> pd.DataFrame:
    """The scored runs of a public function's `results` argument."""
    if not isinstance(results, Results):
        raise TypeError(
            f"results must be Results, not {type(results).__name__}: "
            "open a path with load(path), or wrap a DataFrame in Results(frame)"
        )
    if results.runs.empty:
        raise ValueError("results hold no runs: let the sweep finish at least one")
    return scored(results.runs)


def warn_if_stopped(runs: pd.DataFrame) -> None:
    """Warn the caller of a public function that counts these runs as having missed a target."""
    if stopped := _stopped(runs):
        warnings.warn(
            f"{stopped} stopped at the sweep's target, and may have missed a harder one for that "
            "reason alone.",
            stacklevel=3,
        )


def _stopped(runs: pd.DataFrame) -> str:
    """How many of the runs ended early at their target, in words; empty if none did."""
    early = runs["evaluations_to_target"].notna() & (runs["evaluations"] < runs["budget"])
    return counted(int(early.sum()), "run") if early.any() else ""


def check_threshold(name: str, value: float) -> None:
    real_number(name, value, minimum=0)


def check_label(name: str, label: str, labels: Sequence[str]) -> None:
    if label not in labels:
        raise unknown_name(name, label, labels)


def _without_rounding(values: np.ndarray) -> np.ndarray:
    """Make values equal that agree to 12 digits: rounding must not decide a rank."""
    distinct, position = np.unique(values, return_inverse=True)
    with np.errstate(invalid="ignore", over="ignore"):
        close = np.diff(distinct) < _ROUNDING * np.abs(distinct[1:])
    starts = np.concatenate([[True], ~close])
    return distinct[starts][np.cumsum(starts) - 1][position]
