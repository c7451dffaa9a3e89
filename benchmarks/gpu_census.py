"""Compile the loop for an NVIDIA GPU on a machine that has none, and count what a step costs.

    pip install ".[cuda]"     # about 6 GB
    python benchmarks/gpu_census.py
    python benchmarks/gpu_census.py pso --problem cec2017 --gpu t4 --dtype float32
    python benchmarks/gpu_census.py pso jso --problem cec2017 --gpu h100 --model

These are counts from XLA's optimised program, not times. Each is the mean over a block of steps.
A launch is a kernel, a copy or a library call. A wait is a value that the host must read back
before it can go on: the test of a loop whose length is not known, or the index of a conditional.
Bytes are the sizes of the launches' operands and results, so a kernel that reads one row of an
array is charged for all of it. Sorting is compiled without CUB, which needs a device.

`--model` adds XLA's own estimate of the kernels' time, for each evaluation that a whole run counts.
This is a model, and not a timing. Copies and library calls are charged their bytes over the memory
bandwidth. Launches and waits are charged nothing. XLA's model works for the H100 only.
"""

import argparse
import math
import os
import re
import sys
from collections import Counter
from pathlib import Path

os.environ["JAX_PLATFORMS"] = "cpu"
os.environ["XLA_FLAGS"] = (
    os.environ.get("XLA_FLAGS", "")
    + " --xla_gpu_autotune_level=0 --xla_gpu_enable_cub_radix_sort=false"
    + " --xla_gpu_collect_cost_model_stats=true" * ("--model" in sys.argv)
)

import jax
import numpy as np
from jax.experimental import topologies

import jaxopt_meta as jm
from jaxopt_meta.backend.machine import Machine
from jaxopt_meta.engine.loop import BLOCK_SCOPE, block_length
from jaxopt_meta.sweeping.executable import jitted
from jaxopt_meta.sweeping.groups import compile_groups
from jaxopt_meta.sweeping.plan import make_plan
from jaxopt_meta.sweeping.request import make_request
from jaxopt_meta.sweeping.runner import Runner

# Compute capability, cores, threads and shared bytes a core, bytes a second, L2 bytes, GHz, bytes.
GPUS = {
    "t4": (7, 5, 40, 1024, 65536, 320 * 10**9, 4 << 20, 1.59, 15 << 30),
    "a100": (8, 0, 108, 2048, 167936, 1555 * 10**9, 40 << 20, 1.41, 40 << 30),
    "h100": (9, 0, 132, 2048, 233472, 3352 * 10**9, 50 << 20, 1.98, 80 << 30),
}
TARGET = """gpu_device_info {{
  cuda_compute_capability {{ major: {0} minor: {1} }} core_count: {2} threads_per_core_limit: {3}
  shared_memory_per_core: {4} shared_memory_per_block_optin: {4} memory_bandwidth: {5}
  l2_cache_size: {6} clock_rate_ghz: {7} device_memory_size: {8}
  threads_per_block_limit: 1024 threads_per_warp: 32 shared_memory_per_block: 49152
  fpus_per_core: 64 registers_per_core_limit: 65536 registers_per_block_limit: 65536
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
}}
platform_name: "CUDA" device_description_str: "census"
dnn_version_info {{ major: 9 minor: 7 }} runtime_version {{ major: 12 minor: 9 }}"""
OWN_STEPS = 100
LAUNCHED = ("fusion", "custom-call", "copy", "sort")
INSTRUCTION = re.compile(r"%([\w.\-]+) = (.*?) ([a-z][a-z\-]*)\(([^)]*)\)(.*)")


def on_gpu(gpu, arguments):
    """The shapes and types of `arguments`, placed on a GPU that need not exist."""
    jax.devices()
    target = TARGET.format(*GPUS[gpu])
    topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    sharding = jax.sharding.SingleDeviceSharding(topology.devices[0])
    return jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding),
        jax.eval_shape(lambda: arguments),
    )


