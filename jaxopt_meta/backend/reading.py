"""Digests of a user's code, and of all the data that the code can read.

Another process gets the same digests from the same code and data. Stored manifests hold these
digests, so neither the hashed bytes nor their order may change.
"""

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
import sys
import tempfile
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxopt_meta.backend.libraries import THIS_PACKAGE, is_library, is_library_file, package_of

# The parts of a larger or deeper collection share one name and one digest.
_MOST_NAMED_ITEMS = 32
_DEEPEST_NAME = 4
# How many levels of data are read. An object and its attributes count as two levels.
_DEEPEST = 40
_DEEPEST_IN_LIBRARIES = 3
_PLAIN = numbers.Number | bytes | range | slice | enum.Enum | re.Pattern | np.dtype | None
_TIMES = datetime.date | datetime.time | datetime.timedelta
_NAMESPACES = ("SimpleNamespace", "Namespace")
_NAME_LOADS = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")

_Definition = type | types.FunctionType | types.ModuleType
_NamedParts = Iterator[tuple[str, object]]


class Reading(NamedTuple):
    """Digests, each under the name that the code uses, such as `ops.SCALE`.

    Attributes:
        values: The digests of the data.
        code: The digests of the bytecode of the user's functions.
        outlines: The digests of the names, floats and operators in those functions. Unlike the
            bytecode, these stay the same in a new version of Python.
        libraries: The packages that the code uses. Only the names of their functions are hashed.
        modules: The user's own modules that the code reads from.
    """

    values: dict[str, str]
    code: dict[str, str]
    outlines: dict[str, str]
    libraries: set[str]
    modules: list[str]


class _Instruction(NamedTuple):
    """One bytecode operation. `text` stands for its argument in a digest."""

    operation: str
    text: str
    argument: Any


def read(roots: Mapping[str, object]) -> Reading:
    """Follow globals, closures, defaults, attributes, classes, and the user's own modules."""
    return _Reader(roots).reading


def numbers_read_by(code: object, most_objects: float = math.inf) -> list[np.ndarray | float]:
    """The NumPy arrays and the floats among the first `most_objects` that `read` would visit."""
    return _NumberFinder(code, most_objects).numbers


class _Digests:
    """One running hash for each name."""

    def __init__(self) -> None:
        self._hashes: dict[str, Any] = collections.defaultdict(hashlib.sha256)

    def add(self, name: str, facts: object) -> None:
        self.add_bytes(name, repr(facts).encode())

    def add_bytes(self, name: str, content: bytes | memoryview) -> None:
        self._hashes[name].update(content)

    def finished(self) -> dict[str, str]:
        return {name: each.hexdigest()[:12] for name, each in self._hashes.items()}


