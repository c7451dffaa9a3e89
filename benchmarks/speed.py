"""Time this engine beside its peers on all of CEC 2017, in float64, with all cores for each.

    python benchmarks/speed.py
    python benchmarks/speed.py --algorithms lshade jso lsrtde --peers minionpy

Each line is a fresh process. Its first call is the cold one, and the warm time is the median of
the calls after it; a peer that compiles nothing makes no separate cold call. The error is the
geometric mean, over the functions, of the median error (at least 1e-8).
"""

import argparse
import importlib.metadata
import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import contenders
import numpy as np

OFFERED = {"minionpy": ("pso", "de", "lshade", "jso", "lsrtde"), "evosax": ("pso", "de")}
OFFERED |= {"pygmo": ("pso", "de"), "scipy": ("de",), "mealpy": ("pso", "de")}
COMPILING = ("jaxopt_meta", "evosax")
# These run one run after another, so their speed does not depend on the number of runs.
SLOW = ("pygmo", "scipy", "mealpy")


def measure(library, algorithm, options):
    runs = options.slow_runs if library in SLOW else options.runs
    compiles = library in COMPILING
    calls = options.repeats + compiles
    job = contenders.Job(library, algorithm, options.dim, runs, options.budget, calls)
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"
        command = [sys.executable, contenders.__file__, json.dumps(job), answer]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        measured = json.loads(answer.read_text())
    seconds, medians = measured["seconds"], np.median(measured["errors"], axis=1)
    warm = float(np.median(seconds[compiles:]))
    return job._asdict() | {
        "seconds": seconds,
        "warm": warm,
        "ns": 1e9 * warm / (len(medians) * runs * options.budget),
        "error": float(np.exp(np.log(np.maximum(medians, 1e-8)).mean())),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--algorithms", nargs="+", default=["pso", "de"])
    parser.add_argument("--peers", nargs="*", default=list(OFFERED), choices=list(OFFERED))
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
    versions = [f"{name} {importlib.metadata.version(name)}" for name in ("jax", *peers)]
    print(f"D={options.dim}, {options.budget:,} evaluations, {contenders.CORES} cores", *versions)
    print("\n| Algorithm | Library | Runs | Cold, s | Warm, s | ns an evaluation | Ratio | Error |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    rows = []
    for algorithm in options.algorithms:
        ours = len(rows)
        for library in ["jaxopt_meta", *(peer for peer in peers if algorithm in OFFERED[peer])]:
            rows.append(row := measure(library, algorithm, options))
            print(
                f"| `{algorithm}` | {library} | {row['runs']} | {row['seconds'][0]:.1f} "
                f"| {row['warm']:.2f} | {row['ns']:,.0f} | {row['ns'] / rows[ours]['ns']:.1f} "
                f"| {row['error']:,.0f} |",
                flush=True,
            )
            if options.json:
                options.json.write_text(json.dumps(rows, indent=1))


if __name__ == "__main__":
    main()
