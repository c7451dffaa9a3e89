import numpy as np
import pandas as pd
import pytest

import jaxopt_meta as jm
from jaxopt_meta.papers.figures import our_figures, printed_figures
from jaxopt_meta.papers.protocols import PAPERS

PROTOCOLS = [(paper, name) for paper in PAPERS for name in PAPERS[paper]]


@pytest.mark.parametrize(("paper", "name"), PROTOCOLS)
def test_every_algorithm_of_a_protocol_has_one_scored_figure_for_each_problem(paper, name):
    protocol = PAPERS[paper][name]
    printed = printed_figures(paper, protocol)
    members = list(printed["problem"].unique())
    assert members
    assert all(protocol.problem(member).optimum is not None for member in members)
    scored = printed[printed["statistic"] == protocol.statistic].groupby("algorithm")["problem"]
    for label, parameters in protocol.algorithms.items():
        jm.algorithm(label, **parameters)
        assert list(scored.get_group(protocol.printed_as.get(label, label))) == members


def test_telf_reaches_the_printed_sphere_error_at_the_printed_speed():
    table = jm.reproduce("elf_pso", algorithms=["telf_pso", "saaf"], problems="F1", quick=True)
    telf = table[table["algorithm"] == "telf_pso"].set_index("statistic")
    assert telf.loc["mean", "printed"] == 1.33e-141
    assert 1e-146 < telf.loc["mean", "ours"] < 1e-136
    assert telf.loc["success_percent", "ours"] == 100
    assert telf.loc["mean_iterations", "ours"] == pytest.approx(274, rel=0.05)
    assert telf["verdict"].value_counts().to_dict() == {"not scored": 5, "reproduced": 1}
    assert set(telf["runs"]) == {4}
    saaf = table[table["algorithm"] == "saaf"]
    assert set(saaf["verdict"]) == {"absent"}
    assert saaf["ours"].isna().all()


def test_osa_as_printed_misses_its_sphere_figure_and_the_repair_meets_it():
    table = jm.reproduce("osa", algorithms=["osa", "osa_distance"], problems="F1", quick=True)
    medians = table[table["statistic"] == "median"]
    assert medians["printed"].tolist() == [8.86e-12, 8.86e-12]
    assert medians["verdict"].tolist() == ["not reproduced", "reproduced"]
    assert medians["ours"].iloc[0] > 1e4


def test_cpe_gives_its_printed_sphere_and_rosenbrock_means():
    table = jm.reproduce("cpe", protocols="suite", algorithms="cpe", problems=["F1", "F11"], runs=4)
    sphere, rosenbrock = table.loc[table["statistic"] == "mean", "ours"]
    assert sphere < 1e-11
    assert rosenbrock == pytest.approx(46, rel=0.1)


def test_impossible_and_doubtful_figures_get_no_verdict():
    stand_in = jm.algorithm("random_search")
    table = jm.reproduce(
        "osa",
        protocols="pressure_vessel",
        algorithms={"osa": stand_in, "gwo": stand_in},
        quick=True,
    )
    medians = table[table["statistic"] == "median"].set_index("algorithm")
    assert medians["verdict"].to_dict() == {"osa": "flagged", "gwo": "not scored"}
    assert medians.loc["osa", "ours"] == medians.loc["gwo", "ours"] > 5885.33


def test_an_infeasible_run_is_never_a_good_one():
    runs = {
        "best": [3.0, 1.0, 4.0],
        "violation": [0, 0.5, 0],
        "evaluations_to_target": [50, np.nan, 151],
    }
    results = jm.Results(pd.DataFrame({"algorithm": "a", "problem": "p"} | runs))
    ours = our_figures(results, PAPERS["cpe"]["welded_beam"], population=50).loc["p"]
    assert ours[["failed", "best", "median", "mean", "worst"]].tolist() == [1, 3, 4, np.inf, np.inf]
    assert np.isnan(ours["sd"])
    assert ours[["least_iterations", "mean_iterations"]].tolist() == [0, 1.5]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"paper": "cpee"}, ValueError, "did you mean 'cpe'"),
        ({"protocols": "d10"}, ValueError, "protocol 'd10': choose from suite, cec2017"),
        ({"protocols": "cec2017", "algorithms": "de"}, ValueError, "'de': choose from cpe, gsa"),
        ({"problems": "F51"}, ValueError, "problem 'F51'"),
        ({"problems": [1]}, TypeError, "problems must be"),
        ({"algorithms": []}, ValueError, "algorithms is empty"),
        ({"runs": 0}, ValueError, "runs must be at least 1"),
        ({"runs": 3, "quick": True}, ValueError, "not both"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        jm.reproduce(**{"paper": "cpe"} | arguments)
