"""`Problem`, its bounds, and which problems share a compiled program."""

import pickle
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import jaxopt_meta as jm
from jaxopt_meta.core.bounds import narrow_box
from jaxopt_meta.core.optimizer import as_optimizer, recipe_of
from jaxopt_meta.core.space import make_space
from jaxopt_meta.solving.polish import polisher_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (([0, -1], [5, 1]), [0, -1], [5, 1]),
        (([0, 1], [2, 3]), [0, 1], [2, 3]),
        ((np.array([0, 1]), np.array([2, 3])), [0, 1], [2, 3]),
        (((-5, -5), (5, 5)), [-5, -5], [5, 5]),
        ([[-5, -5], [5, 5]], [-5, -5], [5, 5]),
        ((0, [1, 2]), [0, 0], [1, 2]),
        (([-1], [1]), [-1], [1]),
        (scipy.optimize.Bounds([0, 1], [2, 3]), [0, 1], [2, 3]),
        (scipy.optimize.Bounds([0], [2]), [0], [2]),
        ([(1, 1), (5, 10)], [1, 5], [1, 10]),
        (([1, 1], [5, 10]), [1, 1], [5, 10]),
        ([[1, 1], [0, 5]], [1, 0], [1, 5]),
        ([[-5, 5], [-5, 5]], [-5, -5], [5, 5]),
        ([(0, 1)], [0], [1]),
        ([(-5, 10), (0, 15)], [-5, 0], [10, 15]),
        ([(0, 1), (2, 2)], [0, 2], [1, 2]),
        (((-5, 5), (-5, 5)), [-5, -5], [5, 5]),
        ([[0, 10], [1, 2]], [0, 1], [10, 2]),
        ([(0, 1), [2, 3], np.array([4, 5])], [0, 2, 4], [1, 3, 5]),
        (np.array([[0, 1], [2, 3], [4, 5]]), [0, 2, 4], [1, 3, 5]),
        (np.array([[0, 1, 2], [3, 4, 5]]), [0, 1, 2], [3, 4, 5]),
        (zip([0, 1, 2], [3, 4, 5], strict=True), [0, 1, 2], [3, 4, 5]),
    ],
)
def test_bounds_are_two_sides_or_scipys_pairs(bounds, lower, upper):
    assert np.array(jm.Problem(jnp.sum, bounds).bounds).tolist() == [lower, upper]


@pytest.mark.parametrize(
    "table",
    [
        ((0, 1), (2, 3)),
        [[0, 1], [2, 3]],
        np.array([[0, 1], [2, 3]]),
        [[1, 1], [5, 10]],
        ((0, 5), (0, 9)),
    ],
)
def test_a_table_that_may_be_pairs_or_sides_is_refused(table):
    with pytest.raises(ValueError, match=r"SciPy-style pairs or \(lower, upper\)"):
        jm.Problem(jnp.sum, table)


@pytest.mark.parametrize("bounds", [[(1.0, 1.0), (2.0, 2.0)], ([1, 2], [1, 2])])
def test_a_spelling_that_fixes_both_variables_holds_and_is_warned_of(bounds):
    with pytest.warns(UserWarning, match="fixes both variables"):
        assert np.array(jm.Problem(jnp.sum, bounds).bounds).tolist() == [[1, 2], [1, 2]]


@given(st.lists(st.integers(0, 3), min_size=4, max_size=4))
def test_a_valid_box_of_two_variables_is_read_as_it_is_spelt(numbers):
    first, second = sorted(numbers[:2]), sorted(numbers[2:])
    lower, upper = [first[0], second[0]], [first[1], second[1]]
    for bounds in ([tuple(first), tuple(second)], (lower, upper)):
        with warnings.catch_warnings(action="ignore" if lower == upper else "error"):
            assert np.array(jm.Problem(jnp.sum, bounds).bounds).tolist() == [lower, upper]


def test_traced_pairs_are_pairs():
    def box(high):
        return jm.Problem(jnp.sum, [(0, high), (2, 3)]).bounds

    assert np.array(jax.jit(box)(1.0)).tolist() == [[0, 2], [1, 3]]


@pytest.mark.parametrize("jit", [True, False])
def test_args_and_scalar_bounds_are_read_as_scipy_reads_them(jit):
    def parabola(x, centre, height):
        return (x[0] - centre) ** 2 + height

    given = {"bounds": scipy.optimize.Bounds([0], [2]), "args": [0.5, 3.0]}
    theirs = scipy.optimize.differential_evolution(parabola, **given, seed=0)
    ours = jm.minimize(parabola, **given, jit=jit, algorithm="de", budget=1000)
    np.testing.assert_allclose([*ours.x, ours.fun], [*theirs.x, theirs.fun], atol=1e-3)
    assert jm.Problem(jnp.sum, scipy.optimize.Bounds(0, 2), dim=3, args=None).dim == 3


def test_a_dict_names_its_pairs_and_may_leave_names_out_of_integrality():
    problem = jm.Problem(
        lambda p: p["n"], {"rate": (0.5, 2), "n": (0.5, 9)}, integrality={"n": True}
    )
    assert problem.bounds == ({"rate": 0.5, "n": 1}, {"rate": 2, "n": 9})


