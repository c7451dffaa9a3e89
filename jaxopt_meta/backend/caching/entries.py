"""The files in the user's cache folder. Any of them may vanish or be damaged at any time."""

import contextlib
import functools
import os
import stat
import uuid
import warnings
import zlib
from pathlib import Path

import jax
import platformdirs

# In bytes.
_LARGEST_CACHE = 10**9
_LARGEST_ENTRY = 10**8


def is_wanted() -> bool:
    """Whether to use this cache.

    It is off if the user has turned JAX's own cache off, or has given that cache a folder.
    """
    settings = jax.config.values
    if not settings["jax_enable_compilation_cache"] or settings["jax_compilation_cache_dir"]:
        return False
    return _is_private(_folder())


def read(name: str) -> bytes | None:
    """The content of an entry, or None if it is missing or damaged."""
    path = _folder() / name
    try:
        content = zlib.decompress(path.read_bytes())
        # The file's time records its last use.
        path.touch()
    except (OSError, zlib.error):
        return None
    return content


def write(name: str, content: bytes) -> None:
    """Store an entry, if that is possible. Other processes never see a half-written one."""
    if len(content) > _LARGEST_ENTRY:
        return
    temporary = _folder() / f"{uuid.uuid4().hex}.writing"
    with contextlib.suppress(OSError):
        try:
            temporary.write_bytes(zlib.compress(content, 1))
            temporary.replace(_folder() / name)
        finally:
            temporary.unlink(missing_ok=True)
        _remove_oldest()


def _remove_oldest() -> None:
    """Keep the most recently used entries that fit in the cache, and remove the others."""
    status = {path: path.stat() for path in _folder().iterdir()}
    newest_first = sorted(status, key=lambda path: status[path].st_mtime, reverse=True)
    total_size = 0
    for path in newest_first:
        total_size += status[path].st_size
        if total_size > _LARGEST_CACHE:
            path.unlink()


def _folder() -> Path:
    return platformdirs.user_cache_path("jaxopt_meta") / "compiled"


def _is_private(folder: Path) -> bool:
    """Create the folder, and check that nobody else can write to it. It holds machine code."""
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.parent.stat()
        others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or others_may_write):
            raise PermissionError("other users can write to it")
    except OSError as error:
        _warn_once(f"compiled programs are not kept in {folder.parent}: {error}")
        return False
    return True


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(message, stacklevel=1)
