"""Loading a user's own algorithms and problems, named as `file.py:name` or `module:name`."""

import functools
import importlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from jaxopt_meta.checks import unknown_name
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.sweeping.plain.external import external


def names_own_code(text: str) -> bool:
    return ":" in text


def load_algorithm(text: str) -> Algorithm:
    """The text may name an algorithm, an algorithm's class, or a function for `external`."""
    found = _load_object(text)
    if isinstance(found, type) and issubclass(found, Algorithm):
        return found()
    if isinstance(found, Algorithm):
        return found
    if isinstance(found, Problem) or not callable(found):
        raise TypeError(
            f"{text} must be a jm.Algorithm or a function(objective, lower, upper, budget, seed), "
            f"got {found!r:.200}"
        )
    return external(found)


def load_problems(text: str) -> list[Problem]:
    """The text may name a problem or a list of problems."""
    found = _load_object(text)
    if isinstance(found, Problem):
        return [found]
    if isinstance(found, list | tuple):
        are_problems = [isinstance(item, Problem) for item in found]
        if found and all(are_problems):
            return list(found)
    raise TypeError(
        f"{text} must be a jm.Problem(fn, bounds) or a list of them, got {found!r:.200}"
    )


def _load_object(text: str) -> object:
    source, _, name = text.rpartition(":")
    module = _load_module(source, text)
    if not hasattr(module, name):
        public_names = [other for other in vars(module) if not other.startswith("_")]
        raise unknown_name(f"name in {source}", name, public_names)
    return getattr(module, name)


def _load_module(source: str, text: str) -> ModuleType:
    """`source` is a file or a module's name. `text` is the user's whole argument, for messages."""
    path = None
    folder = Path.cwd()
    if source.endswith(".py"):
        path = Path(source).expanduser().resolve()
        folder = path.parent
        if not path.is_file():
            raise FileNotFoundError(f"{text} names the file {path}, which does not exist")
    # Python does the same for a script, so that the code can import the files beside it.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))

    try:
        if path is None:
            return importlib.import_module(source)
        return _run_file(path, path.read_bytes())
    except (Exception, SystemExit) as error:
        kind = type(error).__name__
        raise ImportError(f"cannot load {text}: {kind}{_location(error)}: {error}") from error


def _location(error: BaseException) -> str:
    """The line of the user's module that raised the error, as " at file.py:12". It may be empty."""
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.name == "<module>":
            return f" at {frame.filename}:{frame.lineno}"
    return ""


@functools.cache
def _run_file(path: Path, content: bytes) -> ModuleType:
    """Run a file as a module, once for each content."""
    name = "_file_" + path.stem.replace(".", "_")
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module
    try:
        exec(compile(content, path, "exec"), vars(module))
    finally:
        # For a module that is not in sys.modules, cloudpickle sends the code itself to the workers.
        # They then do not need the file.
        del sys.modules[name]
    return module
