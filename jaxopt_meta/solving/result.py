"""What `minimize` returns."""

import dataclasses
import enum
from collections.abc import Hashable
from types import ModuleType
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat
from jaxopt_meta.checks import is_traced
from jaxopt_meta.core.layout import in_order


class Ending(enum.IntEnum):
    """Why a run ended. TIME and all later members mean that its search did not finish."""

    BUDGET = 0
    POLISHED = 1
    TARGET = 2
    CONVERGED = 3
    TIME = 4
    CALLBACK = 5
    INTERRUPTED = 6
    ERROR = 7
    RUNNING = 8


_REASONS = {
    Ending.BUDGET: "the budget is spent",
    Ending.POLISHED: "the search and the polishing are over",
    Ending.TARGET: "an evaluation reached the target",
    Ending.CONVERGED: "converged within the tolerance",
    Ending.TIME: "the time limit is reached",
    Ending.CALLBACK: "stopped by the callback",
    Ending.INTERRUPTED: "interrupted",
    Ending.ERROR: "ended by an exception",
    Ending.RUNNING: "still running",
}


class History(NamedTuple):
    """A run's progress at 64 checkpoints. Both arrays are [64], or [runs, 64].

    Attributes:
        evaluations: The number of evaluations at each checkpoint. A number may repeat.
        fun: The best feasible value after that many evaluations.
    """

    evaluations: Array
    fun: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Result:
    """The outcome of `minimize`, as a pytree. With `runs=`, every array has a leading axis of runs.

    Attributes:
        x: The best feasible candidate. If none was feasible, the one with the least violation.
            With `stochastic=True`, the algorithm's recommendation.
        fun: The objective at `x`, without any penalty. With `stochastic=True`, the mean of new
            evaluations. If no value was usable, +inf, or -inf with `maximize=True`.
        evaluations: The number of evaluations spent.
        violation: The summed excess of the constraints at `x`: 0 if it is feasible.
        success: Whether `x` is feasible, has a usable value, and meets `target` if one was given.
        evaluations_to_target: The number of the first evaluation that met `target`, counted
            from 1. NaN if none did.
        history: With `history=True`, `(evaluations, fun)` at 64 checkpoints; else None.
    """

    x: PyTree
    fun: Array
    evaluations: Array
    violation: Array
    success: Array
    evaluations_to_target: Array
    _maximize: bool = dataclasses.field(default=False, repr=False, metadata={"static": True})
    history: History | None = dataclasses.field(default=None, repr=False)
    _ending: Any = dataclasses.field(default=None, repr=False)
    _names: tuple[Hashable, ...] = dataclasses.field(
        default=(), repr=False, metadata={"static": True}
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "x", in_order(self.x, self._names))

    @property
    def nfev(self) -> Array:
        """SciPy's name for `evaluations`."""
        return self.evaluations

    @property
    def message(self) -> Any:
        """Why the run ended, and why it failed if it did. With `runs=`, an array of texts."""
        ending = Ending.BUDGET if self._ending is None else self._ending
        facts = ending, self.success, self.violation, self.fun
        if is_traced(facts):
            raise TypeError("message is text: read it from the Result outside jit, vmap or scan")
        describe = np.vectorize(self._message, otypes=[object])
        messages = describe(*map(np.asarray, facts))
        # For a single run, this takes the text out of its array.
        return messages[()]

    def _message(self, ending: int, success: bool, violation: float, fun: float) -> str:
        reason = _REASONS[Ending(ending)]
        if success:
            return reason
        if 0 < violation < np.inf:
            return f"{reason}; no feasible point was found"
        worst_value = -np.inf if self._maximize else np.inf
        if fun == worst_value:
            return f"{reason}; no value was usable"
        return f"{reason}; the target is not met"

    def __str__(self) -> str:
        shown = [field.name for field in dataclasses.fields(self) if field.repr]
        if not is_traced(self):
            shown.append("message")
        return "\n".join(f"{name:>21}: {getattr(self, name)}" for name in shown)

    def best(self) -> "Result":
        """The best of several runs: the least violation, and among equals the best value.

        Example:
            >>> import jaxopt_meta as jm
            >>> runs = jm.minimize(sum, (-1, 1), dim=2, algorithm="random_search", runs=4)
            >>> runs.x.shape, runs.best().x.shape
            ((4, 2), (2,))
        """
        if self.fun.ndim == 0:
            return self
        library: ModuleType = np if isinstance(self.fun, np.ndarray) else jnp
        least_violation = self.violation.min(axis=-1, keepdims=True)
        is_least_violating = self.violation == least_violation
        costs = -self.fun if self._maximize else self.fun
        costs = library.where(is_least_violating, costs, np.inf)
        best_run = costs.argmin(axis=-1)
        # Under `vmap`, there are more axes in front of the axis of runs.
        leading_indices = library.indices(best_run.shape, sparse=True)
        index = (*leading_indices, best_run)
        return jax.tree.map(lambda leaf: leaf[index], self)


def in_numpy(result: Result) -> Result:
    """A copy that holds NumPy's arrays and scalars."""
    return jax.tree.map(lambda leaf: np.array(leaf)[()], result)


def without_gradient(result: Result) -> Result:
    """`result`, changed so that differentiating it raises an error with advice."""
    try:
        return _guarded(result)
    except TypeError as error:
        if not compat.is_about_forward_mode(error):
            raise
    _refuse_gradient()


def _refuse_gradient(*_: object) -> NoReturn:
    raise TypeError(
        "minimize cannot be differentiated: a random search has no useful gradient. For the "
        "gradient of the lowest value, use jax.grad on fn(jax.lax.stop_gradient(result.x), *args)"
    )


@jax.custom_vjp
def _guarded(result: Result) -> Result:
    return result


_guarded.defvjp(lambda result: (result, None), _refuse_gradient)
