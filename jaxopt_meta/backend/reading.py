"""Digests of a user's code and of all that it can read, which another process finds again."""

import collections
import contextlib
import datetime
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import math
import numbers
import os
import re
import site
import sys
import sysconfig
import tempfile
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

_OWN = __name__.partition(".")[0]
_MOST_NAMED_ITEMS, _DEEPEST_NAME = 32, 4
_DEEPEST, _DEEPEST_IN_LIBRARIES = 40, 3
_PLAIN = numbers.Number | bytes | range | slice | enum.Enum | re.Pattern | np.dtype | None
_TIMES = datetime.date | datetime.time | datetime.timedelta
_NAMESPACES = ("SimpleNamespace", "Namespace")


class Reading(NamedTuple):
    """Digests by the name under which the code reads a thing, such as `ops.SCALE`.

    Attributes:
        values: Of the data.
        code: Of the bytecode of the user's functions.
        outlines: Of their names, real numbers and operators, which outlast a new Python.
        libraries: The packages that they use, whose functions are known by name only.
        modules: The user's own, from which they read.
    """

    values: dict[str, str]
    code: dict[str, str]
    outlines: dict[str, str]
    libraries: set[str]
    modules: list[str]


def read(roots: dict[str, Any]) -> Reading:
    """Follow globals, closures, defaults, attributes, classes, and the user's own modules."""
    return _Reader(roots).reading


def numbers_read_by(code: object, most_objects: float = math.inf) -> list[np.ndarray | float]:
    """The NumPy arrays and the floats that `read` would meet among its first `most_objects`."""
    return _NumberFinder(code, most_objects).numbers


def is_library(module: str | None) -> bool:
    """Whether a module came with Python or from a package index."""
    return _is_library(
        str(module).partition(".")[0], getattr(sys.modules.get(str(module)), "__file__", None)
    )


@functools.cache
def _is_library(package: str, file: str | None) -> bool:
    if package in (_OWN, "jax", "jaxlib") or package in sys.builtin_module_names:
        return True
    if file is None or package == "__main__":
        return False
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return any(map(Path(file).is_relative_to, folders)) and package not in _installed_from_source()


@functools.cache
def _installed_from_source() -> set[str]:
    """The packages that pip took from a folder or a repository, which their user may edit."""
    found: set[str] = set()
    for folder in [*site.getsitepackages(), site.getusersitepackages()]:
        for origin in Path(folder).glob("*.dist-info/direct_url.json"):
            with contextlib.suppress(OSError, ValueError):
                if "conda" not in origin.with_name("INSTALLER").read_text():
                    files = origin.with_name("RECORD").read_text().splitlines()
                    found |= {line.partition("/")[0].partition(".")[0] for line in files}
    return found


