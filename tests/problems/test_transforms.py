import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference_functions import REFERENCE

import jaxopt_meta as jm
from jaxopt_meta.problems import rotated, shifted

seeds = st.integers(0, 2**64 - 1)


def sample(problem, first=None):
    points = np.random.default_rng(0).uniform(*problem.bounds, (4000, problem.dim))
    points[0] = points[0] if first is None else first
    return points


def slope(x):
    """Best in a corner of its box, and better still outside."""
    return x.sum()


CORNER = jm.Problem(slope, ([0, 0], [1, 4]), optimum=0)


@given(seeds)
def test_a_shift_is_a_plain_translation_to_the_middle_of_the_box(seed):
    moved = shifted(jm.problem("rosenbrock", dim=3), seed=seed)
    assert np.all(abs(moved.minimizer) <= 24)
    points = sample(moved, moved.minimizer)[:5]
    expected = [REFERENCE["rosenbrock"](x - moved.minimizer + 1) for x in points]
    np.testing.assert_allclose(moved(points), expected, rtol=1e-12, atol=0)


@given(seeds)
def test_schwefel_keeps_its_lower_bound(seed):
    moved = shifted(rotated(jm.problem("schwefel_2_26", dim=2), seed=seed), seed=seed)
    values = moved(sample(moved, moved.minimizer))
    assert values[0] == values.min() == pytest.approx(moved.optimum, rel=1e-14)


@given(seeds)
def test_a_rotation_keeps_distances_and_couples_variables(seed):
    turned = rotated(jm.problem("step_unfloored", dim=3), seed=seed)
    points = sample(turned)
    np.testing.assert_allclose(turned(points), ((points + 0.5) ** 2).sum(axis=1))
    cigar = jm.problem("bent_cigar", dim=3)
    assert not np.allclose(rotated(cigar, seed=seed)(points), cigar(points))


@pytest.mark.parametrize("move", [shifted, rotated])
@given(seed=seeds)
def test_without_a_minimizer_the_box_is_mapped_onto_itself(move, seed):
    moved = move(CORNER, seed=seed)
    grid = np.stack(np.meshgrid(np.linspace(0, 1, 200), np.linspace(0, 4, 200)), axis=-1)
    values = moved(grid)
    assert moved.minimizer is None
    assert 0 <= values.min() < 0.1
    assert 4.9 < values.max() <= 5


def test_an_offset_wraps_round_the_box():
    assert shifted(CORNER, offset=[0.25, -5])([[0.5, 1], [0, 3.5]]).tolist() == [2.25, 1.25]


def test_a_maximum_in_a_corner_becomes_a_single_peak():
    problem = jm.Problem(slope, (0, 1), dim=2, maximize=True, optimum=2)
    moved = shifted(problem, minimizer=1)
    values = moved(sample(moved, moved.minimizer))
    assert values[0] == 2 > values[1:].max()


@pytest.mark.parametrize("move", [shifted, rotated])
def test_constraints_and_steps_move_along(move):
    moved = move(jm.problem("pressure_vessel"))
    points = sample(moved, moved.minimizer)
    values, feasible = moved(points), moved.violation(points) == 0
    assert feasible[0]
    assert (moved.minimizer[:2] % 0.0625 == 0).all()
    assert values[feasible].min() == values[0] == pytest.approx(moved.optimum)


def test_integers_wrap_onto_each_of_their_values_once():
    problem = jm.Problem(slope, ([0, 2], [6, 2]), integrality=True)
    values = shifted(problem)([[k, 2] for k in range(7)]).tolist()
    assert values != sorted(values) == list(range(2, 9))


def test_pytrees_data_and_untraced_functions():
    def distance(x, goal):
        assert isinstance(x["a"], np.ndarray)
        return float(np.square(x["a"] - goal).sum() + x["b"] ** 2)

    bounds = {"a": np.full(2, -3.0), "b": -1.0}, {"a": np.full(2, 3.0), "b": 1.0}
    problem = jm.Problem(distance, bounds, args=(1.0,))
    moved = shifted(rotated(problem, minimizer={"a": 1, "b": 0}))
    result = jm.minimize(moved, algorithm="pso", budget=1500, jit=False)
    np.testing.assert_allclose(result.x["a"], moved.minimizer["a"], atol=0.05)


def test_a_problem_without_a_box_and_a_noisy_one():
    free = jm.Problem(lambda x: x @ x, x0=np.zeros(2))
    assert shifted(free, offset=[300, 400])([0, 0]) == 250_000
    noisy = shifted(jm.problem("quartic_noise", dim=2))
    first, second = noisy([noisy.minimizer] * 2)
    assert 0 < first != second < 1


def test_float32_stays_float32(x64):
    moved = jm.problem("elf/F20")
    assert jax.eval_shape(moved, jnp.zeros((3, 10), jnp.float32)).dtype == jnp.float32
    assert moved(moved.minimizer) == 0


def test_another_seed_compiles_nothing_but_changed_data_is_seen():
    data = {"height": 1.0}
    problem = jm.Problem(lambda x: data["height"] + 0 * x.sum(), (0, 1), dim=2)
    first, second = shifted(problem), shifted(problem, seed=3)
    assert (first.name, second.name) == ("problem/shifted", "problem/shifted-3")
    assert first._objective().function.func == second._objective().function.func
    assert cloudpickle.loads(cloudpickle.dumps(first))([0, 0]) == first([0, 0]) == 1
    data["height"] = 2.0
    assert second([0, 0]) == 2


def test_a_sweep_finds_the_moved_optimum():
    problems = [shifted(jm.problem("sphere", dim=3)), shifted(jm.problem("quartic_noise", dim=3))]
    results = jm.sweep("pso", problems, runs=2, budget=6000)
    assert (results.runs.error < [1e-12, 1e-12, 0.05, 0.05]).all()
    np.testing.assert_allclose(results.solutions.x[0], problems[0].minimizer, atol=1e-5)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("sphere", {"offset": 101}, "must keep the optimum inside the box"),
        ("sphere", {"offset": [1, 2]}, "offset has the shape"),
        ("sphere", {"offset": np.nan}, "offset must be finite"),
        ("sphere", {"offset": 1, "seed": 1}, "seed or offset"),
        ("sphere", {"minimizer": 200}, "minimizer must be inside"),
        ("sphere", {"seed": -1}, "seed must be at least 0"),
        ("gear_train", {"offset": 0.5}, "whole steps"),
    ],
)
def test_bad_arguments(problem, options, message):
    with pytest.raises(ValueError, match=message):
        shifted(jm.problem(problem), **options)


def test_a_suite_is_not_one_problem():
    with pytest.raises(TypeError, match="one Problem"):
        rotated(jm.suite("yao"))
