"""The devices, cores and memory that a sweep may use."""

import contextlib
import ctypes
import dataclasses
import math
import os
import re
import warnings
from pathlib import Path

import jax
import numpy as np

from jaxopt_meta.checks import unknown_name, whole_number

_BATCHINGS = ("auto", "chunked", "wide")
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
# The GPUs that have fast float64. The H800, H20 and B300 do not.
# Letters may follow a model's name, as in V100S. A further digit means another model, as in A1000.
# PG5xx are the board names of some V100s and A100s.
_FAST_FLOAT64 = re.compile(
    r"\b(G?[PVAHB][12]00|A800|A30|K80|PG5\d\d|MI\d{2,3}|TITAN V|Radeon (Pro )?VII)(?!\d)",
    re.IGNORECASE,
)
_ASSUMED_MEMORY = 8 * 10**9


@dataclasses.dataclass(frozen=True)
class Machine:
    """Where a sweep runs.

    Attributes:
        platform: JAX's name for it, such as "cpu" or "gpu".
        kind: The model of the devices, such as "Tesla T4".
        devices: How many devices share each chunk.
        slots: How many chunks run at once.
        memory: The bytes that the running chunks may take together on each device.
        wide: Whether the runs go into few large chunks, and not into many small ones.
        workers: How many such machines a cluster has; 0 without a cluster.
    """

    platform: str
    kind: str
    devices: int
    slots: int
    memory: int
    wide: bool
    workers: int = 0

    def __str__(self) -> str:
        text = self.kind
        if self.platform == "cpu":
            text = "CPU"
        if self.devices > 1:
            text = f"{self.devices} x {text}"
        if self.slots > 1:
            text = f"{text}, {self.slots} threads"
        if self.workers:
            text = f"Dask, {self.workers} x ({text})"
        return text


def local_devices(device: object) -> tuple[jax.Device, ...]:
    """The devices that a user's `device` names. None means all that JAX prefers."""
    if device is None:
        device = jax.default_device.value
    if device is None:
        return tuple(jax.local_devices())
    if isinstance(device, jax.Device):
        return (device,)
    if isinstance(device, str):
        return _named_devices(device)
    if isinstance(device, list | tuple) and device:
        devices: list[jax.Device] = []
        for item in device:
            devices.extend(local_devices(item))
        platforms = {each.platform for each in devices}
        if len(platforms) == 1:
            without_repeats = dict.fromkeys(devices)
            return tuple(without_repeats)
    raise TypeError(
        f"device must be 'cpu', 'gpu', 'gpu:1', a JAX device or a list of one kind, got {device!r}"
    )


def make_machine(devices: tuple[jax.Device, ...], batching: str, max_memory: object) -> Machine:
    """Check the user's `batching` and `max_memory`, and describe how `devices` will be used."""
    if batching not in _BATCHINGS:
        raise unknown_name("batching", batching, _BATCHINGS)
    first = devices[0]
    is_one_cpu = first.platform == "cpu" and len(devices) == 1
    wide = batching == "wide"
    if batching == "auto":
        wide = not is_one_cpu
    slots = 1
    if is_one_cpu and not wide:
        slots = core_count()
    memory = _usable_memory(devices) if max_memory is None else _parse_bytes(max_memory)
    return Machine(
        platform=first.platform,
        kind=first.device_kind,
        devices=len(devices),
        slots=slots,
        memory=memory,
        wide=wide,
    )


def warn_if_slow(machine: Machine, dtype: np.dtype) -> None:
    """Warn about float64 on an accelerator that is slow at it."""
    is_fast = machine.platform == "cpu" or _FAST_FLOAT64.search(machine.kind)
    if dtype == np.float64 and not is_fast:
        warnings.warn(
            f"{machine.kind} has little or no hardware for float64: dtype='float32' may be much "
            "faster, but resolves only about 7 digits",
            stacklevel=3,
        )


def core_count() -> int:
    """The cores that this process may run on, within its container's quota."""
    cores = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        allowed = math.ceil(int(quota) / int(period))
        cores = min(cores, allowed)
    return cores


def release_freed_memory() -> None:
    """Give freed buffers back to the system.

    glibc keeps them for the thread that used them, so a chunk's memory would be held many times.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def byte_text(count: float) -> str:
    """A number of bytes as text, such as "1.5 GB"."""
    for prefix in "TGMk":
        unit = _UNITS[prefix.lower()]
        if count >= unit:
            return f"{count / unit:,.1f} {prefix}B"
    return f"{count:,.1f} B"


def _named_devices(name: str) -> tuple[jax.Device, ...]:
    platform, _, index = name.lower().partition(":")
    try:
        devices = jax.local_devices(backend=platform)
    except RuntimeError:
        raise ValueError(
            f"device {name!r} is not available: JAX runs on {jax.default_backend()!r} here. "
            "For an NVIDIA GPU, install this package with its [cuda] extra"
        ) from None
    if not index:
        return tuple(devices)
    if not index.isdecimal() or int(index) >= len(devices):
        raise ValueError(
            f"device {name!r} does not exist: the last is {platform}:{len(devices) - 1}"
        )
    return (devices[int(index)],)


def _parse_bytes(size: object) -> int:
    if not isinstance(size, str):
        return whole_number("max_memory", size)
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d{1,2})?)\s*([kmgt]i?)?b?", size.strip().lower())
    if match is None:
        raise ValueError(f"max_memory must be bytes or a size such as '4GB', got {size!r}")
    number, prefix = match.groups(default="")
    count = int(float(number) * _UNITS[prefix])
    return whole_number("max_memory", count)


def _usable_memory(devices: tuple[jax.Device, ...]) -> int:
    """A share of each device's total memory.

    The free memory is not used, because it varies, and the plan of a sweep would vary with it.
    """
    limits = []
    for device in devices:
        statistics = device.memory_stats() or {}
        limits.append(statistics.get("bytes_limit", 0))
    if devices[0].platform != "cpu" and all(limits):
        return int(0.8 * min(limits))
    return host_memory() // (2 * len(devices))


def host_memory() -> int:
    """The bytes of this machine's memory, or the limit of its container or of this process."""
    limits = []
    with contextlib.suppress(ImportError):
        import resource  # Windows lacks it.

        address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(AttributeError, OSError):
        limits.append(_windows_memory())
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limits, default=_ASSUMED_MEMORY)


def _windows_memory() -> int:
    # MEMORYSTATUSEX is eight 64-bit words: its own size comes first, then the physical memory.
    status = (ctypes.c_uint64 * 8)(64)
    if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):  # type: ignore[attr-defined]
        raise OSError("GlobalMemoryStatusEx failed")
    return status[1]
