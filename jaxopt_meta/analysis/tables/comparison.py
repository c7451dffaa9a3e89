"""The table that papers print: statistics by problem and algorithm, with the outcomes of tests."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from jaxopt_meta.analysis.inputs import ProblemKey, check_choice
from jaxopt_meta.analysis.statistics.comparison import DEFAULT_ALPHA, Comparison
from jaxopt_meta.analysis.statistics.comparison_warnings import warn_if_unfair
from jaxopt_meta.analysis.statistics.control_tests import ControlTests, run_control_tests
from jaxopt_meta.analysis.statistics.pairwise import count_outcomes
from jaxopt_meta.analysis.tables.captions import describe_runs, legend_sentences
from jaxopt_meta.analysis.tables.frames import HEADINGS
from jaxopt_meta.analysis.tables.naming import ProblemNames
from jaxopt_meta.analysis.tables.table import EMPTY_CELL, MISSING, Cell, Row, Table
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import PROBLEM, UNKNOWN_DIM, of_problem
from jaxopt_meta.results.summaries import FIGURES, LEVELS

_MARKS = {"win": "+", "tie": "=", "loss": "-"}
_ERROR_FORMAT = ".2E"
_VALUE_FORMAT = ".5E"


def comparison(
    results: Results,
    *,
    control: str | None = None,
    rows: Sequence[str] = ("mean", "sd"),
    measure: str | None = None,
    number_format: str | None = None,
    statistic: str = "mean",
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    correction: str | None = "holm",
) -> Table:
    """Make the table that papers print, with rows for each problem and a column for each algorithm.

    The best numbers are bold. Each rival has a mark for its rank-sum test against the control. The
    last rows hold the control's wins, ties and losses, and the mean ranks.

    Args:
        results: The results of `sweep` or `load`.
        control: The algorithm to test against the others. By default it is the best-ranked one.
            The correction then covers all pairs, because the data chose the control.
        rows: The statistics to show: any of "best", "worst", "mean", "median" and "sd".
        measure: "value" shows the objective's values. By default, errors are shown where the
            optimum is known. The marks and ranks do not depend on this choice.
        number_format: A format for Python's `format`, such as ".4f". The default is ".2E", or ".5E"
            if the table holds values.
        statistic: What ranks the algorithms on a problem: the "mean" or the "median" of their runs.
        tolerance: Errors up to this count as 0. The default is 1e-8 on CEC and BBOB problems.
            On other problems, only differences from rounding are ignored.
        alpha: The significance level.
        correction: The correction for multiple tests: "holm", or "none" as in most papers. The
            legend says which was used.

    Returns:
        A `Table`. Print it, or save it with `write_table`. Its `frame` holds the numbers.
    """
    compared = Comparison(
        results, statistic=statistic, tolerance=tolerance, alpha=alpha, correction=correction
    )
    if control is not None:
        check_choice("control", control, compared.algorithms)
    rows = _checked_rows(rows)
    _check_number_format(number_format)
    warn_if_unfair(compared)
    tests = run_control_tests(compared, control)
    return comparison_table(compared, tests, compared.algorithms, rows, measure, number_format)


def _checked_rows(rows: Sequence[str]) -> list[str]:
    if isinstance(rows, str):
        rows = [rows]
    rows = list(dict.fromkeys(rows))
    if not rows:
        raise ValueError(f"rows is empty: choose from {', '.join(FIGURES)}")
    for name in rows:
        check_choice("row", name, FIGURES)
    return rows


def _check_number_format(number_format: str | None) -> None:
    try:
        example = format(1.5, number_format or "")
        float(example.replace(",", ""))
    except (TypeError, ValueError):
        raise ValueError(
            f"number_format must be like '.2E' or '.4f', got {number_format!r:.200}"
        ) from None


def comparison_table(
    compared: Comparison,
    tests: ControlTests | None,
    algorithms: list[str],
    rows: Sequence[str] = ("mean", "sd"),
    measure: str | None = None,
    number_format: str | None = None,
) -> Table:
    """Build the table from checked arguments. `algorithms` gives the order of the columns."""
    body = _Body(compared, tests, algorithms, rows, measure, number_format)
    label_headings = ["Problem", ""]
    if body.names.dims_differ:
        label_headings = ["Problem", "D", ""]
    label_count = len(label_headings)

    title = "Objective values"
    if "error" in body.measures.values():
        title = "Errors"
    legend = list(legend_sentences(compared, tests, rows))
    if body.measures_differ:
        legend.append("†: objective values, because the optimum is unknown.")

    footer = []
    if tests is not None:
        footer = _footer(tests, algorithms, label_count)
    return Table(
        frame=body.frame(),
        caption=f"{title}{body.names.describe_shared()}{describe_runs(compared)}.",
        legend=" ".join(legend),
        _header=label_headings + algorithms,
        _groups=[body.rows_of(problem) for problem in compared.problems],
        _footer=footer,
        _label_columns=label_count,
        _right_aligned=[False] * label_count + [True] * len(algorithms),
    )


class _Body:
    """The numbers of the table, and its rows for each problem."""

    def __init__(
        self,
        compared: Comparison,
        tests: ControlTests | None,
        algorithms: list[str],
        statistics: Sequence[str],
        measure: str | None,
        number_format: str | None,
    ) -> None:
        self.compared = compared
        self.algorithms = algorithms
        self.statistics = statistics
        self.names = ProblemNames(compared.problems)

        # Bold type follows the measure that the tests use, even when the table shows values.
        tested = _summary_with_zero_errors(compared)
        # This call also refuses a measure that the results cannot give.
        shown = compared.results.summary(measure=measure)
        if measure != "value":
            shown = tested
        self.tested = _split_by_problem(tested, algorithms)
        self.shown = _split_by_problem(shown, algorithms)

        self.measures = shown.groupby(PROBLEM)["measure"].last().to_dict()
        self.measures_differ = len(set(self.measures.values())) > 1
        if number_format:
            self.number_format = number_format
        elif "value" in self.measures.values():
            self.number_format = _VALUE_FORMAT
        else:
            self.number_format = _ERROR_FORMAT

        # The marks go on the statistic that ranks the algorithms, if the table shows it.
        self.marked_statistic = statistics[0]
        if compared.statistic in statistics:
            self.marked_statistic = compared.statistic
        self.marks = {}
        if tests is not None:
            for test in tests.rank_sum.itertuples():
                self.marks[test.problem, test.dim, test.versus] = _MARKS[test.outcome]

    def frame(self) -> pd.DataFrame:
        records = {}
        for problem in self.compared.problems:
            for statistic in self._statistics_of(problem):
                numbers = self.shown[problem][statistic]
                records[*problem, statistic] = numbers.to_numpy(float)
        frame = pd.DataFrame.from_dict(records, orient="index", columns=self.algorithms)
        frame.index = pd.MultiIndex.from_tuples(frame.index, names=[*PROBLEM, "statistic"])
        if self.names.dims == {UNKNOWN_DIM}:
            return frame.droplevel("dim")
        return frame

    def rows_of(self, problem: ProblemKey) -> list[Row]:
        labels = self._labels(problem)
        rows = []
        for statistic in self._statistics_of(problem):
            if statistic == "failed":
                cells = self._failure_cells(problem)
            else:
                cells = self._number_cells(problem, statistic)
            rows.append([*labels, Cell(HEADINGS[statistic]), *cells])
            # Only the first row names the problem.
            labels = [EMPTY_CELL] * len(labels)
        return rows

    def _statistics_of(self, problem: ProblemKey) -> list[str]:
        """The statistics that the user chose, and the count of failed runs if there are any."""
        failed = self.shown[problem]["failed"]
        if (failed > 0).any():
            return [*self.statistics, "failed"]
        return list(self.statistics)

    def _labels(self, problem: ProblemKey) -> Row:
        name, dim = problem
        title = self.names.short_name(name)
        if self.measures_differ and self.measures[problem] == "value":
            title += " †"
        if not self.names.dims_differ:
            return [Cell(title)]
        if dim == UNKNOWN_DIM:
            return [Cell(title), EMPTY_CELL]
        return [Cell(title), Cell(str(dim))]

    def _number_cells(self, problem: ProblemKey, statistic: str) -> Row:
        best = self._best_algorithms(problem, statistic)
        cells = []
        for algorithm, number in self.shown[problem][statistic].items():
            mark = ""
            if statistic == self.marked_statistic:
                mark = self.marks.get((*problem, algorithm), "")
            cells.append(Cell(number, self.number_format, bold=algorithm in best, mark=mark))
        return cells

    def _failure_cells(self, problem: ProblemKey) -> Row:
        cells = []
        for row in self.shown[problem].itertuples():
            if pd.isna(row.failed):
                cells.append(Cell(MISSING))
            else:
                cells.append(Cell(f"{row.failed:.0f} of {row.runs:.0f}"))
        return cells

    def _best_algorithms(self, problem: ProblemKey, statistic: str) -> set[str]:
        """The algorithms whose number is printed in bold."""
        summary = self.tested[problem]
        candidates = summary.dropna(subset=statistic)
        if statistic == "sd" or len(candidates) < 2:
            return set()

        if statistic == self.compared.statistic:
            ranks = self.compared.ranks.loc[problem]
            first_ranked = ranks.index[ranks == ranks.min()]
            return set(first_ranked) & set(candidates.index)

        # Fewer failures come first, except for the best run, which failures do not affect.
        if statistic != "best":
            failure_rates = candidates["failed"] / candidates["runs"]
            failure_rates = failure_rates.fillna(0)
            candidates = candidates[failure_rates == failure_rates.min()]
        losses = self.compared.signs[problem] * candidates[statistic].to_numpy()
        losses = self.compared.tie_rules[problem].apply(losses)
        return set(candidates.index[losses == losses.min()])


def _summary_with_zero_errors(compared: Comparison) -> pd.DataFrame:
    """`results.summary()`, with errors within the tolerance set to 0, as the competitions ask."""
    rules = compared.tie_rules
    tolerances = pd.Series({problem: rule.tolerance for problem, rule in rules.items()})

    runs = compared.runs
    counts_as_zero = runs["error"] <= of_problem(runs, tolerances)
    runs = runs.assign(error=runs["error"].mask(counts_as_zero, 0.0))
    summary = Results(runs, summaries=compared.results.summaries).summary()

    # A published summary has no runs, so the rule is applied to its statistics instead.
    is_published_error = summary["failed"].isna() & (summary["measure"] == "error")
    row_tolerances = of_problem(summary, tolerances)
    for statistic in LEVELS:
        counts_as_zero = is_published_error & (summary[statistic] <= row_tolerances)
        summary[statistic] = summary[statistic].mask(counts_as_zero, 0.0)
    return summary


def _split_by_problem(
    summary: pd.DataFrame, algorithms: list[str]
) -> dict[ProblemKey, pd.DataFrame]:
    """For each problem, its part of the summary, with a row for each of `algorithms`."""
    groups = summary.set_index("algorithm").groupby(PROBLEM, sort=False)
    return {problem: rows.reindex(algorithms) for problem, rows in groups}


def _footer(tests: ControlTests, algorithms: list[str], label_count: int) -> list[Row]:
    empty_labels = [EMPTY_CELL] * (label_count - 1)
    rows = []

    counts = {}
    for pair in count_outcomes(tests.rank_sum).itertuples():
        counts[pair.versus] = f"{pair.wins}/{pair.ties}/{pair.losses}"
    if counts:
        cells = [Cell(counts.get(algorithm, MISSING)) for algorithm in algorithms]
        rows.append([Cell("Win/tie/loss"), *empty_labels, *cells])

    if tests.friedman is not None:
        mean_ranks = tests.friedman.mean_ranks[algorithms].tolist()
        best_rank = min(mean_ranks)
        cells = [Cell(f"{rank:.2f}", bold=rank == best_rank) for rank in mean_ranks]
        rows.append([Cell("Mean rank"), *empty_labels, *cells])
    return rows
