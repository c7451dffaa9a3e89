"""The table of best designs: each algorithm's best point, with its constraints and its cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.analysis.inputs import ProblemKey, ProblemSelection, select_problems
from jaxopt_meta.analysis.statistics.comparison import Comparison
from jaxopt_meta.analysis.tables.captions import describe_runs
from jaxopt_meta.analysis.tables.frames import shared_format
from jaxopt_meta.analysis.tables.naming import ENGINEERING_SUITE, ProblemNames
from jaxopt_meta.analysis.tables.table import EMPTY_CELL, Cell, Row, Table
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems import catalog
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import PROBLEM, RUN

_DIGITS = 7
_CONSTRAINT_FORMAT = ".2E"
_MAX_VARIABLES = 100
# A value that is computed again may differ this much, because the results may be from float32.
_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 1e-9

_VESSEL_VARIABLES = ("Shell thickness", "Head thickness", "Radius", "Length")
_VARIABLE_NAMES = {
    "spring": ("Wire diameter", "Coil diameter", "Active coils"),
    "pressure_vessel": _VESSEL_VARIABLES,
    "pressure_vessel_continuous": _VESSEL_VARIABLES,
    "gear_train": ("Teeth A", "Teeth B", "Teeth C", "Teeth D"),
    "three_bar_truss": ("Outer area", "Middle area"),
    "welded_beam": ("Weld thickness", "Weld length", "Bar height", "Bar width"),
    "speed_reducer": (
        "Face width",
        "Module",
        "Teeth",
        "Shaft 1 length",
        "Shaft 2 length",
        "Shaft 1 diameter",
        "Shaft 2 diameter",
    ),
    "cantilever_beam": ("Section 1", "Section 2", "Section 3", "Section 4", "Section 5"),
    "clutch_brake": ("Inner radius", "Outer radius", "Thickness", "Force", "Surfaces"),
}


def designs(
    results: Results,
    problems: ProblemSelection = None,
    *,
    variables: Sequence[str] | None = None,
) -> Table:
    """Make a table of each algorithm's best design: its variables, its constraints and its cost.

    Args:
        results: The results of `sweep` or `load`. They must hold the runs' best points.
        problems: The problems to show, as names or `Problem` objects. The default is all. To see
            the constraints of a problem of your own, pass its `Problem`.
        variables: A name for each variable. The built-in engineering designs have names already.

    Returns:
        A `Table` with a column for each algorithm. Print it, or save it with `write_table`.
    """
    comparison = Comparison(results)
    keys = select_problems(comparison.problems, problems, None)
    best_runs = _best_runs(comparison)
    names = ProblemNames(keys)

    frames = {}
    groups = []
    for key in keys:
        if key not in best_runs:
            name, _ = key
            raise ValueError(f"these results hold no points on {name!r}, only their values")
        problem = _find_problem(key, problems)
        frames[key], rows = _designs_on(comparison, key, problem, best_runs[key], variables)
        if len(keys) > 1:
            rows = _with_title(names.title(key), rows)
        groups.append(rows)
    frame = pd.concat(frames, names=[*PROBLEM, "quantity"])
    frame = frame.rename_axis(columns=None)

    if len(keys) == 1:
        name, _ = keys[0]
        title = f"{names.short_name(name)}: the best designs"
        label_headings = [""]
    else:
        title = f"Best designs{names.describe_shared()}"
        label_headings = ["Problem", ""]
    label_count = len(label_headings)
    return Table(
        frame=frame,
        caption=f"{title}{describe_runs(comparison)}.",
        legend=_legend(frame, groups),
        _header=label_headings + comparison.algorithms,
        _groups=groups,
        _label_columns=label_count,
        _right_aligned=[False] * label_count + [True] * len(comparison.algorithms),
    )


def _best_runs(comparison: Comparison) -> dict[ProblemKey, pd.DataFrame]:
    """For each problem, the best run of each algorithm with its point `x`, indexed by algorithm."""
    runs = comparison.runs
    solutions = comparison.results.solutions[[*RUN, "x"]]
    runs = runs.merge(solutions.astype(runs.dtypes[RUN]))
    # All infeasible runs have an infinite loss, so the smallest violation decides among them.
    runs = runs.sort_values(["loss", "violation"], kind="stable")
    best = runs.drop_duplicates([*PROBLEM, "algorithm"]).set_index("algorithm")
    return dict(iter(best.groupby(PROBLEM)))


def _find_problem(key: ProblemKey, given: ProblemSelection) -> Problem | None:
    """The user's own `Problem` object, or a built-in design. None if there is neither."""
    candidates: Sequence[object] = [given]
    if isinstance(given, list | tuple):
        candidates = given
    for problem in candidates:
        if isinstance(problem, Problem) and (problem.name, problem.dim) == key:
            return problem
    name, _ = key
    if _built_in_variable_names(name):
        return catalog.problem(name)
    return None


