"""Time what a user waits for in a new process: whole commands, and a script's first result.

    python benchmarks/cold_start.py
    python benchmarks/cold_start.py --beside ../earlier-checkout

Each pair is timed in turns, with an empty cache, and the figures are medians.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import contenders

HERE = Path(__file__).parents[1]
SWEEPS = {
    "The README's sweep": "projectiles,pso,de",
    "The same with ten algorithms": "projectiles,pso,de,poor_rich,cpe,osa,gwo,woa,sca,ssa",
}
UNTIL_THE_FIRST_EVALUATIONS = """
import os
import jaxopt_meta as jm

suite = jm.suite("cec2017", dim=10)
jm.sweep("pso", suite, runs=50, budget=20_000, progress=lambda done, _: done and os._exit(0))
"""
# It prints the time of the call alone, without the imports.
FIRST_MINIMIZE = """
import time
import jax.numpy as jnp
import jaxopt_meta as jm

began = time.perf_counter()
jm.minimize(lambda x: {objective}, (-5, 5), dim=10, budget=50, jit={jit})
print(time.perf_counter() - began)
"""
OBJECTIVES = {
    "a JAX function": {"objective": "jnp.sum((x - 1) ** 2)", "jit": True},
    "a Python function": {"objective": "sum((x - 1) ** 2)", "jit": False},
}


def seconds(*arguments, checkout=HERE, times=1, printed=False):
    """The wall times of new Python processes that share an empty folder and an empty cache."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"XDG_CACHE_HOME": folder, "PYTHONPATH": str(checkout.resolve())}
        for _ in range(times):
            began = time.perf_counter()
            command = [sys.executable, *arguments]
            options = {"cwd": folder, "env": environment, "capture_output": True}
            output = subprocess.run(command, check=True, **options).stdout
            found.append(float(output) if printed else time.perf_counter() - began)
    return found


def run_command(algorithms, options="--budget 20000"):
    sizes = "--suite cec2017 --dim 10 --runs 50"
    return f"-m jaxopt_meta run --algorithms {algorithms} {sizes} {options} --out out".split()


def show(title, pairs):
    one, other = map(statistics.median, zip(*pairs, strict=True))
    print(f"| {title} | {one:.1f} | {other:.1f} | {one / other:.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--beside", type=Path, help="another checkout, in place of minionpy")
    parser.add_argument("--algorithm", default="pso", choices=["pso", "de"], help="beside minionpy")
    parser.add_argument("--budget", type=int, default=100_000, help="beside minionpy")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    turns = range(options.repeats)
    print("| What | Seconds | The other, seconds | Share |\n|---|--:|--:|--:|")
    pairs = [seconds("-c", UNTIL_THE_FIRST_EVALUATIONS, times=2)[::-1] for _ in turns]
    show("A script's first evaluations: its second run, beside its first", pairs)
    for title, parts in OBJECTIVES.items():
        script = FIRST_MINIMIZE.format(**parts)
        pairs = [seconds("-c", script, times=2, printed=True)[::-1] for _ in turns]
        show(f"The first `minimize` of {title}: in a second process, beside the first", pairs)
    if options.beside is None:
        name, budget = options.algorithm, options.budget
        ours = run_command(name, f"--budget {budget} --param {name}.population=30")
        theirs = contenders.__file__, json.dumps(contenders.Job("minionpy", name, 10, 50, budget))
        show(f"`{name}`, beside minionpy", [seconds(*ours) + seconds(*theirs) for _ in turns])
        return
    for title, algorithms in SWEEPS.items():
        command = run_command(algorithms)
        show(title, [seconds(*command) + seconds(*command, checkout=options.beside) for _ in turns])


if __name__ == "__main__":
    main()
