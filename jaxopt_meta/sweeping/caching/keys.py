"""Names for compiled programs, which differ whenever the programs may."""

import functools
import hashlib
import importlib.metadata
import io
import os
import pickle
import platform
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jaxlib

from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.backend.package_state import is_package_as_imported
from jaxopt_meta.sweeping.resuming.installation import engine_stamp

_LIBRARIES = ("numpy", "optax", "scipy")
# A program is known by its arguments only if all their classes and functions are from these.
_FIXED_CODE = ("builtins", "functools", "jax", "jaxlib", "jaxopt_meta", "numpy")
_PROCESSOR_FACTS = ("model name", "flags", "CPU part", "Features")


def text_key(text: str, rest: Any, devices: Sequence[jax.Device]) -> str:
    """For a lowered program. `rest` is what its text leaves out."""
    return _digest(text.encode(), rest, _setting(devices))


def arguments_key(description: Any, devices: Sequence[jax.Device]) -> str | None:
    """For a program that has not been traced, or None if a user's code may have a part in it."""
    if not is_package_as_imported():
        return None
    buffer = io.BytesIO()
    try:
        _FixedCodePickler(buffer).dump(description)
        versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    except Exception:
        # Pickling a user's object runs the user's code, which may raise anything.
        return None
    return _digest(buffer.getvalue(), engine_stamp(), versions, _setting(devices))


class _FixedCodePickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        # Otherwise the bytes depend on which equal values are one object.
        self.fast = True

    def reducer_override(self, value: Any) -> Any:
        code = value if isinstance(value, type | types.FunctionType) else type(value)
        is_fixed = str(code.__module__).partition(".")[0] in _FIXED_CODE
        if not is_fixed and value is not jax.tree_util.default_registry:
            raise pickle.PicklingError(code.__qualname__)
        return NotImplemented


def _digest(content: bytes, *facts: Any) -> str:
    return hashlib.sha256(content + repr(facts).encode()).hexdigest()


def _setting(devices: Sequence[jax.Device]) -> list[Any]:
    """All that the compiler sees beside the program."""
    return [
        (jax.__version__, jaxlib.__version__, platform.python_version()),
        sorted(jax.config.values.items()),
        os.environ.get("XLA_FLAGS"),
        [(each.client.platform_version, each.device_kind, each.id) for each in devices],
        (_processor(), core_count()),
    ]


@functools.cache
def _processor() -> list[str]:
    """The nodes of a cluster may share a home folder, but not their instruction sets."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return [platform.machine(), platform.processor(), platform.node()]
    return sorted({line for line in lines if line.startswith(_PROCESSOR_FACTS)})
