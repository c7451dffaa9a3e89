"""Compare every function of the official suites with the organisers' code, at every official size.

    python benchmarks/quality/oracles.py
    python benchmarks/quality/oracles.py bbob --alone

The oracles are minionpy's port of the CEC code, and COCO's own `cocoex`. Half the points are
random, and half lie from 0 to 5 away from an optimum. By default a suite is evaluated in its
general form, one program for all its functions; `--alone` compiles each function by itself.
Differences are relative. In float32 they are of errors, without the bias, at D=10: relative at the
random points, and absolute at the optimum.
"""

import argparse

import cocoex
import jax
import minionpy
import numpy as np

import jaxopt_meta as jm
from jaxopt_meta.engine.general_form import general_form
from jaxopt_meta.problems.catalog import outline
from jaxopt_meta.problems.suites.bbob import INSTANCES

SUITES = ["bbob", "cec2014", "cec2017", "cec2020", "cec2020_earlier", "cec2022"]
POINTS, FLOAT32_DIM = 60, 10
evaluate = jax.jit(lambda objective, points: objective.evaluate(points, None)[0])


def cases(suite, dim):
    """Each problem with its oracle, and the points at which it or its components are lowest."""
    if suite == "bbob":
        for instance in INSTANCES:
            for number, problem in enumerate(jm.suite(suite, dim=dim, instance=instance), 1):
                oracle = cocoex.BareProblem("bbob", number, dim, instance)
                yield problem, lambda x, f=oracle: list(map(f, x)), [oracle.best_parameter()]
        return
    # minionpy has the earlier revision of 2020. The tests hold official values for the rest.
    left_out = {"cec2020": [4, *[6] * (dim in (5, 15))]}.get(suite, [])
    left_out += [7] * (suite.startswith("cec2020") and dim == 5)
    functions = getattr(minionpy, f"CEC{suite[3:7]}Functions")
    for problem in jm.suite(suite, dim=dim, exclude=left_out):
        oracle = functions(int(problem.name.partition("/F")[2]), dim)
        yield problem, lambda x, f=oracle: f(x.tolist()), [shift for shift, _ in problem._args]


def errors(problem, points, alone):
    objective = problem._objective(points.dtype)
    if not alone:
        objective = general_form(objective)
    return np.asarray(evaluate(objective, points), float)


def compare(suite, dim, alone):
    """For each problem, its name and its worst difference in float64, and two in float32."""
    random = np.random.default_rng(dim)
    for problem, oracle, optima in cases(suite, dim):
        distances = np.repeat([0, 1e-9, 1e-6, 1e-3, 0.1, 5], POINTS // 6)[:, None]
        near = np.resize(optima, (POINTS, dim)) + distances * random.normal(size=(POINTS, dim))
        points = np.concatenate([random.uniform(*problem.bounds, (POINTS, dim)), near])
        row = [
            np.abs((errors(problem, points, alone) + problem.optimum) / oracle(points) - 1).max()
        ]
        if dim == FLOAT32_DIM:
            points = points.astype(np.float32)
            exact = np.array(oracle(points[:POINTS].astype(float))) - problem.optimum
            ours, least = errors(problem, points, alone), oracle(near[:1])[0] - problem.optimum
            row += [np.abs(ours[:POINTS] / exact - 1).max(), abs(ours[POINTS] - least)]
        yield problem.name.partition("/")[2], row


def too_coarse(suite):
    """How often one float32 step from the optimum, in every variable, costs more than 1e-8."""
    rises = []
    for _, oracle, optima in cases(suite, FLOAT32_DIM):
        step = np.spacing(optima[0].astype(np.float32))
        least, beside = oracle(np.array([optima[0], optima[0] - step]))
        rises.append(abs(beside - least))
    return f"{np.mean(np.array(rises) > 1e-8):.0%}"


def worst(rows, column):
    found = [(np.nan_to_num(row[column], nan=np.inf), name) for name, row in rows if row[column:]]
    return "{:.0e} ({})".format(*max(found))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("suites", nargs="*", default=SUITES)
    parser.add_argument("--alone", action="store_true")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    print("| Suite | Cases | float64 | float32, far | float32, at the optimum | Too coarse |")
    print("|---|--:|--:|--:|--:|--:|")
    for suite in options.suites:
        rows = [row for dim in outline(suite).budgets for row in compare(suite, dim, options.alone)]
        cells = [f"`{suite}`", f"{len(rows):,}", *(worst(rows, column) for column in range(3))]
        print(f"| {' | '.join(cells)} | {too_coarse(suite)} |", flush=True)
        jax.clear_caches()


if __name__ == "__main__":
    main()
