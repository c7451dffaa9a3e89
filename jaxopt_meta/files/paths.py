"""Check the paths that users give."""

import os
from pathlib import Path

_FILE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json", ".html", ".md", ".tex")


def as_path(name: str, path: object) -> Path:
    """The path of a file or a folder, with "~" expanded.

    Args:
        name: The name of the user's argument, for messages.
        path: The value that the user gave.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{name} must be a path, got {path!r:.200}")
    return Path(path).expanduser()


def as_folder(name: str, path: object) -> Path:
    """The path of a folder, which need not exist yet.

    Args:
        name: The name of the user's argument, for messages.
        path: The value that the user gave.
    """
    folder = as_path(name, path)
    if folder.is_dir():
        return folder
    if folder.exists():
        raise NotADirectoryError(f"{name} must be a folder, but {folder} is a file")
    if folder.suffix.lower() in _FILE_SUFFIXES:
        raise ValueError(
            f"{name} must be a folder, because several files are written, got {str(folder)!r}: "
            f"leave out {folder.suffix}"
        )
    return folder


def as_file(name: str, path: object, suffixes: tuple[str, ...]) -> Path:
    """The path of a file to write.

    Args:
        name: The name of the user's argument, for messages.
        path: The value that the user gave.
        suffixes: The endings that are allowed, in lower case, such as (".csv", ".tex").
    """
    file = as_path(name, path)
    if file.suffix.lower() not in suffixes or file.is_dir():
        *others, last = suffixes
        endings = f"{', '.join(others)} or {last}"
        raise ValueError(f"{name} must be a file that ends in {endings}, got {str(file)!r}")
    return file
