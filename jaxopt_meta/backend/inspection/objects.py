"""The parts of Python objects that may affect what a user's code computes."""

import contextlib
import sys
import types

import jax
import numpy as np

from jaxopt_meta.backend.inspection.libraries import THIS_PACKAGE, is_library, package_of

_NAMESPACES = ("SimpleNamespace", "Namespace")


def module_of(value: type | types.FunctionType) -> str:
    if isinstance(value, types.FunctionType):
        # Not `__module__`, because a wrapper copies that from the function that it wraps.
        return str(value.__globals__.get("__name__"))
    return str(value.__module__)


def is_array_like(value: object) -> bool:
    return hasattr(type(value), "__array__")


def as_array(value: object) -> np.ndarray | None:
    if not is_array_like(value):
        return None
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    try:
        return np.ascontiguousarray(value)
    except Exception:
        return None


def mask_or_labels(value: object) -> object:
    """What a conversion to NumPy drops: the mask of a masked array, or the labels of pandas."""
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.getmask(value)
    return getattr(value, "axes", None)


def attributes_of(value: object) -> dict[str, object]:
    """The attributes of an object that may affect a result.

    An object of the standard library, such as a lock, a logger or a file, has none.
    Of the private attributes of another library's object, only the data counts.
    """
    kind = type(value)
    attributes = dict(getattr(value, "__dict__", {}))
    package = package_of(module_of(kind))
    is_own = not is_library(module_of(kind))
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
        return is_array_like(part) or module_of(type(part)).startswith(f"{package}.")

    return {key: part for key, part in attributes.items() if key[0] != "_" or is_data(part)}


def members_of(kind: type) -> list[tuple[str, object]]:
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


def closure_of(function: types.FunctionType) -> dict[str, object]:
    variables = {}
    cells = function.__closure__ or ()
    for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
        # A cell is empty until its variable is assigned.
        with contextlib.suppress(ValueError):
            variables[name] = cell.cell_contents
    return variables
