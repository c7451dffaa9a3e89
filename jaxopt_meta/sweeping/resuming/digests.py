"""The digests that every release writes: of data, and of built-in functions by their names.

They must never change. Users' code has a finer fingerprint too, but the first release's folders
hold only these.
"""

import contextlib
import dis
import functools
import hashlib
import numbers
import sys
import types
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.core.optimizer import StaticFunction

# Their functions are known by name, so that an upgrade does not stop a sweep from resuming.
_LIBRARIES = ("abc", "builtins", "jax", "jaxlib", "jaxopt_meta", "numpy", "optax", "typing")
_DEEPEST = 12


def digest(value: object) -> str:
    """Sixteen hexadecimal digits for the arrays, numbers and functions in `value`."""
    return _Reader(value, mutable=True).digest


def code_digests(value: object) -> dict[str, Any]:
    """Digests of the functions and classes in `value`, with the values that they read.

    `state` also covers the lists, dicts and objects that a user's function reads; these may change
    harmlessly, as a log of calls does. `python` is set if a digest holds bytecode.
    """
    reader = _Reader(value, mutable=True)
    if not reader.met_bytecode:
        return {"python": None, "code": reader.digest, "state": reader.digest}
    python = "{}.{}".format(*sys.version_info)
    return {"python": python, "code": _Reader(value, mutable=False).digest, "state": reader.digest}


class _Reader:
    """Hashes what can be reached from a value, leaving out addresses, files and line numbers."""

    def __init__(self, value: object, *, mutable: bool) -> None:
        self.met_bytecode = False
        self._mutable = mutable
        self._hash = hashlib.sha256()
        self._opened: dict[int, object] = {}
        self._read(value, 0)
        self.digest = self._hash.hexdigest()[:16]

    def _write(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())

    def _read(self, value: object, depth: int) -> None:
        if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        if isinstance(value, np.ndarray | np.generic | jax.Array) and value.dtype != object:
            array = np.ascontiguousarray(value)
            self._write(array.shape, array.dtype.name)
            self._hash.update(array.reshape(-1).view(np.uint8).data)
        elif value is None or isinstance(value, numbers.Number | str | bytes | range | slice):
            self._write(value)
        elif depth < _DEEPEST and id(value) not in self._opened:
            # Only cycles are cut: whether equal tuples are one object differs between processes.
            self._opened[id(value)] = value
            for part in self._parts(value):
                self._read(part, depth + 1)
            self._write("end")
            if isinstance(value, tuple | list | dict):
                del self._opened[id(value)]

    def _parts(self, value: object) -> Iterator[object]:
        if isinstance(value, tuple | list):
            yield from value
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(digest, value))
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, StaticFunction):
            yield value.function
        elif isinstance(value, types.MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, types.FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, types.CodeType):
            self.met_bytecode = True
            yield from (value.co_code, value.co_names, value.co_consts)
        elif isinstance(value, types.ModuleType):
            yield value.__name__
        elif isinstance(value, type):
            yield value.__name__
            for kind in value.__mro__:
                yield from () if _is_library(kind) else _methods(kind)
        elif hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        elif isinstance(value, np.ufunc | types.BuiltinFunctionType | jnp.ufunc):
            yield getattr(value, "__name__", None)
        else:
            yield type(value)
            if self._mutable:
                yield _attributes(value)

    def _function_parts(self, function: types.FunctionType) -> Iterator[object]:
        code, variables = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):
                variables[name] = cell.cell_contents
        if function.__globals__.get("__name__", "").partition(".")[0] in _LIBRARIES:
            yield from (function.__qualname__, *variables.values())
            return
        read, assigned = _outer_names(code)
        variables |= {name: function.__globals__.get(name) for name in sorted(read)}
        yield from (code, function.__defaults__, function.__kwdefaults__)
        for name, value in variables.items():
            if name not in assigned and (self._mutable or not isinstance(value, list | dict | set)):
                yield value


def _attributes(value: object) -> dict[str, object] | None:
    """Without what this package's objects have only cached."""
    found, kind = getattr(value, "__dict__", None), type(value)
    if found is None or not _is_library(kind):
        return found
    cached = functools.cached_property
    return {name: each for name, each in found.items() if type(vars(kind).get(name)) is not cached}


def _is_library(kind: type) -> bool:
    return str(kind.__module__).partition(".")[0] in _LIBRARIES


def _methods(kind: type) -> list[object]:
    """Those that a class's author wrote, without the ones that `dataclass` adds."""
    return [
        member
        for name, member in sorted(vars(kind).items())
        if isinstance(member, types.FunctionType) and (name == "__call__" or name[:2] != "__")
    ]


@functools.lru_cache(maxsize=1024)
def _outer_names(code: types.CodeType) -> tuple[set[str], set[str]]:
    """The globals that `code` reads, and the outer variables that it assigns, such as counters."""
    used = [(instruction.opname, instruction.argval) for instruction in dis.get_instructions(code)]
    read = {name for operation, name in used if operation == "LOAD_GLOBAL"}
    assigned = {name for operation, name in used if operation in ("STORE_GLOBAL", "STORE_DEREF")}
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            inner = _outer_names(constant)
            read, assigned = read | inner[0], assigned | inner[1]
    return read, assigned
