"""IOHprofiler's and COCO's folders, written here as their loggers write them."""

import json

import numpy as np
import pytest

from jaxopt_meta.results.exchange import logs
from jaxopt_meta.results.loading import load

IOH_DATA = """evaluations raw_y
1 2.5590672939
13 0.0000000000
18 0.0000000000
30 19.7233853203
evaluations raw_y
1 8.6821482054
5 7.6122395543
20 55.5404797901
"""
OPENING = "% f evaluations | g evaluations | best noise-free fitness - Fopt ({}) + sum g_i+ | x1\n"


def ioh_folder(folder, data=IOH_DATA, best=(2e-13, 7.612239554339604), path="data/f.dat", **facts):
    runs = [
        {"instance": 1, "evals": 30, "best": {"evals": 18, "y": best[0], "x": [0, 0]}},
        {"instance": 7, "evals": 20, "best": {"evals": 5, "y": best[1], "x": [0, 0]}},
    ]
    index = {
        "suite": "unknown_suite",
        "function_id": 8,
        "function_name": "Rosenbrock",
        "maximization": False,
        "algorithm": {"name": "rs", "info": ""},
        "scenarios": [{"dimension": 2, "path": path, "runs": runs}],
    }
    (folder / "data").mkdir(parents=True)
    (folder / "data" / "f.dat").write_text(data)
    (folder / "IOHprofiler_f8.json").write_text(json.dumps(index | facts))
    return folder


def coco_folder(folder, entries="1:30|4.4e-01, 2:9|1.0e-09", suite="suite = 'bbob', "):
    (folder / "data_f1").mkdir(parents=True)
    first, second = OPENING.format("7.948e+01"), OPENING.format("-3.9e+02")
    files = {
        "dat": f"{first}1 0 +8e+00 1 1\n17 0 +4.375e-01 1 1\n{second}1 0 20 1 1\n9 0 1e-9 1 1\n",
        "tdat": f"{first}1 0 +8e+00 1 1\n3 0 +7e+00 9 1\n30 0 +4.25e-01 1 1\n{second}1 0 20 1 1\n",
    }
    for suffix, content in files.items():
        (folder / "data_f1" / f"f1_DIM2.{suffix}").write_text(content)
    (folder / "f1.info").write_text(
        f"{suite}funcId = 1, DIM = 2, Precision = 1.000e-08, algId = 'a, b', settings = ''\n% \n"
        f"data_f1\\f1_DIM2.dat, {entries}"
    )
    return folder


def curves(results, name="error"):
    table = results.curves.pivot(index="evaluations", columns="run", values=name)
    return dict(zip(table.index, table.to_numpy().tolist(), strict=True))


def test_ioh_ends_with_the_last_evaluation_and_not_the_best(tmp_path):
    results = load(ioh_folder(tmp_path / "deep" / "er").parent)
    assert results.runs[["problem", "instance", "evaluations", "error"]].to_numpy().tolist() == [
        ["bbob/F8", 1, 30, 2e-13],
        ["bbob/F8", 7, 20, 7.612239554339604],
    ]
    np.testing.assert_array_equal(results.runs["evaluations_to_target"], [13, np.nan])
    assert curves(results)[1] == [2.5590672939, 8.6821482054]
    assert curves(results)[5] == [2.5590672939, 7.612239554339604]


def test_ioh_maximises_values_outside_bbob(tmp_path):
    data = "evaluations raw_y x0\n1 1 0\n18 3 1\n30 2 0\nevaluations raw_y x0\n1 2 0\n5 4 1\n"
    results = load(ioh_folder(tmp_path, data, (3, 4), function_name="OneMax", maximization=True))
    assert results.runs[["problem", "best", "maximize"]].iloc[0].tolist() == ["OneMax", 3, True]
    assert curves(results, "best") == {1: [1, 2], 5: [1, 4], 18: [3, 4], 20: [3, 4], 30: [3, 4]}


@pytest.mark.parametrize("suite", ["suite = 'bbob', ", ""])
def test_coco_joins_its_two_data_files(tmp_path, suite):
    results = load(coco_folder(tmp_path, suite=suite) / "f1.info")
    assert results.runs[
        ["algorithm", "problem", "instance", "evaluations"]
    ].to_numpy().tolist() == [
        ["a, b", "bbob/F1", 1, 30],
        ["a, b", "bbob/F1", 2, 9],
    ]
    assert results.runs["best"].tolist() == [79.48 + 0.425, -390 + 1e-9]
    assert curves(results) == {
        1: [8, 20],
        3: [7, 20],
        9: [7, 1e-9],
        17: [0.4375, 1e-9],
        30: [0.425, 1e-9],
    }


def test_two_experiments_with_one_name_are_not_pooled(tmp_path):
    first, second = coco_folder(tmp_path / "a"), coco_folder(tmp_path / "b")
    with pytest.raises(ValueError, match="its own algorithm="):
        load(tmp_path)
    assert len(load(load(first, algorithm="A"), second).summary()) == 2
    coco_folder(tmp_path / "batches" / "1")
    coco_folder(tmp_path / "batches" / "2", "3:30|4.4e-01, 4:9|1.0e-09")
    assert load(tmp_path / "batches").runs["instance"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("make", "changes", "message"),
    [
        (ioh_folder, {"path": "../f.dat"}, "not a file in its folder"),
        (ioh_folder, {"data": IOH_DATA + "evaluations raw_y\n1 2\n"}, "has 3 runs, .* lists 2"),
        (ioh_folder, {"data": IOH_DATA.replace("13 ", "130 ")}, "line 4"),
        (ioh_folder, {"algorithm": {}}, "lacks 'name'"),
        (coco_folder, {"entries": "1:30|1, 2:9|1, 3:9|1"}, "lacks the run '3:9"),
        (coco_folder, {"suite": "suite = 'bbob-biobj', "}, "two objectives"),
    ],
)
def test_faults_are_named(tmp_path, make, changes, message):
    with pytest.raises(ValueError, match=message):
        load(make(tmp_path, **changes))


def test_a_folder_has_a_limit_too(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "MAX_POINTS", 8)
    with pytest.raises(ValueError, match="more than 8 points"):
        load(coco_folder(tmp_path))


@pytest.mark.parametrize("index_name", ["IOHprofiler_f1_i1.info", "renamed.info"])
def test_the_older_layout_of_ioh_is_refused_by_its_name(tmp_path, index_name):
    index = tmp_path / index_name
    index.write_text("suite = 'PBO', funcId = 1, DIM = 4, algId = 'EA'\n%\nf1.dat, 1:2|4.0\n")
    data = tmp_path / "f1.dat"
    data.write_text('"function evaluation" "current f(x)" "best-so-far f(x)"\n1 2 2\n2 4 4\n')
    for source in (tmp_path, index, data):
        with pytest.raises(ValueError, match="IOHprofiler's older layout"):
            load(source)


def test_a_log_without_the_name_of_its_algorithm_takes_the_option(tmp_path):
    ioh = ioh_folder(tmp_path / "ioh", algorithm={"name": " "})
    coco = coco_folder(tmp_path / "coco")
    index = coco / "f1.info"
    index.write_text(index.read_text().replace("'a, b'", "''"))
    for folder in (ioh, coco):
        with pytest.raises(ValueError, match="does not name the algorithm: give algorithm"):
            load(folder)
        assert load(folder, algorithm="mine").runs["algorithm"].tolist() == ["mine", "mine"]
