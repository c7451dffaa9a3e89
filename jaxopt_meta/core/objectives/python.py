"""A problem's functions, called from Python on one NumPy point at a time."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.layout import Layout, in_order
from jaxopt_meta.core.objectives.compiled import as_value, as_violation
from jaxopt_meta.core.objectives.costs import skipped_cost

# The roles of a problem's functions, which are also their indices in `functions`.
OBJECTIVE, CONSTRAINTS, EQUALITIES = range(3)


@dataclasses.dataclass(frozen=True)
class PythonObjective:
    """The counterpart of `Objective` for functions that JAX does not trace.

    Attributes:
        functions: The objective, the constraints and the equalities. The last two may be None.
        constraints_first: Whether the objective is called at feasible points only.
    """

    functions: tuple[Any, Any, Any]
    args: tuple[object, ...]
    tolerance: float
    layout: Layout
    maximize: bool
    stochastic: bool
    constraints_first: bool

    @functools.cached_property
    def constraint_roles(self) -> list[int]:
        """Those of CONSTRAINTS and EQUALITIES that the problem has."""
        return [role for role in (CONSTRAINTS, EQUALITIES) if self.functions[role] is not None]

    @functools.cached_property
    def takes_key(self) -> bool:
        """A noisy simulation may have its own random numbers, and then needs no key."""
        try:
            inspect.signature(self.functions[OBJECTIVE]).bind_partial(key=None)
        except (TypeError, ValueError):
            return False
        return self.stochastic

    def __call__(self, points: np.ndarray, key: Array | None = None) -> tuple[Any, Any]:
        """The costs and the violations of [..., dim] points."""
        if points.ndim == 1:
            return self.measure(points, key)
        rows = points.reshape(-1, points.shape[-1])
        keys: list[Array | None] = [None] * len(rows)
        if key is not None and self.stochastic:
            keys = list(jax.random.split(key, len(rows)))
        pairs = [self.measure(row, key) for row, key in zip(rows, keys, strict=True)]
        table = np.array(pairs, points.dtype).reshape(*points.shape[:-1], 2)
        return table[..., 0], table[..., 1]

    def measure(self, point: np.ndarray, key: Array | None = None) -> tuple[float, float]:
        """The cost and the violation of one point, [dim]."""
        if not self.constraint_roles:
            return self._cost(point, key), np.float64(0)
        if not self.constraints_first:
            return self._cost(point, key), self.violation(point)
        violation = self.violation(point)
        if violation == 0:
            return self._cost(point, key), violation
        return skipped_cost(point.dtype), violation

    def violation(self, point: np.ndarray) -> float:
        violation = point.dtype.type(0)
        for role in self.constraint_roles:
            # Each answer is read at once, because a simulator may return the same buffer again.
            answer = self.call(role, point)()
            violation += self.read(role, answer, point.dtype)
        return violation

    def arguments(
        self, role: int, point: np.ndarray, key: Array | None
    ) -> tuple[PyTree, dict[str, Array | None]]:
        """A candidate that the function may change, and the keywords of the call."""
        candidate = self.layout.unflatten(point.copy())
        if not self.layout.is_vector:
            # Libraries that check their parameters refuse an array where they want a number.
            candidate = jax.tree.map(lambda leaf: leaf[()], candidate)
            candidate = in_order(candidate, self.layout.names)
        if role == OBJECTIVE and self.takes_key:
            return candidate, {"key": key}
        return candidate, {}

    def call(self, role: int, point: np.ndarray, key: Array | None = None) -> Callable[[], object]:
        """One call, ready to be made. A worker can make it without importing this package."""
        candidate, keywords = self.arguments(role, point, key)
        return functools.partial(self.functions[role], candidate, *self.args, **keywords)

    def read(self, role: int, answer: object, dtype: np.dtype) -> Any:
        """Convert what a function returned to a cost, or to its share of the violation."""
        if role == OBJECTIVE and isinstance(answer, float) and dtype == np.float64:
            # The usual case, which must be quick.
            return np.float64(-answer if self.maximize else answer)
        with np.errstate(over="ignore", invalid="ignore"):
            if role == CONSTRAINTS:
                return as_violation(answer, (), self.tolerance, dtype, np)
            if role == EQUALITIES:
                return as_violation((), answer, self.tolerance, dtype, np)
            value = as_value(answer, dtype, np)[()]
            return -value if self.maximize else value

    def _cost(self, point: np.ndarray, key: Array | None) -> float:
        candidate, keywords = self.arguments(OBJECTIVE, point, key)
        answer = self.functions[OBJECTIVE](candidate, *self.args, **keywords)
        return self.read(OBJECTIVE, answer, point.dtype)