def sweep_program(name, options):
    """The program of a sweep's first task on that GPU, its batch size, and its number of runs."""
    sizes = {"dim": options.dim, "runs": options.runs, "budget": options.budget}
    request = make_request(name, options.problem, dtype=options.dtype, **sizes)
    machine = Machine("gpu", options.gpu, 1, 1, int(0.6 * GPUS[options.gpu][-1]), wide=True)
    missing = np.ones((1, len(request.problems), options.runs), bool)
    group, tasks = make_plan(request, machine, missing)[0]
    arguments = Runner(tuple(jax.devices()), machine)._arguments(group, tasks[0])
    start, advance = jitted(True)
    chunk = jax.eval_shape(start, arguments.settings)
    if options.start:
        start.lower(on_gpu(options.gpu, arguments.settings)).compile()
    shapes = jax.tree.map(lambda leaf: np.broadcast_to(leaf.dtype.type(0), leaf.shape), chunk)
    lowered = advance.lower(*on_gpu(options.gpu, (shapes, *arguments, np.int32(0))))
    return lowered, chunk.run.state._batch, len(arguments.settings.run)


def minimize_program(name, options):
    """A user's `jit(vmap(minimize))` over seeds."""
    problem = jm.problem(options.problem, dim=options.dim)

    def run(seed):
        settings = {"budget": options.budget, "dtype": options.dtype}
        return jm.minimize(problem, algorithm=name, seed=seed, **settings)

    return jax.jit(jax.vmap(run)).lower(on_gpu(options.gpu, np.arange(options.runs)))


def own_loop_program(name, options):
    """A user's own `scan` over the steps of one run. Its block is one step."""
    algorithm, problem = jm.algorithm(name), jm.problem(options.problem, dim=options.dim)

    @jax.named_scope(BLOCK_SCOPE)
    def step(state, _):
        return algorithm.step(state, problem), None

    def run(seed):
        state = algorithm.init(jax.random.key(seed), problem, budget=options.budget)
        return jax.lax.scan(step, state, length=OWN_STEPS)[0].best_f

    return jax.jit(run).lower(on_gpu(options.gpu, np.int32(0)))


def size_in_bytes(shape):
    arrays = re.findall(r"\b[a-z]+(\d*)\[([\d,]*)\]", shape)
    return sum(
        int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", sides)))
        for bits, sides in arrays
    )


def microseconds(rest, size, gpu):
    """XLA's modelled time of a launch that touches `size` bytes. Only fusions have one."""
    modelled = re.search(r'"reification_cost":\[\{[^}]*?"exec_time_us":([\d.e+\-]+)', rest)
    if modelled is not None:
        return float(modelled[1])
    bytes_a_second = GPUS[gpu][5]
    return 1e6 * size / bytes_a_second


def steps_of_a_run(name, options):
    """How many steps the accelerator's form takes to spend the budget. It runs on the CPU here."""
    request = make_request(
        name, "sphere", dim=options.dim, runs=1, budget=options.budget, dtype=options.dtype
    )
    (group,) = compile_groups(request, wide=True)
    settings = group.settings(np.arange(1), np.arange(1), mixed=False)
    start, advance = jitted(True)
    chunk, _ = advance(start(settings), settings, tuple(group.problem_set.objectives), None, None)
    return int(np.max(chunk.run.state._steps))


