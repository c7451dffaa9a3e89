import numpy as np
import pandas as pd
import pytest

import jaxopt_meta as jm
from jaxopt_meta.analysis.tables import designs


def results_at(problem, points):
    """A run for each of [(algorithm, x)]."""
    algorithms, x = zip(*points, strict=True)
    runs = pd.DataFrame({"algorithm": algorithms, "problem": problem.name, "dim": problem.dim})
    runs = jm.Results(runs.assign(best=problem(list(x)), violation=problem.violation(list(x)))).runs
    return jm.Results(runs, solutions=runs.assign(x=list(np.array(x, float))))


def test_the_best_feasible_design_with_its_constraints_worked_out_by_hand():
    points = [("a", [1, 1, 50, 100]), ("a", [1, 0.5, 50, 100]), ("a", [0.5, 0.5, 50, 100])]
    points += [("b", [0.25, 0.5, 50, 100]), ("b", [0.5, 0.5, 50, 100])]
    table = jm.stats.designs(results_at(jm.problem("pressure_vessel"), points))
    frame = table.frame.droplevel(["problem", "dim"])
    assert frame.loc["Shell thickness"].tolist() == [1, 0.5]
    volume = np.pi * 2500 * (100 + 200 / 3)
    limits = [0.965 - 1, 0.477 - 0.5, 1 - volume / 1296000, -140]
    assert frame.loc["g1":"g4", "a"].tolist() == pytest.approx(limits)
    assert frame.loc["Cost", "a"] == pytest.approx(3112 + 2222.625 + 316.61 + 992)
    assert [(cell.bold, cell.mark) for cell in table._rows[-1][1:]] == [(True, ""), (False, "*")]


def test_a_problem_of_ones_own_brings_its_constraints():
    options = {"dim": 2, "name": "box", "args": (3.0,)}
    limits = {"constraints": lambda x, a: x - a, "equalities": lambda x, a: x[0] - 1}
    problem = jm.Problem(lambda x, a: a * x.sum(), (0, 5), **options, **limits)
    results = results_at(problem, [("a", [1, 2])])
    column = jm.stats.designs(results, problem, variables=["w", "h"]).frame["a"]
    expected = {"w": 1, "h": 2, "g1": -2, "g2": -1, "h1": 0, "Cost": 9}
    assert column.droplevel([0, 1]).to_dict() == expected
    assert list(jm.stats.designs(results).frame.index.unique(2)) == ["x1", "x2", "Cost"]
    with pytest.raises(ValueError, match="has changed"):
        jm.stats.designs(results, jm.Problem(lambda x, a: x.sum(), (0, 5), **options))
    with pytest.raises(ValueError, match="must be 2 names"):
        jm.stats.designs(results, variables=["w"])
    with pytest.raises(ValueError, match="no points"):
        jm.stats.designs(jm.Results(results.runs))


def test_every_design_has_a_name_for_each_variable():
    sizes = {problem.name.partition("/")[2]: problem.dim for problem in jm.suite("engineering")}
    assert {name: len(names) for name, names in designs._VARIABLE_NAMES.items()} == sizes
