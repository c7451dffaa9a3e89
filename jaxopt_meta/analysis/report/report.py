"""The report: one HTML page with the verdict, and then the tests, tables and plots behind it."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Iterator

import pandas as pd

from jaxopt_meta.analysis.inputs import check_choice
from jaxopt_meta.analysis.plots.critical_difference import draw_critical_difference
from jaxopt_meta.analysis.plots.ecdf import draw_ecdf, shared_error_curves
from jaxopt_meta.analysis.plots.panels import make_panels
from jaxopt_meta.analysis.plots.styles import Colors, Styles, choose_styles
from jaxopt_meta.analysis.report import page
from jaxopt_meta.analysis.statistics.comparison import DEFAULT_ALPHA, Comparison
from jaxopt_meta.analysis.statistics.comparison_warnings import report_warnings, warn_if_unfair
from jaxopt_meta.analysis.statistics.control_tests import ControlTests, run_control_tests
from jaxopt_meta.analysis.statistics.friedman import Friedman
from jaxopt_meta.analysis.statistics.pairwise import count_outcomes
from jaxopt_meta.analysis.statistics.success import success, with_default_goals
from jaxopt_meta.analysis.statistics.verdict import verdict
from jaxopt_meta.analysis.tables.comparison import comparison_table
from jaxopt_meta.analysis.tables.export import FORMATS, write_table
from jaxopt_meta.analysis.tables.frames import paper_table
from jaxopt_meta.analysis.tables.table import Table
from jaxopt_meta.files.paths import as_file, as_folder
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.wording import counted, listed, problem_title

TABLE_NAMES = ("ranks", "signed_rank", "rank_sum", "means", "summary", "success")
# Limits on the plots. The tables and tests always cover everything.
_MAX_PROBLEMS = 60
_MAX_LINES = 12
_MAX_ROWS = 40


def report(
    results: Results,
    path: str | os.PathLike[str],
    *,
    control: str | None = None,
    statistic: str = "mean",
    tolerance: float | None = None,
    alpha: float = DEFAULT_ALPHA,
    tables: str | os.PathLike[str] | None = None,
    correction: str | None = "holm",
    measure: str | None = None,
    colors: Colors = None,
) -> str:
    """Write a report with the ranks, tests, tables and plots, as one HTML file that needs no other.

    Args:
        results: The results of `sweep` or `load`.
        path: The .html file to write or replace.
        control: The algorithm to test against the others. By default it is the best-ranked one.
            The correction then covers all pairs, because the data chose the control.
        statistic: What ranks the algorithms on a problem: the "mean" or the "median" of their runs.
        tolerance: Errors up to this count as 0. The default is 1e-8 on CEC and BBOB problems.
            On other problems, only differences from rounding are ignored.
        alpha: The significance level.
        tables: A folder in which every table is also saved as LaTeX, Markdown and CSV.
        correction: The correction for multiple tests: "holm", or "none" as in most papers.
        measure: "value" makes the tables show the objective's values instead of errors.
        colors: A dict from label to colour, which replaces the default colours of the plots.

    Returns:
        The text at the top of the page: the verdict, and then any warnings, one on each line.
    """
    path = as_file("the report's path", path, (".html", ".htm"))
    folder = None
    if tables is not None:
        folder = as_folder("tables", tables)
    comparison = Comparison(
        results, statistic=statistic, tolerance=tolerance, alpha=alpha, correction=correction
    )
    if control is not None:
        check_choice("control", control, comparison.algorithms)
    warn_if_unfair(comparison)
    content = _Report(comparison, control, measure, colors)

    path.parent.mkdir(parents=True, exist_ok=True)
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    headline = content.verdict[0]
    html = page.document(headline, content.sections())
    path.write_bytes(html.encode())
    if folder is not None:
        for name, table in content.tables.items():
            for suffix in FORMATS:
                write_table(table, folder / f"{name}{suffix}")
    return "\n".join(content.verdict + content.warnings)


class _Report:
    """Writes the sections of the page as HTML.

    Attributes:
        algorithms: All labels, with the best mean rank first.
        tables: The tables that `sections` has put on the page, by name.
    """

    def __init__(
        self, comparison: Comparison, control: str | None, measure: str | None, colors: Colors
    ) -> None:
        self.comparison = comparison
        self.results = comparison.results
        self.measure = measure
        self.summary = self.results.summary(measure=measure)
        self.algorithms = list(comparison.mean_ranks.index)
        self.styles = choose_styles(comparison.algorithms, self.algorithms, colors)
        self.tests = run_control_tests(comparison, control)
        self.verdict = verdict(comparison, self.tests)
        self.warnings = report_warnings(comparison)
        self.tables: dict[str, Table] = {}

    def sections(self) -> Iterator[str]:
        headline, *details = self.verdict
        yield page.block("verdict", page.element("h1", headline), page.bullets(details))
        if self.warnings:
            title = page.element("h3", "Warnings")
            yield page.block("warnings", title, page.bullets(self.warnings))
        if self.tests is not None:
            if self.tests.friedman is not None:
                yield from self._ranking(self.tests.friedman)
            yield from self._pairwise_tests(self.tests)
        yield from self._results_by_problem()
        yield from self._targets_reached()
        yield from self._plots_by_problem()
        yield from self._method()

    def _ranking(self, test: Friedman) -> Iterator[str]:
        yield page.heading("Ranking")
        yield page.paragraph(
            f"Friedman's test on {counted(test.problems, 'problem')} gives chi-square = "
            f"{test.chi_square:.4g} and p = {test.p:.2g}. The critical difference of the mean "
            f"ranks is {test.nemenyi:.2f} between any two algorithms (Nemenyi). It is "
            f"{test.bonferroni_dunn:.2f} for comparisons with one algorithm that was chosen in "
            "advance (Bonferroni-Dunn). The verdict is based on the pairwise tests below. They "
            "weight the problems differently, so they may disagree with this ranking."
        )
        table = paper_table(test.mean_ranks.reset_index(), digits=3, title="Mean ranks")
        pieces = [self._add_table("ranks", table)]
        if len(self.algorithms) <= _MAX_ROWS:
            diagram = draw_critical_difference(test, self.styles)
            pieces.append(page.image(diagram, "Critical-difference diagram of the mean ranks"))
        yield page.block("beside", *pieces)

    def _pairwise_tests(self, tests: ControlTests) -> Iterator[str]:
        shares_a_problem = tests.signed_rank["problems"].any()
        if not shares_a_problem:
            return
        control = tests.control
        yield page.heading(f"{control} against each rival")
        yield page.paragraph(
            "Wilcoxon's signed-rank test compares two algorithms across all problems. R+ is the "
            f"sum of the ranks of the problems on which {control} is better. The effect is between "
            "-1 and 1. Wins, ties and losses count the outcomes of the rank-sum tests, which "
            "compare the runs on each problem."
        )
        counts = count_outcomes(tests.rank_sum)
        signed_rank = tests.signed_rank.merge(counts, how="left")
        yield self._add_test_table("signed_rank", signed_rank, "Signed-rank tests across problems")
        if tests.rank_sum.empty:
            return
        yield page.collapsed(
            "The rank-sum test on each problem",
            page.paragraph(
                f"The effect is the probability that a run of {control} beats a run of its rival."
            ),
            self._add_test_table("rank_sum", tests.rank_sum, "Rank-sum tests"),
        )

    def _results_by_problem(self) -> Iterator[str]:
        means = comparison_table(self.comparison, self.tests, self.algorithms, measure=self.measure)
        summary = paper_table(self.summary, title="Summary of the runs")
        yield page.heading("Results by problem")
        yield page.block("matrix", self._add_table("means", means))
        yield page.collapsed(
            "Best, worst, mean, median and standard deviation",
            self._add_table("summary", summary),
        )

    def _targets_reached(self) -> Iterator[str]:
        comparison = self.comparison
        if comparison.runs.empty or with_default_goals(comparison.runs).empty:
            return
        yield page.heading("Targets reached")
        styles = self._line_styles()
        curves = shared_error_curves(comparison, list(styles))
        if len(curves):
            figure, _ = draw_ecdf(comparison, curves, styles)
            yield page.image(figure, "The share of target errors reached, against evaluations")
        if len(comparison.summaries):
            names = listed(comparison.summaries["algorithm"].unique())
            yield page.paragraph(
                f"Success is counted over single runs, so the summaries of {names} are left out."
            )

        without_summaries = Results(self.results.runs, curves=self.results.curves)
        rates = success(without_summaries).dropna(axis=1, how="all")
        yield page.collapsed(
            "Success rate, evaluations to success and expected running time (ERT)",
            self._add_table("success", paper_table(rates, digits=4, title="Success")),
        )

    def _plots_by_problem(self) -> Iterator[str]:
        problems = self.comparison.problems
        yield page.heading("Plots by problem")
        if len(problems) > _MAX_PROBLEMS or len(self.algorithms) > _MAX_LINES:
            yield page.paragraph(
                f"The plots show at most the first {_MAX_PROBLEMS} problems. They show the "
                f"{_MAX_LINES} best-ranked algorithms as lines, and the {_MAX_ROWS} best-ranked as "
                "boxes. Use jaxopt_meta.plots to draw the others."
            )
        line_styles = self._line_styles()
        box_styles = self._best_styles(self.algorithms, _MAX_ROWS)
        images = []
        for panel in make_panels(self.comparison, problems[:_MAX_PROBLEMS]):
            title = problem_title(*panel.problem)
            if panel.has_curves(line_styles):
                figure, _ = panel.convergence_figure(line_styles)
                images.append(page.image(figure, f"Convergence on {title}"))
            figure, _ = panel.box_figure(box_styles)
            images.append(page.image(figure, f"Box plots of the final results on {title}"))
        yield page.block("plots", *images)

    def _method(self) -> Iterator[str]:
        comparison = self.comparison
        runs = counted(len(comparison.runs), "run")
        algorithms = counted(len(self.algorithms), "algorithm")
        problems = counted(len(comparison.problems), "problem")
        tie_rules = ["Numbers that agree to 12 digits tie.", *comparison.describe_ties()]
        rules = [
            f"{runs} of {algorithms} on {problems}.",
            "On each problem, the algorithm with the smaller share of failed or infeasible runs is "
            f"ahead. If the shares are equal, the {comparison.statistic} of the other runs "
            "decides.",
            " ".join(tie_rules),
        ]
        if self.tests is not None:
            correction = self._explain_correction(self.tests)
            rules.append(f"The tests are two-sided, at level {comparison.alpha:g}. {correction}")
        yield page.heading("Method")
        yield page.bullets(rules)

        settings = dict(self.results.manifest)
        # The notes are already among the warnings.
        settings.pop("notes", None)
        if settings:
            listing = json.dumps(settings, indent=2, default=str, ensure_ascii=False)
            yield page.collapsed("Settings and versions", page.element("pre", listing))

    def _explain_correction(self, tests: ControlTests) -> str:
        if not self.comparison.uses_holm:
            return "Their outcomes are not corrected for multiple tests."
        if tests.chosen_by_rank:
            family = f"all pairs of algorithms, because {tests.control} was chosen by its rank"
        else:
            family = f"all rivals of {tests.control}"
        return (
            f"Holm's correction covers {family}. "
            "For the rank-sum tests, it also covers all problems."
        )

    def _add_table(self, name: str, table: Table) -> str:
        """Keep the table for export, and return its HTML."""
        self.tables[name] = table
        return page.table_with_downloads(name, table)

    def _add_test_table(self, name: str, tests: pd.DataFrame, title: str) -> str:
        table = paper_table(tests, digits=3, title=title)
        correction = self.comparison.describe_correction()
        legend = f"Outcomes are at level {self.comparison.alpha:g}, {correction}."
        return self._add_table(name, dataclasses.replace(table, legend=legend))

    def _line_styles(self) -> Styles:
        """Algorithms without curves come last. They have no line, but the legend names them."""
        recorded = set(self.results.curves["algorithm"].unique())
        with_curves = [name for name in self.algorithms if name in recorded]
        without_curves = [name for name in self.algorithms if name not in recorded]
        styles = self._best_styles(with_curves, _MAX_LINES)
        styles |= self._best_styles(without_curves, _MAX_LINES)
        return styles

    def _best_styles(self, algorithms: list[str], limit: int) -> Styles:
        """The styles of the first `limit` algorithms. The control is kept, whatever its rank."""
        kept = algorithms[:limit]
        if self.tests is not None and self.tests.control in algorithms[limit:]:
            kept[-1] = self.tests.control
        return {name: self.styles[name] for name in kept}
