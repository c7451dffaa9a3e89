import json

import numpy as np
import pandas as pd
import pytest
import scipy.io
from made_up_results import AWKWARD_LABELS

from jaxopt_meta import cli
from jaxopt_meta.engine.checkpoints import checkpoints, power_checkpoints
from jaxopt_meta.results.exchange import export_record
from jaxopt_meta.results.loading import load
from jaxopt_meta.results.results import Results

RUN = ["algorithm", "problem", "dim", "run"]
MARKS = np.unique(checkpoints(100_000))


def made(problems, labels=("de",), marks=MARKS, dim=10, maximize=False, floor=1e-3, **columns):
    """Three runs a cell, on problems given with their optima."""
    levels = [labels, list(problems), [dim], [0, 1, 5], marks]
    curves = pd.MultiIndex.from_product(levels, names=[*RUN, "evaluations"]).to_frame(index=False)
    noise = np.random.default_rng(0).lognormal(0, 3, len(curves)) / curves["evaluations"] * 1e3
    error = (floor * (1 + noise)).groupby([curves[name] for name in RUN]).cummin()
    optimum = curves["problem"].map(problems).astype(float)
    curves["best"] = optimum.fillna(0) + (-error if maximize else error)
    curves["error"] = error.where(optimum.notna())
    runs = curves[curves["evaluations"] == marks[-1]]
    return Results(runs.assign(budget=marks[-1], maximize=maximize, **columns), curves=curves)


