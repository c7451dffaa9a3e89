"""Turning on 64-bit types for our programs, while the user's code keeps the user's setting."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

import jax

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")
_lock = threading.Lock()
# An entry for each open context: the process's own setting, from before the first context.
_open_contexts: list[bool] = []


def in_x64(function: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """Return `function`, changed so that 64-bit types are on during each of its calls."""

    def call(*arguments: _Parameters.args, **named: _Parameters.kwargs) -> _Returned:
        with jax.enable_x64():
            return function(*arguments, **named)

    return call


@contextlib.contextmanager
def x64_in_all_threads() -> Iterator[None]:
    """Turn 64-bit types on in the whole process, for a program that calls back to Python.

    XLA may make the call from a thread of its own, where `jax.enable_x64` has no effect. JAX would
    then convert the callback's arguments and results to 32 bits. Wait for the program's results
    inside this context.
    """
    with _lock:
        own_setting = _open_contexts[0] if _open_contexts else _process_has_x64()
        _open_contexts.append(own_setting)
        jax.config.update("jax_enable_x64", True)
    try:
        yield
    finally:
        with _lock:
            _open_contexts.pop()
            if not _open_contexts:
                jax.config.update("jax_enable_x64", own_setting)


def _process_has_x64() -> bool:
    """A new thread sees the process's setting, and not that of the caller's context."""
    seen: list[bool] = []
    thread = threading.Thread(target=lambda: seen.append(jax.enable_x64.value))
    thread.start()
    thread.join()
    return seen[0]
