"""An Optax transformation as a part of a compiled program."""

import dataclasses
import functools
import types
from collections.abc import Callable, Hashable

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.inspection.libraries import package_of
from jaxopt_meta.backend.inspection.objects import module_of


@dataclasses.dataclass(frozen=True)
class StaticFunction:
    """One of an `Optimizer`'s functions. Stored manifests hash this class's name and its field."""

    function: Callable[..., PyTree]

    def __call__(self, *arguments: PyTree, **named: PyTree) -> PyTree:
        return self.function(*arguments, **named)


@dataclasses.dataclass(frozen=True)
class Optimizer:
    """A checked Optax transformation. Its `update` ignores keywords that it does not need."""

    init: StaticFunction
    update: StaticFunction


def recipe_of(optimizer: Optimizer) -> Hashable:
    """A key that is equal for transformations that Optax built from the same numbers.

    It is None if the transformation holds anything else, such as a user's schedule or an array.
    Optax's own functions read nothing that a user changes, so then it need not be traced again.
    """
    try:
        return _recipe((optimizer.init.function, optimizer.update.function))
    except (LookupError, RecursionError, ValueError):
        return None


def _recipe(part: object) -> Hashable:
    if part is None or type(part) in (bool, int, float, str):
        return repr(part)
    if isinstance(part, tuple | list):
        return type(part), *map(_recipe, part)
    if type(part) is functools.partial:
        return functools.partial, _recipe((part.func, part.args, list(part.keywords.items())))
    if isinstance(part, types.FunctionType) and package_of(module_of(part)) == "optax":
        variables = [cell.cell_contents for cell in part.__closure__ or ()]
        defaults = part.__defaults__, list((part.__kwdefaults__ or {}).items())
        return id(part.__code__), _recipe((variables, defaults))
    raise LookupError


def as_optimizer(name: str, given: object) -> Optimizer:
    """Check the user's argument `name`."""
    if isinstance(given, Optimizer):
        return given
    if not all(callable(getattr(given, method, None)) for method in ("init", "update")):
        raise TypeError(
            f"{name} must be an Optax transformation such as optax.adam(0.01), got {given!r:.200}"
        )
    import optax

    transformation = optax.with_extra_args_support(given)
    return Optimizer(StaticFunction(transformation.init), StaticFunction(transformation.update))
