"""Compiling a sweep's program once, ahead of its use, for one device or for several."""

import concurrent.futures
import contextlib
import functools
import threading
from collections.abc import Callable, Hashable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.backend import register_backend_cache
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.backend.caching import entries, programs
from jaxopt_meta.backend.caching.keys import arguments_key
from jaxopt_meta.backend.compiler import compiler_options, start_options, vector_options
from jaxopt_meta.backend.forms import accelerated_on
from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.backend.sharding import AXIS, mesh_of
from jaxopt_meta.backend.x64 import x64_in_all_threads
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.engine import program
from jaxopt_meta.engine.runs import RunSettings
from jaxopt_meta.numerics.precision import has_x64
from jaxopt_meta.sweeping.groups import signature

Devices = tuple[jax.Device, ...]
_KEPT_PROGRAMS = 128
_lookup = threading.Lock()
# A batched LAPACK call, or a callback that waits for its arguments, blocks one of XLA's threads
# until another thread has done its work. So such programs leave half of the threads free.
_BLOCKING_PROGRAMS = threading.Semaphore(max(1, core_count() // 2))


class Arguments(NamedTuple):
    """What `program.advance` takes between the chunk and the number of steps."""

    settings: RunSettings
    objectives: tuple[Objective, ...]
    which: np.int32 | None

    @property
    def are_built_in(self) -> bool:
        """Whether the program holds none of a user's code."""
        has_built_in_objectives = all(objective.built_in for objective in self.objectives)
        return has_built_in_objectives and self.settings.algorithm._is_built_in


class Executable(NamedTuple):
    """`program.start` and `program.advance`, compiled.

    On several devices, the settings, the chunk and the outcome have a first axis of devices.

    Attributes:
        working_bytes: What each running chunk takes on a device.
        data_bytes: What the objectives' data takes there, once for all chunks.
    """

    start: Callable[..., PyTree]
    advance: Callable[..., PyTree]
    working_bytes: int
    data_bytes: int


def executable(devices: Devices, one_thread: bool, arguments: Arguments) -> Executable:
    """The program for these arguments, in JAX's present precision. It is compiled only once."""
    accelerated = bool(accelerated_on(devices[0].platform))
    with _lookup:
        lock, compiled = _entry((devices, one_thread, accelerated, has_x64(), signature(arguments)))
    with lock:
        if not compiled:
            compiled.append(_compile(devices, one_thread, accelerated, arguments))
    return compiled[0]


@functools.cache
def jitted(accelerated: bool) -> tuple[jax.stages.Wrapped, jax.stages.Wrapped]:
    """`program.start` and `program.advance` under `jax.jit`, for one device."""
    start = functools.partial(program.start, accelerated=accelerated)
    return (
        jax.jit(start, keep_unused=True),
        jax.jit(program.advance, keep_unused=True, donate_argnums=0),
    )


@functools.lru_cache(maxsize=_KEPT_PROGRAMS)
def _entry(key: Hashable) -> tuple[threading.Lock, list[Executable]]:
    """A lock, and a list that gets the program when it has been compiled."""
    return threading.Lock(), []


register_backend_cache(_entry, "jaxopt_meta: the programs of sweeps")


def _compile(
    devices: Devices, one_thread: bool, accelerated: bool, arguments: Arguments
) -> Executable:
    platform, x64 = devices[0].platform, has_x64()
    options = compiler_options(platform, one_thread=one_thread and len(devices) == 1)
    key = None
    if arguments.are_built_in and entries.is_wanted():
        key = arguments_key((accelerated, options, signature(arguments)), devices)
    if recalled := programs.recalled(key, devices):
        return _with_memory(*recalled)

    start, advance = jitted(accelerated) if len(devices) == 1 else _sharded(devices, accelerated)
    lowered_start = start.lower(arguments.settings)
    start_text = lowered_start.as_text()

    def compile_start() -> programs.Program:
        with jax.enable_x64(x64):
            own_options = options | start_options(platform)
            return programs.compiled(lowered_start, start_text, own_options, devices)

    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        compiling_start = pool.submit(compile_start)
        lowered = advance.lower(lowered_start.out_info, *arguments, np.int32(0))
        text = lowered.as_text()
        vectors = vector_options(text, platform) if arguments.are_built_in else {}
        compiled_advance = programs.compiled(lowered, text, options | vectors, devices)
    compiled_start = compiling_start.result()

    result = _with_memory(compiled_start.compiled, compiled_advance.compiled)
    calls_back = compat.has_callback(text)
    if calls_back or compat.has_batched_lapack_call(text):
        blocking = functools.partial(_call_blocking, result.advance, x64 and calls_back)
        return result._replace(advance=blocking)
    # A blocking program is never recalled, because only its text shows that it blocks.
    programs.remember(key, [compiled_start, compiled_advance])
    return result


def _with_memory(start: jax.stages.Compiled, advance: jax.stages.Compiled) -> Executable:
    memory = advance.memory_analysis()
    if memory is None:
        return Executable(start, advance, 0, 0)
    return Executable(
        start,
        advance,
        working_bytes=memory.temp_size_in_bytes + memory.output_size_in_bytes,
        data_bytes=memory.argument_size_in_bytes - memory.alias_size_in_bytes,
    )


def _call_blocking(
    advance: Callable[..., PyTree], calls_back_in_x64: bool, *arguments: PyTree
) -> PyTree:
    precision = x64_in_all_threads() if calls_back_in_x64 else contextlib.nullcontext()
    with precision, _BLOCKING_PROGRAMS:
        return jax.block_until_ready(advance(*arguments))


def _sharded(devices: Devices, accelerated: bool) -> tuple[jax.stages.Wrapped, jax.stages.Wrapped]:
    """Each device runs its own loop on its own lanes, and never waits for another inside it."""
    start = functools.partial(program.start, accelerated=accelerated)
    return (
        _on_each_device(start, mesh_of(devices), own=1, shared=0),
        _on_each_device(program.advance, mesh_of(devices), own=2, shared=3, donated=(0,)),
    )


def _on_each_device(
    function: Callable[..., PyTree],
    mesh: Mesh,
    *,
    own: int,
    shared: int,
    donated: tuple[int, ...] = (),
) -> jax.stages.Wrapped:
    """The first `own` arguments have an axis of devices. All devices get the next `shared`."""

    def on_one_device(*arguments: PyTree) -> PyTree:
        own_arguments = jax.tree.map(lambda leaf: leaf[0], arguments[:own])
        result = function(*own_arguments, *arguments[own:])
        return jax.tree.map(lambda leaf: jnp.expand_dims(leaf, 0), result)

    split = PartitionSpec(AXIS)
    specs = (split,) * own + (PartitionSpec(),) * shared
    return jax.jit(
        jax.shard_map(on_one_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False),
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs),
        out_shardings=NamedSharding(mesh, split),
        keep_unused=True,
        donate_argnums=donated,
    )
