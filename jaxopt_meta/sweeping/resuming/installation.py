"""Stamps that tell whether the software is the same as in an earlier process."""

import functools
import hashlib
import sys
from pathlib import Path

import jax
import jaxlib

_PACKAGE = Path(__file__).parents[2]


@functools.cache
def engine_stamp() -> str:
    """A digest of JAX's version and this package's source, which may change within a version."""
    stamp = hashlib.sha256(f"{jax.__version__} {jaxlib.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        stamp.update(path.read_bytes())
    return stamp.hexdigest()[:16]


def library_stamp(packages: set[str]) -> str:
    """A digest of `engine_stamp` and of the versions of NumPy and `packages`."""
    versions = []
    for name in packages | {"numpy"}:
        version = getattr(sys.modules.get(name), "__version__", None)
        if isinstance(version, str):
            versions.append(version)
    stamp = [engine_stamp(), *sorted(versions)]
    return hashlib.sha256(repr(stamp).encode()).hexdigest()[:16]
