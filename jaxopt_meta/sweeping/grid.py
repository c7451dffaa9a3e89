"""Labelled variants of an algorithm."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

from jaxopt_meta.backend.machine import byte_text, host_memory
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.registry import as_algorithm
from jaxopt_meta.sweeping.plain.external import label_of

# With the result of one run.
_BYTES_OF_A_VARIANT = 5000


class GridLabel(str):
    """A label that carries its point of the grid, so that grids can be merged as plain dicts."""

    point: dict[str, Any]


def grid(algorithm: str | Algorithm, /, **values: object) -> dict[str, Algorithm]:
    """Every combination of hyperparameter values, as a dict from label to algorithm for `sweep`.

    A hyperparameter given as a list becomes a column of the results; one given as a single value
    holds for all. Variants that differ only in real numbers share one compiled program.

    Args:
        algorithm: An algorithm, or its name.
        **values: For each hyperparameter, a list of values or a single value.

    Example:
        >>> import jaxopt_meta as jm
        >>> list(jm.grid("pso", inertia=[0.4, 0.7], population=20))
        ['pso(inertia=0.4)', 'pso(inertia=0.7)']
    """
    base = as_algorithm(algorithm)
    return named_grid(algorithm if isinstance(algorithm, str) else label_of(base), base, values)


def named_grid(name: str, base: Algorithm, values: dict[str, Any]) -> dict[str, Algorithm]:
    """`grid`, with `name` at the start of every label."""
    lists = {parameter: given for parameter, given in values.items() if _is_a_list(given)}
    _check_size([len(given) for given in lists.values() if isinstance(given, Sized)])
    axes = {parameter: _axis(parameter, given) for parameter, given in lists.items()}
    _check_size([len(axis) for axis in axes.values()])
    variants: dict[str, Algorithm] = {}
    for indices in itertools.product(*(range(len(axis)) for axis in axes.values())):
        index_of = dict(zip(axes, indices, strict=True))
        chosen = {parameter: axes[parameter][index] for parameter, index in index_of.items()}
        variant = dataclasses.replace(base, **values | chosen)  # type: ignore[type-var]
        point = {
            parameter: _on_axis(getattr(variant, parameter), index, axes[parameter])
            for parameter, index in index_of.items()
        }
        label = GridLabel(variant_label(name, point))
        label.point = point
        if label in variants:
            raise ValueError(f"the grid holds {label} twice: remove the repeated value")
        variants[label] = variant
    return variants


def variant_label(name: str, point: Mapping[str, Any]) -> str:
    settings = ", ".join(f"{parameter}={_shown(value)}" for parameter, value in point.items())
    return f"{name}({settings})" if point else name


def _is_a_list(given: object) -> bool:
    is_scalar_array = getattr(given, "ndim", None) == 0
    return isinstance(given, Iterable) and not isinstance(given, str) and not is_scalar_array


def _check_size(lengths: list[int]) -> None:
    count = math.prod(lengths)
    if count > _most_variants():
        raise MemoryError(
            f"a grid of {count:,} or more variants, with one run of each, does not fit in this "
            f"machine's {byte_text(host_memory())}: give fewer values"
        )


def _most_variants() -> int:
    return host_memory() // _BYTES_OF_A_VARIANT


def _axis(parameter: str, given: Iterable[object]) -> list[object]:
    if hasattr(given, "ndim"):
        given = np.asarray(given).tolist()
    # A generator may never end.
    axis = list(itertools.islice(given, _most_variants() + 1))
    if not axis:
        raise ValueError(f"{parameter} has no values: give at least one")
    return axis


def _on_axis(value: object, index: int, axis: list[object]) -> object:
    """What a label shows. Functions of one name, such as Optax schedules, get their position."""
    shown = _shown(value)
    if callable(value) and [_shown(each) for each in axis].count(shown) > 1:
        return f"{shown} {index + 1}"
    return shown


def _shown(value: object) -> object:
    if isinstance(value, float):
        # This hides the rounding of np.linspace, as in 0.30000000000000004.
        return float(f"{value:.15g}")
    if value is None or isinstance(value, int | str):
        return value
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return repr(value)
