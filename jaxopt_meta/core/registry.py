"""Algorithms by name. The table is filled by `jaxopt_meta.algorithms`."""

import dataclasses
from collections.abc import Callable
from typing import TypeVar, cast

from jaxopt_meta.checks import unknown_name
from jaxopt_meta.core.algorithm import Algorithm

_Class = TypeVar("_Class", bound=type[Algorithm])


@dataclasses.dataclass(frozen=True)
class Entry:
    """What a name stands for: a class, the parameters that the name sets, and a summary."""

    kind: type[Algorithm]
    preset: dict[str, object]
    summary: str


ENTRIES: dict[str, Entry] = {}
_AMBIGUOUS = {"pro": "'projectiles' (Projectiles Optimization) or 'poor_rich' (Poor and Rich)"}


def register(name: str, summary: str | None = None, **preset: object) -> Callable[[_Class], _Class]:
    """A decorator that gives an algorithm's class a name. A class may have several names.

    Args:
        name: What users pass to `algorithm`, `minimize` and `sweep`.
        summary: One line about the algorithm. By default, the first line of the class's docstring.
        **preset: The hyperparameters that this name sets.
    """

    def add(kind: _Class) -> _Class:
        docstring = kind.__doc__ or name
        first_line = docstring.splitlines()[0]
        ENTRIES[name] = Entry(kind, preset, summary or first_line)
        return kind

    return add


def algorithm(name: str, /, **parameters: object) -> Algorithm:
    """The algorithm called `name`, with any hyperparameters changed.

    Args:
        name: One of the names in `list_algorithms()`.
        **parameters: The hyperparameters that differ from their defaults.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.algorithm("de", population=40).population
        40
    """
    if not isinstance(name, str):
        raise TypeError(f"an algorithm's name must be a string such as 'de', got {name!r:.200}")
    if name.lower() in _AMBIGUOUS:
        raise ValueError(f"two papers call their method {name!r}: use {_AMBIGUOUS[name.lower()]}")
    if name not in ENTRIES:
        raise unknown_name("algorithm", name, list_algorithms())
    entry = ENTRIES[name]
    parameters = entry.preset | parameters
    return entry.kind(**parameters)


def list_algorithms() -> list[str]:
    """The names that `algorithm`, `minimize` and `sweep` accept."""
    return sorted(ENTRIES)


def as_algorithm(given: object) -> Algorithm:
    """Check a user's `algorithm`, which is a name or an instance."""
    if isinstance(given, type) and issubclass(given, Algorithm):
        raise TypeError(f"algorithm must be an instance: write {given.__name__}(), with brackets")
    if isinstance(given, Algorithm):
        return given
    # `algorithm` refuses anything but a string.
    return algorithm(cast(str, given))


def name_of(instance: Algorithm) -> str:
    """The registered name that describes `instance` best, or else its class's name.

    If several names fit, the best is the one that sets the most hyperparameters.
    """
    names = [name for name, entry in ENTRIES.items() if _describes(entry, instance)]
    if not names:
        return type(instance).__name__
    return max(names, key=lambda name: len(ENTRIES[name].preset))


def _describes(entry: Entry, instance: Algorithm) -> bool:
    if entry.kind is not type(instance):
        return False
    return all(getattr(instance, name) == value for name, value in entry.preset.items())
