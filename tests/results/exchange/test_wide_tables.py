import re

import numpy as np
import openpyxl
import pytest
from made_up_results import with_curves

from jaxopt_meta import stats
from jaxopt_meta.results.loading import load

# Each holds GA = 1.5 ± 0.25 and 3 ± 1, and Mine = 20 ± 4 and 0.005 ± 0, on F1 and F2.
LAYOUTS = {
    "pairs": "Function,GA,Mine\nF1,1.5 ± 0.25,20±4\nF2,3 +/- 1,5e-3 ± 0",
    "brackets and marks": "F,GA,Mine\nF1,1.5 (0.25) +,2E+01(4E+00)≈\nF2,3.0 (1.0) (-),0.005 (0)†",
    "sds below": "F,GA,Mine\nF1,1.5 +,20\n,(0.25),(4)\nF2,3,0.005\n,± 1,± 0",
    "numbered": "func_id,GA,Mine\n1,1.5±0.25,20±4\n2,3±1,0.005±0",
    "two-row header": "Function,GA,,Mine,\n,Mean,Std,Mean,Std\nF1,1.5,0.25,20,4\nF2,3,1,0.005,0",
    "statistics on top": ",Mean,,SD\nF,GA,Mine,GA,Mine\nF1,1.5,20,0.25,4\nF2,3,0.005,1,0",
    "rows of statistics": "F,,GA,Mine\nF1,Mean,1.5,20\n,Std,0.25,4\nF2,Mean,3,0.005\n,Std,1,0",
    "ranks and totals": (
        "No.,Name,Optimum,Metric,GA,,Mine\nUnimodal\n"
        "F1,Bowl,0,Avg.,1.5,+,20\n,,,Std. dev.,0.25,,4\n"
        ",,,Rank,1,,2\nMultimodal\nF2,Hill,0,Avg.,3,-,0.005\n,,,Std. dev.,1,,0\n,,,Rank,2,,1\n"
        "w/t/l,,,,1/0/1\nMean rank,,,,1.5,,1.5\nThe best is in bold."
    ),
    "joined headings": "F,GA_mean,GA_std,Mine (mean),Mine (sd)\nF1,1.5,.25,20,4\nF2,3,1,.005,0",
    "labels last": "GA,Mine,Function,Note\n1.5±0.25,20±4,1.0,checked\n3±1,0.005±0,2.0",
    "merged": "F,Method,Mean,SD\nF1,GA,1.5,.25\n,Mine,20,4\nF2,GA,3,1\n,Mine,.005,0",
    "powers": "F,GA,Mine\nF1,1.5±.25,2\u00d710^1±4\nF2,3±1,5 \u00d7 10⁻³ ± 0",
    "turned": "Algorithm,F1,F2\nGA,1.5±0.25,3±1\nMine,20±4,0.005±0",
    "continued": "F,GA\nF1,1.5±0.25\nF2,3±1\n\nF,Mine\nF1,20±4\nF2,0.005±0\nAverage,10±2",
    "markdown": "|F|GA|Mine|\n|--|--:|--:|\n| F1 | **1.5±0.25** | 20±4 |\n| F2 | 3±1 | .005±0 |",
    "aligned, no corner": "    GA          Mine\nF1  1.5 ± 0.25  20 ± 4\nF2  3 ± 1       0.005 ± 0",
}
EXPECTED = {("GA", 1.5, 0.25), ("GA", 3, 1), ("Mine", 20, 4), ("Mine", 0.005, 0)}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "table.csv").write_text(content, "utf-8")
        return tmp_path / "table.csv"

    return write


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layouts_of_papers(file, layout):
    results = load(file(LAYOUTS[layout]))
    table = results.summaries
    assert results.runs.empty
    assert set(table[["algorithm", "mean", "sd"]].itertuples(index=False, name=None)) == EXPECTED
    assert table.query("mean in (1.5, 20)")["problem"].str.lstrip("F").tolist() == ["1", "1"]


def test_a_summary_joins_the_ranking_and_survives_saving(file, tmp_path):
    table, ours = file(LAYOUTS["pairs"]), with_curves(["de"])
    with pytest.raises(ValueError, match="measure='value' or measure='error'"):
        load(ours, table)
    with pytest.raises(ValueError, match="measure='value' or measure='error'"):
        load(ours, load(table))
    with pytest.raises(ValueError, match="whose optimum is 100"):
        load(ours, table, measure="value")
    load(table, measure="error").save(tmp_path / "saved")
    results = load(ours, tmp_path / "saved")
    assert len(results.runs) == len(ours.runs)
    assert stats.friedman(results).mean_ranks.to_dict() == {"de": 1, "GA": 2.5, "Mine": 2.5}


