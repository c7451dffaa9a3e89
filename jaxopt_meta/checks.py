"""Checks on users' arguments, with messages that name the argument, the value and the fix."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any, TypeGuard

import jax
import numpy as np

_MOST_SHOWN_NAMES = 50


def is_traced(tree: object) -> bool:
    """Whether JAX is tracing any leaf of a pytree, so that its value is not known yet."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def warn_caller(message: str) -> None:
    """Give a warning that points at the user's own line, however deep in the package it arises."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("jaxopt_meta."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """Return `value` as an int. A whole float such as 1e5 is accepted. `name` is for errors."""
    if is_traced(value):
        raise TypeError(f"{name} must be a Python integer, not a traced value: mark it static")
    value = _python_scalar(value)
    if not _is_real(value) or not math.isfinite(value) or value != int(value):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value!r}")
    return int(value)


def real_number(
    name: str, value: object, minimum: float | None = None, maximum: float | None = None
) -> Any:
    """Return a finite scalar as a float. A traced scalar is returned as it is, unchecked."""
    if isinstance(value, jax.core.Tracer) and value.shape == ():
        return value
    value = _python_scalar(value)
    if not _is_real(value):
        raise TypeError(f"{name} must be one number, got {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {value!r}")
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value!r}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {value!r}")
    return number


def boolean(name: str, value: object) -> bool:
    """Return True or False. Other values are refused, since the text "false" counts as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r:.200}")
    return bool(value)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is not among `known`. It suggests the most similar name."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        suggestion = by_lower_case[nearest[0]]
        return ValueError(f"unknown {kind} {name!r}: did you mean {suggestion!r}?")
    shown = ", ".join(names[:_MOST_SHOWN_NAMES])
    if len(names) > _MOST_SHOWN_NAMES:
        shown += ", ..."
    return ValueError(f"unknown {kind} {name!r}: choose from {shown}")


def _python_scalar(value: object) -> object:
    """The number in an array that has no axes. Any other value stays as it is."""
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        return value.item()
    return value


def _is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