def census(text, gpu):
    """The launches, waits, bytes and modelled microseconds of one block of steps in a program."""
    found = re.findall(r"^(?:ENTRY )?%([\w.\-]+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S)
    bodies = {name: INSTRUCTION.findall(body) for name, body in found}

    def called(attribute, rest):
        return re.search(rf"{attribute}=%([\w.\-]+)", rest)[1]

    def count(name):
        total, sizes = Counter(), {each[0]: size_in_bytes(each[1]) for each in bodies[name]}
        for result, _, operation, operands, rest in bodies[name]:
            if operation in LAUNCHED:
                touched = [result, *re.findall(r"%([\w.\-]+)", operands)]
                size = sum(sizes[each] for each in touched)
                total.update(launches=1, bytes=size, microseconds=microseconds(rest, size, gpu))
            elif operation == "call":
                total += count(called("to_apply", rest))
            elif operation == "conditional":
                listed = re.findall(r"branch_computations=\{[^}]*|_computation=%[\w.\-]+", rest)
                branches = map(count, re.findall(r"%([\w.\-]+)", " ".join(listed)))
                total += max(branches, key=lambda each: each["launches"]) + Counter(waits=1)
            elif operation == "while":
                total += count_loop(rest)
        return total

    def count_loop(rest):
        inner = count(called("body", rest))
        if trips := re.search(r'"known_trip_count":\{"n":"(\d+)"', rest):
            return Counter({kind: number * int(trips[1]) for kind, number in inner.items()})
        return inner + count(called("condition", rest)) + Counter(waits=1)

    loops = [each[4] for body in bodies.values() for each in body if each[2] == "while"]
    blocks = [rest for rest in loops if BLOCK_SCOPE in str(bodies[called("body", rest)])]
    return max(map(count_loop, blocks), key=lambda each: each["launches"])


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("algorithms", nargs="*", default=jm.list_algorithms())
    parser.add_argument("--problem", default="cec2017/F5", help="a problem, or a suite")
    parser.add_argument("--gpu", default="a100", choices=list(GPUS))
    parser.add_argument("--dtype", default="float64")
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--budget", type=int, default=300_000)
    parser.add_argument("--minimize", action="store_true", help="also count vmap(minimize)")
    parser.add_argument("--scan", action="store_true", help="also count a user's own scan")
    parser.add_argument("--start", action="store_true", help="also compile a sweep's first state")
    parser.add_argument("--save", type=Path, help="a folder for the optimised programs")
    parser.add_argument("--model", action="store_true", help="also model a sweep's time")
    options = parser.parse_args()
    if options.model and options.gpu != "h100":
        parser.error("--model needs --gpu h100")
    jax.config.update("jax_enable_x64", options.dtype == "float64")

    headings = ["Algorithm", "Evaluations", "Launches", "Waits", "MB"]
    headings += ["Rows for each counted", "Modelled ns an evaluation"] * options.model
    headings += ["Launches, `vmap`", "Waits, `vmap`"] * options.minimize
    headings += ["Launches, own `scan`", "Waits, own `scan`"] * options.scan
    print(f"| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")
    for name in options.algorithms:
        steps = block_length(jm.algorithm(name)._periodic_updates(options.dim))
        lowered, batch, runs = sweep_program(name, options)
        programs = {"sweep": lowered}
        if options.minimize:
            programs["minimize"] = minimize_program(name, options)
        if options.scan:
            programs["scan"] = own_loop_program(name, options)
        cells = [f"`{name}`", str(batch)]
        for kind, program in programs.items():
            text = program.compile().as_text()
            if options.save:
                options.save.mkdir(exist_ok=True)
                (options.save / f"{name}.{kind}.txt").write_text(text)
            block = census(text, options.gpu)
            if kind == "scan":
                steps = OWN_STEPS
            cells += [f"{block['launches'] / steps:.1f}", f"{block['waits'] / steps:.3f}"]
            cells += [f"{block['bytes'] / steps / 1e6:.1f}"] * (kind == "sweep")
            if kind == "sweep" and options.model:
                whole_run = steps_of_a_run(name, options)
                nanoseconds = 1e3 * block["microseconds"] / steps * whole_run
                cells.append(f"{whole_run * batch / options.budget:.2f}")
                cells.append(f"{nanoseconds / (runs * options.budget):.1f}")
        print(f"| {' | '.join(cells)} |", flush=True)
        jax.clear_caches()


if __name__ == "__main__":
    main()