def _designs_on(
    comparison: Comparison,
    key: ProblemKey,
    problem: Problem | None,
    runs: pd.DataFrame,
    variables: Sequence[str] | None,
) -> tuple[pd.DataFrame, list[Row]]:
    """The best designs on one problem, from `runs`, which holds each algorithm's best run.

    Returns:
        The numbers, and the same as the cells of a table. Each algorithm has a column. The rows are
        the variables, then the constraints, then the cost.
    """
    variable_names = _variable_names(key, variables)
    points = pd.DataFrame(np.stack(runs["x"]), index=runs.index, columns=variable_names)
    if problem is None:
        constraints = _violations(runs)
    else:
        _check_unchanged(problem, points, runs["best"])
        constraints = _constraint_values(problem, points)
    cost_name = "Cost"
    if runs["maximize"].any():
        cost_name = "Value"
    costs = runs["best"].rename(cost_name)

    algorithms = comparison.algorithms
    rows = []
    for name, numbers in points.reindex(algorithms).items():
        rows.append(_row(name, numbers))
    for name, numbers in constraints.reindex(algorithms).items():
        rows.append(_row(name, numbers, _CONSTRAINT_FORMAT))

    losses = comparison.tie_rules[key].apply(runs["loss"].to_numpy())
    infeasible = runs.index[runs["failed"]]
    winners = runs.index[losses == losses.min()].difference(infeasible)
    cost_row = _row(cost_name, costs.reindex(algorithms))
    for column, algorithm in enumerate(algorithms, start=1):
        if algorithm in winners:
            cost_row[column] = cost_row[column]._replace(bold=True)
        elif algorithm in infeasible:
            cost_row[column] = cost_row[column]._replace(mark="*")
    rows.append(cost_row)

    frame = pd.concat([points, constraints, costs], axis=1)
    return frame.reindex(algorithms).T, rows


def _built_in_variable_names(problem_name: str) -> tuple[str, ...]:
    """The names are empty if the problem is not one of the built-in engineering designs."""
    suite, _, design = problem_name.partition("/")
    if suite != ENGINEERING_SUITE:
        return ()
    return _VARIABLE_NAMES.get(design, ())


def _variable_names(key: ProblemKey, given: Sequence[str] | None) -> list[str]:
    name, dim = key
    if dim > _MAX_VARIABLES:
        raise ValueError(f"{name!r} has {dim} variables, too many to print: see results.solutions")
    if given is not None:
        if isinstance(given, str) or len(given) != dim:
            raise ValueError(f"variables must be {dim} names for {name!r}, got {given!r:.200}")
        return [str(variable) for variable in given]
    built_in = _built_in_variable_names(name)
    if built_in:
        return list(built_in)
    return [f"x{number}" for number in range(1, dim + 1)]


def _violations(runs: pd.DataFrame) -> pd.DataFrame:
    """The stored total violation of each run, or no column if every run is feasible."""
    table = pd.DataFrame(index=runs.index)
    if (runs["violation"] != 0).any():
        table["Violation"] = runs["violation"]
    return table


def _check_unchanged(problem: Problem, points: pd.DataFrame, stored_values: pd.Series) -> None:
    if problem.stochastic:
        return
    values = np.asarray(problem(points.to_numpy()))
    tolerance = _RELATIVE_TOLERANCE * stored_values.abs().max() + _ABSOLUTE_TOLERANCE
    differences = np.abs(values - stored_values)
    if (differences > tolerance).any():
        raise ValueError(
            f"{problem!r} has changed: at the stored points, it does not give the stored values. "
            "Pass the problem that these results were computed on"
        )


def _constraint_values(problem: Problem, points: pd.DataFrame) -> pd.DataFrame:
    """A row for each point. Columns g1, g2, ... are inequalities, and h1, h2, ... equalities."""
    _, inequalities, equalities = problem._functions
    columns = {}
    for letter, function in (("g", inequalities), ("h", equalities)):
        if function is None:
            continue
        values = _evaluate_constraints(problem, function, points.to_numpy())
        for number, column in enumerate(values.T, start=1):
            columns[f"{letter}{number}"] = column
    return pd.DataFrame(columns, index=points.index)


def _evaluate_constraints(
    problem: Problem, function: Callable[..., PyTree], points: np.ndarray
) -> np.ndarray:
    """Evaluate `points`, [count, dim], in float64. The result is [count, constraints]."""
    rows = []
    with jax.enable_x64():
        for point in jnp.asarray(points):
            x = problem._space.layout.unflatten(point)
            leaves = jax.tree.leaves(function(x, *problem._args))
            rows.append(np.concatenate([np.ravel(leaf) for leaf in leaves]))
    return np.array(rows)


def _row(name: str, numbers: pd.Series, number_format: str | None = None) -> Row:
    if number_format is None:
        number_format = shared_format(numbers.to_numpy(), _DIGITS)
    cells = [Cell(number, number_format) for number in numbers.tolist()]
    return [Cell(name), *cells]


def _with_title(title: str, rows: list[Row]) -> list[Row]:
    """Add a first column, which holds the title in its first row."""
    first_row, *other_rows = rows
    titled = [[Cell(title), *first_row]]
    for row in other_rows:
        titled.append([EMPTY_CELL, *row])
    return titled


def _legend(frame: pd.DataFrame, groups: list[list[Row]]) -> str:
    quantities = set(frame.index.unique("quantity"))
    sentences = ["Bold: the best."]
    if "g1" in quantities:
        sentences.append("A design is feasible if every g ≤ 0.")
    if "h1" in quantities:
        sentences.append("Every h must be 0, within the problem's tolerance.")
    if "g1" in quantities or "h1" in quantities:
        sentences.append("Constraints are computed from the unrounded variables.")
    if "Violation" in quantities:
        sentences.append("Violation: the total amount by which the constraints are exceeded.")
    for *_, cost_row in groups:
        if any(cell.mark for cell in cost_row):
            sentences.append("A star after the number: no run was feasible.")
            break
    has_no_numbers = frame.isna().all()
    if has_no_numbers.any():
        sentences.append("An algorithm without numbers has no stored points.")
    return " ".join(sentences)
