"""Time the whole `run` command, from a cold start with no cache, beside minionpy's driver."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time

import contenders


def seconds(*arguments):
    """The wall time of a fresh Python process, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="pso", choices=["pso", "de"])
    parser.add_argument("--budget", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    command = (
        f"-m jaxopt_meta run --algorithms {options.algorithm} --suite cec2017 --dim 10 --runs 50 "
        f"--budget {options.budget} --param {options.algorithm}.population=30 --out out --no-cache"
    )
    job = contenders.Job("minionpy", options.algorithm, 10, 50, options.budget)
    ours, theirs = [], []
    for _ in range(options.repeats):
        ours.append(seconds(*command.split()))
        theirs.append(seconds(contenders.__file__, json.dumps(job)))
        print(f"jaxopt_meta {ours[-1]:.1f} s, minionpy {theirs[-1]:.1f} s", flush=True)
    print(f"share of minionpy's time: {statistics.median(ours) / statistics.median(theirs):.3f}")


if __name__ == "__main__":
    main()
