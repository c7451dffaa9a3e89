"""Compiling a sweep's program ahead of its use, once, for one device or several."""

import concurrent.futures
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxopt_meta.backend.callbacks import has_callback, in_x64_everywhere
from jaxopt_meta.backend.compiler import brief_options, compiler_options, vector_options
from jaxopt_meta.backend.edits import epoch
from jaxopt_meta.backend.forms import accelerated_on
from jaxopt_meta.backend.lapack import has_batched_call
from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.engine import program
from jaxopt_meta.numerics.precision import has_x64
from jaxopt_meta.sweeping.caching import entries, programs
from jaxopt_meta.sweeping.caching.keys import arguments_key
from jaxopt_meta.sweeping.family import signature

Devices = tuple[jax.Device, ...]
_AXIS = "devices"
_KEPT_PROGRAMS = 128
_lookup = threading.Lock()
# A batched LAPACK call, or a callback that waits for its arguments, blocks one of XLA's threads
# until another has done its work. So half of them stay free.
_TURNS = threading.Semaphore(max(1, core_count() // 2))


class Executable(NamedTuple):
    """`program.start` and `program.advance`, compiled.

    On several devices, lanes, chunks and outcomes have a leading axis with an entry for each.

    Attributes:
        working_bytes: What each running chunk takes on a device.
        data_bytes: What the objectives' data takes there, once for all chunks.
    """

    start: Callable[..., Any]
    advance: Callable[..., Any]
    working_bytes: int
    data_bytes: int


def executable(devices: Devices, one_thread: bool, arguments: tuple[Any, ...]) -> Executable:
    """The program for `advance`'s arguments after the chunk, in JAX's current precision."""
    form = bool(accelerated_on(devices[0].platform))
    with _lookup:
        key = devices, one_thread, form, has_x64(), epoch(), signature(arguments)
        lock, compiled = _entry(key)
    with lock:
        if not compiled:
            compiled.append(_compile(devices, one_thread, form, arguments))
    return compiled[0]


@functools.cache
def jitted(accelerated: bool) -> tuple[Any, Any]:
    """`program.start` and `program.advance` under `jax.jit`, for one device."""
    start = functools.partial(program.start, accelerated=accelerated)
    return (
        jax.jit(start, keep_unused=True),
        jax.jit(program.advance, keep_unused=True, donate_argnums=0),
    )


def everywhere(devices: Devices) -> Any:
    """The placement of data that every device needs."""
    if len(devices) == 1:
        return devices[0]
    return NamedSharding(_mesh(devices), PartitionSpec())


@functools.lru_cache(maxsize=_KEPT_PROGRAMS)
def _entry(key: Hashable) -> tuple[threading.Lock, list[Executable]]:
    return threading.Lock(), []


def _compile(
    devices: Devices, one_thread: bool, accelerated: bool, arguments: tuple[Any, ...]
) -> Executable:
    options = compiler_options(devices[0].platform, one_thread=one_thread and len(devices) == 1)
    description = accelerated, options, signature(arguments)
    key = arguments_key(description, devices) if entries.is_wanted() else None
    if found := programs.recalled(key, devices):
        return _with_memory(*found)
    start, advance = jitted(accelerated) if len(devices) == 1 else _sharded(devices, accelerated)
    lowered, x64, platform = start.lower(arguments[0]), has_x64(), devices[0].platform
    start_text = lowered.as_text()

    def compile_start() -> programs.Program:
        with jax.enable_x64(x64):
            return programs.compiled(
                lowered, start_text, options | brief_options(platform), devices
            )

    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        starting = pool.submit(compile_start)
        advancing = advance.lower(lowered.out_info, *arguments)
        text = advancing.as_text()
        advance = programs.compiled(
            advancing, text, options | vector_options(text, platform), devices
        )
    programs.remember(key, [starting.result(), advance])
    result = _with_memory(starting.result().compiled, advance.compiled)
    if has_batched_call(text) or has_callback(text):
        result = result._replace(advance=functools.partial(_in_turn, result.advance))
    if x64 and has_callback(text):
        result = result._replace(advance=functools.partial(in_x64_everywhere, result.advance))
    return result


def _with_memory(start: Any, advance: Any) -> Executable:
    memory = advance.memory_analysis()
    if memory is None:
        return Executable(start, advance, 0, 0)
    return Executable(
        start,
        advance,
        working_bytes=memory.temp_size_in_bytes + memory.output_size_in_bytes,
        data_bytes=memory.argument_size_in_bytes - memory.alias_size_in_bytes,
    )


def _in_turn(advance: Callable[..., Any], *arguments: Any) -> Any:
    with _TURNS:
        return jax.block_until_ready(advance(*arguments))


def _mesh(devices: Devices) -> Mesh:
    return Mesh(np.array(devices), (_AXIS,))


def _sharded(devices: Devices, accelerated: bool) -> tuple[Any, Any]:
    """Each device runs its own loop on its own lanes, and none waits for another inside it."""
    mesh, own, shared = _mesh(devices), PartitionSpec(_AXIS), PartitionSpec()

    def spread(function: Any, owned: int, others: int, **options: Any) -> Any:
        def on_device(*arguments: Any) -> Any:
            result = function(*jax.tree.map(lambda x: x[0], arguments[:owned]), *arguments[owned:])
            return jax.tree.map(lambda x: jnp.expand_dims(x, 0), result)

        specs = (own,) * owned + (shared,) * others
        return jax.jit(
            jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=own, check_vma=False),
            in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs),
            out_shardings=NamedSharding(mesh, own),
            keep_unused=True,
            **options,
        )

    start = functools.partial(program.start, accelerated=accelerated)
    return spread(start, 1, 0), spread(program.advance, 2, 3, donate_argnums=0)
