"""Drawing the results on one problem into one pair of axes, as curves or as box plots."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from jaxopt_meta.analysis.inputs import ProblemKey
from jaxopt_meta.analysis.plots import drawing, legends, scales
from jaxopt_meta.analysis.plots.legends import NO_CURVES, NOT_RUN, Notes
from jaxopt_meta.analysis.plots.styles import Styles
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.ties import TieRule
from jaxopt_meta.results.run_table import PROBLEM
from jaxopt_meta.results.wording import problem_title

# This share of the first evaluations is drawn almost on the y axis. Its large errors could not be
# seen there, so they do not set the range of the axis.
_EARLY_SHARE = 0.01
# With more lines than this, the bands are lighter, because many of them overlap.
_MAX_DARK_BANDS = 6
# A line with fewer points than this gets a marker on every point.
_FEW_POINTS = 8
_HALF_BOX_HEIGHT = 0.3
_LARGE_FLOAT = 1e307


class _Quartiles(NamedTuple):
    """The quartiles of one algorithm's runs along its curves.

    Attributes:
        evaluations: The checkpoints, [checkpoints].
        values: The first quartile, the median and the third quartile, [3, checkpoints].
    """

    evaluations: np.ndarray
    values: np.ndarray

    @property
    def median(self) -> np.ndarray:
        return self.values[1]


@dataclass(frozen=True)
class Panel:
    """Everything that the results hold on one problem."""

    problem: ProblemKey
    tie_rule: TieRule
    runs: pd.DataFrame
    curves: pd.DataFrame
    summaries: pd.DataFrame

    @property
    def name(self) -> str:
        return self.problem[0]

    @property
    def measure(self) -> str:
        return self.tie_rule.measure

    @property
    def algorithms(self) -> set[str]:
        return {*self.runs["algorithm"], *self.summaries["algorithm"]}

    @property
    def title(self) -> str:
        name, dim = self.problem
        return problem_title(drawing.plain(name), dim)

    def has_curves(self, algorithms: Iterable[str]) -> bool:
        """Whether at least one of these algorithms has a curve."""
        matches = self.curves["algorithm"].isin(list(algorithms))
        return bool(matches.any())

    def convergence_figure(
        self, styles: Styles, bands: bool = True, ax: Axes | None = None
    ) -> tuple[Figure, Notes]:
        """The curves with their axis labels, title and legend."""
        figure, axes = drawing.new_axes(5.0, 4.0, ax)
        notes = self.draw_curves(axes, styles, bands)
        axes.set_xlabel("evaluations")
        axes.set_ylabel(curves_label(self.measure, bands))
        axes.set_title(self.title)
        legends.add_legend(axes, styles, notes, inside=ax is not None)
        return figure, notes

    def box_figure(self, styles: Styles, ax: Axes | None = None) -> tuple[Figure, Notes]:
        """The box plots with their axis labels and title."""
        width = 5.9 + drawing.label_width(styles)
        height = max(2.2, 1.0 + 0.25 * len(styles))
        figure, axes = drawing.new_axes(width, height, ax)
        notes = self.draw_boxes(axes, styles)
        labels = [legends.label_with_note(algorithm, notes) for algorithm in styles]
        axes.set_yticks(range(len(styles)), labels)
        axes.set_xlabel(boxes_label(self.measure))
        axes.set_title(self.title)
        return figure, notes

    def draw_curves(self, axes: Axes, styles: Styles, bands: bool, scale: float = 1.0) -> Notes:
        """Draw each algorithm's median, and with `bands` shade between its quartiles."""
        quartiles, notes = self._quartiles_by_algorithm(styles)
        if not quartiles:
            axes.set(xticks=[], yticks=[])
            return notes

        last_evaluation = max(curve.evaluations[-1] for curve in quartiles.values())
        visible = self._values_to_show(quartiles.values(), bands, last_evaluation)
        floor = scales.set_up_result_axis(axes.yaxis, visible, self.tie_rule)
        opacity = 0.18
        if len(quartiles) > _MAX_DARK_BANDS:
            opacity = 0.09

        for algorithm, (evaluations, values) in quartiles.items():
            lower, median, upper = np.maximum(values, floor)
            style = styles[algorithm]
            if bands:
                axes.fill_between(
                    evaluations, lower, upper, color=style.colour, alpha=opacity, linewidth=0
                )
            options = style.line_options(scale)
            if np.isfinite(median).sum() < _FEW_POINTS:
                options["markevery"] = None
            axes.plot(evaluations, median, label=drawing.plain(algorithm), **options)
        axes.set_xlim(0, last_evaluation)
        scales.set_linear_ticks(axes.xaxis)
        return notes

    def _quartiles_by_algorithm(
        self, algorithms: Iterable[str]
    ) -> tuple[dict[str, _Quartiles], Notes]:
        column = {"error": "error", "value": "best"}[self.measure]
        rows_by_algorithm = self.curves.groupby("algorithm", observed=True).indices
        run_counts = self.runs["algorithm"].value_counts()
        present = self.algorithms
        quartiles = {}
        notes = {}
        for algorithm in algorithms:
            if algorithm not in present:
                notes[algorithm] = NOT_RUN
                continue
            curves = self.curves.iloc[rows_by_algorithm.get(algorithm, [])]
            if curves[column].isna().all():
                notes[algorithm] = NO_CURVES
                continue

            sign = self.runs["sign"].iloc[0]
            quartiles[algorithm] = _quartiles(curves, column, sign)
            curve_count = curves["run"].nunique()
            if not np.isfinite(quartiles[algorithm].median).any():
                notes[algorithm] = "half or more failed"
            elif curve_count < run_counts[algorithm]:
                notes[algorithm] = f"{curve_count} of {run_counts[algorithm]} runs"
        return quartiles, notes

    def _values_to_show(
        self, curves: Iterable[_Quartiles], bands: bool, last_evaluation: float
    ) -> np.ndarray:
        """The values that the y axis must cover, as a flat array."""
        all_parts = []
        late_parts = []
        for curve in curves:
            values = curve.median
            if bands:
                values = curve.values
            is_late = curve.evaluations >= _EARLY_SHARE * last_evaluation
            all_parts.append(values.ravel())
            late_parts.append(values[..., is_late].ravel())

        late = np.concatenate(late_parts)
        above_floor = late[np.isfinite(late) & (late > self.tie_rule.tolerance)]
        if np.unique(above_floor).size > 1:
            return late
        # Nothing changes after the first evaluations, so the plot would be empty without them.
        return np.concatenate(all_parts)

    def draw_boxes(self, axes: Axes, styles: Styles, scale: float = 1.0) -> Notes:
        """Draw a row for each algorithm, from the top. A summary shows what it states."""
        samples, summaries, notes = self._final_results(styles)
        visible = np.concatenate([[], *samples.values(), *summaries.values()])
        floor = scales.set_up_result_axis(axes.xaxis, visible, self.tie_rule)

        for row, (algorithm, style) in enumerate(styles.items()):
            if algorithm in samples:
                sample = np.maximum(samples[algorithm], floor)
                _draw_box(axes, row, sample, style.colour, scale)
            elif algorithm in summaries:
                best, worst, mean, median = np.maximum(summaries[algorithm], floor)
                axes.plot(mean, row, "D", color=style.colour, markersize=6 * scale, zorder=3)
                _draw_whiskers(axes, row, best, worst, scale)
                _draw_median(axes, row, median, scale)
        axes.set_ylim(len(styles) - 0.4, -0.6)
        return notes

    def _final_results(
        self, algorithms: Iterable[str]
    ) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], Notes]:
        """What the box plots show.

        Returns:
            Three dicts by algorithm: the results of the runs that did not fail; the best, worst,
            mean and median of a published summary; and the notes.
        """
        runs_by_algorithm = dict(iter(self.runs.groupby("algorithm")))
        published = self.summaries.set_index("algorithm")
        published = published[["best", "worst", "mean", "median"]]
        samples = {}
        summaries = {}
        notes = {}
        for algorithm in algorithms:
            if algorithm in runs_by_algorithm:
                runs = runs_by_algorithm[algorithm]
                results = (runs["sign"] * runs["loss"]).to_numpy()
                samples[algorithm] = results[np.isfinite(results)]
                failed = int(runs["failed"].sum())
                if failed:
                    notes[algorithm] = f"{failed} failed"
            elif algorithm in published.index:
                summary = published.loc[algorithm]
                summaries[algorithm] = summary.to_numpy(float)
                notes[algorithm] = "summary"
                if pd.notna(summary["mean"]):
                    notes[algorithm] += ", ◆ mean"
            else:
                notes[algorithm] = NOT_RUN
        return samples, summaries, notes