def test_a_sheet_for_each_statistic_with_unlabelled_rows(tmp_path):
    means = np.arange(60).reshape(30, 2) / 4
    path = workbook(
        tmp_path,
        best=[["A", "B"], *(means / 2).tolist()],
        mean=[["A", "B"], *means.tolist()],
        std=[["A", "B"], *(means / 8).tolist()],
    )
    with pytest.raises(ValueError, match="give suite and dim"):
        load(path)
    table = load(path, suite="cec2017", dim=10, measure="error").summaries
    row = table.query("algorithm == 'B' and problem == 'cec2017/F3'")
    assert row[["best", "mean", "sd", "optimum"]].to_numpy().tolist() == [
        [0.625, 1.25, 1.25 / 8, 300]
    ]


def test_the_five_statistics_of_a_competition(file):
    path = file("\n".join(f"{row} {row + 9} {row + 2} {row + 3} 1.5" for row in range(29)))
    table = load(path, suite="cec2017", dim=10, measure="error", algorithm="A").summaries
    assert table.loc[1, ["problem", "best", "worst", "median", "mean"]].tolist() == [
        *("cec2017/F3", 1, 10, 3, 4)
    ]


def test_one_algorithm_with_functions_across(file):
    path = file(",Sphere,Ackley\navg,1,2\nstd,3,4\nideal,0,0\ntime,9,9")
    with pytest.raises(ValueError, match="give algorithm"):
        load(path)
    table = load(path, algorithm="APSO").summaries
    assert table[["problem", "mean", "sd"]].to_numpy().tolist() == [
        ["Sphere", 1, 3],
        ["Ackley", 2, 4],
    ]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Function,Run,GA,ES\nF1,1,1,4\nF1,2,2,5\nF1,3,3", {}),
        ("Function,GA,ES\nF1,1,4\nF1,2,5\nF1,3,", {"cells": "runs"}),
        ("Run,GA,ES\n1,1,4\n2,2,5\n3,3\nMean,2,4.5", {"problem": "F1"}),
        (",GA,ES\n0,1,4\n1,2,5\n2,3,", {"problem": "F1"}),
        ("GA,ES\n1.0,4\n2.0,5\n3.0,", {"problem": "F1", "cells": "runs"}),
        ("Algorithm,Function,Run 1,Run 2,Run 3\nGA,F1,1,2,3\nES,F1,4,5", {}),
        ("Algorithm,Function,1,2,3\nGA,F1,1,2,3\nES,F1,4,5", {}),
    ],
)
def test_tables_of_runs(file, content, options):
    runs = load(file(content), **options).runs
    assert runs.groupby(["algorithm", "problem"])["best"].agg(list).to_dict() == {
        ("GA", "F1"): [1, 2, 3],
        ("ES", "F1"): [4, 5],
    }


@pytest.mark.parametrize(
    "content",
    [
        "F,Dim,GA\nF1,10,1±0\n,30,2±0",
        "F,,GA\nF1,10D,1±0\n,30D,2±0",
        "F,GA\nD = 10\nF1,1±0\nD = 30\nF1,2±0",
        "Table 1. Dim 10\nF,GA\nF1,1±0\nTable 2. Dim 30\nF,GA\nF1,2±0",
    ],
)
def test_dimensions_are_kept_apart(file, content):
    assert load(file(content)).summaries[["dim", "mean"]].to_numpy().tolist() == [[10, 1], [30, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("F,GA,ES\nF1,1,2\nF2,3,4", "give cells="),
        ("F,GA,ES\nF1,1,2\n,3,4", "2 figures for each.*give cells="),
        ("F,GA,ES\nF1,1±1,2±1\nF1,3±1,4±1", "cell B3.*also in.*cell B2"),
        ("F,GA,GA\nF1,1±1,2±1", "cell C2.*also in.*cell B2"),
        ("F,GA,ES\nF1,1±1,2±1\nF2,lost,3±1\nF3,1±1,1±1", "cell B3: 'lost' is not a number"),
        ("F,GA,ES\nF1,1±1,2±1\nF2,lost,gone\nF3,1±1,1±1", "cell C3: 'gone' is not a number"),
        ("F,GA,ES\nF1,1±1,2±1\nF2,lost,gone", "cell C3: 'gone' is not a number"),
        ("F,GA,Std,ES,Std\nF1,1,2,3,4", "'Std' stands among the algorithms"),
        ("F,GA,ES\nF1,1.5 x 10 ± 1,2±1", "cell B2: '1.5 x 10 ± 1' is not a number"),
        (
            "F,size,GA\n" + "".join(f"F{1 + n // 6},{10 + n % 2},.{n}\n" for n in range(12)),
            "'size'",
        ),
        ("F,kind,GA\n" + "".join(f"F1,{'ab'[n % 2]},.{n}\n" for n in range(12)), "also in"),
        ("GA,ES\n1,2\n3,4", "give problem"),
        ("algorithm,problem,outcome\nga,p,1", "lacks best or error"),
    ],
)
def test_what_is_unclear_is_asked_for(file, content, message):
    with pytest.raises(ValueError, match=message):
        load(file(content))


