"""The base class of every algorithm."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.checks import is_traced, whole_number
from jaxopt_meta.core import contract
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.settings import Settings
from jaxopt_meta.core.space import Space, make_space
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.numerics.precision import float_type, has_x64, needs_x64
from jaxopt_meta.numerics.random import checked_key

_EVALUATIONS_PER_VARIABLE = 10_000


class Algorithm(Settings):
    """An immutable optimiser. Drive it with `init` and `step`, or with `ask` and `tell`.

    To write one, subclass this, declare hyperparameters as annotated fields, and define `start`,
    `propose` and `observe` for one run, on flat [population, dim] arrays. The core draws the first
    population, clips to the box, counts the budget and keeps the best point. The `values` that an
    algorithm sees are always finite and lower is better: NaN and infeasible points rank last.

    Example:
        >>> import jax, jaxopt_meta as jm
        >>> algorithm = jm.algorithm("pso", population=20)
        >>> state = algorithm.init(jax.random.key(0), ([-5, -5], [5, 5]), budget=50)
        >>> while not state.done:
        ...     x, state = algorithm.ask(state)
        ...     state = algorithm.tell(state, (x**2).sum(axis=1))
        >>> int(state.evaluations)
        50
    """

    needs_bounds: ClassVar[bool] = True

    def population_size(self, dim: int) -> int:
        """The size of the first population: by default, the field `population`."""
        if not hasattr(self, "population"):
            raise TypeError(f"{type(self).__name__} needs a field such as `population: int = 30`")
        return self.population

    def start(self, points: Array, values: Array, search: Search) -> Any:
        """Return the memory, any pytree of arrays, from the evaluated first population."""
        raise NotImplementedError(f"{type(self).__name__} must define start")

    def propose(self, memory: Any, search: Search) -> tuple[Array, Any]:
        """Return the next [batch, dim] points and the memory. The batch size never changes."""
        raise NotImplementedError(f"{type(self).__name__} must define propose")

    def wanted(self, memory: Any, search: Search) -> Any:
        """How many leading rows of the batch just proposed to evaluate; None for all."""
        return None

    def observe(self, memory: Any, points: Array, values: Array, search: Search) -> Any:
        """Return the memory after the clipped `points` scored `values`.

        Rows from `search.count` on were not evaluated, and have the worst value.
        """
        raise NotImplementedError(f"{type(self).__name__} must define observe")

    def _recommend(self, memory: Any, search: Search) -> Array | None:
        """The point to use, if the algorithm knows better than the best one evaluated."""
        return None

    def _has_converged(self, memory: Any) -> Array | None:
        """Whether to end the run, and false for a memory of zeros; None if it never ends one."""
        return None

    def _has_just_restarted(self, memory: Any) -> Array | None:
        """Whether it has learned nothing since its last restart; None if it never restarts."""
        return None

    def _restart_if(self, memory: Any, now: Array) -> Any:
        """If `now` holds, a memory with which it restarts as soon as it can."""
        return memory

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        """The dear work that it does only now and then."""
        return ()

    def init(
        self,
        key: Array,
        bounds: Any = None,
        *,
        budget: int | None = None,
        dim: int | None = None,
        x0: Any = None,
        scale: Any = None,
        integrality: Any = None,
        steps: Any = None,
        dtype: Any = None,
    ) -> State:
        """Begin a run. The arguments mean what they do in `minimize`.

        A `Problem` in place of `bounds` gives its box and its discrete variables.
        """
        variables = {"dim": dim, "integrality": integrality, "steps": steps}
        if isinstance(bounds, Problem):
            for name in (name for name, given in variables.items() if given is not None):
                raise bounds._already_fixes(name)
            space = bounds._started_at(x0, scale)._space
        else:
            space = make_space(bounds, x0=x0, scale=scale, **variables)
        check_fit(self, space)
        budget, dtype = checked_budget(budget, space.layout.dim), float_type(dtype)
        if needs_x64(dtype, 0 if is_traced(budget) else budget) and not has_x64():
            raise ValueError(
                f"dtype={dtype.name} with budget={budget} needs JAX's 64-bit types: "
                "run your loop inside `with jax.enable_x64():`"
            )
        return contract.init(self, checked_key(key), space.astype(dtype), budget)

    def ask(self, state: State) -> tuple[Any, State]:
        """The next candidates, [batch, ...], and the state to pass to `tell`."""
        points, state = contract.ask(self, _checked_state(state))
        return state._space.layout.unflatten(points), state

    def tell(self, state: State, values: Any, violations: Any = None) -> State:
        """Enter one value to minimise for each candidate, and its violation if constrained."""
        awaited = _checked_state(state)._awaits_tell
        if not is_traced(awaited) and not np.all(awaited):
            raise ValueError("tell needs the state that ask returned: x, state = ask(state)")

        def checked(name: str, numbers: Any) -> Array:
            numbers = jnp.asarray(numbers, state.best_f.dtype)
            if numbers.shape != (state._batch,):
                raise ValueError(
                    f"{name} must have the shape ({state._batch},), one number for each "
                    f"candidate of ask, got {numbers.shape}"
                )
            return numbers

        if violations is not None:
            violations = checked("violations", violations)
        return contract.tell(self, state, checked("values", values), violations)

    def step(self, state: State, fn: Callable[..., Any]) -> State:
        """Ask, evaluate `fn` on every candidate, and tell. A `Problem` brings its constraints."""
        if not isinstance(fn, Problem):
            candidates, state = self.ask(state)
            return self.tell(state, jax.vmap(fn)(candidates))
        if fn.maximize:
            raise ValueError(f"step minimises, but {fn.name} is maximised: negate it, or minimize")
        if fn._space.steps is not None and _checked_state(state)._space.steps is None:
            raise ValueError(f"{fn.name} has discrete variables: begin with init(key, problem)")
        points, state = contract.ask(self, _checked_state(state))
        costs, violations = fn._objective(points.dtype).evaluate(points, contract.noise_keys(state))
        return self.tell(state, fn._value_of(costs), violations)


def _checked_state(state: Any) -> State:
    if not isinstance(state, State):
        raise TypeError(f"state must be a State from init, ask or tell, got {type(state).__name__}")
    return state


def checked_budget(budget: Any, dim: int) -> Any:
    """A user's budget, by default 10,000 evaluations a variable. It may be traced."""
    if budget is None:
        return _EVALUATIONS_PER_VARIABLE * dim
    if isinstance(budget, jax.core.Tracer) and budget.shape == ():
        return budget.astype(int)
    budget = whole_number("budget", budget)
    if budget > np.iinfo(np.int64).max // 2:
        raise ValueError(f"budget must be below 2**62, got {budget}")
    return budget


def check_fit(algorithm: Algorithm, space: Space) -> None:
    """Refuse a space that the algorithm cannot search."""
    if algorithm.needs_bounds and not space.bounded:
        raise ValueError(
            f"{type(algorithm).__name__} needs bounds=(lower, upper); "
            "cmaes, sep_cmaes and openes can start from x0 alone"
        )
    algorithm.population_size(space.layout.dim)
