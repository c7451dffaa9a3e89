import numpy as np
import openpyxl
import pandas as pd
import pytest
from made_up_results import AWKWARD_LABELS, from_samples, with_curves

from jaxopt_meta.files.csv_text import csv_bytes
from jaxopt_meta.results.loading import load
from jaxopt_meta.results.results import Results


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "theirs.csv").write_text(content, "utf-8")
        return tmp_path / "theirs.csv"

    return write


@pytest.fixture
def ours(tmp_path):
    """A folder with suite/F1 and suite/F2 at D=10, whose optima are 100 and 200."""
    with_curves(["de"]).save(tmp_path / "ours")
    return tmp_path / "ours"


def test_our_own_csv_loads_back_intact(tmp_path):
    labels = [*AWKWARD_LABELS, "-x", "'q", " padded ", "NA", "007", 'a,"b";\r\nc', "粒子群"]
    runs = with_curves(labels).runs.assign(maximize=True, population=30)
    runs.loc[0, "violation"] = np.nan
    (tmp_path / "runs.csv").write_bytes(csv_bytes(runs))
    loaded = load(tmp_path / "runs.csv").runs
    expected = runs.drop(columns="population")
    pd.testing.assert_frame_equal(loaded, expected, check_dtype=False, check_exact=True)


def test_other_headings_are_understood_and_runs_are_numbered(file):
    runs = load(file("Method;Function;D;Best fitness\nGA;F1;30;1,5\nGA;F1;30;2\n")).runs
    assert runs[["dim", "run", "best"]].to_numpy().tolist() == [[30, 0, 1.5], [30, 1, 2]]


@pytest.mark.parametrize("name", ["F2", "f02", "2", "SUITE/f2", "suite_F2", "Function 2"])
def test_their_problems_take_our_name_dimension_and_optimum(file, ours, name):
    results = load(file(f"algorithm,problem,best\nga,{name},203\n"), ours)
    assert results.runs.iloc[0, :6].tolist() == ["ga", "suite/F2", 10, 0, 203, pytest.approx(3)]
    assert "as suite/F2 (D=10)" in results.manifest["notes"][0]
    assert set(results.curves["algorithm"]) == {"de"}


def test_a_file_that_was_saved_as_a_folder_is_matched_too(file, ours, tmp_path):
    load(file("algorithm,problem,best\nga,F2,203\n")).save(tmp_path / "saved")
    assert load(tmp_path / "saved", ours).runs.iloc[0, :3].tolist() == ["ga", "suite/F2", 10]


def test_a_subset_keeps_its_own_curves_and_joins_the_rest_again():
    whole = with_curves(["de", "ga"])
    chosen = whole.runs["run"] < 2
    first, rest = (Results(whole.runs[mask], curves=whole.curves) for mask in (chosen, ~chosen))
    assert set(first.curves["run"]) == {0, 1}
    assert len(load(first, rest).curves) == len(whole.curves)


def test_other_suites_and_dimensions_stay_apart(file, ours):
    theirs = file("algorithm,problem,dim,error\nga,other/F1,10,1\nga,F1,30,1\nga,F1,10,1\n")
    runs = load(ours, theirs).runs[-3:]
    assert runs["problem"].tolist() == ["other/F1", "F1", "suite/F1"]
    np.testing.assert_allclose(runs["best"], [np.nan, np.nan, 101])


def test_their_runs_take_the_direction_of_our_problem(file, tmp_path):
    from_samples({"de": [7]}, "best", error=3, maximize=True).save(tmp_path / "max")
    runs = load(tmp_path / "max", file("algorithm,problem,best\nga,F1,9\n")).runs
    assert runs[["error", "maximize"]].iloc[1].tolist() == [1, True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("algorithm,problem,run,error\nde,F1,77,1", r"'de' on suite/F1 \(D=10\) clash in"),
        ("algorithm,problem,best\nga,F1,0.5", "optimum is 100.*rename it to 'error'"),
        ("algorithm,problem,run,best\nga,p,1,1\nga,p,1,2", "cell C3.*also in row 2"),
        ("algorithm,problem,dim,best\nga,p,2.5,1", "cell C2.*whole number"),
        ("algorithm,problem,best\nga,p,", "cell C2.*nor has any other run"),
        ("algorithm,problem,best,error\nga,p,1,\nes,p,,2", "only errors"),
    ],
)
def test_what_would_mislead_is_refused(file, ours, content, message):
    with pytest.raises(ValueError, match=message):
        load(ours, file(content))


def test_an_ambiguous_problem_is_refused(file, ours, tmp_path):
    Results(with_curves(["de"]).runs.assign(dim=30)).save(tmp_path / "wide")
    with pytest.raises(ValueError, match=r"could be suite/F1 \(D=10\) or suite/F1 \(D=30\)"):
        load(ours, tmp_path / "wide", file("algorithm,problem,error\nga,F1,1"))


def test_folders_must_agree_on_a_problem_and_not_repeat_runs(ours, tmp_path):
    with pytest.raises(ValueError, match="clash"):
        load(ours, ours)
    Results(with_curves(["ga"]).runs.assign(best=5.0)).save(tmp_path / "other")
    with pytest.raises(ValueError, match="another optimum"):
        load(ours, tmp_path / "other")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("algorithm,problem,best\nga,p,1\nga,p,NaN", "cell C3.*1 such run counted as failed"),
        ("algorithm,problem,best\nga,p,1\nGA,p,2", "cell A3.*'GA' and 'ga' are kept apart"),
        ("algorithm,problem,best\nga,p,1\nTotal,p,1", "cell A3.*'Total'.*row holds totals"),
        ("algorithm,problem,best,mean\nga,p,1,2", "suggests a summary"),
    ],
)
def test_doubtful_files_warn_and_leave_a_note(file, content, message):
    with pytest.warns(UserWarning, match=message):
        assert len(load(file(content)).manifest["notes"]) == 1


def test_every_sheet_of_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for name in ("ga", "es"):
        sheet = book.create_sheet(name)
        sheet.append(["Algorithm", "Problem", "Error", "Maximize"])
        sheet.append([name, 1, 0.5, False])
    book.save(tmp_path / "book.xlsx")
    assert load(tmp_path / "book.xlsx").runs["algorithm"].tolist() == ["ga", "es"]


def test_bad_paths_are_explained(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        load(tmp_path / "absent")
    with pytest.raises(TypeError, match=r"load\(first, second\)"):
        load([tmp_path])
    with pytest.raises(ValueError, match=r"leave out \.csv"):
        with_curves(["de"]).save(tmp_path / "runs.csv")
    with_curves(["de"]).save(tmp_path / "paper" / "de")
    with pytest.raises(FileNotFoundError, match=r"such as .*paper.de"):
        load(tmp_path)