class _Reader:
    def __init__(self, roots: Mapping[str, object]) -> None:
        self._values = _Digests()
        self._code = _Digests()
        self._outlines = _Digests()
        self._libraries: set[str] = set()
        # It holds the objects too, so that Python cannot reuse their ids.
        self._seen: dict[int, object] = {}
        self._modules: dict[str, types.ModuleType] = {}
        # A function may get a module in any way. So any name or text that the code contains
        # may be an attribute that it reads from one of the user's modules.
        self._words: set[str] = set()
        self._temporary_folder = os.path.join(tempfile.gettempdir(), "")
        for name, root in roots.items():
            self._read(name, root, 0)
        self._read_module_attributes()
        self.reading = Reading(
            values=self._values.finished(),
            code=self._code.finished(),
            outlines=self._outlines.finished(),
            libraries=self._libraries,
            modules=sorted(self._modules),
        )

    def _read_module_attributes(self) -> None:
        """Reading an attribute may reveal more modules and words, so repeat until none is new."""
        done: set[tuple[str, str]] = set()
        while True:
            waiting = sorted(self._module_attributes() - done)
            if not waiting:
                return
            done.update(waiting)
            for module, name in waiting:
                value = vars(self._modules[module])[name]
                self._read(f"{module}.{name}", value, 0)

    def _module_attributes(self) -> set[tuple[str, str]]:
        attributes = set()
        for module_name, module in self._modules.items():
            for name in self._words & vars(module).keys():
                if not name.startswith("__"):
                    attributes.add((module_name, name))
        return attributes

    def _write(self, name: str, *facts: object) -> None:
        self._values.add(name, facts)

    def _read(self, name: str, value: object, depth: int, naming: bool = True) -> None:
        """Hash `value` under `name`. With `naming`, its parts get names of their own."""
        if self._read_data(name, value, depth):
            return
        if isinstance(value, _Definition):
            self._write(name, self._title(value))
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                for part_name, part in self._definition(name, value):
                    part_depth = depth + 1 if part_name == name else 0
                    self._read(part_name, part, part_depth)
        elif depth < _DEEPEST and id(value) not in self._seen:
            self._seen[id(value)] = value
            self._read_parts(name, value, depth, naming)
            # Equal tuples may be one object in this process, and two objects in another.
            if isinstance(value, tuple | frozenset):
                del self._seen[id(value)]

    def _read_data(self, name: str, value: object, depth: int) -> bool:
        """Hash a text, a plain value or an array. Return False if `value` is none of these."""
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, str):
            self._words.add(value)
            # A simulator's temporary folder has another name in every process.
            if value.startswith(self._temporary_folder):
                value = "temporary"
            self._write(name, value)
        elif isinstance(value, _PLAIN | _TIMES):
            if isinstance(value, np.generic):
                value = value.item()
            self._write(name, value)
        elif isinstance(value, jax.core.Tracer):
            self._write(name, "traced")
        else:
            array = _as_array(value)
            if array is None:
                return False
            self._write(name, array.shape, array.dtype.name)
            self._read(name, _mask_or_labels(value), depth + 1, naming=False)
            if array.dtype.hasobject:
                self._read(name, array.tolist(), depth + 1, naming=False)
            else:
                self._values.add_bytes(name, array.reshape(-1).view(np.uint8).data)
        return True

    def _title(self, value: _Definition) -> str:
        """The name of a library's object. The user's own objects may be renamed freely."""
        module = value.__name__ if isinstance(value, types.ModuleType) else _module_of(value)
        if not is_library(module):
            return "own"
        self._libraries.add(package_of(module))
        return str(value.__name__)

    def _read_parts(self, name: str, value: object, depth: int, naming: bool) -> None:
        """Hash the items of a collection, or the class and the attributes of another object."""
        items = _unnamed_parts(value)
        if items is not None:
            naming = naming and len(items) <= _MOST_NAMED_ITEMS
            for item in items:
                self._read(name, item, depth + 1, naming)
            return

        if isinstance(value, dict | types.MappingProxyType):
            self._read(name, list(value), depth + 1, naming=False)
            parts = dict(value)
        else:
            self._read(name, type(value), depth)
            parts = _attributes(value)
            if is_library(_module_of(type(value))) and not callable(value):
                depth = max(depth, _DEEPEST - 2 * _DEEPEST_IN_LIBRARIES)
        naming = naming and len(parts) <= _MOST_NAMED_ITEMS and name.count(".") < _DEEPEST_NAME
        for key, part in parts.items():
            if naming and isinstance(key, str):
                self._read(f"{name}.{key}", part, depth + 1)
            else:
                self._read(name, part, depth + 1, naming=False)

    def _definition(self, name: str, value: _Definition) -> _NamedParts:
        """The parts of a module, a class or a function, each with its name."""
        if isinstance(value, types.ModuleType):
            if not is_library(value.__name__):
                self._modules[value.__name__] = value
        elif isinstance(value, type):
            for base in value.__mro__:
                if not is_library(base.__module__):
                    for key, member in _members(base):
                        yield f"{name}.{key}", member
        elif not is_library(_module_of(value)):
            yield from self._own_function(name, value)
        elif hasattr(value, "__wrapped__"):
            yield name, value.__wrapped__
        else:
            for key, content in _closure(value).items():
                yield f"{name}.{key}", content

    def _own_function(self, name: str, function: types.FunctionType) -> _NamedParts:
        """Hash the bytecode of a user's function, and yield all that the function can read."""
        instructions = _instructions(function.__code__)
        self._code.add(name, [(each.operation, each.text) for each in instructions])
        self._outlines.add(name, _outline(instructions))
        imports = []
        global_names = set()
        for operation, _, argument in instructions:
            if isinstance(argument, str):
                self._words.add(argument)
            if operation == "IMPORT_NAME":
                imports.append(argument)
            elif operation == "LOAD_GLOBAL":
                global_names.add(argument)

        yield name, (function.__defaults__, function.__kwdefaults__)
        yield from _closure(function).items()
        for module in imports:
            yield from _own_imports(module, function.__globals__.get("__package__"))
        for variable in sorted(global_names):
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
        elif self._objects_left > 0 and not _is_array_like(value):
            super()._read(name, value, depth, naming)


def _unnamed_parts(value: object) -> Sequence[object] | None:
    """The items of a set or a sequence, or the function inside a wrapper. Otherwise None."""
    if isinstance(value, set | frozenset):
        # The order of a set differs between processes, so its items are sorted by their digests.
        readings = [read({"": item}) for item in value]
        return sorted(str((each.values, each.code)) for each in readings)
    if isinstance(value, tuple | list | collections.deque):
        return [len(value), *value]
    if isinstance(value, dict | types.MappingProxyType):
        return None
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property | functools.cached_property):
        return [getattr(value, "fget", None) or getattr(value, "func", None)]
    if hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, np.ufunc | jax.numpy.ufunc | types.BuiltinFunctionType):
        return [getattr(value, "__name__", None)]
    return None


