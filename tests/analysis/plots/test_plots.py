import io
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from made_up_results import AWKWARD_LABELS, from_samples, with_curves

import jaxopt_meta as jm
from jaxopt_meta import plots
from jaxopt_meta.analysis.plots.critical_difference import similar_groups
from jaxopt_meta.results.results import Results


def drawn_text(figure):
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    root = ElementTree.fromstring(image.getvalue())
    return [node.text or "" for node in root.iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize("plot", ["convergence", "boxes", "critical_difference", "ecdf"])
def test_labels_stay_text(plot):
    texts = drawn_text(getattr(plots, plot)(with_curves(AWKWARD_LABELS, problems=1)))
    assert all(any(label in text for text in texts) for label in AWKWARD_LABELS)


def test_convergence_draws_the_median_with_zeros_on_a_labelled_floor():
    results = with_curves(["a", "b"])
    medians = results.curves.query("algorithm == 'a' and problem == 'suite/F1'")
    medians = medians.groupby("evaluations")["error"].median()
    assert medians.iloc[-1] == 0
    axes = plots.convergence(results, "suite/F1", tolerance=1e-8).axes[0]
    assert axes.get_yscale() == "log"
    np.testing.assert_allclose(axes.lines[-2].get_xydata().T, [medians.index, medians.clip(1e-8)])
    assert "≤1e-8" in [label.get_text() for label in axes.get_yticklabels()]
    axes = plots.convergence(results, "suite/F1", tolerance=0).axes[0]
    ticks = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    assert axes.get_ylim()[0] < ticks["0"] == axes.lines[-2].get_ydata()[-1] < 1e-10


def test_a_maximised_curve_starts_once_most_runs_are_feasible():
    best = [-np.inf, -np.inf, 1, -np.inf, 2, 3, 4, 5, 6]
    curves = pd.DataFrame({"evaluations": np.repeat([1, 2, 3], 3), "run": [0, 1, 2] * 3})
    curves = curves.assign(algorithm="a", problem="p", dim=2, best=best, error=np.nan)
    figure = plots.convergence(Results(curves[-3:].assign(maximize=True), curves=curves))
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [np.nan, 2, 5])


def test_twelve_algorithms_differ_without_colour():
    lines = plots.ecdf(with_curves(list("abcdefghijkl"), problems=1, runs=1)).axes[0].lines
    assert len({line.get_marker() for line in lines}) == 12


def test_ecdf_is_the_share_of_targets_reached():
    results, targets = with_curves(["a", "b"]), np.array([10, 1e-2, 1e-7])
    x, y = plots.ecdf(results, target_errors=targets, algorithms=["b"]).axes[0].lines[0].get_data()
    for evaluations, rows in results.curves.query("algorithm == 'b'").groupby("evaluations"):
        expected = (rows["error"].to_numpy()[:, None] <= targets).mean()
        assert y[x == evaluations / 10][-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "errors", [[0, 0], [5, 5], [5, 5.000001], [-1e-12, 3], [5e-324, 1e300], [np.nan, np.inf]]
)
def test_boxes_survive_extreme_errors(errors):
    figure = plots.boxes(from_samples({"a": [errors]}), tolerance=0)
    assert ("a" if np.isfinite(errors).all() else "a (2 failed)") in drawn_text(figure)
    low, high = figure.axes[0].get_xlim()
    assert all(low <= x <= high for line in figure.axes[0].lines for x in line.get_xdata())


def test_bars_join_only_ranks_within_the_critical_difference():
    test = {"mean_ranks": pd.Series([1.0, 1.5, 2.2, 2.4, 4.0]), "alpha": 0.05, "nemenyi": 1}
    assert similar_groups(SimpleNamespace(**test, p=0.01)) == [(0, 1), (1, 3)]
    assert similar_groups(SimpleNamespace(**test, p=0.2)) == [(0, 4)]


def test_a_figure_shows_itself_in_a_notebook():
    assert plots.boxes(from_samples({"a": [[1, 2]]}))._repr_png_().startswith(b"\x89PNG")


def test_what_cannot_be_drawn_is_explained():
    results = from_samples({"a": [1, 2]})
    for draw, message in [
        (lambda: plots.boxes(results), "such as problem='F1'"),
        (lambda: plots.boxes(results, "f2"), "did you mean 'F2'"),
        (lambda: plots.boxes(results, "F2", dim=3), "unknown dim '3'"),
        (lambda: plots.boxes(results, "F2", algorithms=["b"]), "unknown algorithm 'b'"),
        (lambda: plots.convergence(results, "F1"), "no curves"),
        (lambda: plots.boxes(results, jm.problem("sphere")), "unknown problem 'sphere'"),
        (lambda: plots.ecdf(results), "needs curves"),
    ]:
        with pytest.raises(ValueError, match=message):
            draw()
