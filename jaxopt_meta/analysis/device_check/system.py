"""The installed packages and GPUs, and the reasons why JAX may not see a GPU."""

import contextlib
import getpass
import importlib.metadata
import os
import platform
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from jaxopt_meta.backend.machine import core_count
from jaxopt_meta.version import __version__

# The oldest NVIDIA driver that each of JAX's CUDA plugins works with.
_OLDEST_DRIVERS = {"jax-cuda12-plugin": 525, "jax-cuda13-plugin": 580}
_PACKAGES = ("jax", "jaxlib", *_OLDEST_DRIVERS, "numpy", "scipy", "pandas", "minionpy")
_VARIABLE_PREFIXES = ("JAX", "XLA_", "CUDA_VISIBLE_DEVICES", "NVIDIA_TF32_OVERRIDE")
_PATH_PATTERN = re.compile(
    r"""
    (?<![\w.])                       # A path does not start in the middle of a word.
    (?:[A-Za-z]:|~\w*|\.\.?)?        # It may start with a drive, a home folder, "." or "..".
    [/\\]\S+                         # Then comes a slash, and the rest of the word.
    (?:(?:[ ][^\s/\\=-]+)+[/\\]\S*)* # After a space, it continues if another slash follows.
    """,
    re.VERBOSE,
)


class System(NamedTuple):
    """Facts about this machine that JAX does not report.

    Attributes:
        os: The operating system and the number of cores.
        versions: The versions of Python and of the relevant packages.
        variables: The environment variables that affect JAX.
        gpus: The name and driver version of each NVIDIA GPU. It is None if the driver is broken.
        on_colab: Whether this is a Google Colab runtime.
    """

    os: str
    versions: dict[str, str]
    variables: dict[str, str]
    gpus: list[tuple[str, str]] | None
    on_colab: bool = False


def this_system() -> System:
    versions = {"jaxopt_meta": __version__, "Python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    variables = {}
    for name, value in os.environ.items():
        if name.startswith(_VARIABLE_PREFIXES):
            variables[name] = value
    return System(
        os=f"{platform.system()} {platform.release()} {platform.machine()}, {core_count()} cores",
        versions=versions,
        variables=variables,
        gpus=_nvidia_gpus(),
        on_colab="COLAB_RELEASE_TAG" in os.environ,
    )


def why_no_gpu(system: System) -> str | None:
    """Advice for when JAX offers only the CPU. None if the machine does not seem to have a GPU."""
    if system.on_colab and not system.gpus:
        return "This Colab runtime has no GPU: choose one under Runtime > Change runtime type."
    if system.gpus is None:
        return (
            "nvidia-smi fails. If this machine has an NVIDIA GPU, reboot or reinstall its driver."
        )
    if not system.gpus:
        return None
    name, driver = system.gpus[0]
    cause = _environment_problem(system) or _plugin_problem(system, driver)
    return f"JAX does not see the {name}. {cause}"


def _environment_problem(system: System) -> str | None:
    if system.os.startswith("Windows"):
        return "JAX supports GPUs on Windows only through WSL 2: install this package there."

    # JAX reads the second variable only if the first is not set.
    variable = "JAX_PLATFORMS"
    if not system.variables.get(variable):
        variable = "JAX_PLATFORM_NAME"
    platforms = system.variables.get(variable, "").lower()
    if platforms and not platforms.startswith(("cuda", "gpu")):
        return f"{variable} prefers another device: unset that variable."

    visible = system.variables.get("CUDA_VISIBLE_DEVICES", "0")
    if visible.strip() in ("", "-1", "NoDevFiles"):
        return (
            "CUDA_VISIBLE_DEVICES hides the GPU: unset that variable, or ask your cluster's "
            "scheduler for a GPU."
        )
    return None


def _plugin_problem(system: System, driver: str) -> str:
    installed = [plugin for plugin in _OLDEST_DRIVERS if plugin in system.versions]
    if not installed:
        return (
            "JAX's CUDA plugin is missing: in this package's folder, run pip install \".[cuda]\"."
        )

    jaxlib = system.versions.get("jaxlib")
    matching = [plugin for plugin in installed if system.versions[plugin] == jaxlib]
    if not matching:
        requirement = f"{installed[0]}[with-cuda]=={jaxlib}"
        return f'The CUDA plugin is for another version of jaxlib: run pip install "{requirement}".'

    plugin = matching[0]
    oldest = _OLDEST_DRIVERS[plugin]
    major_version, _, _ = driver.partition(".")
    if major_version.isdecimal() and int(major_version) < oldest:
        return f"Driver {driver} is too old for {plugin}: install {oldest} or later."
    return (
        "The CUDA plugin is installed but did not start. Unset LD_LIBRARY_PATH, which can hide "
        "the plugin's own CUDA libraries. Also check that no other process holds the GPU's memory."
    )


def anonymise(text: str) -> str:
    """Replace paths, the user's name and the machine's name with placeholders."""
    # The name of the home folder may hold spaces, where the pattern would end the path too early.
    with contextlib.suppress(RuntimeError):
        home = Path.home()
        if len(home.parts) > 1:
            text = text.replace(str(home), "/home")
    text = _PATH_PATTERN.sub("<path>", text)

    host = platform.node()
    short_host, _, _ = host.partition(".")
    placeholders = {host: "<host>", short_host: "<host>"}
    with contextlib.suppress(ImportError, KeyError, OSError):
        placeholders[getpass.getuser()] = "<user>"
    # The longest name goes first, because it may contain a shorter one.
    for name in sorted(placeholders, key=len, reverse=True):
        if name:
            whole_word = rf"(?<![a-z<]){re.escape(name)}(?![a-z])"
            text = re.sub(whole_word, placeholders[name], text, flags=re.IGNORECASE)
    return text


def _nvidia_gpus() -> list[tuple[str, str]] | None:
    program = shutil.which("nvidia-smi")
    if program is None:
        return []
    command = [program, "--query-gpu=name,driver_version", "--format=csv,noheader"]
    try:
        process = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=20, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return None
    gpus = []
    for line in process.stdout.splitlines():
        name, comma, driver = line.rpartition(",")
        if comma:
            gpus.append((name.strip(), driver.strip()))
    return gpus
