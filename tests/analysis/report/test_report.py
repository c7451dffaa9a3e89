from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from made_up_results import AWKWARD_LABELS, from_samples, with_curves

from jaxopt_meta.analysis.report.report import TABLE_NAMES, report
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.statistics.control_tests import run_control_tests
from jaxopt_meta.analysis.statistics.verdict import verdict
from jaxopt_meta.cli import main
from jaxopt_meta.results.results import Results


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def verdict_of(samples, control=None):
    comparison = Comparison(from_samples(samples))
    return " ".join(verdict(comparison, run_control_tests(comparison, control)))


def test_the_page_is_self_contained_and_labels_stay_text(tmp_path):
    results = with_curves(AWKWARD_LABELS, problems=1)
    results.manifest.update(partial=True, name="</pre><script>")
    said = report(results, tmp_path / "new" / "r.html", tables=tmp_path / "tables")
    page = Page(tmp_path / "new" / "r.html")
    assert "script" not in page.tags
    assert set(AWKWARD_LABELS) <= set(page.texts)
    assert page.tags[page.tags.index("body") :][:3] == ["body", "div", "h1"]
    assert said.splitlines()[0] in page.texts
    assert "results are partial" in said
    assert any("results are partial" in text for text in page.texts)
    assert page.tags.count("img") == 4
    assert all(address.startswith("data:") for address in page.addresses)
    assert {path.name for path in (tmp_path / "tables").iterdir()} == {
        name + suffix for name in TABLE_NAMES for suffix in (".tex", ".md", ".csv")
    }


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        ({"b": [2] * 9, "a": [1] * 9}, "a ranks first of 2 on 9 problems, significantly ahead"),
        ({"a": [1] * 5, "b": [2] * 5}, "needs at least 6 problems"),
        ({"a": [1] * 9, "b": [1] * 9, "c": [2] * 9}, "a and b share first place"),
        ({"a": [range(9)], "b": [range(20, 29)]}, "a is significantly better than b (Wilcoxon r"),
        ({"a": [1], "b": [2]}, "its lead is not significant"),
        ({"a": [0.3, 0], "b": [0.1 + 0.2, 0]}, "All 2 algorithms tie"),
    ],
)
def test_the_verdict_claims_what_the_tests_show(samples, expected):
    assert expected in verdict_of(samples)


def test_a_winner_picked_by_its_rank_is_corrected_for_all_pairs():
    samples = {name: [rank] * 7 for rank, name in enumerate("abcd")}  # p = 1/64 for each pair
    assert "a is not significantly different from b, c and d" in verdict_of(samples)
    assert "d is significantly worse than a, b and c" in verdict_of(samples, control="d")


@pytest.mark.filterwarnings("ignore:Not every algorithm")
@pytest.mark.parametrize(
    ("algorithm", "problem", "best", "expected"),
    [
        (["a"], ["p"], [-1.0], "Only a was run"),
        (["a", "b"], ["p", "p"], [np.nan] * 2, "No run ended with a feasible value"),
        (["a", "problem"], ["p", "q"], [1, 2], "cannot be ranked together"),
    ],
)
def test_thin_results_still_get_a_page(tmp_path, algorithm, problem, best, expected):
    results = Results(pd.DataFrame({"algorithm": algorithm, "problem": problem, "best": best}))
    assert expected in report(results, tmp_path / "r.html")
    assert "table" in Page(tmp_path / "r.html").tags


@pytest.mark.filterwarnings("default:Unequal budgets")
def test_the_command_reports_on_files_and_never_overwrites_them(tmp_path, capsys):
    source = tmp_path / "summary.csv"
    content = "algorithm,problem,error,budget\na,F1,1,10\nb,F1,2,20\n"
    source.write_text(content)
    out = ["--out", str(tmp_path / "r.html")]
    assert main(["report", str(source), *out]) == 0
    printed = capsys.readouterr()
    assert "a ranks first" in printed.out
    assert printed.err.count("Warning: Unequal budgets") == 1
    for options in (["--out", str(source)], [*out, "--tables", str(tmp_path)]):
        assert main(["report", str(source), *options]) == 1
    assert source.read_text() == content
