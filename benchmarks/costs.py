"""Time every algorithm on all of CEC 2017 in float64, beside the objective alone.

    python benchmarks/costs.py
    python benchmarks/costs.py --immediate

Times are wall times with all cores. The compile time is the first call less the warm median. Each
warm call is followed by one of `pso`, and the ratio is the median over those pairs, so that a
machine whose speed drifts does not move it.
"""

import argparse
import concurrent.futures
import statistics
import time

import contenders
import jax
import numpy as np

import jaxopt_meta as jm
from jaxopt_meta.backend.compiler import compiler_options, vector_options
from jaxopt_meta.engine.general_form import in_general_form


def seconds(run, seed):
    began = time.perf_counter()
    run(seed)
    return time.perf_counter() - began


def timed(run, reference, repeats):
    """The warm seconds, their ratio to those of `reference`, and the seconds to compile."""
    first = seconds(run, 0)
    pairs = [(seconds(run, seed), seconds(reference, seed)) for seed in range(1, 1 + repeats)]
    warm = statistics.median(own for own, _ in pairs)
    return warm, statistics.median(own / other for own, other in pairs), first - warm


def objective_alone(suite, runs, budget):
    """The same batches as `pso` evaluates, without an algorithm around them."""
    batch = runs * contenders.POPULATION

    def loop(objective, columns):
        def step(_, columns):
            costs = objective.evaluate(columns.T, None)[0]
            # Feeding a trace of the result back keeps the compiler from evaluating only once.
            return columns.at[0].add(1e-300 * costs)

        return jax.lax.fori_loop(0, budget // contenders.POPULATION, step, columns)

    platform, shape = jax.default_backend(), (suite[0].dim, batch)
    objectives = in_general_form([problem._objective(np.float64) for problem in suite])
    with jax.enable_x64():
        jitted = jax.jit(loop, compiler_options=compiler_options(platform, one_thread=True))
        lowered = jitted.lower(objectives[0], np.zeros(shape))
        program = lowered.compile(vector_options(lowered.as_text(), platform))

    def run(seed):
        columns = np.random.default_rng(seed).uniform(-100, 100, shape)

        def evaluate(objective):
            with jax.enable_x64():
                program(objective, columns).block_until_ready()

        with concurrent.futures.ThreadPoolExecutor(contenders.CORES) as pool:
            list(pool.map(evaluate, objectives))

    return run


def main():
    jax.config.update("jax_enable_compilation_cache", False)
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--algorithms", nargs="+", default=jm.list_algorithms())
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--budget", type=int, default=3000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--immediate", action="store_true", help="PSO's updates at D=10, 100 runs")
    options = parser.parse_args()
    algorithms = {name: jm.algorithm(name) for name in ["pso", *options.algorithms]}
    if options.immediate:
        options.dim, options.runs = 10, 100
        algorithms = {
            "pso": algorithms["pso"],
            "immediate": jm.algorithm("pso", update="immediate"),
        }
    suite = jm.suite("cec2017", dim=options.dim)
    size = {"runs": options.runs, "budget": options.budget}
    evaluations = len(suite) * options.runs * options.budget

    def sweeping(algorithm):
        return lambda seed: jm.sweep(algorithm, suite, seed=seed, progress=False, **size)

    print("| Algorithm | Population | ns an evaluation | Times `pso` | Compile, s |")
    print("|---|--:|--:|--:|--:|")
    pso = sweeping(algorithms["pso"])
    for name, algorithm in algorithms.items():
        warm, ratio, compiling = timed(sweeping(algorithm), pso, options.repeats)
        if name == "pso":
            floor, share, _ = timed(objective_alone(suite, **size), pso, options.repeats)
            print(f"| the objective alone | | {1e9 * floor / evaluations:.0f} | {share:.1f} | |")
        print(
            f"| `{name}` | {algorithm.population_size(options.dim)} "
            f"| {1e9 * warm / evaluations:,.0f} | {1 if name == 'pso' else ratio:.1f} "
            f"| {compiling:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
