"""Packing a user's code for other processes.

Pickle sends a function of a module by its name, and the worker imports the module from its file.
The file may have been edited since, or the caller may have set one of the module's variables. So
the parts of the user's modules that the code can read are sent too, and the worker updates its
own modules where they differ.
"""

import sys
import types
from collections.abc import Iterator

import cloudpickle
import jax

from jaxopt_meta.backend.inspection.libraries import is_library
from jaxopt_meta.backend.inspection.reading import modules_read_by
from jaxopt_meta.checks import warn_caller
from jaxopt_meta.solving.workers import receiving
from jaxopt_meta.solving.workers.receiving import Piece, Shipment, Step

cloudpickle.register_pickle_by_value(receiving)

# The settings of JAX that change what a function computes.
_JAX_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)
_LONGEST_PATH = 8


def jax_settings() -> dict[str, object]:
    """The values that they have in this thread."""
    return {name: jax.config.values[name] for name in _JAX_SETTINGS}


def shipment_of(
    value: object, code: object, what: str, settings: dict[str, object] | None = None
) -> bytes:
    """Pickle `value` as a `Shipment`.

    Args:
        value: What the worker needs.
        code: The user's functions, algorithms and data inside it.
        what: What an error message calls them.
        settings: The caller's `jax_settings()`, if this is not the caller's thread.
    """
    try:
        pickled = cloudpickle.dumps(value)
    except Exception as error:
        raise TypeError(
            f"workers cannot be sent {what}, or something that it reads ({error}): open files and "
            "connections inside the function, or run it in this process"
        ) from error
    modules, variables = modules_read_by(code)
    pieces: list[Piece] = []
    for module_name, variable in sorted(variables):
        if _is_importable(module_name) and variable in vars(sys.modules[module_name]):
            module = sys.modules[module_name]
            pieces += _pieces(module, (("attribute", variable),), vars(module)[variable], variable)
    settings = settings or jax_settings()
    modules = [name for name in modules if _is_importable(name)]
    return cloudpickle.dumps(Shipment(pickled, modules, pieces, settings, receiving.this_process()))


class GeneratorWarning:
    """Warns, once, when two workers have drawn the same numbers from a user's generator."""

    def __init__(self) -> None:
        self._first_states: set[str] = set()
        self._has_warned = False

    def note(self, used_generators: list[str]) -> None:
        """Enter the digests that a worker got from `reseed_used_generators`."""
        is_repeated = not self._first_states.isdisjoint(used_generators)
        self._first_states.update(used_generators)
        if is_repeated and not self._has_warned:
            self._has_warned = True
            warn_caller(
                "each worker has a copy of a random generator that your code uses, so their first "
                "calls drew the same numbers. The copies then got new seeds, which cannot be "
                "repeated. For independent and repeatable numbers, give an objective "
                "stochastic=True and seed a generator from its key, as in "
                "np.random.default_rng(np.asarray(jax.random.key_data(key))). An external "
                "optimiser should use its argument seed"
            )


def _is_importable(name: str) -> bool:
    """Other code, such as a script's or a notebook's, is pickled by value with its variables."""
    if name == "__main__" or getattr(sys.modules.get(name), "__file__", None) is None:
        return False
    by_value = cloudpickle.list_registry_pickle_by_value()
    return not any(f"{name}.".startswith(f"{package}.") for package in by_value)


def _pieces(
    module: types.ModuleType,
    path: tuple[Step, ...],
    value: object,
    qualified_name: str | None,
    is_optional: bool = False,
) -> Iterator[Piece]:
    """The pieces for one value of a module.

    Args:
        qualified_name: The name that the value has if the module's file defines it at this path.
    """
    if len(path) > _LONGEST_PATH:
        return
    if _is_definition(value, module, qualified_name):
        for steps, part, name in _parts_of_definition(value, module):
            yield from _pieces(module, (*path, *steps), part, name, is_optional)
        return
    try:
        pickled = cloudpickle.dumps(value)
    except Exception:
        # It holds something like a lock or a loaded library. The worker has its own of those.
        for steps, part, name in _parts_of_unpicklable(value, module):
            yield from _pieces(module, (*path, *steps), part, name, is_optional=True)
    else:
        yield Piece(module.__name__, path, pickled, is_optional)


def _is_definition(value: object, module: types.ModuleType, qualified_name: str | None) -> bool:
    """Whether it is a function or a class that pickle would send only by this name."""
    if isinstance(value, property):
        value = value.fget
    if qualified_name is None or not (callable(value) or isinstance(value, classmethod)):
        return False
    has_name = getattr(value, "__qualname__", None) == qualified_name
    return has_name and getattr(value, "__module__", None) == module.__name__


_Part = tuple[tuple[Step, ...], object, str | None]


def _parts_of_definition(value: object, module: types.ModuleType) -> Iterator[_Part]:
    """Each part with the steps to it, and with its qualified name if it may be a definition."""
    if isinstance(value, type):
        for name, member in vars(value).items():
            if _is_written_by_user(name, member, module):
                yield (("member", name),), member, f"{value.__qualname__}.{name}"
    elif isinstance(value, property):
        yield (("attribute", "fget"),), value.fget, value.fget.__qualname__  # type: ignore[union-attr]
    elif hasattr(value, "__wrapped__"):
        yield (("attribute", "__wrapped__"),), value.__wrapped__, value.__qualname__  # type: ignore[attr-defined]
    if isinstance(value, types.FunctionType) and not is_library(value.__globals__.get("__name__")):
        yield from _parts_of_function(value)


def _parts_of_function(function: types.FunctionType) -> Iterator[_Part]:
    for name in ("__code__", "__defaults__", "__kwdefaults__"):
        yield (("attribute", name),), getattr(function, name), None
    for index, cell in enumerate(function.__closure__ or ()):
        try:
            contents = cell.cell_contents
        except ValueError:
            continue  # The variable has no value yet.
        if not callable(contents):
            steps = ("attribute", "__closure__"), ("item", index), ("attribute", "cell_contents")
            yield steps, contents, None


def _parts_of_unpicklable(value: object, module: types.ModuleType) -> Iterator[_Part]:
    if isinstance(value, types.FunctionType):
        yield from _parts_of_definition(value, module)
    elif isinstance(value, dict):
        for key, item in value.items():
            if isinstance(key, str | int):
                yield (("item", key),), item, None
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield (("item", index),), item, None
    elif isinstance(value, types.SimpleNamespace) or not is_library(type(value).__module__):
        for name, attribute in getattr(value, "__dict__", {}).items():
            yield (("attribute", name),), attribute, None


def _is_written_by_user(name: str, member: object, module: types.ModuleType) -> bool:
    """Python, `dataclass` and `enum` add members of their own to a class."""
    if isinstance(member, types.FunctionType) and name.startswith("__"):
        return member.__code__.co_filename == module.__file__
    is_special = name.startswith("_") and name.endswith("_")
    return not is_special and not isinstance(member, types.MemberDescriptorType)
