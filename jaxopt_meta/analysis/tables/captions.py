"""The sentences above and below the comparison table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.control_tests import ControlTests, conflicts_with_ranks
from jaxopt_meta.results.run_table import CELL, PROBLEM
from jaxopt_meta.results.wording import counted, listed


def describe_runs(comparison: Comparison) -> str:
    """The end of a caption: ", over 30 runs of 1,000 evaluations". It omits a count that varies."""
    runs = comparison.runs
    summaries = comparison.summaries
    run_count = _only_value({*runs.groupby(CELL).size(), *summaries["runs"]})
    budget = _only_value({*runs["budget"].unique(), *summaries["budget"]})
    if run_count is None:
        return ""
    words = f", over {counted(run_count, 'run')}"
    if budget is not None:
        words += f" of {counted(budget, 'evaluation')}"
    return words


def _only_value(counts: set[float]) -> int | None:
    """The only count in the set. None if there are several, or if the count is unknown."""
    if len(counts) != 1:
        return None
    (count,) = counts
    if math.isnan(count):
        return None
    return int(count)


def legend_sentences(
    comparison: Comparison, tests: ControlTests | None, rows: Sequence[str]
) -> Iterator[str]:
    """Explain the bold type, the marks and the ranks. `rows` names the statistics shown."""
    if tests is not None:
        if set(rows) != {"sd"}:
            yield "Bold: the best."
        yield from _explain_marks(comparison, tests)
        yield from _explain_ranks(comparison, tests)
    if comparison.runs["failed"].any():
        yield "Failed runs (infeasible, or without a value) rank last. The statistics omit them."
    if len(comparison.summaries):
        names = listed(comparison.summaries["algorithm"].unique())
        yield f"Summaries without runs are ranked but not marked: {names}."
    yield from comparison.describe_ties()


def _explain_marks(comparison: Comparison, tests: ControlTests) -> Iterator[str]:
    if tests.rank_sum.empty:
        return
    correction = comparison.describe_correction()
    if comparison.uses_holm and tests.chosen_by_rank:
        correction += " over all problems and pairs"
    elif comparison.uses_holm:
        correction += " over all problems and rivals"
    yield (
        f"Marks: {tests.control} is significantly better (+), significantly worse (\N{MINUS SIGN}) "
        f"or neither (=), by Wilcoxon's rank-sum test at level {comparison.alpha:g}, {correction}."
    )
    yield f"Win/tie/loss counts these marks for {tests.control}."

    conflicts = conflicts_with_ranks(comparison, tests.rank_sum)
    count = len(conflicts.drop_duplicates(PROBLEM))
    if count:
        yield f"On {counted(count, 'problem')} the test and the {comparison.statistic} disagree."


def _explain_ranks(comparison: Comparison, tests: ControlTests) -> Iterator[str]:
    if tests.friedman is None:
        return
    yield f"Ranks are based on the {comparison.statistic}."
    count = tests.friedman.problems
    if count < len(comparison.problems):
        yield f"They cover the {counted(count, 'problem')} that all algorithms ran."
