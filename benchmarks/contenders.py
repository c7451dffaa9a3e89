"""Each library's way to run one algorithm on a whole suite, for speed.py.

A contender takes a `Job` and returns a function of the seed, which gives the final errors,
[function, run]. Every contender gets all cores. Those that call Python know only CEC 2017. Run as
a script, this file runs one job.
"""

import concurrent.futures
import functools
import importlib
import json
import multiprocessing
import os
import sys
import time
from typing import NamedTuple

import numpy as np

NUMBERS = range(1, 31)
OPTIMA = 100.0 * np.array(NUMBERS)[:, None]
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
POPULATION = 30
INERTIA, PULL, WEIGHT, CROSSOVER = 0.7298, 1.4962, 0.5, 0.9


class Job(NamedTuple):
    library: str
    algorithm: str
    dim: int
    runs: int
    budget: int
    suite: str = "cec2017"


def peers_suite(job):
    """The problems as the peers run them: of BBOB, only the first instance."""
    import jaxopt_meta as jm

    suite = jm.suite(job.suite, dim=job.dim, **({"instance": 1} if job.suite == "bbob" else {}))
    return suite, np.array([[problem.optimum] for problem in suite])


def our_algorithm(name):
    import jaxopt_meta as jm

    return jm.algorithm(name, **({"population": POPULATION} if name in ("pso", "de") else {}))


def jaxopt_meta(job):
    import jaxopt_meta as jm

    def run(seed):
        suite, algorithm = jm.suite(job.suite, dim=job.dim), our_algorithm(job.algorithm)
        options = {"runs": job.runs, "budget": job.budget, "seed": seed, "progress": False}
        return jm.sweep(algorithm, suite, **options).runs.error.to_numpy().reshape(-1, job.runs)

    return run


def minionpy(job):
    """Its C++ driver, which takes a population size but no other parameter, and no seed."""
    from minionpy import benchmark

    population = our_algorithm(job.algorithm).population_size(job.dim)
    mode, year = ("bbob", 2009) if job.suite == "bbob" else ("cec", int(job.suite[3:7]))
    optima = peers_suite(job)[1]

    def run(seed):
        result = benchmark(
            mode,
            year=year,
            algo="jSO" if job.algorithm == "jso" else job.algorithm.upper(),
            dimension=job.dim,
            popsize=population,
            num_runs=job.runs,
            max_evals=job.budget,
            nthreads=CORES,
            dump_results=False,
        )
        return np.transpose(result.results) - optima

    return run