def make_panels(comparison: Comparison, problems: Iterable[ProblemKey]) -> Iterator[Panel]:
    runs = comparison.runs
    curves = comparison.results.curves
    summaries = comparison.summaries
    run_rows = _rows_by_problem(runs)
    curve_rows = _rows_by_problem(curves)
    summary_rows = _rows_by_problem(summaries)
    for problem in problems:
        yield Panel(
            problem=problem,
            tie_rule=comparison.tie_rules[problem],
            runs=runs.iloc[run_rows.get(problem, [])],
            curves=curves.iloc[curve_rows.get(problem, [])],
            summaries=summaries.iloc[summary_rows.get(problem, [])],
        )


def _rows_by_problem(table: pd.DataFrame) -> dict[ProblemKey, np.ndarray]:
    return table.groupby(PROBLEM, observed=True).indices


def curves_label(measure: str, bands: bool) -> str:
    if bands:
        return f"{measure} (median and quartiles)"
    return f"{measure} (median)"


def boxes_label(measure: str) -> str:
    return f"final {measure} (range, quartiles, median)"


def _quartiles(curves: pd.DataFrame, column: str, sign: float) -> _Quartiles:
    """A quartile is NaN for as long as it depends on a run that has no feasible value yet."""
    table = curves.pivot_table(
        values=column, index="evaluations", columns="run", aggfunc="last", dropna=False
    )
    table = table.ffill()
    losses = sign * table.to_numpy(float)  # [checkpoints, runs]
    losses[np.isnan(losses)] = np.inf

    # A quartile lies between two runs. It is defined if the worse of the two is finite.
    levels = [0.25, 0.5, 0.75]
    worse_neighbours = np.quantile(losses, levels, axis=1, method="higher")
    is_defined = np.isfinite(worse_neighbours)
    # Interpolating with an infinite loss would give NaN, even where its weight is 0.
    finite_losses = np.clip(losses, -_LARGE_FLOAT, _LARGE_FLOAT)
    quartiles = np.quantile(finite_losses, levels, axis=1)
    values = np.where(is_defined, sign * quartiles, np.nan)
    return _Quartiles(table.index.to_numpy(float), values)


def _draw_box(axes: Axes, row: int, sample: np.ndarray, colour: ColorType, scale: float) -> None:
    if sample.size == 0:
        return
    smallest, lower, median, upper, largest = np.quantile(sample, [0, 0.25, 0.5, 0.75, 1])
    face_colour = (colour, 0.45)
    axes.fill_betweenx(_box_edges(row), lower, upper, facecolor=face_colour, edgecolor=colour)
    _draw_whiskers(axes, row, smallest, largest, scale)
    _draw_median(axes, row, median, scale)


def _draw_whiskers(axes: Axes, row: int, start: float, end: float, scale: float) -> None:
    axes.plot(
        [start, end],
        [row, row],
        "|-",
        color="0.25",
        linewidth=scale,
        markersize=6 * scale,
        zorder=0.9,
    )


def _draw_median(axes: Axes, row: int, median: float, scale: float) -> None:
    axes.plot([median, median], _box_edges(row), color="black", linewidth=2 * scale)


def _box_edges(row: int) -> list[float]:
    return [row - _HALF_BOX_HEIGHT, row + _HALF_BOX_HEIGHT]
