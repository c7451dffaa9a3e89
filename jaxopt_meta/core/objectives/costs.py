"""Costs and values. A value is what an objective returns, and a cost is what a search minimises."""

import dataclasses
from typing import Any, TypeVar

import jax
import numpy as np
from jax.typing import DTypeLike

from jaxopt_meta.aliases import AnyArray

_Numbers = TypeVar("_Numbers", float, np.ndarray, jax.Array)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CostScale:
    """The conversion `value = bias + sign * cost`.

    Attributes:
        bias: A constant part of the values, which the search never sees. It would hide small
            differences: in float32, 3000 + 1e-4 is 3000.
        sign: 1 if the value is minimised, and -1 if it is maximised.
    """

    bias: Any
    sign: Any

    def value_of(self, cost: _Numbers) -> _Numbers:
        return self.bias + self.sign * cost

    def cost_of(self, value: _Numbers) -> _Numbers:
        return self.sign * value - self.sign * self.bias


def skipped_cost(dtype: DTypeLike) -> Any:
    """The cost of an infeasible point at which the objective was not called.

    It is finite, so that the point is still ranked by its violation.
    """
    return np.finfo(dtype).max  # type: ignore[arg-type, type-var]


def was_skipped(cost: AnyArray, violation: AnyArray, dtype: DTypeLike) -> AnyArray:
    """Whether a cost of a run in `dtype` only stands for a call that was not made."""
    return (violation > 0) & (cost == skipped_cost(dtype))
