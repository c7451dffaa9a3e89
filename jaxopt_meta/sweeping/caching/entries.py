"""The files in the user's cache folder. Any of them may vanish or be damaged at any time."""

import contextlib
import functools
import os
import uuid
import warnings
import zlib
from pathlib import Path

import jax
import platformdirs

_LARGEST_CACHE, _LARGEST_ENTRY = 10**9, 10**8


def is_wanted() -> bool:
    """JAX's switch turns this cache off too, and one that the user gave JAX takes its place."""
    settings = jax.config.values
    if not settings["jax_enable_compilation_cache"] or settings["jax_compilation_cache_dir"]:
        return False
    return _is_private(_folder())


def read(name: str) -> bytes | None:
    path = _folder() / name
    try:
        content = zlib.decompress(path.read_bytes())
        path.touch()
    except (OSError, zlib.error):
        return None
    return content


def write(name: str, content: bytes) -> None:
    """Also drop the entries that were used longest ago, beyond the cache's size."""
    if len(content) > _LARGEST_ENTRY:
        return
    temporary = _folder() / f"{uuid.uuid4().hex}.writing"
    with contextlib.suppress(OSError):
        try:
            temporary.write_bytes(zlib.compress(content, 1))
            temporary.replace(_folder() / name)
        finally:
            temporary.unlink(missing_ok=True)
        facts, size = {path: path.stat() for path in _folder().iterdir()}, 0
        for path in sorted(facts, key=lambda path: -facts[path].st_mtime):
            size += facts[path].st_size
            if size > _LARGEST_CACHE:
                path.unlink()


def _folder() -> Path:
    return platformdirs.user_cache_path("jaxopt_meta") / "compiled"


def _is_private(folder: Path) -> bool:
    """The cache holds machine code, so nobody else may write to it."""
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        facts = folder.parent.stat()
        if hasattr(os, "getuid") and (facts.st_uid != os.getuid() or facts.st_mode & 0o022):
            raise PermissionError("other users can write to it")
    except OSError as error:
        _warn_once(f"compiled programs are not kept in {folder.parent}: {error}")
        return False
    return True


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=1)
