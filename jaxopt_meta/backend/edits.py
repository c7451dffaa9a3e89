"""Noticing that a user has edited code, or a value that it reads, while this process ran."""

import collections
import dataclasses
import math
import sys
import time
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import jax

from jaxopt_meta.backend.reading import read

_MOST_REMEMBERED = 1024
# What each piece of code has been seen to change by itself, such as a log of its calls.
_outputs: dict[Hashable, set[str]] = collections.defaultdict(set)


@dataclasses.dataclass
class _Programs:
    """`sources` has what each key's programs were made from; `epoch` counts their ends."""

    sources: dict[Hashable, dict[str, str]] = dataclasses.field(default_factory=dict)
    epoch: int = 0


_programs = _Programs()
_IMPORTED_AT = time.time()
# This package's modules and classes, each with what it held once the package was imported.
_namespaces: list[tuple[Any, dict[str, Any]]] = []


class Watch:
    """A user's code as it stands before it runs."""

    def __init__(self, roots: dict[str, Any]) -> None:
        self._roots, self.reading = roots, read(roots)
        self._key = tuple(self.reading.code.values())

    @property
    def outputs(self) -> set[str]:
        return _outputs.get(self._key, set())

    def note_outputs(self) -> None:
        """Take whatever has changed meanwhile as the code's own doing."""
        if changes := read(self._roots).values.items() ^ self.reading.values.items():
            _outputs[self._key] |= {name for name, _ in changes}

    def forget_if_edited(self, key: Hashable) -> None:
        """JAX finds a program again by `key`, whatever has become of the code."""
        values = {
            name: each for name, each in self.reading.values.items() if name not in self.outputs
        }
        forget_if_changed(key, values | {"": str(self._key)})


def forget_if_changed(key: Hashable, source: dict[str, str]) -> None:
    """Drop all compiled programs if those of `key` were made from another `source`."""
    before = _programs.sources.pop(key, source)
    if len(_programs.sources) == _MOST_REMEMBERED:
        del _programs.sources[next(iter(_programs.sources))]
    _programs.sources[key] = source
    if any(before.get(name, each) != each for name, each in source.items()):
        jax.clear_caches()
        _programs.epoch += 1


def epoch() -> int:
    """A part of the key of every program that is kept outside JAX's own caches."""
    return _programs.epoch


def note_package() -> None:
    package = __name__.partition(".")[0]
    for name, module in list(sys.modules.items()):
        if name.startswith(f"{package}."):
            kinds = [each for each in vars(module).values() if isinstance(each, type)]
            own = [module, *(kind for kind in kinds if kind.__module__ == name)]
            _namespaces.extend((owner, dict(vars(owner))) for owner in own)


def is_package_as_imported() -> bool:
    """Whether its files still tell what it does: none is newer, and nothing has been patched."""
    for owner, before in _namespaces:
        now = dict(vars(owner))
        if any(now.get(name, now) is not before[name] for name in before):
            return False
        if isinstance(owner, type) and any(name[:2] != "__" for name in now.keys() - before.keys()):
            return False
    files = Path(__file__).parents[1].rglob("*.py")
    return max((path.stat().st_mtime for path in files), default=math.inf) < _IMPORTED_AT
