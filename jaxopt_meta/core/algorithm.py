"""The base class of every algorithm."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.program_key import ProgramKey, program_key
from jaxopt_meta.backend.tracing import trace_now
from jaxopt_meta.checks import is_traced, whole_number
from jaxopt_meta.core import contract, own_loop
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.settings import Settings
from jaxopt_meta.core.space import Space, make_space
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.core.user_code import algorithm_code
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

    def start(self, points: Array, values: Array, search: Search) -> PyTree:
        """Return the first memory, which may be any pytree of arrays.

        Args:
            points: The first population, [population, dim].
            values: Their values, [population].
            search: The box, the random numbers and the progress of the run.
        """
        raise NotImplementedError(f"{type(self).__name__} must define start")

    def propose(self, memory: PyTree, search: Search) -> tuple[Array, PyTree]:
        """Return the next points, [batch, dim], and the memory. The batch size never changes."""
        raise NotImplementedError(f"{type(self).__name__} must define propose")

    def wanted(self, memory: PyTree, search: Search) -> ArrayLike | None:
        """Return how many leading rows of the last proposal to evaluate. None means all."""
        return None

    def observe(self, memory: PyTree, points: Array, values: Array, search: Search) -> PyTree:
        """Return the memory after a batch has been evaluated.

        Args:
            memory: As `propose` returned it.
            points: The proposed points, clipped to the box, [batch, dim].
            values: Their values, [batch]. Rows from `search.count` on were not evaluated, and have
                the worst value.
            search: As in `propose`, but its best point and its counts include this batch.
        """
        raise NotImplementedError(f"{type(self).__name__} must define observe")

    def _recommend(self, memory: PyTree, search: Search) -> Array | None:
        """The point to use, [dim], if the algorithm knows a better one than the best evaluated."""
        return None

    def _has_just_restarted(self, memory: PyTree) -> Array | None:
        """Whether it has learned nothing since its last restart. None if it never restarts."""
        return None

    def _restart_if(self, memory: PyTree, now: Array) -> PyTree:
        """If `now` is true, a memory with which the algorithm restarts as soon as it can."""
        return memory

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        """The expensive updates that it does only in some steps."""
        return ()

    def init(
        self,
        key: Array,
        bounds: PyTree = None,
        *,
        budget: int | None = None,
        dim: int | None = None,
        x0: PyTree = None,
        scale: PyTree = None,
        integrality: PyTree = None,
        steps: PyTree = None,
        log_scale: PyTree = None,
        dtype: DTypeLike | None = None,
    ) -> State:
        """Begin a run.

        Args:
            key: The JAX key that decides all random numbers of the run.
            bounds: As in `minimize`. Or a `Problem`, which gives its bounds and its discrete
                variables.
            budget, dim, x0, scale, integrality, steps, log_scale, dtype: As in `minimize`.
        """
        variables = {"dim": dim, "integrality": integrality, "steps": steps}
        if isinstance(bounds, Problem):
            for name, given in variables.items():
                if given is not None:
                    raise bounds._already_fixes(name)
            space = bounds._with_search_options(x0, scale, log_scale)._space
        else:
            space = make_space(bounds, x0=x0, scale=scale, log_scale=log_scale, **variables)
        check_fit(self, space)
        budget = checked_budget(budget, space.layout.dim)
        dtype = float_type(dtype)
        if needs_x64(dtype, 0 if is_traced(budget) else budget) and not has_x64():
            raise ValueError(
                f"dtype={dtype.name} with budget={budget} needs JAX's 64-bit types: "
                "run your loop inside `with jax.enable_x64():`"
            )
        space = space.astype(dtype)
        return contract.init(identified(self, space), checked_key(key), space, budget)

    def ask(self, state: State) -> tuple[PyTree, State]:
        """Return the next candidates, [batch, ...], and the state to pass to `tell`."""
        points, state = own_loop.ask(self, _checked_state(state))
        return state._space.layout.unflatten(points), state

    def tell(self, state: State, values: ArrayLike, violations: ArrayLike | None = None) -> State:
        """Enter the results of the candidates that `ask` returned.

        Args:
            state: The state that `ask` returned.
            values: One value to minimise for each candidate, [batch].
            violations: With constraints, each candidate's violation, [batch]. 0 is feasible.
        """
        awaits_tell = _checked_state(state)._awaits_tell
        if not is_traced(awaits_tell) and not np.all(awaits_tell):
            raise ValueError("tell needs the state that ask returned: x, state = ask(state)")

        def checked(name: str, given: ArrayLike) -> Array:
            numbers = jnp.asarray(given, state.best_f.dtype)
            if numbers.shape != (state._batch,):
                raise ValueError(
                    f"{name} must have the shape ({state._batch},), one number for each "
                    f"candidate of ask, got {numbers.shape}"
                )
            return numbers

        if violations is not None:
            violations = checked("violations", violations)
        return own_loop.tell(self, state, checked("values", values), violations)

    def step(self, state: State, fn: Callable[..., ArrayLike]) -> State:
        """Ask, evaluate every candidate, and tell.

        Args:
            state: The state from `init` or from the last step.
            fn: A JAX function of one candidate. Or a `Problem`, which brings its constraints.
        """
        if not isinstance(fn, Problem):
            candidates, state = self.ask(state)
            return self.tell(state, jax.vmap(fn)(candidates))
        if fn.maximize:
            raise ValueError(f"step minimises, but {fn.name} is maximised: negate it, or minimize")
        if fn._space.steps is not None and _checked_state(state)._space.steps is None:
            raise ValueError(f"{fn.name} has discrete variables: begin with init(key, problem)")
        points, state = own_loop.ask(self, _checked_state(state))
        costs, violations = fn._objective(points.dtype).evaluate(points, contract.noise_keys(state))
        return self.tell(state, fn._value_of(costs), violations)


def code_key(algorithm: Algorithm, space: Space) -> ProgramKey | None:
    """A key of what the algorithm's code does now. None if a user wrote none of that code.

    Args:
        algorithm: Its `float` settings must be scalars.
        space: The space that it will search, in the precision of the run.
    """
    if algorithm._is_built_in:
        return None
    key = jax.ShapeDtypeStruct((2,), np.uint32)
    budget = jax.ShapeDtypeStruct((), np.int32)
    arguments = algorithm, space, key, budget
    trace = trace_now(contract.call_every_method, arguments, algorithm_code(algorithm))
    return program_key(trace.closed)


def identified(algorithm: Algorithm, space: Space) -> Algorithm:
    """The algorithm with its `code_key`, so that JAX compiles it again after an edit."""
    key = code_key(algorithm, space)
    return algorithm if key is None else algorithm._with_code_key(key)


def _checked_state(state: object) -> State:
    if not isinstance(state, State):
        raise TypeError(f"state must be a State from init, ask or tell, got {type(state).__name__}")
    return state


def checked_budget(budget: object, dim: int) -> Any:
    """A user's budget: an int, or a traced integer. The default is 10,000 for each variable."""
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
