"""The keys of compiled programs in the cache. Programs that may differ have different keys."""

import dataclasses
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

from jaxopt_meta.backend.inspection.libraries import package_of
from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.backend.package_state import engine_stamp, is_package_as_imported
from jaxopt_meta.backend.program_key import ProgramKey

_LIBRARIES = ("numpy", "optax", "scipy")
# Arguments identify a program only if all their classes and functions are from these packages.
_FIXED_CODE = ("builtins", "functools", "jax", "jaxlib", "jaxopt_meta", "numpy")
_PROCESSOR_FACTS = ("model name", "flags", "CPU part", "Features")


def text_key(text: str, rest: object, devices: Sequence[jax.Device]) -> str:
    """The key of a lowered program. `rest` is all that its text leaves out."""
    return _digest(text.encode(), rest, _environment(devices))


def arguments_key(description: object, devices: Sequence[jax.Device]) -> str | None:
    """The key of a program that is not traced yet, from a `description` of its arguments.

    It is None if the program may contain a user's code, unless that code has been traced.
    """
    if not is_package_as_imported():
        return None
    buffer = io.BytesIO()
    try:
        _FixedCodePickler(buffer).dump(description)
        versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    except Exception:
        # Pickling a user's object runs the user's code, which may raise anything.
        return None
    return _digest(buffer.getvalue(), engine_stamp(), versions, _environment(devices))


class _FixedCodePickler(pickle.Pickler):
    """Refuses any class, function or object that is not from one of the `_FIXED_CODE` packages."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        # Otherwise the bytes depend on which equal values are one object.
        self.fast = True

    def reducer_override(self, value: Any) -> Any:
        code = value if isinstance(value, type | types.FunctionType) else type(value)
        is_fixed = package_of(str(code.__module__)) in _FIXED_CODE
        if not is_fixed and value is not jax.tree_util.default_registry:
            raise pickle.PicklingError(code.__qualname__)
        if isinstance(value, ProgramKey):
            if not value.is_exact:
                raise pickle.PicklingError("the digest does not show the whole program")
            return str, (value.digest,)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            # Only what `==` compares, and nothing that the object has cached.
            fields = [field.name for field in dataclasses.fields(value) if field.compare]
            return type(value), tuple(getattr(value, name) for name in fields)
        return NotImplemented


def _digest(content: bytes, *facts: object) -> str:
    return hashlib.sha256(content + repr(facts).encode()).hexdigest()


def _environment(devices: Sequence[jax.Device]) -> list[object]:
    """All that affects the compiler, apart from the program."""
    return [
        (jax.__version__, jaxlib.__version__, platform.python_version()),
        sorted(jax.config.values.items()),
        os.environ.get("XLA_FLAGS"),
        [(each.client.platform_version, each.device_kind, each.id) for each in devices],
        (_processor(), core_count()),
    ]


@functools.cache
def _processor() -> list[str]:
    """Describe the CPU. The nodes of a cluster may share a home folder, but differ in their CPU."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return [platform.machine(), platform.processor(), platform.node()]
    return sorted({line for line in lines if line.startswith(_PROCESSOR_FACTS)})
