"""What `minimize` returns."""

import dataclasses
import enum
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.backend import compat
from jaxopt_meta.checks import is_traced
from jaxopt_meta.core.layout import in_order


class Ending(enum.IntEnum):
    """Why a run ended. From TIME on, its search was cut short."""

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
    """The best feasible value after so many evaluations, at 64 checkpoints. Some may repeat."""

    evaluations: Array
    fun: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Result:
    """The outcome of `minimize`, as a pytree. With `runs=`, every array has a leading axis of runs.

    Attributes:
        x: The best candidate: feasible if any evaluated one was, or else the least violating.
            With `stochastic=True`, the algorithm's recommendation.
        fun: The objective at `x`, never penalised; with `stochastic=True`, the mean of fresh
            evaluations. The worst infinity if no value was usable.
        evaluations: The number of evaluations spent.
        violation: The summed excess of the constraints at `x`: 0 if it is feasible.
        success: Whether `x` is feasible, has a usable value, and meets `target` if one was given.
        evaluations_to_target: The first evaluation that met `target`, from 1; NaN if none did.
        history: With `history=True`, `(evaluations, fun)` at 64 checkpoints; else None.
    """

    x: Any
    fun: Array
    evaluations: Array
    violation: Array
    success: Array
    evaluations_to_target: Array
    _maximize: bool = dataclasses.field(default=False, repr=False, metadata={"static": True})
    history: History | None = dataclasses.field(default=None, repr=False)
    _ending: Any = dataclasses.field(default=None, repr=False)
    _names: tuple[Any, ...] = dataclasses.field(default=(), repr=False, metadata={"static": True})

    def __post_init__(self) -> None:
        object.__setattr__(self, "x", in_order(self.x, self._names))

    @property
    def nfev(self) -> Array:
        """SciPy's name for `evaluations`."""
        return self.evaluations

    @property
    def message(self) -> Any:
        """Why the run ended, and what it lacks for `success`. With `runs=`, an array of texts."""
        ending = Ending.BUDGET if self._ending is None else self._ending
        facts = ending, self.success, self.violation, self.fun
        if is_traced(facts):
            raise TypeError("message is text: read it from the Result outside jit, vmap or scan")
        return np.vectorize(self._message, otypes=[object])(*map(np.asarray, facts))[()]

    def _message(self, ending: int, success: bool, violation: float, fun: float) -> str:
        reason = _REASONS[Ending(ending)]
        if success:
            return reason
        if 0 < violation < np.inf:
            return f"{reason}; no feasible point was found"
        if fun == (-np.inf if self._maximize else np.inf):
            return f"{reason}; no value was usable"
        return f"{reason}; the target is not met"

    def __str__(self) -> str:
        shown = [field.name for field in dataclasses.fields(self) if field.repr]
        shown += [] if is_traced(self) else ["message"]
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
        library: Any = np if isinstance(self.fun, np.ndarray) else jnp
        least_violating = self.violation == self.violation.min(axis=-1, keepdims=True)
        costs = -self.fun if self._maximize else self.fun
        winner = library.where(least_violating, costs, np.inf).argmin(axis=-1)
        index = (*library.indices(winner.shape, sparse=True), winner)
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
        "minimize cannot be differentiated: a random search has no useful gradient. For that of "
        "the lowest value, use jax.grad on fn(jax.lax.stop_gradient(result.x), *args)"
    )


@jax.custom_vjp
def _guarded(result: Result) -> Result:
    return result


_guarded.defvjp(lambda result: (result, None), _refuse_gradient)
