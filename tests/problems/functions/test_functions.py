import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference_functions import REFERENCE

import jaxopt_meta as jm
from jaxopt_meta.problems.functions.named import FUNCTIONS
from jaxopt_meta.problems.suites.papers import SUITES

DIM, BATCH = 9, 1024
PROBLEMS = {name: definition.build(name, DIM) for name, definition in FUNCTIONS.items()}
NOISY = ["quartic_noise", "xin_she_yang_1"]


@jax.jit
def all_at_once(points):
    """As a search evaluates them: calling a Problem would turn NaN into NaN by itself."""
    keys = jax.random.split(jax.random.key(0), BATCH)
    return {name: PROBLEMS[name]._objective().evaluate(x, keys)[0] for name, x in points.items()}


def evaluate(choose, dtype=np.float64):
    """Each function's points and values; `choose(problem, random)` gives up to BATCH rows."""
    random = np.random.default_rng(0)
    points = {
        name: np.resize(choose(problem, random), (BATCH, problem.dim)).astype(dtype)
        for name, problem in PROBLEMS.items()
    }
    with jax.enable_x64():
        values = all_at_once(points)
    return {name: (points[name], np.asarray(values[name])) for name in PROBLEMS}


def anywhere(problem, random):
    return random.uniform(*problem.bounds, (BATCH, problem.dim))


def nearby(problem, random):
    """From the minimizer itself to a tenth of the box away."""
    lower, upper = problem.bounds
    reach = np.append(0, np.logspace(-12, -1, BATCH - 1))[:, None] * (upper - lower)
    moves = reach * random.uniform(-1, 1, reach.shape)
    return np.clip(problem.minimizer + moves, lower, upper)


def rounding(problem):
    return 1e-13 * max(abs(problem.optimum), 100 if "schwefel" in problem.name else 1)


@pytest.fixture(scope="module")
def far():
    return evaluate(anywhere)


@pytest.fixture(scope="module")
def near():
    return evaluate(nearby)


def test_every_function_has_a_reference():
    assert sorted([*REFERENCE, *NOISY]) == jm.problems.list_functions()


@pytest.mark.parametrize("name", REFERENCE)
def test_values_match_the_formula(name, far, near):
    for points, values in (far[name], near[name]):
        expected = [REFERENCE[name](x) for x in points[-8:]]
        np.testing.assert_allclose(values[-8:], expected, rtol=1e-9)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_optimum_is_reached_and_never_beaten(name, far, near):
    problem = PROBLEMS[name]
    assert np.all(
        (problem.bounds[0] <= problem.minimizer) & (problem.minimizer <= problem.bounds[1])
    )
    assert min(far[name][1].min(), near[name][1].min()) >= problem.optimum - rounding(problem)
    noise = 1 if name == "quartic_noise" else 0
    assert near[name][1][0] <= problem.optimum + rounding(problem) + noise


@pytest.mark.parametrize("suite", SUITES)
def test_the_optimum_holds_in_each_suites_box(suite):
    rows = zip(SUITES[suite].rows.values(), jm.suite(suite, dim=DIM), strict=True)
    members = {row.function: member for row, member in rows if row.dim is None}
    found = evaluate(lambda problem, random: anywhere(members.get(problem.name, problem), random))
    for name, member in members.items():
        assert np.all(member.bounds[0] <= member.minimizer), name
        assert np.all(member.minimizer <= member.bounds[1]), name
        assert found[name][1].min() >= member.optimum, name


def test_functions_that_extend_stay_above_their_optimum_outside_the_box():
    def around(problem, random):
        lower, upper = problem.bounds
        return random.uniform(2 * lower - upper, 2 * upper - lower, (BATCH, problem.dim))

    for name, (_, values) in evaluate(around).items():
        assert not FUNCTIONS[name].valid_outside or values.min() >= PROBLEMS[name].optimum, name


def test_noise_is_uniform_and_fresh_for_each_candidate():
    found = evaluate(lambda problem, _: np.full(problem.dim, 1.1))
    noise = found["quartic_noise"][1] - 45 * 1.1**4
    assert 0 <= noise.min() < 0.01
    assert 0.99 < noise.max() < 1
    terms, values = 1.1 ** np.arange(1, DIM + 1), found["xin_she_yang_1"][1]
    assert values.mean() == pytest.approx(terms.sum() / 2, rel=0.03)
    assert values.var() == pytest.approx(terms @ terms / 12, rel=0.15)


def test_tiny_errors_and_the_papers_floors_survive(near):
    found = evaluate(lambda problem, _: np.full(problem.dim, 1e-150))
    for name in ["sphere", "schwefel_1_2", "schwefel_2_22", "zakharov", "alpine_1", "salomon"]:
        assert 0 < found[name][1][0] == pytest.approx(REFERENCE[name](found[name][0][0]), abs=0)
    floors = {"levy": 1.4998e-32, "penalized_1": 4.7116e-31 / DIM, "penalized_2": 1.3498e-32}
    for name, floor in floors.items():
        assert near[name][1][0] == pytest.approx(floor, rel=1e-4, abs=0)


def test_float32_is_kept_and_is_close():
    single = evaluate(nearby, np.float32)
    for name, reference in REFERENCE.items():
        points, values = single[name]
        expected = [reference(x) for x in points[-8:].astype(np.float64)]
        np.testing.assert_allclose(values[-8:], expected, rtol=0.02, atol=1e-5, err_msg=name)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_one_candidate_and_a_batch_keep_float32(name):
    problem = PROBLEMS[name]
    options = {"key": jax.random.key(0)} if problem.stochastic else {}
    for batch in [()] if problem.stochastic else [(), (3,)]:
        x = jax.ShapeDtypeStruct((problem.dim, *batch), jnp.float32)
        result = jax.eval_shape(FUNCTIONS[name].fn, x, **options)
        assert (result.shape, result.dtype) == (batch, jnp.float32)


def test_one_nan_coordinate_gives_nan():
    found = evaluate(lambda problem, _: np.where(np.arange(problem.dim) == 1, np.nan, 1))
    assert [name for name, (_, values) in found.items() if not np.isnan(values).all()] == []


def test_a_long_running_sum_takes_the_other_path():
    x = np.random.default_rng(0).normal(size=(2, 300))
    expected = [REFERENCE["schwefel_1_2"](row) for row in x]
    np.testing.assert_allclose(jm.problem("schwefel_1_2", dim=300)(x), expected)


@pytest.mark.parametrize("dim", [1, 2, 5, 10, 40])
def test_michalewicz_optimum_matches_a_grid_search(dim):
    x = np.linspace(0, np.pi, 100_001)
    peaks = [np.max(np.sin(x) * np.sin(i * x * x / np.pi) ** 20) for i in range(1, dim + 1)]
    assert 0 <= -sum(peaks) - jm.problem("michalewicz", dim=dim).optimum < 1e-5 * dim


def test_mishra_7_claims_no_optimum_that_its_box_lacks():
    assert jm.problem("mishra_7", dim=24).minimizer.max() < 10
    assert jm.problem("mishra_7", dim=25).optimum is None