def test_a_misprinted_sd_is_left_out(file):
    with pytest.warns(UserWarning, match="cell C3: a negative sd"):
        assert load(file("F,,GA\nF1,Mean,1\n,Std,-1")).summaries["sd"].isna().all()


def test_functions_1_to_29_may_have_been_renumbered(file):
    path = file("F,GA\n" + "".join(f"F{number},{number}±0\n" for number in range(1, 30)))
    options = {"suite": "cec2017", "dim": 10, "measure": "error"}
    with pytest.warns(UserWarning, match="numbering='renumbered'"):
        load(path)
    with pytest.raises(ValueError, match="numbering='original' or numbering='renumbered'"):
        load(path, **options)
    names = load(path, numbering="renumbered", **options).summaries["problem"]
    assert names.tolist() == [f"cec2017/F{number}" for number in (1, *range(3, 31))]


@pytest.mark.parametrize(
    ("heading", "column", "results", "doubt"),
    [
        ("size", [10] * 4 + [30] * 4, [5, 1, 4, 2, 8, 3, 9, 7], "'size' may be a setting"),
        ("FEs", range(100, 900, 100), [5, 1, 4, 2, 8, 3, 9, 7], "'FEs' may be a setting"),
        ("Iteration", range(1, 9), [9, 8, 8, 7, 5, 4, 2, 1], "only fall"),
    ],
)
def test_settings_and_curves_do_not_pass_for_runs(file, heading, column, results, doubt):
    rows = "".join(f"\n{a},{b}.5,{b}.25" for a, b in zip(column, results, strict=True))
    with pytest.warns(UserWarning, match=doubt):
        load(file(f"{heading},GA,Mine{rows}"), problem="bowl")


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("funcid,dim,milestone,error", "milestone"),
        ("Function,dim,n_iterations,fitness", "n_iterations"),
        ("Function,dim,Schritt,final error", "final error"),
        ("Function,dim,generation,best", "generation"),
        ("algorithm,dim,checkpoint,Fehler", "checkpoint"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"problem": "F10"}, {"algorithm": "A", "cells": "runs"}])
def test_the_fields_of_a_log_are_not_algorithms_or_problems(file, header, label, options):
    rows = [f"10,10,{step},{run + 100 / step}" for run in range(3) for step in (1, 10, 50, 100)]
    with pytest.raises(ValueError, match=f"'{label}' looks like .* If this is a log"):
        load(file("\n".join([header, *rows])), **options)


def test_a_log_with_the_advised_columns_is_read_as_curves(file):
    rows = [f"A,10,10,{run},{step},{run + 100 / step}" for run in range(3) for step in (1, 100)]
    results = load(file("\n".join(["algorithm,funcid,dim,run,evaluations,error", *rows])))
    assert results.runs["error"].tolist() == [1, 2, 3]
    assert results.curves["error"].tolist() == [100, 1, 101, 2, 102, 3]


@pytest.mark.filterwarnings("error")
def test_names_that_resemble_fields_stay_names(file):
    table = load(file("Function,SO,FES\nStep,1.5,2.5\nSphere,3.5,4.5"), cells="mean").summaries
    assert table[["algorithm", "problem", "mean"]].to_numpy().tolist() == [
        ["SO", "Step", 1.5],
        ["FES", "Step", 2.5],
        ["SO", "Sphere", 3.5],
        ["FES", "Sphere", 4.5],
    ]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Run,GA,FEs\n1,0.5,910\n2,0.7,640\n3,0.6,770", "'FEs' may be a setting"),
        ("Iteration,GA\n1,9.5\n2,7.5\n3,7.5\n4,3.5\n5,1.5", "only fall"),
    ],
)
def test_a_heading_that_counts_steps_gives_a_warning(file, content, warning):
    with pytest.warns(UserWarning, match=warning):
        load(file(content), problem="bowl")


def test_the_given_algorithm_names_a_table_of_numbered_runs(file):
    path = file(",F1,F2\n0,1.5,4.5\n1,3.5,2.5")
    with pytest.raises(ValueError, match="give algorithm"):
        load(path)
    runs = load(path, algorithm="mine").runs
    assert runs.groupby(["algorithm", "problem"])["best"].agg(list).to_dict() == {
        ("mine", "F1"): [1.5, 3.5],
        ("mine", "F2"): [4.5, 2.5],
    }


