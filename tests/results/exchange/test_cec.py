import re

import numpy as np
import pytest
import scipy.io
from made_up_results import with_curves

from jaxopt_meta import cli
from jaxopt_meta.files import table_files
from jaxopt_meta.results.loading import load
from jaxopt_meta.results.results import Results

SHARES = [1, 2, 3, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]


def errors(rows=14, runs=5):
    return -np.sort(-np.random.default_rng(rows).lognormal(2, 2, (rows, runs)), axis=0)


def saved(path, matrix, **options):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, matrix, **options)
    return path


def matrix_of(results):
    return results.curves.pivot(index="evaluations", columns="run", values="error")


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("runs", [1, 14, 16])
def test_2017(tmp_path, turned, runs):
    given = errors(14, runs)
    path = saved(tmp_path / "LSHADE_SPACMA_5_30.txt", given.T if turned else given)
    results = load(path, suite="cec2017")
    assert results.runs.iloc[0, :3].tolist() == ["LSHADE_SPACMA", "cec2017/F5", 30]
    assert results.runs["best"].tolist() == (500 + given[-1]).tolist()
    assert matrix_of(results).index.tolist() == [3000 * share for share in SHARES]
    np.testing.assert_array_equal(matrix_of(results), given)
    assert matrix_of(load(path, suite="cec2014", budget=100)).index.tolist() == SHARES


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("FES,Run 1,Run 2,Run 3", "{}%*MaxFES,"),
        (",0,1,2", "{row},"),
        ("1,2,3", ""),
        ("FEs,r1,r2,r3", "{}000,"),
    ],
)
def test_headers_and_labels_around_a_matrix(tmp_path, header, label):
    rows = zip(SHARES, errors(14, 3).tolist(), strict=True)
    lines = [
        label.format(share, row=at) + ",".join(map(repr, row))
        for at, (share, row) in enumerate(rows)
    ]
    (tmp_path / "A_1_10.csv").write_text("\n".join([header, *lines]))
    found = matrix_of(load(tmp_path / "A_1_10.csv", suite="cec2017"))
    np.testing.assert_array_equal(found, errors(14, 3))
    assert found.index.tolist() == [1000 * share for share in SHARES]


def test_2022_ends_with_the_evaluations_used(tmp_path):
    given = errors(16, 3)
    given[-2:, :2] = 1e-8
    path = saved(tmp_path / "A_1_10.txt", np.vstack([given, [91_234, 200_000, 200_000]]))
    results = load(path, suite="cec2022")
    assert results.runs["error"].tolist() == [0, 0, given[-1, 2]]
    np.testing.assert_array_equal(results.runs["evaluations_to_target"], [91_234, np.nan, np.nan])
    assert matrix_of(results).index[[0, 1, 5, 15]].tolist() == [200, 316, 2000, 200_000]
    with pytest.raises(ValueError, match="above the budget of 1000"):
        load(path, suite="cec2022", budget=1000)


def test_1e300_is_a_failure(tmp_path):
    path = saved(tmp_path / "A_7_5.txt", np.full((16, 30), 1e300))
    with pytest.warns(UserWarning, match="counted as failed"):
        assert load(path, suite="cec2020").summary()["failed"].tolist() == [30]


@pytest.mark.parametrize("form", ["plain", "initial row", "counts", "turned"])
def test_2024(tmp_path, form):
    given = errors(1000, 3)
    matrix = {
        "plain": given,
        "initial row": np.vstack([given[0] + 0.5, given]),
        "counts": np.vstack([given, np.full(3, 300_000)]),
        "turned": np.vstack([given, [1234, 300_000, 300_000]]).T,
    }[form]
    path = tmp_path / "#15_F5_Min_EV.mat"
    variables = {"note": "text", "n": 3, "data": matrix, "more": {"a": np.eye(3)}}
    scipy.io.savemat(path, variables, do_compression=form != "plain")
    results = load(path, suite="cec2024")
    assert results.runs.iloc[0, :3].tolist() == ["#15", "cec2017/F6", 30]
    assert matrix_of(results).index.tolist() == list(range(300, 300_001, 300))
    np.testing.assert_array_equal(matrix_of(results), given)


