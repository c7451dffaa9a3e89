"""An Optax transformation as a part of a compiled program."""

import dataclasses
from collections.abc import Callable

from jaxopt_meta.aliases import PyTree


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