def test_with_the_algorithm_given_a_log_is_refused_for_its_real_fault(tmp_path):
    header = [None, "milestone", "F01", "F02", "dimension"]
    path = workbook(tmp_path, log=[header, [0, 1, 9.5, 8.5, 10], [0, 50, 5.5, 4.5, 10]])
    with pytest.raises(ValueError, match="'milestone' looks like a count of steps"):
        load(path, algorithm="mine")


@pytest.mark.parametrize(
    ("row_count", "options", "asked_for"),
    [
        (12, {}, ["suite and dim and cells", "problem"]),
        (12, {"cells": "mean", "dim": 10}, ["suite", "problem"]),
        (12, {"suite": "cec2022", "dim": 10}, ["cells", "problem"]),
        (12, {"suite": "cec2022", "dim": 10, "cells": "runs"}, ["problem"]),
        (11, {"suite": "cec2022", "dim": 10, "cells": "mean"}, ["problem"]),
    ],
)
def test_unlabelled_rows_ask_only_for_missing_options(file, row_count, options, asked_for):
    path = file("GA,ES" + "\n1.5,2.5" * row_count)
    with pytest.raises(ValueError, match="does not name the problems") as refusal:
        load(path, **options)
    assert re.findall(r"give ([a-z ]+)\.", str(refusal.value)) == asked_for


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("dash", ["-", "--", "\u2013", "\u2014"])
def test_any_dash_means_no_result(tmp_path, dash, encoding):
    path = tmp_path / "table.csv"
    path.write_text(f"F,GA_mean,SA_mean\nF1,1.5,2.5\nF2,{dash},3.5\nF3,{dash},{dash}", encoding)
    np.testing.assert_array_equal(load(path).summaries["mean"], [1.5, 2.5, np.nan, 3.5])
    path.write_text(f"algorithm,problem,best\nGA,F1,1.5\nGA,F1,{dash}", encoding)
    with pytest.warns(UserWarning, match="cell C3.*counted as failed"):
        np.testing.assert_array_equal(load(path).runs["best"], [1.5, np.nan])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_symbols_mean_the_same_in_both_encodings(tmp_path, encoding):
    path = tmp_path / "table.csv"
    content = "F,GA,,Mine\nF1,1.5†,‡,20 \u2013\n,± 0.25,,± 4\nF2,3±1,§,0.005±0 (\u2013)"
    path.write_text(content, encoding)
    table = load(path).summaries
    assert set(table[["algorithm", "mean", "sd"]].itertuples(index=False, name=None)) == EXPECTED
    path.write_text("F,GA,Mine\nF1,1±1,2±1\nF2,3±1,…\nF3,1±1,1±1", encoding)
    with pytest.raises(ValueError, match="cell C3: '…' is not a number"):
        load(path)


def test_a_column_of_notes_does_not_replace_the_given_algorithm(file):
    path = file("Run,F1,Notes\n1,1.5,checked\n2,3.5,checked")
    runs = load(path, algorithm="mine").runs
    assert runs[["algorithm", "best"]].to_numpy().tolist() == [["mine", 1.5], ["mine", 3.5]]


def test_two_spellings_on_different_sheets_give_a_warning(tmp_path):
    path = workbook(tmp_path, mean=[["F", "jSO"], ["F1", 2]], std=[["F", "JSO"], ["F1", 1]])
    with pytest.warns(UserWarning, match="sheet 'std', cell B2: 'JSO' and 'jSO' are kept apart"):
        load(path)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("GA,ES,Mine,Function", "{0}.5,{0}.25,{0}.75,bowl {0}"),
        ("Function,GA,,ES,,Mine", "bowl {0},{0}.5,+,{0}.25,=,{0}.75"),
    ],
)
def test_text_between_the_figures_does_not_make_a_table_a_damaged_matrix(file, header, row):
    rows = [row.format(number) for number in (7, 3, 12, 1, 9, 4, 11, 2, 8, 5, 10, 6)]
    table = load(file("\n".join([header, *rows])), cells="mean").summaries
    assert table.query("problem == 'bowl 3'")["mean"].tolist() == [3.5, 3.25, 3.75]


def test_numbered_runs_may_have_their_labels_in_the_last_column(file):
    rows = [f"{number}.5,{number}.25,{number}.75,F{number}" for number in range(1, 13)]
    path = file("\n".join(["Run 1,Run 2,Run 3,Function", *rows]))
    runs = load(path, algorithm="mine").runs
    assert runs.query("problem == 'F3'")["best"].tolist() == [3.5, 3.25, 3.75]
