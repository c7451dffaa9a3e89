"""A stamp that tells whether the libraries are the same as in an earlier process."""

import hashlib
import sys

from jaxopt_meta.backend.package_state import engine_stamp


def library_stamp(packages: set[str]) -> str:
    """A digest of `engine_stamp` and of the versions of NumPy and `packages`."""
    versions = []
    for name in packages | {"numpy"}:
        version = getattr(sys.modules.get(name), "__version__", None)
        if isinstance(version, str):
            versions.append(version)
    stamp = [engine_stamp(), *sorted(versions)]
    return hashlib.sha256(repr(stamp).encode()).hexdigest()[:16]
