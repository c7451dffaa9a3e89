"""The accelerator's form of the loop: what it lowers to, and that it computes what a CPU's does."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from all_algorithms import quick_for
from scipy.stats import mannwhitneyu
from small_sweeps import assert_same_tables, small_sweep

import jaxopt_meta as jm
from jaxopt_meta.backend.compiler import quick_options
from jaxopt_meta.backend.forms import FORM_VARIABLE
from jaxopt_meta.engine import program
from jaxopt_meta.engine.loop import BLOCK_SCOPE
from jaxopt_meta.sweeping.groups import compile_groups
from jaxopt_meta.sweeping.request import make_request

SHRINKING = ["lshade", "jso", "lsrtde", "rdex", "rde26", "lshade_cnepsin", "arrde"]
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]


def rotated_bowl(x, rotation):
    return (jnp.arange(1, 4, dtype=x.dtype) * (rotation @ (x - 0.2)) ** 2).sum()


BOWL = jm.Problem(rotated_bowl, (-1, 1), dim=3, args=(TURN,), optimum=0)


@pytest.fixture
def in_both_forms(monkeypatch):
    def compute(function):
        for form in ("cpu", "accelerator"):
            monkeypatch.setenv(FORM_VARIABLE, form)
            yield function()

    return compute


def inner_jaxprs(equation):
    for value in jax.tree.leaves(equation.params, is_leaf=lambda each: hasattr(each, "eqns")):
        if hasattr(value, "eqns"):
            yield value


def waits(jaxpr, in_block=False):
    """The conditionals, and the loops whose length is not a constant, inside a block of steps."""
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        inside = in_block or BLOCK_SCOPE in str(equation.source_info.name_stack)
        if inside and name == "cond" and equation.params.get("branches_platforms") is None:
            yield name
        if inside and name == "while":
            (test, *others) = equation.params["cond_jaxpr"].eqns
            if others or test.primitive.name != "lt" or not hasattr(test.invars[1], "val"):
                yield name
        yield from ["block"] * (inside and not in_block and name == "while")
        for inner in inner_jaxprs(equation):
            yield from waits(inner, inside)


@pytest.mark.parametrize("dtype", ["float32", pytest.param("float64", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", quick_for(["pso", "cpe", "jso", "lsrtde", "cmaes", "slc"]))
def test_a_step_lowers_for_cuda_without_a_wait_for_the_host(name, dtype):
    (group,) = compile_groups(make_request(name, BOWL, runs=2, budget=1000, dtype=dtype), wide=True)
    lanes = group.settings(np.arange(1), np.arange(2), mixed=False)

    @jax.jit
    def whole(lanes, objectives):
        chunk = program.start(lanes, accelerated=True)
        return program.advance(chunk, lanes, objectives, None, 10)[1].record.cost

    with jax.enable_x64(group.problem_set.x64):
        traced = whole.trace(lanes, tuple(group.problem_set.objectives))
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert list(waits(traced.jaxpr)) == ["block"]
    assert not re.search(r"custom_call.*callback|stablehlo\.(send|recv|infeed|outfeed)", text)
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
    assert ("f64>" in text) == (dtype == "float64")


class Branching(type(jm.algorithm("de"))):
    def observe(self, memory, points, values, search):
        memory = jax.lax.cond(search.step % 2, lambda: memory, memory.sorted)
        return jax.lax.fori_loop(0, search.step, lambda _, same: same, memory)


def test_a_conditional_and_an_open_ended_loop_would_be_noticed():
    traced = jax.make_jaxpr(lambda: jm.minimize(BOWL, algorithm=Branching()).fun)()
    assert list(waits(traced)) == ["block", "cond", "while"]


def test_under_a_users_jit_and_vmap_the_platform_chooses_the_form():
    solve = jax.vmap(lambda seed: jm.minimize(BOWL, algorithm="de", seed=seed).fun)
    traced = jax.jit(solve).trace(np.arange(2))
    assert list(waits(traced.jaxpr)) == ["block"]
    for platform in ("cpu", "cuda"):
        text = traced.lower(lowering_platforms=(platform,)).as_text(debug_info=True)
        assert (BLOCK_SCOPE in text) == (platform == "cuda")


@pytest.mark.parametrize("name", quick_for(["pso", "lsrtde", "cmaes"]))
def test_the_contract_holds_in_the_accelerators_form(name, monkeypatch):
    monkeypatch.setenv(FORM_VARIABLE, "accelerator")
    jm.testing.check_algorithm(name, dtype="float32")


SAME_STEPS = [name for name in jm.list_algorithms() if name not in SHRINKING]


@pytest.mark.parametrize("name", quick_for(["self_pso"], SAME_STEPS))
def test_the_forms_agree_to_rounding(name, in_both_forms):
    # In three variables CMA-ES decomposes in every generation, and here in every fourth.
    problem = jm.problems.shifted(jm.problem("sphere", dim=20), seed=1) if "cma" in name else BOWL
    budget = 4 * jm.algorithm(name).population_size(problem.dim) + 499
    results = in_both_forms(lambda: jm.sweep(name, problem, runs=3, budget=budget))
    assert_same_tables(*results, rtol=1e-6)


@pytest.mark.slow
def test_they_agree_through_the_doubled_generations_of_cmaes(in_both_forms):
    def terraces(x):
        return jnp.floor(jnp.abs(x - 0.3).sum() * 8) - 1e-14 * x[0]

    problem = jm.Problem(terraces, (-1, 1), dim=3)
    results = in_both_forms(lambda: jm.sweep("cmaes", problem, runs=3, budget=6000))
    assert_same_tables(*results, rtol=1e-6)


@pytest.mark.parametrize("name", quick_for([], SHRINKING))
def test_whole_generations_agree_in_distribution(name, in_both_forms):
    results = list(in_both_forms(lambda: jm.sweep(name, BOWL, runs=60, budget=1500)))
    cpu, accelerator = (each.runs.error for each in results)
    assert mannwhitneyu(cpu, accelerator).pvalue > 0.001
    assert not cpu.equals(accelerator)


def test_targets_and_constraints_agree_and_a_block_spends_nothing_beyond_the_end(in_both_forms):
    problem = jm.Problem(jnp.sum, (-1, 1), dim=2, constraints=lambda x: x @ x - 1, name="disc")
    stop = {"target": -1.2, "stop_at_target": True, "budget": 333, "runs": 8}
    cpu, accelerator = in_both_forms(lambda: small_sweep(problems=problem, **stop))
    assert_same_tables(cpu, accelerator, rtol=1e-12)
    assert cpu.runs.evaluations.nunique() > 1


def own_scan(name, steps=12):
    algorithm = jm.algorithm(name)

    def run(key):
        def step(state, _):
            with jax.named_scope(BLOCK_SCOPE):
                return algorithm.step(state, BOWL), None

        state = jax.lax.scan(step, algorithm.init(key, BOWL, budget=2000), length=steps)[0]
        return state.best_x, state.best_f, state.evaluations

    return run


@pytest.mark.parametrize("name", quick_for(["de"], ["openes", "snes", "pso", "de"]))
def test_a_users_own_scan_has_no_branch_on_a_gpu(name):
    traced = jax.jit(own_scan(name)).trace(jax.random.key(0))
    # Only the scan itself is a loop there.
    loops = {}
    for platform in ("cpu", "cuda"):
        text = traced.lower(lowering_platforms=(platform,)).as_text()
        loops[platform] = text.count("stablehlo.while")
    assert loops["cuda"] == 1 < loops["cpu"]


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", quick_for(["de"]))
def test_a_users_own_scan_gives_the_same_run_in_both_forms(name, in_both_forms):
    steps = 2 * jm.algorithm(name).population_size(3) // 3 + 9

    def run():
        quickly = quick_options("cpu")
        return jax.jit(own_scan(name, steps), compiler_options=quickly)(jax.random.key(0))

    for cpu, accelerator in zip(*in_both_forms(run), strict=True):
        np.testing.assert_allclose(accelerator, cpu, rtol=1e-5, atol=1e-8)


def test_an_unknown_form_is_refused(monkeypatch):
    monkeypatch.setenv(FORM_VARIABLE, "gpu")
    with pytest.raises(ValueError, match=f"{FORM_VARIABLE} .gpu."):
        jm.minimize(BOWL, algorithm="de")


@pytest.mark.parametrize("name", ["cmaes", "openes", "snes", "pgpe"])
def test_a_strategy_recommends_its_mean_and_steps_after_the_end_leave_it(name):
    algorithm = jm.algorithm(name, population=11)
    state = algorithm.init(jax.random.key(0), (-1, 1), dim=3, budget=11 * 150 + 2)

    def noisy_step(index, state):
        x, state = algorithm.ask(state)
        noise = jax.random.normal(jax.random.key(index), (len(x),))
        return algorithm.tell(state, ((x - 0.2) ** 2).sum(axis=1) + 0.03 * noise)

    run = jax.jit(lambda steps: jax.lax.fori_loop(0, steps, noisy_step, state))
    ended, later = run(150), run(170)
    assert np.abs(ended.recommendation - 0.2).max() < 0.2
    assert (ended.recommendation != ended.best_x).all()
    np.testing.assert_array_equal(later.recommendation, ended.recommendation)


def test_a_population_recommends_its_best_point():
    algorithm = jm.algorithm("random_search")
    state = algorithm.step(algorithm.init(jax.random.key(0), BOWL), BOWL)
    np.testing.assert_array_equal(state.recommendation, state.best_x)
