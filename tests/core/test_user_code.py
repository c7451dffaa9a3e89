"""A run sees what calling `fn(x)` now would see, and compiles only when the program has changed."""

import dataclasses
import types

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from flax import nnx
from watching import compilations

import jaxopt_meta as jm

pytestmark = pytest.mark.filterwarnings("error")

SEARCH = jm.algorithm("random_search", population=2)
ONE_STEP = {"algorithm": SEARCH, "budget": 2}

# Each has a function f that returns 1, and an edit after which it returns 2.
EDITS = {
    "row among 65": ("r = [[1.0] for _ in range(65)]\ndef f(): return r[3][0]", "r[3][0] = 2.0"),
    "list that a method reads": (
        "w = [1.0]\nclass M:\n def cost(self): return w[0]\nf = M().cost",
        "w[0] = 2.0",
    ),
    "dict that f changes too": (
        "c = {'w': 1.0}\ndef f(): return c['w'] + c.setdefault('z', 0.0)",
        "c['w'] = 2.0",
    ),
    "lazily loaded global": ("D = None\ndef f():\n global D\n D = D or 1.0\n return D", "D = 2.0"),
    "slots": (
        "@dataclasses.dataclass(slots=True)\nclass P: c: float = 1.0\np = P()\ndef f(): return p.c",
        "p.c = 2.0",
    ),
    "set": ("s = {1}\ndef f(): return len(s)", "s.add(5)"),
    "data frame": (
        "d = pd.DataFrame({'a': [1.0, 0.0]})\ndef f(): return jnp.sum(d['a'].to_numpy())",
        "d.loc[1, 'a'] = 1.0",
    ),
    "array in place": ("a = np.ones(1)\ndef f(): return jnp.sum(a)", "a[0] = 2"),
    "code, as autoreload replaces it": (
        "def f(): return 1.0",
        "f.__code__ = (lambda: 2.0).__code__",
    ),
    "body of a scan": (
        "w = 1.0\ndef body(c, _): return c + w, None\n"
        "def f(): return jax.lax.scan(body, 0.0, length=1)[0]",
        "w = 2.0",
    ),
    "array in place, in the body of a scan": (
        "a = np.ones(1)\ndef body(c, _): return c + jnp.sum(a), None\n"
        "def f(): return jax.lax.scan(body, 0.0, length=1)[0]",
        "a[0] = 2",
    ),
    "array of no axes, in place": (
        "a = np.array(1.0)\ndef f(): return jnp.sin(0.0) + a",
        "a[...] = 2",
    ),
    "Flax NNX model": (
        "m = nnx.Linear(1, 1, rngs=nnx.Rngs(0), bias_init=nnx.initializers.ones)\n"
        "def f(): return m(jnp.zeros(1))[0]",
        "m.bias[...] = jnp.full(1, 2.0)",
    ),
}


def before_and_after(case, measure):
    """`measure(f)` before and after the edit, with the same function object."""
    names = {"dataclasses": dataclasses, "jax": jax, "jnp": jnp, "nnx": nnx, "np": np, "pd": pd}
    source, edit = EDITS[case]
    exec(source, names)
    run = measure(names["f"])
    before = float(run())
    exec(edit, names)
    return before, float(run())


@pytest.mark.parametrize("case", EDITS)
def test_minimize_sees_an_edit(case):
    def measure(f):
        problem = jm.Problem(lambda x: f() + 0 * x[0], (-1, 1), dim=2)
        return lambda: jm.minimize(problem, **ONE_STEP).fun

    assert before_and_after(case, measure) == (1, 2)


def through_a_sweep(f):
    problem = jm.Problem(lambda x: f() + 0 * x[0], (-1, 1), dim=2)
    return lambda: jm.sweep(SEARCH, problem, runs=1, budget=2).runs.best[0]


def through_a_constraint(f):
    problem = jm.Problem(jnp.sum, (-1, 1), dim=2, constraints=lambda x: 1.0 * f())
    return lambda: jm.minimize(problem, **ONE_STEP).violation


def through_a_call(f):
    problem = jm.Problem(lambda x: f() + 0 * x[0], (-1, 1), dim=2)
    return lambda: problem([0, 0])


def proposing(f):
    class Proposer(jm.Algorithm):
        population: int = 1

        def start(self, points, values, search):
            return points

        def propose(self, memory, search):
            return jnp.full_like(memory, f()), memory

        def observe(self, memory, points, values, search):
            return memory

    return Proposer()


# Its first point is 9, and a proposal is lower.
LINE = jm.Problem(lambda x: x[0], ([0], [9]), x0=[9])


def through_an_algorithm(f):
    algorithm = proposing(f)
    return lambda: jm.minimize(LINE, algorithm=algorithm, budget=2).fun


def through_an_algorithm_in_python(f):
    algorithm = proposing(f)
    return lambda: jm.minimize(LINE, algorithm=algorithm, budget=2, jit=False).fun


def through_an_algorithm_in_a_sweep(f):
    algorithm = proposing(f)
    return lambda: jm.sweep(algorithm, LINE, runs=1, budget=2).runs.best[0]


def through_ask_and_tell(f):
    algorithm = proposing(f)

    def run():
        state = algorithm.step(algorithm.init(jax.random.key(0), LINE), LINE)
        return algorithm.ask(state)[0][0, 0]

    return run


@pytest.mark.parametrize(
    "measure",
    [
        through_a_sweep,
        through_a_constraint,
        through_a_call,
        through_an_algorithm,
        through_an_algorithm_in_python,
        through_an_algorithm_in_a_sweep,
        through_ask_and_tell,
    ],
)
@pytest.mark.parametrize("case", ["row among 65", "array in place"])
def test_every_way_to_run_code_sees_an_edit(case, measure):
    assert before_and_after(case, measure) == (1, 2)


