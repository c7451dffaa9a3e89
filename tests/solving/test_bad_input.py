"""Bad input is refused before anything is compiled, with the argument and the fix."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxopt_meta as jm

pytestmark = pytest.mark.filterwarnings("error")

BOX = ([0, 0, 0], [1, 1, 1])
KEY = np.zeros(2, np.uint32)
REFUSED = [
    ({"fn": "sphere"}, r"fn must be a function.*problem\('sphere'\)"),
    ({"fn": lambda x: x[0] + x[3]}, "index 3, on an axis of length 3"),
    ({"fn": jax.jit(lambda x: x[-4])}, "index -4, on an axis of length 3"),
    ({"fn": lambda p: p["a"][1, 2], "bounds": (0, {"a": np.ones((2, 2))})}, "index 2"),
    ({"constraints": lambda x: x[1:][2]}, "index 2, on an axis of length 2"),
    ({"bounds": (-5, 5)}, "give dim="),
    ({"bounds": np.array([1.0, 2.0])}, "how many variables"),
    ({"bounds": {"a": (0, 1), "b": 2}}, r"give 'b' a \(low, high\) pair"),
    ({"fn": jm.problem("sphere", dim=2), "bounds": None, "target": -1}, "beyond the optimum"),
    ({"fn": lambda x: x}, r"one real number.*shape \(3,\)"),
    ({"fn": lambda x: None}, "one number, got None"),
    ({"fn": lambda x: (x.sum(), x)}, "must return one number"),
    ({"fn": lambda x: 1j * x.sum()}, "one real number"),
    ({"bounds": None}, r"give bounds=\(lower, upper\)"),
    ({"bounds": None, "x0": [1, 2]}, "needs bounds.*openes"),
    ({"bounds": 5}, r"bounds must be \(lower, upper\)"),
    ({"bounds": [(0, 1), (0, 1), (0, None)]}, "pairs of finite numbers"),
    ({"bounds": (0, 1), "dim": 10**13}, "dim is 10,000,000,000,000"),
    ({"bounds": ([0, 2, 0], 1)}, "variable 1 has lower=2.0 and upper=1.0"),
    ({"bounds": (0, [1, np.inf])}, "finite.*variable 1"),
    ({"bounds": (0, [1, np.nan])}, "finite.*variable 1"),
    ({"bounds": (0, 1e300), "dim": 1}, r"finite.*float32.*from 0.0 to 1e\+300.*float64"),
    ({"bounds": ([0, 0], [1, 1, 1])}, r"lower has the shape \(2,\)"),
    ({"bounds": ({"a": 0}, {"b": 1})}, "structure"),
    ({"bounds": ([0, 0], None)}, "both lower and upper bounds"),
    ({"bounds": ([0, None], [1, 1])}, "bounds' lower"),
    ({"bounds": ("0", "1")}, "real numbers"),
    ({"bounds": (np.zeros(0), np.zeros(0))}, "no variables"),
    ({"dim": 4}, "dim is 4"),
    ({"x0": [0, 2, 0]}, "x0 must lie inside the bounds, but variable 1"),
    ({"x0": [0, np.nan, 0]}, "x0 must have finite"),
    ({"x0": np.zeros(3, complex)}, "x0 must be real"),
    ({"scale": 0}, "scale must have positive"),
    ({"integrality": [0, 2, 0]}, "integrality must hold booleans"),
    ({"bounds": (0.2, 0.8), "dim": 1, "integrality": True}, "an integer in their bounds"),
    ({"steps": -1}, "steps must have finite values >= 0"),
    ({"algorithm": "psoo"}, "did you mean 'pso'"),
    ({"algorithm": jm.algorithms.DE}, "with brackets"),
    ({"budget": 0}, "budget must be at least 1"),
    ({"budget": 10.5}, "budget must be a whole number"),
    ({"seed": -1}, "seed must be at least 0"),
    ({"seed": None}, "seed must be a whole number"),
    ({"seed": 1, "key": KEY}, "not both"),
    ({"key": 3}, "key must be one JAX key"),
    ({"runs": 0}, "runs must be at least 1"),
    ({"args": np.ones(3)}, r"args=\(data,\)"),
    ({"args": (np.ma.masked_less([1, -99], 0),)}, "numbers under its mask"),
    ({"bounds": (np.ma.masked_less([0, -99], 0), 1)}, "variable 1 has lower=nan"),
    ({"bounds": {"b": (0, 1), "a": (0, 1)}, "x0": [0, 0]}, r"a dict with the names \['b', 'a'\]"),
    ({"args": ("text",)}, "functools.partial"),
    ({"constraints": [jnp.sum, 0]}, "constraints must be a function"),
    ({"constraints": lambda x: x[0] <= x[1]}, "return a - b"),
    ({"constraints": jnp.sum, "equalities": lambda x: None}, "equalities must return real"),
    ({"equality_tolerance": -1}, "equality_tolerance must be at least 0"),
    ({"maximize": "no"}, "maximize must be True or False"),
    ({"target": np.nan}, "target must be finite"),
    ({"stop_at_target": True}, "needs target="),
    ({"slice_size": 0}, "slice_size must be at least 1"),
    ({"polish": True}, "polish must be an Optax transformation"),
    ({"polish": optax.lbfgs}, "polish must be an Optax transformation"),
    ({"polish_budget": 5}, "needs polish="),
    ({"polish": optax.sgd(1), "polish_budget": 9, "budget": 9}, "a part of budget=9"),
    ({"polish": optax.sgd(1), "jit": False}, "polish= needs"),
    ({"executor": ThreadPoolExecutor(1)}, "needs jit=False"),
    ({"executor": 4, "jit": False}, "executor must be"),
    ({"workers": 2}, "workers= .* needs jit=False"),
    ({"workers": 0, "jit": False}, "workers must be at least 1"),
    ({"workers": 2, "executor": map, "jit": False}, "executor or workers, not both"),
    ({"constraints_first": True}, "constraints_first=True needs jit=False"),
    ({"fn": jm.Problem(sum, BOX, jit=False), "bounds": None, "jit": True}, "already fixes jit"),
    ({"log_scale": True}, "log scale must have bounds above 0, but variable 0"),
    ({"tolerance": -1}, "tolerance must be at least 0"),
    ({"time_limit": 0}, "time_limit must be a positive"),
    ({"callback": True}, "callback must be a function"),
    ({"history": 100}, "history must be True or False"),
    ({"dtype": "float16"}, "dtype must be"),
]


@pytest.mark.parametrize(("change", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_minimize_refuses(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jm.minimize(**{"fn": jnp.sum, "bounds": BOX, "algorithm": "random_search"} | change)


@pytest.mark.parametrize(
    "option", [{"bounds": BOX}, {"args": (np.ones(2),)}, {"maximize": True}, {"x0": np.zeros(3)}]
)
def test_a_problem_keeps_what_it_fixes(option):
    with pytest.raises(ValueError, match=f"already fixes {next(iter(option))}"):
        jm.minimize(jm.Problem(jnp.sum, BOX, x0=np.ones(3)), **option)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"jit": False}, "Python loop"),
        ({"dtype": "float64"}, "enable_x64"),
        ({"callback": print}, "return to Python"),
        ({"time_limit": 1}, "return to Python"),
        ({"progress": True}, "return to Python"),
    ],
)
def test_what_cannot_run_under_a_trace_says_so(option, message):
    with pytest.raises(ValueError, match=message):
        jax.jit(lambda: jm.minimize(jnp.sum, BOX, **option))()


def test_a_key_given_as_the_seed_is_pointed_to_its_argument():
    with pytest.raises(TypeError, match="key="):
        jm.minimize(jnp.sum, BOX, seed=jax.random.key(0))


def test_tell_needs_the_state_from_ask():
    algorithm = jm.algorithm("random_search")
    before = algorithm.init(KEY, BOX)
    x, asked = algorithm.ask(before)
    values = x.sum(axis=1)
    for stale in before, algorithm.tell(asked, values):
        with pytest.raises(ValueError, match="the state that ask returned"):
            algorithm.tell(stale, values)
    with pytest.raises(TypeError, match="state must be a State"):
        algorithm.tell(x, values)


def test_indices_inside_the_candidate_pass():
    def fn(x, table):
        return x[2] + x[-3] + x[x.argmin()] + jax.lax.dynamic_slice(x, [1], [2]).sum() + table[1]

    assert jm.Problem(fn, BOX, args=(np.arange(2.0),))([4, 1, 2]) == 2 + 4 + 1 + 3 + 1


def test_a_discrete_problem_is_never_stepped_as_a_continuous_one():
    gears, algorithm = jm.problem("gear_train"), jm.algorithm("random_search")
    with pytest.raises(ValueError, match=r"init\(key, problem\)"):
        algorithm.step(algorithm.init(KEY, gears.bounds), gears)
    with pytest.raises(ValueError, match="already fixes dim"):
        algorithm.init(KEY, gears, dim=4)
    teeth = algorithm.step(algorithm.init(KEY, gears), gears).best_x
    assert (teeth == teeth.round()).all()


@pytest.mark.slow
def test_a_gradient_through_minimize_is_refused_with_a_recipe_that_works():
    def fn(x, height):
        return height * (1 + x[0] ** 2)

    def solve(height):
        return jm.minimize(fn, ([1], [2]), args=(height,), algorithm="random_search", budget=300)

    with pytest.raises(TypeError, match=r"cannot be differentiated.*stop_gradient"):
        jax.make_jaxpr(jax.grad(lambda height: solve(height).fun))(3.0)
    with pytest.raises(TypeError, match="cannot be differentiated"):
        jax.jacfwd(lambda height: solve(height).fun)(3.0)
    slope = jax.grad(lambda height: fn(jax.lax.stop_gradient(solve(height).x), height))(3.0)
    assert slope == pytest.approx(2, abs=0.05)