class _Reader:
    def __init__(self, roots: dict[str, Any]) -> None:
        self._hashes: list[dict[str, Any]] = [
            collections.defaultdict(hashlib.sha256) for _ in range(3)
        ]
        self._libraries: set[str] = set()
        self._seen: dict[int, Any] = {}
        self._modules: dict[str, types.ModuleType] = {}
        # Any of these may be read from a module, which a function may get in any way.
        self._words: set[str] = set()
        self._temporary = os.path.join(tempfile.gettempdir(), "")
        for name, root in roots.items():
            self._read(name, root, 0)
        opened: set[tuple[str, str]] = set()
        while waiting := sorted(self._module_attributes() - opened):
            opened.update(waiting)
            for module, name in waiting:
                self._read(f"{module}.{name}", vars(self._modules[module])[name], 0)
        values, code, outlines = (
            {name: each.hexdigest()[:12] for name, each in hashes.items()}
            for hashes in self._hashes
        )
        modules = sorted(self._modules)
        self.reading = Reading(values, code, outlines, self._libraries, modules)

    def _module_attributes(self) -> set[tuple[str, str]]:
        return {
            (module, name)
            for module, each in self._modules.items()
            for name in self._words & vars(each).keys()
            if not name.startswith("__")
        }

    def _write(self, name: str, *facts: Any) -> None:
        self._hashes[0][name].update(repr(facts).encode())

    def _read(self, name: str, value: Any, depth: int, naming: bool = True) -> None:
        """With `naming`, the parts of `value` get names of their own."""
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, str):
            self._words.add(value)
            # A simulator's scratch folder is another in every process.
            self._write(name, "temporary" if value.startswith(self._temporary) else value)
        elif isinstance(value, _PLAIN | _TIMES):
            self._write(name, value.item() if isinstance(value, np.generic) else value)
        elif isinstance(value, jax.core.Tracer):
            self._write(name, "traced")
        elif hasattr(type(value), "__array__") and (array := _as_array(value)) is not None:
            self._write(name, array.shape, array.dtype.name)
            # What a conversion to NumPy drops: a mask, and the labels of pandas.
            labels = np.ma.getmask(value) if np.ma.isMA(value) else getattr(value, "axes", None)
            self._read(name, labels, depth + 1, naming=False)
            if array.dtype.hasobject:
                self._read(name, array.tolist(), depth + 1, naming=False)
            else:
                self._hashes[0][name].update(array.reshape(-1).view(np.uint8).data)
        elif isinstance(value, type | types.FunctionType | types.ModuleType):
            self._write(name, self._title(value))
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                for title, part in self._definition(name, value):
                    self._read(title, part, depth + 1 if title == name else 0)
        elif depth < _DEEPEST and id(value) not in self._seen:
            self._seen[id(value)] = value
            self._open(name, value, depth, naming)
            # Whether equal tuples are one object differs between processes.
            if isinstance(value, tuple | frozenset):
                del self._seen[id(value)]

    def _title(self, value: Any) -> str:
        """A library's name for a thing. A user's own may be renamed."""
        module = value.__name__ if isinstance(value, types.ModuleType) else _home(value)
        if not is_library(module):
            return "own"
        self._libraries.add(module.partition(".")[0])
        return str(value.__name__)

    def _open(self, name: str, value: Any, depth: int, naming: bool) -> None:
        parts: Any
        if isinstance(value, set | frozenset):
            parts = sorted(str(read({"": item})[:2]) for item in value)
        elif isinstance(value, tuple | list | collections.deque):
            parts = [len(value), *value]
        elif isinstance(value, dict | types.MappingProxyType):
            self._read(name, list(value), depth + 1, naming=False)
            parts = dict(value)
        elif isinstance(value, functools.partial):
            parts = [value.func, value.args, value.keywords]
        elif isinstance(value, types.MethodType):
            parts = [value.__func__, value.__self__]
        elif isinstance(value, property | functools.cached_property):
            parts = [getattr(value, "fget", None) or getattr(value, "func", None)]
        elif hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
            parts = [value.__wrapped__]
        elif isinstance(value, np.ufunc | jax.numpy.ufunc | types.BuiltinFunctionType):
            parts = [getattr(value, "__name__", None)]
        else:
            self._read(name, type(value), depth)
            parts = _attributes(value)
            if is_library(_home(type(value))) and not callable(value):
                depth = max(depth, _DEEPEST - 2 * _DEEPEST_IN_LIBRARIES)
        if isinstance(parts, dict):
            naming = naming and len(parts) <= _MOST_NAMED_ITEMS and name.count(".") < _DEEPEST_NAME
            for key, part in parts.items():
                is_named = naming and isinstance(key, str)
                self._read(f"{name}.{key}" if is_named else name, part, depth + 1, is_named)
        else:
            for part in parts:
                self._read(name, part, depth + 1, naming and len(parts) <= _MOST_NAMED_ITEMS)

    def _definition(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        """What a module, a class or a function is made of, by name."""
        if isinstance(value, types.ModuleType):
            if not is_library(value.__name__):
                self._modules[value.__name__] = value
        elif isinstance(value, type):
            for kind in value.__mro__:
                if not is_library(kind.__module__):
                    yield from ((f"{name}.{key}", member) for key, member in _members(kind))
        elif not is_library(_home(value)):
            yield from self._own_function(name, value)
        elif hasattr(value, "__wrapped__"):
            yield name, value.__wrapped__
        else:
            yield from ((f"{name}.{key}", each) for key, each in _closure(value).items())

    def _own_function(self, name: str, function: types.FunctionType) -> Iterator[tuple[str, Any]]:
        steps = _instructions(function.__code__)
        outline = {
            text
            for operation, text, argument in steps
            if operation in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD") or type(argument) is float
        }
        operators = sorted(text for kind, text, _ in steps if kind == "BINARY_OP" and text != "[]")
        self._hashes[1][name].update(repr([step[:2] for step in steps]).encode())
        self._hashes[2][name].update(repr((sorted(outline), operators)).encode())
        self._words.update(argument for _, _, argument in steps if isinstance(argument, str))
        yield name, (function.__defaults__, function.__kwdefaults__)
        yield from _closure(function).items()
        for operation, _, argument in steps:
            if operation == "IMPORT_NAME":
                yield from _own_imports(argument, function.__globals__.get("__package__"))
        for variable in sorted({word for kind, _, word in steps if kind == "LOAD_GLOBAL"}):
            if variable in function.__globals__:
                yield variable, function.__globals__[variable]


class _NumberFinder(_Reader):
    def __init__(self, code: object, most_objects: float) -> None:
        self.numbers: list[np.ndarray | float] = []
        self._objects_left = most_objects
        super().__init__({"": code})

    def _read(self, name: str, value: Any, depth: int, naming: bool = True) -> None:
        self._objects_left -= 1
        if type(value) in (np.ndarray, float):
            self.numbers.append(value)
        # Other arrays are skipped, because hashing them takes time.
        elif self._objects_left > 0 and not hasattr(type(value), "__array__"):
            super()._read(name, value, depth, naming)


def _home(value: Any) -> str:
    """A function's `__module__` may be that of another, which it wraps."""
    if isinstance(value, types.FunctionType):
        return str(value.__globals__.get("__name__"))
    return str(value.__module__)


def _as_array(value: Any) -> np.ndarray | None:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    try:
        return np.ascontiguousarray(value)
    except Exception:
        return None


def _attributes(value: Any) -> dict[str, Any]:
    """None of a lock's, a logger's or a file's, and of a library's private ones only the data."""
    kind, found = type(value), dict(getattr(value, "__dict__", {}))
    package, is_own = _home(kind).partition(".")[0], not is_library(_home(kind))
    if package in sys.stdlib_module_names and not is_own:
        return found if kind.__name__ in _NAMESPACES else {}
    for base in kind.__mro__:
        for key in vars(base).get("__slots__", ()):
            if not key.startswith("__") and key in vars(base) and hasattr(value, key):
                found[key] = getattr(value, key)

    def is_data(part: Any) -> bool:
        return hasattr(type(part), "__array__") or _home(type(part)).startswith(f"{package}.")

    shows_all = is_own or package == _OWN
    return {key: each for key, each in found.items() if shows_all or key[0] != "_" or is_data(each)}


def _members(kind: type) -> list[tuple[str, Any]]:
    """Those that a class's author wrote, without its fields and what `dataclass` adds."""
    fields = getattr(kind, "__dataclass_fields__", {})
    written = ("__call__", "__post_init__", "__getitem__", *(() if fields else ("__init__",)))
    return [
        (key, member)
        for key, member in sorted(vars(kind).items())
        if key in written or not (key.startswith("__") or _is_field(fields.get(key)))
    ]


def _is_field(field: Any) -> bool:
    return field is not None and "ClassVar" not in str(field.type)


def _closure(function: types.FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def _own_imports(name: str, package: str | None) -> Iterator[tuple[str, Any]]:
    """The user's module that an `import` inside a function means, whether or not it has run."""
    for full in [name, *([f"{package}.{name}".rstrip(".")] if package else [])]:
        top, module = full.partition(".")[0], None
        with contextlib.suppress(Exception):
            spec = importlib.util.find_spec(top)
            if spec is not None and not _is_library(top, spec.origin):
                module = importlib.import_module(full)
        if module is not None:
            yield full, module


@functools.lru_cache(maxsize=1024)
def _instructions(code: types.CodeType) -> list[tuple[str, str, Any]]:
    """Each operation, with its argument as text and as it is. Comments and local names are gone."""
    found = []
    for step in dis.get_instructions(code):
        argument = step.argval
        if isinstance(argument, types.CodeType):
            found += _instructions(argument)
        elif "FAST" in step.opname:
            found.append((step.opname, str(step.arg), None))
        elif step.opname == "BINARY_OP":
            found.append((step.opname, step.argrepr, None))
        else:
            shown = sorted(map(repr, argument)) if isinstance(argument, frozenset) else argument
            found.append((step.opname, repr(shown), argument))
    return found