def test_a_schedule_and_a_polisher_see_an_edit():
    rate = [0.0]
    swarm = jm.algorithm("pso", population=3, inertia=lambda progress: rate[0])
    descent = optax.sgd(lambda step: rate[0])

    def results():
        searched = jm.minimize(jnp.std, (-1, 1), dim=4, algorithm=swarm, budget=60)
        polished = jm.minimize(jnp.std, (-1, 1), dim=4, algorithm=SEARCH, budget=9, polish=descent)
        return np.array([searched.fun, polished.fun])

    before = results()
    rate[0] = 0.3
    assert (results() != before).all()


def test_an_edited_derivative_rule_is_used():
    slope = [0.0]

    @jax.custom_jvp
    def line(x):
        return x.sum()

    line.defjvp(lambda primals, tangents: (line(*primals), slope[0] * tangents[0].sum()))
    problem = jm.Problem(line, (0, 1), dim=2)
    polish = {"polish": optax.sgd(1.0), "algorithm": SEARCH, "budget": 9}
    assert jm.minimize(problem, **polish).fun > 0
    assert jax.grad(problem)(jnp.ones(2)).tolist() == [0, 0]
    slope[0] = 1.0
    assert jm.minimize(problem, **polish).fun == 0
    assert jax.grad(problem)(jnp.ones(2)).tolist() == [1, 1]


def simulator(x):
    return np.asarray(x).sum(axis=-1)


OPERATIONS = {
    "plain": lambda x, data: jnp.sum(x * data),
    "scan": lambda x, data: jax.lax.scan(lambda c, d: (c + d * x[0], None), 0.0, data)[0],
    "others": lambda x, data: (
        jax.nn.relu(jnp.linalg.solve(jnp.eye(2), x * data))[jnp.argsort(x)].at[0].add(1).sum()
        + jax.checkpoint(jnp.sin)(x[0])
        + jax.lax.while_loop(lambda y: y < 1, lambda y: y + 1, x[0])
        + jax.random.normal(jax.random.key(0))
    ),
    "callback": lambda x, data: jax.pure_callback(
        lambda y: simulator(y), x[0], x * data, vmap_method="sequential"
    ),
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_a_new_function_with_new_data_of_the_same_shape_compiles_nothing(operation):
    def solve(data):
        return jm.minimize(lambda x: operation(x, data), (1, 2), dim=2, **ONE_STEP)

    data = np.float32([3, 5])
    solve(np.ones(2, np.float32))
    with compilations() as compiled:
        result = solve(data)
    assert not compiled
    assert result.fun == pytest.approx(operation(result.x, data))


def test_callbacks_that_differ_only_in_python_stay_apart():
    def solve(height):
        def fn(x):
            return jax.pure_callback(lambda _: height, x[0], x, vmap_method="sequential")

        return jm.minimize(fn, (0, 1), dim=2, **ONE_STEP).fun

    assert [solve(np.float32(height)) for height in (1, 2)] == [1, 2]


def test_an_unchanged_algorithm_compiles_once():
    algorithm = proposing(lambda: 1.0)
    jm.minimize(LINE, algorithm=algorithm, budget=2)
    with compilations() as compiled:
        assert jm.minimize(LINE, algorithm=algorithm, budget=2).fun == 1
    assert not compiled


def test_a_jitted_objective_is_traced_only_once():
    model = types.SimpleNamespace(traces=0)

    @jax.jit
    def slow_to_trace(x):
        model.traces += 1
        return jax.lax.scan(lambda total, each: (total + each, None), 0.0, x)[0]

    for _ in range(3):
        jm.minimize(slow_to_trace, (0, 1), dim=2, **ONE_STEP)
    assert model.traces == 1


def test_a_folder_stores_the_runs_of_the_code_that_it_describes(tmp_path):
    rows = [{"cost": 1.0} for _ in range(65)]
    problem = jm.Problem(lambda x: rows[3]["cost"] + 0 * x[0], (-1, 1), dim=2)
    jm.sweep(SEARCH, problem, runs=1, budget=2)
    rows[3]["cost"] = 2.0
    assert jm.sweep(SEARCH, problem, runs=1, budget=2, out=tmp_path).runs.best.tolist() == [2]
    rows[3]["cost"] = 3.0
    with pytest.raises(ValueError, match="has changed since these results were saved"):
        jm.sweep(SEARCH, problem, runs=2, budget=2, out=tmp_path)


def test_a_noisy_problem_takes_any_kind_of_key():
    problem = jm.Problem(lambda x, key: jax.random.normal(key), (0, 1), dim=1, stochastic=True)
    key = jax.random.key(0, impl="rbg")
    assert problem(jnp.zeros(1), key=key) == jax.random.normal(key)


def test_a_problem_can_be_called_under_shard_map():
    problem = jm.Problem(lambda x: jnp.sum((x - 0.5) ** 2), (0, 1), dim=2)
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("rows",))
    sharded = jax.shard_map(problem, mesh=mesh, in_specs=jax.P("rows"), out_specs=jax.P("rows"))
    assert sharded(jnp.ones((1, 2))).tolist() == [0.5]


def test_an_edited_vmap_rule_is_used():
    height = [1.0]
    flat = jax.custom_batching.custom_vmap(lambda x: 0 * x[0])
    flat.def_vmap(lambda size, is_batched, xs: (height[0] + 0 * xs[:, 0], True))
    assert jm.minimize(flat, (0, 1), dim=2, **ONE_STEP).fun == 1
    height[0] = 2.0
    assert jm.minimize(flat, (0, 1), dim=2, **ONE_STEP).fun == 2
