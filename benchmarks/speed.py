"""Time this engine beside its peers on a whole suite, in float64, with all cores for each.

    python benchmarks/speed.py
    python benchmarks/speed.py --algorithms lshade jso lsrtde rdex --peers minionpy
    python benchmarks/speed.py --suite bbob --dim 10 --algorithms pso --peers minionpy

Each line is a fresh process. Its first call is the cold one, and the warm time is the median of
the calls after it; a peer that compiles nothing makes no separate cold call. The libraries take
turns, call by call, so that a machine whose speed drifts treats them alike. The error is the
geometric mean, over the functions, of the last call's median error (at least 1e-8).
"""

import argparse
import concurrent.futures
import contextlib
import importlib.metadata
import importlib.util
import json
import multiprocessing
import os
import platform
from pathlib import Path

import contenders
import numpy as np

OFFERED = {"minionpy": ("pso", "de", "lshade", "jso", "lsrtde", "rdex"), "evosax": ("pso", "de")}
OFFERED |= {"pygmo": ("pso", "de"), "scipy": ("de",), "mealpy": ("pso", "de")}
SUITES = ("bbob", "cec2014", "cec2017", "cec2020", "cec2022")
COMPILING = ("jaxopt_meta", "evosax")
# These run one run after another, so their speed does not depend on the number of runs.
SLOW = ("pygmo", "scipy", "mealpy")


def measure(libraries, algorithm, options):
    """A row of figures for each library."""
    runs = {name: options.slow_runs if name in SLOW else options.runs for name in libraries}
    jobs = [
        contenders.Job(name, algorithm, options.dim, runs[name], options.budget, options.suite)
        for name in runs
    ]
    calls = {job: [] for job in jobs}
    with contextlib.ExitStack() as stack:
        processes = {job: stack.enter_context(own_process()) for job in jobs}
        for seed in range(1 + options.repeats):
            for job in jobs:
                if seed > 0 or job.library in COMPILING:
                    call = processes[job].submit(contenders.timed_call, job, seed)
                    calls[job].append(call.result())
    return [figures(job, calls[job], options.repeats) for job in jobs]


def own_process():
    context = multiprocessing.get_context("spawn")
    return concurrent.futures.ProcessPoolExecutor(1, context, initializer=contenders.silence)


def figures(job, calls, repeats):
    seconds, medians = [taken for taken, _ in calls], np.median(calls[-1][1], axis=1)
    warm = float(np.median(seconds[-repeats:]))
    return job._asdict() | {
        "seconds": seconds,
        "warm": warm,
        "ns": 1e9 * warm / (len(medians) * job.runs * job.budget),
        "error": float(np.exp(np.log(np.maximum(medians, 1e-8)).mean())),
    }


def processor():
    """Its name, and the widest vectors that XLA may use on it."""
    with contextlib.suppress(OSError, KeyError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        facts = {key.strip(): value for key, _, value in (line.partition(": ") for line in lines)}
        vectors = "AVX-512" if "avx512f" in facts["flags"] else "no AVX-512"
        name = f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
        return f"{name}, {vectors} {os.environ.get('XLA_FLAGS', '')}".strip()
    return platform.processor()


def main():
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--algorithms", nargs="+", default=["pso", "de"])
    parser.add_argument("--peers", nargs="*", default=list(OFFERED), choices=list(OFFERED))
    parser.add_argument("--suite", default="cec2017", choices=SUITES)
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--slow-runs", type=int, default=1, help=f"runs for {', '.join(SLOW)}")
    parser.add_argument("--budget", type=int, default=12_000)
    parser.add_argument("--repeats", type=int, default=3, help="the number of warm calls")
    parser.add_argument("--json", type=Path, help="also write the figures to this file")
    options = parser.parse_args()
    if options.budget % contenders.POPULATION:
        parser.error("--budget must be a multiple of 30, as most peers count whole generations")

    peers = [peer for peer in options.peers if importlib.util.find_spec(peer)]
    for peer in sorted(set(options.peers) - set(peers)):
        print(f"{peer} is not installed: left out")
    peers = [peer for peer in peers if options.suite == "cec2017" or peer not in SLOW]
    versions = [f"{name} {importlib.metadata.version(name)}" for name in ("jax", *peers)]
    sizes = f"D={options.dim}, {options.budget:,} evaluations, {contenders.CORES} cores"
    print(f"{options.suite}, {sizes}", *versions)
    print(processor())
    print("\n| Algorithm | Library | Runs | Cold, s | Warm, s | ns an evaluation | Ratio | Error |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    rows = []
    for algorithm in options.algorithms:
        ours = len(rows)
        libraries = ["jaxopt_meta", *(peer for peer in peers if algorithm in OFFERED[peer])]
        for row in measure(libraries, algorithm, options):
            rows.append(row)
            print(
                f"| `{algorithm}` | {row['library']} | {row['runs']} | {row['seconds'][0]:.1f} "
                f"| {row['warm']:.2f} | {row['ns']:,.0f} | {row['ns'] / rows[ours]['ns']:.1f} "
                f"| {row['error']:,.0f} |",
                flush=True,
            )
            if options.json:
                options.json.write_text(json.dumps(rows, indent=1))


if __name__ == "__main__":
    main()