def evosax(job):
    """Under jit, vmap and scan, on this package's tuned functions: a program for each."""
    import jax
    import jax.numpy as jnp
    from evosax.algorithms import PSO, DifferentialEvolution

    jax.config.update("jax_enable_x64", True)
    if job.algorithm == "pso":
        kind = PSO
        changes = {"inertia_coeff": INERTIA, "cognitive_coeff": PULL, "social_coeff": PULL}
    else:
        kind = DifferentialEvolution
        changes = {"elitism": False, "differential_weight": WEIGHT, "crossover_rate": CROSSOVER}
    solver = kind(POPULATION, jnp.zeros(job.dim))
    params = solver.default_params.replace(**changes)

    suite, optima = peers_suite(job)
    box = [float(side[0]) for side in suite[0].bounds]

    def all_runs(problem, key):
        def step(state, keys):
            x, state = jax.vmap(solver.ask, (0, 0, None))(keys[0], state, params)
            x = jnp.clip(x, *box)
            tell = jax.vmap(solver.tell, (0, 0, 0, 0, None))
            return tell(keys[1], x, problem(x), state, params)[0], None

        keys = jax.random.split(key, (job.budget // POPULATION, 2, job.runs))
        x = jax.random.uniform(keys[0, 0, 0], (job.runs, POPULATION, job.dim), float, *box)
        state = jax.vmap(solver.init, (0, 0, 0, None))(keys[0, 1], x, problem(x), params)
        return jax.lax.scan(step, state, keys[1:])[0].best_fitness

    programs = [jax.jit(functools.partial(all_runs, problem)) for problem in suite]

    def run(seed):
        with concurrent.futures.ThreadPoolExecutor(CORES) as pool:
            best = pool.map(lambda program: np.asarray(program(jax.random.key(seed))), programs)
            return np.array(list(best)) - optima

    return run


def pygmo_run(job, function, seed):
    import pygmo

    class Wrapped:
        def fitness(self, x):
            return function([x.tolist()])

        def get_bounds(self):
            return [-100] * job.dim, [100] * job.dim

    generations = job.budget // POPULATION - 1
    if job.algorithm == "pso":
        constriction = {"omega": INERTIA, "eta1": 2.05, "eta2": 2.05, "variant": 5}
        solver = pygmo.pso(generations, neighb_type=1, seed=seed, **constriction)
    else:
        solver = pygmo.de(generations, WEIGHT, CROSSOVER, variant=7, ftol=0, xtol=0, seed=seed)
    first = pygmo.population(Wrapped(), POPULATION, seed=seed)
    return pygmo.algorithm(solver).evolve(first).champion_f[0]


def scipy_run(job, function, seed):
    from scipy.optimize import differential_evolution

    generator = np.random.default_rng(seed)
    return differential_evolution(
        lambda x: function(x.T.tolist()),
        [(-100, 100)] * job.dim,
        strategy="rand1bin",
        maxiter=job.budget // POPULATION - 1,
        init=generator.uniform(-100, 100, (POPULATION, job.dim)),
        mutation=WEIGHT,
        recombination=CROSSOVER,
        tol=0,
        atol=-1,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=generator,
    ).fun


def mealpy_run(job, function, seed):
    from mealpy import DE, PSO, FloatVar

    epochs = job.budget // POPULATION - 1
    if job.algorithm == "pso":
        solver = PSO.OriginalPSO(epochs, POPULATION, c1=PULL, c2=PULL, w=INERTIA)
    else:
        solver = DE.OriginalDE(epochs, POPULATION, wf=WEIGHT, cr=CROSSOVER, strategy=0)
    problem = {
        "obj_func": lambda x: function([x.tolist()])[0],
        "bounds": FloatVar(lb=[-100] * job.dim, ub=[100] * job.dim),
        "minmax": "min",
        "log_to": None,
    }
    return solver.solve(problem, seed=seed).target.fitness


def one_function(one_run, job, seed, number):
    from minionpy import CEC2017Functions

    function = CEC2017Functions(number, job.dim)
    return [one_run(job, lambda x: function(x), 1000 * seed + run) for run in range(job.runs)]


def in_processes(one_run, job):
    """For the libraries that call Python: minionpy's C++ functions, and a process on each core."""
    # Forked workers inherit the imports, which then stay out of the timings.
    for module in "minionpy", "scipy.optimize", job.library:
        importlib.import_module(module)
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)

    def run(seed):
        work = functools.partial(one_function, one_run, job, seed)
        with concurrent.futures.ProcessPoolExecutor(CORES, context) as pool:
            return np.array(list(pool.map(work, NUMBERS))) - OPTIMA

    return run


CONTENDERS = {
    "jaxopt_meta": jaxopt_meta,
    "minionpy": minionpy,
    "evosax": evosax,
    "pygmo": functools.partial(in_processes, pygmo_run),
    "scipy": functools.partial(in_processes, scipy_run),
    "mealpy": functools.partial(in_processes, mealpy_run),
}


@functools.cache
def prepared(job):
    return CONTENDERS[job.library](job)


def timed_call(job, seed):
    """The seconds that one call takes, and its errors."""
    run = prepared(job)
    began = time.perf_counter()
    errors = run(seed)
    return time.perf_counter() - began, errors


def silence():
    """Send a process's output nowhere: minionpy prints from C++."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


if __name__ == "__main__":
    timed_call(Job(*json.loads(sys.argv[1])), seed=0)