@pytest.mark.parametrize("name", ["A_F#5_D#30.mat", "A_D30_S5.txt", "A_F5_D30.txt"])
def test_the_numbering_of_2024_is_asked_for(tmp_path, name):
    path = saved(tmp_path / name, errors(1000, 2))
    with pytest.raises(ValueError, match="numbering='original' or numbering='renumbered'"):
        load(path, suite="cec2024")
    found = load(path, suite="cec2024", numbering="original").runs
    assert found.iloc[0, :3].tolist() == ["A", "cec2017/F5", 30]


def test_a_folder_of_submissions(tmp_path):
    for name in ("a/A_10_30.txt", "a/A_2_30.dat", "b/B_100_1.txt", "b/B_30_10.txt", "b/C7at10.txt"):
        saved(tmp_path / name, errors())
    (tmp_path / "README.txt").write_text("Our results")
    with pytest.warns(UserWarning, match=r"1 file left out, such as .*C7at10"):
        cells = load(tmp_path, suite="cec2017").summary()[["algorithm", "problem", "dim"]]
    assert cells.to_numpy().tolist() == [
        ["A", "cec2017/F2", 30],
        ["A", "cec2017/F10", 30],
        ["B", "cec2017/F10", 30],
        ["B", "cec2017/F1", 100],
    ]
    odd = tmp_path / "b" / "C7at10.txt"
    for options in [
        {"pattern": "{algorithm}{function}at{dim}"},
        {"algorithm": "C", "problem": "F7", "dim": 10},
    ]:
        found = load(odd, suite="cec2017", **options).runs
        assert found.iloc[0, :3].tolist() == ["C", "cec2017/F7", 10]


@pytest.mark.parametrize(
    ("name", "matrix", "options", "message"),
    [
        ("A_5_10.txt", errors(), {"suite": None}, "give suite"),
        ("results.txt", errors(), {}, "give algorithm and problem and dim"),
        ("A_5_10.txt", errors(13), {}, "13 x 5 numbers"),
        ("A_5_10.txt", errors(14, 6)[::-1], {}, "errors rise|14 x 6"),
        ("A_31_10.txt", errors(), {}, "no problem 'cec2017/F31'"),
        ("A_1_2.txt", errors(16), {"suite": "cec2022"}, "give budget"),
        ("A_5_10.txt", errors(), {"pattern": "{name}"}, "pattern must be"),
        ("A_5_10.txt", errors(), {"suite": "cec17"}, "did you mean"),
    ],
)
def test_what_is_unclear_is_asked_for(tmp_path, name, matrix, options, message):
    with pytest.raises(ValueError, match=message):
        load(saved(tmp_path / name, matrix), **{"suite": "cec2017"} | options)


