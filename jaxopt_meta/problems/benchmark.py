"""Problems with a known solution, and the definitions from which they are built."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.problem import Problem

# (lower, upper), or one number r for [-r, r].
Bounds = float | tuple[ArrayLike, ArrayLike]
Minimizer = float | tuple[float, ...] | np.ndarray | None

_DEFAULT_DIM = 30


class Benchmark(Problem):
    """A test function, or a shifted or rotated copy of any problem."""

    # True if the function is defined outside its bounds, and is no better than its optimum there.
    _extends = False


@dataclasses.dataclass(frozen=True)
class Definition:
    """A test function. `bounds`, `minimizer` and `optimum` may be functions of the dimension.

    Attributes:
        fn: Maps [dim] or [dim, batch] to [] or [batch].
        bounds: `(lower, upper)`, or one number r for [-r, r].
        minimizer: One number for all variables, or a tuple, whose length fixes the dimension.
            A function of the dimension may return None where the minimizer is unknown.
        optimum: The value at the minimizer.
        min_dim: The smallest dimension for which the function is defined.
        valid_outside: False if the function may go below its optimum outside the bounds.
        options: Further arguments of `Problem`.
    """

    fn: Callable[..., Array]
    bounds: Bounds | Callable[[int], Bounds]
    minimizer: Minimizer | Callable[[int], Minimizer] = 0.0
    optimum: float | Callable[[int], float] = 0.0
    min_dim: int = 1
    valid_outside: bool = True
    options: Mapping[str, object] = dataclasses.field(default_factory=dict)

    def build(self, name: str, dim: int | None = None) -> Benchmark:
        """The problem. It has `dim` variables, unless the function fixes their number."""
        if isinstance(self.minimizer, tuple):
            dim = len(self.minimizer)
        dim = whole_number(f"dim of {name}", dim or _DEFAULT_DIM, self.min_dim)

        bounds = self.bounds
        if callable(bounds):
            bounds = bounds(dim)
        if not isinstance(bounds, tuple):
            bounds = (-bounds, bounds)

        minimizer = self.minimizer
        if callable(minimizer):
            minimizer = minimizer(dim)

        if minimizer is None:
            optimum = None
        elif callable(self.optimum):
            optimum = self.optimum(dim)
        else:
            optimum = self.optimum

        options: dict[str, Any] = {"dim": dim, "name": name, "optimum": optimum, **self.options}
        problem = Benchmark._from_columns(self.fn, bounds, **options)
        if minimizer is not None:
            problem.minimizer = np.full(dim, minimizer, np.float64)
            problem._extends = self.valid_outside
        return problem
