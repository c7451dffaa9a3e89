"""Tell installed libraries from the user's own modules."""

import contextlib
import functools
import site
import sys
import sysconfig
from pathlib import Path

THIS_PACKAGE = __name__.partition(".")[0]


def is_library(module: str | None) -> bool:
    """Whether a module came with Python or from a package index."""
    name = str(module)
    file = getattr(sys.modules.get(name), "__file__", None)
    return is_library_file(package_of(name), file)


@functools.cache
def is_library_file(package: str, file: str | None) -> bool:
    """The same for a module of `package` whose source is `file`. It need not be imported yet."""
    if package in (THIS_PACKAGE, "jax", "jaxlib") or package in sys.builtin_module_names:
        return True
    if file is None or package == "__main__":
        return False
    folders = [*_site_folders(), sysconfig.get_path("stdlib")]
    is_installed = any(Path(file).is_relative_to(folder) for folder in folders)
    return is_installed and package not in _installed_from_source()


@functools.cache
def _installed_from_source() -> set[str]:
    """The packages that pip took from a folder or a repository. Their user may edit them."""
    packages = set()
    for folder in _site_folders():
        for origin in Path(folder).glob("*.dist-info/direct_url.json"):
            with contextlib.suppress(OSError, ValueError):
                if "conda" in origin.with_name("INSTALLER").read_text():
                    continue
                for line in origin.with_name("RECORD").read_text().splitlines():
                    top_entry = line.partition("/")[0]
                    packages.add(package_of(top_entry))
    return packages


def _site_folders() -> list[str]:
    return [*site.getsitepackages(), site.getusersitepackages()]


def package_of(module: str) -> str:
    """The first part of a dotted name."""
    return module.partition(".")[0]