@pytest.mark.parametrize("cut", [5, 40, 110])
def test_a_short_row_is_named(tmp_path, cut):
    path = saved(tmp_path / "A_5_10.txt", errors())
    path.write_text(path.read_text()[: -25 * (1 + cut // 30)])
    with pytest.raises(ValueError, match=r"row 14 has . numbers, and most rows have 5"):
        load(path, suite="cec2017")


@pytest.mark.parametrize("kind", [float, np.uint8])
def test_a_mat_file_is_limited_by_its_unpacked_size(tmp_path, monkeypatch, kind):
    scipy.io.savemat(tmp_path / "A.mat", {"data": np.zeros((1000, 5), kind)}, do_compression=True)
    monkeypatch.setattr(table_files, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="the limit for a table"):
        load(tmp_path / "A.mat")


@pytest.mark.slow
def test_one_command_tests_our_runs_against_a_submission(tmp_path, capsys):
    ours = with_curves(["jso"], problems=1, runs=9)
    tables = (table.assign(problem="cec2017/F1") for table in (ours.runs, ours.curves))
    Results(next(tables), curves=next(tables)).save(tmp_path / "ours")
    theirs = saved(tmp_path / "jSO_1_10.txt", errors(14, 9))
    paths = [str(tmp_path / "ours"), str(theirs), "--out", str(tmp_path / "report.html")]
    assert cli.main(["report", *paths, "--suite", "cec2017", "--budget", "1e4"]) == 0
    assert "jso" in capsys.readouterr().out.splitlines()[0]


def six_runs():
    """The cells of 16 checkpoints of 6 runs, whose final errors are 1 to 6."""
    return [[str((16 - row) * run) for run in range(1, 7)] for row in range(16)]


def saved_cells(folder, rows):
    path = folder / "A_4_10.txt"
    path.write_text("\n".join("\t".join(row) for row in rows))
    return path


@pytest.mark.parametrize("between", ["", "note"])
@pytest.mark.parametrize(("position", "cell"), [(1, "B1"), (3, "D1"), (5, "F1")])
def test_runs_before_an_empty_or_text_column_are_not_lost(tmp_path, between, position, cell):
    rows = [[*row[:position], between, *row[position:]] for row in six_runs()]
    for source in (saved_cells(tmp_path, rows), tmp_path):
        with pytest.raises(ValueError, match=f"cell {cell}: .* numbers to its left"):
            load(source, suite="cec2022")


@pytest.mark.parametrize("labels", [[""], ["{}", ""], ["{}", "MaxFES"], ["step {}", ""]])
def test_labels_before_the_runs_are_skipped(tmp_path, labels):
    rows = []
    for number, row in enumerate(six_runs(), start=1):
        rows.append([label.format(number) for label in labels] + row)
    results = load(saved_cells(tmp_path, rows), suite="cec2022")
    assert results.runs["error"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(("run", "cell"), [(0, "N1"), (3, "N4"), (5, "N6")])
@pytest.mark.parametrize(("text", "fault"), [("", " is empty"), ("lost", ": 'lost' is not")])
def test_a_damaged_run_is_not_skipped_as_a_note(tmp_path, run, cell, text, fault):
    rows = np.transpose(six_runs()).tolist()
    rows[run][13] = text
    with pytest.raises(ValueError, match=f"cell {cell}{fault}"):
        load(saved_cells(tmp_path, rows), suite="cec2022")


def test_a_header_of_runs_does_not_hide_an_empty_column(tmp_path):
    header = [f"Run {number}" for number in range(1, 7)]
    rows = [[*row[:3], "", *row[3:]] for row in [header, *six_runs()]]
    with pytest.raises(ValueError, match="cell D2: this column is empty"):
        load(saved_cells(tmp_path, rows), suite="cec2022")


def test_a_column_of_means_is_not_a_run(tmp_path):
    header = ["Run 1", "Run 2", "Run 3", "Run 4", "Run 5", "Mean"]
    with pytest.raises(ValueError, match="column 'Mean' is not a run"):
        load(saved_cells(tmp_path, [header, *six_runs()]), suite="cec2022")


@pytest.mark.parametrize(
    ("rows", "suites"),
    [(14, ["cec2017", "cec2014"]), (16, ["cec2022", "cec2020"]), (1000, ["cec2024"])],
)
@pytest.mark.filterwarnings("error")
def test_the_hint_names_the_suites_that_fit_the_layout(tmp_path, rows, suites):
    path = saved(tmp_path / "A_1_10.txt", errors(rows))
    with pytest.raises(ValueError, match="give suite") as refusal:
        load(path)
    assert re.findall(r"suite='(\w+)'", str(refusal.value)) == suites
    for suite in suites:
        assert load(path, suite=suite).runs["error"].tolist() == errors(rows)[-1].tolist()


@pytest.mark.parametrize(
    ("rows", "options", "fitting"),
    [
        (16, {"suite": "cec2017"}, "cec2022"),
        (16, {"suite": "cec2024"}, "cec2022"),
        (16, {"problem": "cec2014/F1"}, "cec2022"),
        (14, {"suite": "cec2022"}, "cec2017"),
        (1000, {"suite": "cec2020"}, "cec2024"),
    ],
)
def test_the_layout_of_another_competition_gives_a_warning(tmp_path, rows, options, fitting):
    path = saved(tmp_path / "A_1_10.txt", errors(rows))
    with pytest.warns(UserWarning, match=f"which fits suite='{fitting}'"):
        assert "Check the suite" in load(path, **options).manifest["notes"][0]


def test_an_option_that_was_given_is_not_asked_for_again(tmp_path):
    path = saved(tmp_path / "A_1_10.txt", np.vstack([errors(16, 2), [200_000, 200_000]]))
    with pytest.raises(ValueError, match=r"correct the option budget$"):
        load(path, suite="cec2022", budget=1000)
    with pytest.raises(ValueError, match=r"correct the pattern '\{algorithm\}-\{dim\}'$"):
        load(path, suite="cec2022", pattern="{algorithm}-{dim}")