@pytest.mark.parametrize("jit", [True, False])
def test_scipys_constraints_are_violated_as_scipy_says(jit):
    given = [
        scipy.optimize.LinearConstraint([[1, 1], [1, -1]], [-np.inf, 0], [1.9, np.inf]),
        scipy.optimize.NonlinearConstraint(lambda x: [x[0] * x[1], x[0] ** 2], [0.5, 1], [2, 1]),
        scipy.optimize.Bounds(0, 1.5),
    ]
    older = {"type": "ineq", "fun": lambda x, most: most - x[1], "args": (1,)}
    ours = [*given, older, lambda x, least: least - x[0]]
    problem = jm.Problem(
        lambda x, _: x[0],
        (-2, 2),
        dim=2,
        args=(0.25,),
        constraints=ours,
        equality_tolerance=0,
        jit=jit,
    )
    for x in np.random.default_rng(0).uniform(-2, 2, (10, 2)):
        values = [given[0].A @ x, np.array(given[1].fun(x)), x]
        outside = [abs(v - np.clip(v, c.lb, c.ub)) for v, c in zip(values, given, strict=True)]
        expected = np.sum(outside) + max(x[1] - 1, 0) + max(0.25 - x[0], 0)
        assert problem.violation(x) == pytest.approx(expected)
    assert jm.Problem(jnp.sum, (0, 1), dim=1, constraints=())._functions[1] is None


@given(st.floats(-1e30, 1e30), st.floats(1e-3, 1e3))
def test_a_float32_box_lies_inside_the_given_one(lower, share):
    upper = lower + share * (abs(lower) + 1e-20)
    low, high = narrow_box(np.array([lower]), np.array([upper]), np.float32)
    assert lower <= low.item() <= high.item() <= upper


def test_scalars_spread_over_the_leaves_of_x0():
    x0 = {"w": np.zeros((2, 3), np.float16), "b": 1}
    problem = jm.Problem(lambda p: p["w"].sum() * p["b"], (-1, {"w": 2, "b": 3}), x0=x0)
    assert problem.dim == 7
    assert problem.bounds[1]["w"].tolist() == [[2] * 3] * 2
    assert problem({"w": np.ones((4, 2, 3)), "b": np.arange(4)}).tolist() == [0, 6, 12, 18]


def test_discrete_bounds_shrink_to_their_values():
    problem = jm.Problem(
        jnp.sum, ([-1.5, 0, 0], [2.5, 0.3, 1]), steps=[0, 0.1, 0.4], integrality=[1, 0, 0]
    )
    np.testing.assert_allclose(problem.bounds, [[-1, 0, 0], [2, 0.3, 0.8]])


def test_a_problem_takes_batches_and_keeps_the_precision_of_its_input():
    problem = jm.Problem(jnp.sum, (0, 1), dim=2, maximize=True, constraints=lambda x: x - 0.5)
    assert problem([[1, 1e-12]]).tolist() == [1 + 1e-12]
    assert problem.violation([[1, 0.75]]).tolist() == [0.75]
    assert np.isnan(problem([[np.nan, 0]])).all()
    assert problem(jnp.ones((5, 4, 2))).dtype == jnp.float32
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        problem([1, 2, 3])


def test_changed_data_is_never_answered_from_an_old_program():
    settings = {"shift": 1.0}
    problem = jm.Problem(lambda x: x.sum() + settings["shift"], (0, 1), dim=1)
    assert problem([0.0]) == 1
    settings["shift"] = 2.0
    assert problem([0.0]) == 2


@pytest.mark.parametrize("name", jm.list_suites())
def test_a_rebuilt_suite_and_another_shift_find_their_programs(name):
    def structures(problems):
        return [jax.tree.structure(problem._objective(np.float64)) for problem in problems]

    first, second = jm.suite(name), jm.suite(name)
    assert structures(first) == structures(second)
    if name != "engineering":
        one, other = (jm.problems.shifted(first[0], seed=seed) for seed in (1, 2))
        assert structures([one]) == structures([other])


def test_optax_transformations_are_equal_only_if_built_alike():
    builders = [
        lambda: optax.adam(0.1),
        lambda: optax.adam(0.2),
        lambda: optax.adam(0.1, b1=0.8),
        lambda: optax.adam(0.1, nesterov=True),
        lambda: optax.adam(optax.linear_schedule(0.1, 0, 10)),
        lambda: optax.adam(optax.linear_schedule(0.1, 0, 20)),
        lambda: optax.inject_hyperparams(optax.sgd)(0.1),
        lambda: optax.inject_hyperparams(optax.sgd)(0.2),
        optax.identity,
        optax.set_to_zero,
        lambda: optax.lbfgs(),
        lambda: optax.lbfgs(memory_size=3),
        lambda: optax.lbfgs(linesearch=optax.scale_by_zoom_linesearch(5)),
    ]
    space = make_space((0, 1), dim=2)

    def polishers():
        optimizers = [as_optimizer("polish", build()) for build in builders]
        return [polisher_of(optimizer, space, np.float32) for optimizer in optimizers]

    first, second = polishers(), polishers()
    equal = [[one == other for other in second] for one in first]
    assert equal == np.eye(len(builders), dtype=bool).tolist()


def test_only_what_optax_built_from_numbers_is_known_without_tracing():
    def recipe(transformation):
        return recipe_of(as_optimizer("polish", transformation))

    assert recipe(optax.lbfgs()) == recipe(optax.lbfgs()) is not None
    assert recipe(optax.sgd(lambda step: 0.1)) is None


def test_a_built_in_problem_is_prepared_once_for_numpy_points(monkeypatch):
    problem, point = jm.problem("sphere", dim=2), np.array([3, 4 + 1e-10])
    assert problem(point) == pytest.approx(25 + 8e-10, rel=1e-15)
    moved = jm.problems.shifted(pickle.loads(pickle.dumps(problem)), offset=3)
    assert moved(point) == pytest.approx(1 + 2e-10, rel=1e-15)
    assert jax.jit(lambda: problem(point))() == pytest.approx(25)
    monkeypatch.delattr(jm.Problem, "_objective")
    assert problem(np.array([[1.0, 2], [0, 3]])).tolist() == [5, 9]