def _own_imports(name: str, package: str | None) -> _NamedParts:
    """The user's module that an `import` inside a function names, even if it has not run yet."""
    full_names = [name]
    if package:
        # The import may be relative.
        full_names.append(f"{package}.{name}".rstrip("."))
    for full_name in full_names:
        top_package = package_of(full_name)
        module = None
        with contextlib.suppress(Exception):
            spec = importlib.util.find_spec(top_package)
            if spec is not None and not is_library_file(top_package, spec.origin):
                module = importlib.import_module(full_name)
        if module is not None:
            yield full_name, module


def _module_of(value: type | types.FunctionType) -> str:
    if isinstance(value, types.FunctionType):
        # Not `__module__`, because a wrapper copies that from the function that it wraps.
        return str(value.__globals__.get("__name__"))
    return str(value.__module__)


def _is_array_like(value: object) -> bool:
    return hasattr(type(value), "__array__")


def _as_array(value: object) -> np.ndarray | None:
    if not _is_array_like(value):
        return None
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    try:
        return np.ascontiguousarray(value)
    except Exception:
        return None


def _mask_or_labels(value: object) -> object:
    """What a conversion to NumPy drops: the mask of a masked array, or the labels of pandas."""
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.getmask(value)
    return getattr(value, "axes", None)


def _attributes(value: object) -> dict[str, object]:
    """The attributes of an object that may affect a result.

    An object of the standard library, such as a lock, a logger or a file, has none.
    Of the private attributes of another library's object, only the data counts.
    """
    kind = type(value)
    attributes = dict(getattr(value, "__dict__", {}))
    package = package_of(_module_of(kind))
    is_own = not is_library(_module_of(kind))
    if package in sys.stdlib_module_names and not is_own:
        if kind.__name__ in _NAMESPACES:
            return attributes
        return {}
    for base in kind.__mro__:
        for key in vars(base).get("__slots__", ()):
            if not key.startswith("__") and key in vars(base) and hasattr(value, key):
                attributes[key] = getattr(value, key)
    if is_own or package == THIS_PACKAGE:
        return attributes

    def is_data(part: object) -> bool:
        return _is_array_like(part) or _module_of(type(part)).startswith(f"{package}.")

    return {key: part for key, part in attributes.items() if key[0] != "_" or is_data(part)}


def _members(kind: type) -> list[tuple[str, object]]:
    """The members that a class's author wrote, without its fields and what `dataclass` adds."""
    fields = getattr(kind, "__dataclass_fields__", {})
    special_methods = ["__call__", "__post_init__", "__getitem__"]
    if not fields:
        special_methods.append("__init__")
    members = []
    for key, member in sorted(vars(kind).items()):
        is_field = key in fields and "ClassVar" not in str(fields[key].type)
        is_ordinary = not key.startswith("__") and not is_field
        if is_ordinary or key in special_methods:
            members.append((key, member))
    return members


def _closure(function: types.FunctionType) -> dict[str, object]:
    variables = {}
    cells = function.__closure__ or ()
    for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
        # A cell is empty until its variable is assigned.
        with contextlib.suppress(ValueError):
            variables[name] = cell.cell_contents
    return variables


def _outline(instructions: list[_Instruction]) -> tuple[list[str], list[str]]:
    """The names and floats that a function uses, and its operators. Both lists are sorted."""
    names_and_floats = set()
    operators = []
    for operation, text, argument in instructions:
        if operation in _NAME_LOADS or type(argument) is float:
            names_and_floats.add(text)
        # Only newer versions of Python compile indexing as a binary operator.
        if operation == "BINARY_OP" and text != "[]":
            operators.append(text)
    return sorted(names_and_floats), sorted(operators)


@functools.lru_cache(maxsize=1024)
def _instructions(code: types.CodeType) -> list[_Instruction]:
    """The bytecode of a function and of its inner functions, without the names of locals."""
    instructions = []
    for step in dis.get_instructions(code):
        argument = step.argval
        if isinstance(argument, types.CodeType):
            instructions += _instructions(argument)
        elif "FAST" in step.opname:
            instructions.append(_Instruction(step.opname, str(step.arg), None))
        elif step.opname == "BINARY_OP":
            instructions.append(_Instruction(step.opname, step.argrepr, None))
        elif isinstance(argument, frozenset):
            items = sorted(map(repr, argument))
            instructions.append(_Instruction(step.opname, repr(items), argument))
        else:
            instructions.append(_Instruction(step.opname, repr(argument), argument))
    return instructions