def assert_reads_back(results, folder, **options):
    found = load(folder, **options)
    for name in ("runs", "curves"):
        keys = [*RUN, "evaluations"]
        theirs, ours = (getattr(each, name).set_index(keys) for each in (found, results))
        ours = ours.loc[theirs.index]
        pd.testing.assert_frame_equal(
            theirs, ours, check_dtype=False, check_index_type=False, rtol=1e-14, atol=0
        )
        np.testing.assert_array_equal(theirs["error"], ours["error"])
    assert len(found.runs) == len(results.runs)
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:cocopp processes only")
@pytest.mark.parametrize("format", ["cec", "ioh", "coco"])
def test_any_label_and_problem_reads_back_equal(tmp_path, format):
    labels = [*AWKWARD_LABELS[:3], "../a'b", "jso", "jSO", "CON", "粒子群"]
    results = made({"cec2017/F5": 500, "yao/F5": 0, "my bowl": -3}, labels)
    results.export(tmp_path / "out", format)
    found = assert_reads_back(results, tmp_path / "out")
    assert found.curves["evaluations"].nunique() == (14 if format == "cec" else len(MARKS))
    names = [str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*")]
    assert all(name.startswith("out") and name.isascii() for name in names)
    assert len({name.lower() for name in names}) == len(names)


@pytest.mark.filterwarnings("ignore:cocopp processes only")
@pytest.mark.parametrize("format", ["cec", "ioh", "coco"])
def test_maximised_stopped_and_failed_runs(tmp_path, format):
    results = made({"hill": 7}, maximize=True, violation=[0, 0, 2.0], evaluations=[1234, 1e5, 1e5])
    curves, runs = results.curves, results.runs
    stopped = (curves["run"] == 0) & (curves["evaluations"] > 1234)
    curves.loc[stopped, ["best", "error"]] = runs[["best", "error"]].iloc[0].to_numpy()
    infeasible = (curves["run"] == 5) | (curves["evaluations"] < 5)
    curves.loc[infeasible, ["best", "error"]] = [-np.inf, np.inf]
    runs.loc[runs["run"] == 5, ["best", "error"]] = np.nan
    results.export(tmp_path, format)
    found = load(tmp_path)
    pd.testing.assert_frame_equal(found.summary(), results.summary())
    assert found.runs["evaluations"].tolist() == [1234, 1e5, 1e5]
    both = found.curves.merge(curves, on=[*RUN, "evaluations"])
    np.testing.assert_array_equal(both["error_x"], both["error_y"])


def test_only_ioh_takes_values_without_an_optimum(tmp_path):
    results = made({"hill": None}, maximize=True)
    with pytest.raises(ValueError, match="optimum of 'hill' is unknown"):
        results.export(tmp_path, "coco")
    results.export(tmp_path, "ioh")
    assert_reads_back(results, tmp_path)
    assert json.loads((tmp_path / "de" / "IOHprofiler_f1_hill.json").read_text())["maximization"]


@pytest.mark.parametrize("format", ["ioh", "coco"])
def test_bbob_needs_nothing_but_the_format(tmp_path, format):
    results = made({"bbob/F8": 149.15}, instance=[1, 2, 71])
    results.export(tmp_path, format)
    (tmp_path / export_record.NAME).unlink()
    columns = ["algorithm", "problem", "dim", "instance", "evaluations", "error"]
    assert (
        load(tmp_path).runs[columns].to_numpy().tolist()
        == results.runs[columns].to_numpy().tolist()
    )


@pytest.mark.parametrize("problem", ["cec2017/F5", "bowl", "bbob/mine", "bbob2/F1"])
def test_a_coco_export_outside_bbob_points_to_ioh(tmp_path, problem):
    results = made({"bbob/F1": 79.48, problem: 500})
    with pytest.warns(UserWarning, match=f"cocopp .* '{problem}' .* format 'ioh'") as caught:
        results.export(tmp_path, "coco")
    assert len(caught) == 1
    assert_reads_back(results, tmp_path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("problem", "format"), [("bbob/F1", "coco"), ("bbob-noisy/F101", "coco"), ("bowl", "ioh")]
)
def test_an_export_that_its_tools_can_read_gives_no_warning(tmp_path, problem, format):
    made({problem: 0}).export(tmp_path, format)


@pytest.mark.filterwarnings("ignore:cocopp processes only")
@pytest.mark.parametrize("format", ["cec", "ioh", "coco"])
def test_blank_labels_read_back_equal(tmp_path, format):
    results = made({" ": 0, " /F1": 0}, labels=[" ", "  ", "\u200b", ""])
    results.export(tmp_path, format)
    assert_reads_back(results, tmp_path)


def test_the_matrix_of_2017(tmp_path):
    results = made({"cec2017/F5": 500}, floor=1e-9)
    results.export(tmp_path, "cec")
    table = results.curves.pivot(index="evaluations", columns="run", values="error")
    expected = table.loc[[1000, 2000, 3000, 5000, *range(10_000, 100_001, 10_000)]]
    assert (expected < 1e-8).any(axis=None)
    np.testing.assert_array_equal(
        np.loadtxt(tmp_path / "de_5_10.txt"), expected.mask(expected < 1e-8, 0)
    )


def test_the_matrix_of_2022(tmp_path):
    marks = np.union1d(checkpoints(200_000), power_checkpoints(200_000, 10))
    hits = [11, 22, 33]
    options = {"marks": marks, "floor": 1e-12, "evaluations_to_target": hits}
    made({"cec2022/F1": 300}, target_error=1e-8, **options).export(tmp_path / "exact", "cec")
    matrix = np.loadtxt(tmp_path / "exact" / "de_1_10.txt")
    assert matrix[15:].tolist() == [[1e-8] * 3, hits]
    with pytest.warns(UserWarning, match="target_error=1e-8"):
        made({"cec2022/F1": 300}, **options).export(tmp_path / "rough", "cec")


def test_the_matrix_of_2024(tmp_path):
    with pytest.raises(ValueError, match="sweep with checkpoints=1000"):
        made({"cec2017/F6": 600}).export(tmp_path / "out", "cec2024")
    assert not list(tmp_path.iterdir())
    results = made({"cec2017/F6": 600}, marks=range(300, 300_001, 300), dim=30)
    results.export(tmp_path, "cec2024")
    matrix = scipy.io.loadmat(tmp_path / "de_F5_Min_EV.mat")["Min_EV"]
    np.testing.assert_array_equal(matrix.T.ravel(), results.curves["error"])
    assert_reads_back(results, tmp_path)


def test_what_cannot_be_exported(tmp_path):
    results = made({"bowl": 0})
    with pytest.raises(ValueError, match="have no curves"):
        Results(results.runs).export(tmp_path, "ioh")
    with pytest.raises(ValueError, match="did you mean 'coco'"):
        results.export(tmp_path, "cocoex")
    (tmp_path / "mine.txt").write_text("")
    with pytest.raises(FileExistsError, match="not empty"):
        results.export(tmp_path, "ioh")


def test_the_command_turns_one_format_into_another(tmp_path):
    results = made({"cec2017/F5": 500})
    results.export(tmp_path / "cec", "cec")
    (tmp_path / "cec" / export_record.NAME).unlink()
    paths = [str(tmp_path / "cec"), "--out", str(tmp_path / "ioh")]
    assert cli.main(["export", *paths, "--format", "ioh", "--suite", "cec2017"]) == 0
    assert load(tmp_path / "ioh").runs["error"].tolist() == results.runs["error"].tolist()
