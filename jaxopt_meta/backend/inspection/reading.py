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
import tempfile
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxopt_meta.backend.inspection import objects
from jaxopt_meta.backend.inspection.libraries import (
    is_library,
    is_library_file,
    package_of,
)

# The parts of a larger or deeper collection share one name and one digest.
_MOST_NAMED_ITEMS = 32
_DEEPEST_NAME = 4
# How many levels of data are read. An object and its attributes count as two levels.
_DEEPEST = 40
_DEEPEST_IN_LIBRARIES = 3
_PLAIN = numbers.Number | bytes | range | slice | enum.Enum | re.Pattern | np.dtype | None
_TIMES = datetime.date | datetime.time | datetime.timedelta
_NAME_LOADS = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")

_Definition = type | types.FunctionType | types.ModuleType
_NamedParts = Iterator[tuple[str, object]]


class Reading(NamedTuple):
    """Digests, each under the name that the code uses, such as `ops.SCALE`.

    Attributes:
        values: The digests of the data.
        items: The digests of the single numbers and texts in short lists, such as `state[0 of 2]`.
        code: The digests of the bytecode of the user's functions.
        outlines: The digests of the names, floats and operators in those functions. Unlike the
            bytecode, these stay the same in a new version of Python.
        libraries: The packages that the code uses. Only the names of their functions are hashed.
        modules: The user's own modules that the code reads from.
    """

    values: dict[str, str]
    items: dict[str, str]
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


def modules_read_by(code: object) -> tuple[list[str], set[tuple[str, str]]]:
    """Return the `modules` of a reading, and each (module, variable) that `code` can read."""
    finder = _VariableFinder(code)
    return finder.reading.modules, finder.variables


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
        self._items = _Digests()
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
            items=self._items.finished(),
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
            array = objects.as_array(value)
            if array is None:
                return False
            self._write(name, array.shape, array.dtype.name)
            self._read(name, objects.mask_or_labels(value), depth + 1, naming=False)
            if array.dtype.hasobject:
                self._read(name, array.tolist(), depth + 1, naming=False)
            else:
                self._values.add_bytes(name, array.reshape(-1).view(np.uint8).data)
        return True

    def _title(self, value: _Definition) -> str:
        """The name of a library's object. The user's own objects may be renamed freely."""
        module = value.__name__ if isinstance(value, types.ModuleType) else objects.module_of(value)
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
            if naming and isinstance(value, list):
                self._read_single_items(name, value)
            return

        if isinstance(value, dict | types.MappingProxyType):
            self._read(name, list(value), depth + 1, naming=False)
            parts = dict(value)
        else:
            self._read(name, type(value), depth)
            parts = objects.attributes_of(value)
            if is_library(objects.module_of(type(value))) and not callable(value):
                depth = max(depth, _DEEPEST - 2 * _DEEPEST_IN_LIBRARIES)
        naming = naming and len(parts) <= _MOST_NAMED_ITEMS and name.count(".") < _DEEPEST_NAME
        for key, part in parts.items():
            if naming and isinstance(key, str):
                self._read(f"{name}.{key}", part, depth + 1)
            else:
                self._read(name, part, depth + 1, naming=False)

    def _read_single_items(self, name: str, items: list[object]) -> None:
        """With these digests, an edit shows even if the code changes another item of the list."""
        for index, item in enumerate(items):
            is_temporary = isinstance(item, str) and item.startswith(self._temporary_folder)
            if isinstance(item, int | float | str) and not is_temporary:
                self._items.add(f"{name}[{index} of {len(items)}]", str(item))

    def _definition(self, name: str, value: _Definition) -> _NamedParts:
        """The parts of a module, a class or a function, each with its name."""
        if isinstance(value, types.ModuleType):
            if not is_library(value.__name__):
                self._modules[value.__name__] = value
        elif isinstance(value, type):
            for base in value.__mro__:
                if not is_library(base.__module__):
                    for key, member in objects.members_of(base):
                        yield f"{name}.{key}", member
        elif not is_library(objects.module_of(value)):
            yield from self._own_function(name, value)
        elif hasattr(value, "__wrapped__"):
            yield name, value.__wrapped__
        else:
            for key, content in objects.closure_of(value).items():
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
        yield from objects.closure_of(function).items()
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
        elif self._objects_left > 0 and not objects.is_array_like(value):
            super()._read(name, value, depth, naming)


class _VariableFinder(_NumberFinder):
    def __init__(self, code: object) -> None:
        self.variables: set[tuple[str, str]] = set()
        super().__init__(code, math.inf)
        self.variables |= self._module_attributes()

    def _definition(self, name: str, value: _Definition) -> _NamedParts:
        if not isinstance(value, types.ModuleType):
            for owner in value.__mro__ if isinstance(value, type) else [value]:
                if "<locals>" not in owner.__qualname__:
                    self._add(objects.module_of(owner), owner.__qualname__.partition(".")[0])
        if isinstance(value, types.FunctionType) and not is_library(objects.module_of(value)):
            for operation, _, argument in _instructions(value.__code__):
                if operation == "LOAD_GLOBAL":
                    self._add(objects.module_of(value), argument)
        return super()._definition(name, value)

    def _add(self, module: str, variable: str) -> None:
        if not is_library(module):
            self.variables.add((module, variable))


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
