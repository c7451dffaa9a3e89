"""Whether this package's files still describe what it does in this process.

The disk cache finds a program of built-in parts by a hash of those files, without tracing. That is
wrong if a file was edited after the import, or if a function was patched.
"""

import functools
import hashlib
import math
import sys
import time
import types
from pathlib import Path

import jax
import jaxlib

_PACKAGE = Path(__file__).parents[1]
_IMPORTED_AT = time.time()
# This package's modules and classes, each with what it held just after the import.
_namespaces: list[tuple[types.ModuleType | type, dict[str, object]]] = []


@functools.cache
def engine_stamp() -> str:
    """A digest of JAX's version and this package's source, which may change within a version."""
    stamp = hashlib.sha256(f"{jax.__version__} {jaxlib.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        stamp.update(path.read_bytes())
    return stamp.hexdigest()[:16]


def note_package() -> None:
    """Remember what the imported modules and their classes hold now."""
    package = __name__.partition(".")[0]
    for name, module in list(sys.modules.items()):
        if not name.startswith(f"{package}."):
            continue
        _namespaces.append((module, dict(vars(module))))
        for member in vars(module).values():
            if isinstance(member, type) and member.__module__ == name:
                _namespaces.append((member, dict(vars(member))))


def is_package_as_imported() -> bool:
    """Whether nothing has been patched, and no file is newer than the import."""
    if any(_is_patched(owner, before) for owner, before in _namespaces):
        return False
    files = _PACKAGE.rglob("*.py")
    last_edit = max((path.stat().st_mtime for path in files), default=math.inf)
    return last_edit < _IMPORTED_AT


def _is_patched(owner: types.ModuleType | type, before: dict[str, object]) -> bool:
    now = dict(vars(owner))
    for name, member in before.items():
        if name not in now or now[name] is not member:
            return True
    # A new member of a class may hide an inherited one.
    added = now.keys() - before.keys()
    return isinstance(owner, type) and any(not name.startswith("__") for name in added)
