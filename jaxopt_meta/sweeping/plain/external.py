"""`external`: use a complete optimiser in plain Python as an algorithm of a sweep."""

import inspect
from collections.abc import Callable
from typing import NoReturn

from jax import Array

from jaxopt_meta.core import registry
from jaxopt_meta.core.algorithm import Algorithm, Search
from jaxopt_meta.core.settings import Settings

_CALL = "optimiser(objective, lower, upper, budget, seed)"


class External(Algorithm):
    """What `external` returns."""

    optimiser: Callable[..., object]

    def population_size(self, dim: int) -> int:
        return 1

    def start(self, points: Array, values: Array, search: Search) -> NoReturn:
        raise TypeError(f"{label_of(self)} is an external optimiser, which runs only in sweep")


def external(optimiser: Callable[..., object]) -> Algorithm:
    """Let `sweep` run an optimiser in plain Python, under the same rules as any algorithm.

    Args:
        optimiser: Each run calls `optimiser(objective, lower, upper, budget, seed)`, and ignores
            what it returns. `objective` takes a point, [dim], or several, [count, dim], and returns
            the values to minimise. It clips the points to the box, and records the best point and
            the curve. It ends the run when the budget is spent.

    Example:
        >>> import numpy as np, jaxopt_meta as jm
        >>> def guess(objective, lower, upper, budget, seed):
        ...     random = np.random.default_rng(seed)
        ...     while True:
        ...         objective(random.uniform(lower, upper))
        >>> jm.sweep(jm.external(guess), "sphere", runs=2, budget=50).runs["evaluations"].tolist()
        [50, 50]
    """
    if isinstance(optimiser, Settings) or not callable(optimiser):
        raise TypeError(f"external takes a function {_CALL}, got {optimiser!r:.200}")
    try:
        inspect.signature(optimiser).bind(*range(5))
    except TypeError as error:
        raise TypeError(f"{_name(optimiser)} cannot be called as {_CALL}: {error}") from None
    except ValueError:
        pass  # A compiled function may not state its signature.
    return External(optimiser=optimiser)


def label_of(algorithm: Algorithm) -> str:
    """What an algorithm is called in results, unless it is given a label."""
    if isinstance(algorithm, External):
        return _name(algorithm.optimiser)
    return registry.name_of(algorithm)


def _name(function: object) -> str:
    # A `functools.partial` has the name of the function that it wraps.
    function = getattr(function, "func", function)
    name = getattr(function, "__name__", type(function).__name__)
    return name.replace("<lambda>", "external")
