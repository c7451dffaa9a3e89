import re

import numpy as np
import pandas as pd
import pytest
from made_up_results import AWKWARD_LABELS, from_samples
from markdown_it import MarkdownIt

import jaxopt_meta as jm

LOW, HIGH = np.arange(1.0, 11), np.arange(21.0, 31)


def suite_results(samples, **columns):
    runs = from_samples(samples, dim=10, budget=1000, **columns).runs
    return jm.Results(runs.assign(problem="cec2017/" + runs["problem"]))


def written(table, path, **options):
    jm.stats.write_table(table, path, **options)
    return path.read_text("utf-8-sig")


def test_a_table_worked_out_by_hand(tmp_path):
    results = suite_results({"a": [LOW, HIGH, LOW * 1e-10], "b": [HIGH, LOW, 0 * LOW]})
    lines = written(jm.stats.comparison(results, control="a"), tmp_path / "t.md").splitlines()
    assert lines[0] == "Errors on CEC 2017, D\xa0=\xa010, over 10 runs of 1,000 evaluations."
    assert lines[4:12] == [
        "| F1 | Mean | **5.50E+00** | 2.55E+01 + |",
        "|  | SD | 3.03E+00 | 3.03E+00 |",
        "| F2 | Mean | 2.55E+01 | **5.50E+00** - |",
        "|  | SD | 3.03E+00 | 3.03E+00 |",
        "| F3 | Mean | **0.00E+00** | **0.00E+00** = |",
        "|  | SD | 0.00E+00 | 0.00E+00 |",
        "| Win/tie/loss |  | \N{EN DASH} | 1/1/1 |",
        "| Mean rank |  | **1.50** | **1.50** |",
    ]
    assert "a is significantly better (+)" in lines[-1]
    assert "Errors up to 1e-8 count as 0" in lines[-1]


def test_the_legend_names_the_correction_that_the_marks_follow():
    results = from_samples({"a": [LOW] * 4, "b": [LOW + 3.5] * 4})
    for correction, words, counts in [("holm", "Holm's c", "0/4/0"), ("none", "not corr", "4/0/0")]:
        text = str(jm.stats.comparison(results, control="a", correction=correction))
        assert words in text
        assert counts in text


def test_values_follow_the_direction_and_failures_are_counted():
    samples = {"a": [[1, 2, 0]], "b": [[0.5, 3, 4]]}
    runs = from_samples(samples, maximize=True, violation=[0, 0, 1, 0, 0, 0]).runs
    results = jm.Results(runs.assign(best=10 - runs["error"]))
    options = {"rows": ["best", "worst", "mean"], "measure": "value", "number_format": ".2f"}
    lines = str(jm.stats.comparison(results, **options)).splitlines()
    assert [line.split()[-3:] for line in lines[2:5]] == [
        ["Best", "9.00", "*9.50"],
        ["Worst", "8.00", "*6.00"],
        ["8.50", "=", "*7.50"],
    ]
    assert " ".join(lines[5].split()) == "Failed 1 of 3 0 of 3"


def test_a_split_table_keeps_every_figure_once_and_in_its_place(tmp_path):
    means = np.arange(100.0, 460).reshape(12, 30)
    names = [f"m{k}" for k in range(12)]
    table = jm.stats.comparison(suite_results(dict(zip(names, means, strict=True))))
    tex, found = written(table, tmp_path / "my table.tex"), []
    parts = re.findall(r"\\toprule\n(.*?)\\bottomrule", tex, re.DOTALL)
    for part in parts:
        header, *rows = (line.removesuffix(r" \\").split(" & ") for line in part.splitlines())
        for problem, _, *cells in (row for row in rows if row[1:2] == ["Mean"]):
            figures = (float(re.search(r"\d\.\d\dE\+\d\d", cell)[0]) for cell in cells)
            found += [(n, problem, x) for n, x in zip(header[2:], figures, strict=True)]
    expected = [(names[a], f"F{p + 1}", x) for (a, p), x in np.ndenumerate(means)]
    assert sorted(found) == sorted(expected)
    assert len(parts) == 4
    assert written(table, tmp_path / "t.tex", page=(800, 800)).count(r"\toprule") == 1
    assert (tex.count("CEC 2017"), tex.count(r"\label{tab:my-table}")) == (1, 1)
    assert (tex.count("Mean rank"), tex.count(r"\textbf{1.00E+02}")) == (2, 1)


def test_labels_stay_text_in_every_form(tmp_path):
    labels = [*AWKWARD_LABELS, "(μ,λ)--ES"]
    table = jm.stats.comparison(from_samples({name: [[1, 2]] for name in labels}))
    assert "<script>" not in table._repr_html_()
    assert r"($\mu$,$\lambda$)-{}-" in written(table, tmp_path / "t.tex", caption="50% #1")
    assert r"\caption{50\% \#1}" in (tmp_path / "t.tex").read_text()
    tokens = MarkdownIt().enable("table").parse(written(table, tmp_path / "t.md"))
    assert set(labels) <= {child.content for token in tokens for child in token.children or []}
    assert "'=1+1" in written(table, tmp_path / "t.csv")
    assert "1.5000E+00" in written(table, tmp_path / "t.md", digits=5)


def test_a_frame_for_a_paper_has_words_for_headings(tmp_path):
    tests = jm.stats.signed_rank(from_samples({"a": LOW, "b": HIGH}))
    tex = written(tests, tmp_path / "t.tex", caption="Tests")
    assert r"R+ & R$-$ & Effect & p & p (Holm) & Outcome" in tex


def test_bad_options_are_named(tmp_path):
    results = from_samples({"a": [1], "b": [2]})
    for options, message in [
        ({"rows": ["std"]}, "did you mean 'sd'"),
        ({"number_format": "%.2f"}, "number_format must be like"),
        ({"measure": "value"}, "needs the optimum"),
        ({"control": "c"}, "unknown control"),
    ]:
        with pytest.raises(ValueError, match=message):
            jm.stats.comparison(results, **options)
    with pytest.raises(ValueError, match="did you mean 'ieee'"):
        jm.stats.write_table(pd.DataFrame(), tmp_path / "t.tex", page="IEEEtran")
