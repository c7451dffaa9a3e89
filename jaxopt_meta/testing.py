"""Hold an algorithm, yours or ours, to the contract that `minimize` and `sweep` rely on."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.backend.compiler import quick_options
from jaxopt_meta.backend.forms import accelerated_on, in_form, platform_of
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import as_algorithm
from jaxopt_meta.core.space import make_space
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.engine import loop
from jaxopt_meta.numerics.precision import cast_floats, float_type

__all__ = ["check_algorithm"]

_MOST_IDLE_STEPS = 1000
# Each maps a bowl over the box, from 0 to about 1, to an objective.
_OBJECTIVES: dict[str, Callable[[Array], Array]] = {
    "ordinary": lambda bowl: bowl,
    "negative": lambda bowl: bowl - 1000,
    "mixed-sign": lambda bowl: bowl - 0.05,
    "zero": jnp.zeros_like,
    "constant": lambda bowl: jnp.full_like(bowl, 7),
    "tiny": lambda bowl: bowl * (1e4 * jnp.finfo(bowl.dtype).tiny),
    "huge": lambda bowl: jnp.tanh(9 * bowl - 1) * jnp.finfo(bowl.dtype).max,
    "partly NaN": lambda bowl: jnp.where(jnp.sin(1e3 * bowl) > 0, jnp.nan, bowl),
    "partly infinite": lambda bowl: jnp.where(jnp.sin(1e3 * bowl) > 0, jnp.inf, bowl),
    "all NaN": lambda bowl: jnp.full_like(bowl, jnp.nan),
}


def check_algorithm(algorithm: Algorithm | str, *, dim: int = 4, dtype: Any = None) -> None:
    """Raise an AssertionError that names the first rule that `algorithm` breaks.

    The rules: budgets are met exactly; candidates stay in the box; no NaN is proposed or kept,
    whatever the objective returns; the best is the lowest value evaluated; a key repeats its run;
    nothing is promoted from `dtype`; and hyperparameters can be vmapped and changed without a new
    trace. It costs one compile.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.testing.check_algorithm(jm.algorithm("random_search", population=7))
    """
    algorithm, dtype = as_algorithm(algorithm), float_type(dtype)
    size = algorithm.population_size(dim)
    long = 12 * size + 307
    plain = (np.full(dim, -5.0, dtype), np.full(dim, 10.0, dtype))
    boxes = {
        "a box of mixed scales": (
            np.resize(np.array([1e-7, -1e9, 3, -2], dtype), dim),
            np.resize(np.array([2e-7, 1e9, 3, -1], dtype), dim),
        ),
        "a box of fixed variables": (plain[0], plain[0]),
    }
    # In 64-bit mode a stray float64 constant shows as a promotion.
    with jax.enable_x64():
        watched = cast_floats(_Watched(inner=algorithm), dtype)
        _check_types(watched, plain)
        traces: list[None] = []

        platform = platform_of(())

        @functools.partial(jax.jit, compiler_options=quick_options(platform))
        def run(*args: Any) -> tuple[State, _Audit]:
            traces.append(None)
            return in_form(accelerated_on(platform), functools.partial(_audited_run, *args))

        def check(case: str, box: Any = plain, budget: int = long, objective: int = 0) -> Any:
            state, audit = jax.device_get(run(watched, jax.random.key(0), box, budget, objective))
            _check_run(state, audit, budget, f"{type(algorithm).__name__} with {case}")
            return state, audit

        for index, name in enumerate(_OBJECTIVES):
            check(f"{name} values", objective=index)
        for name, box in boxes.items():
            check(name, box=box)
        for budget in sorted({1, max(size - 1, 1), size, size + 1, 3 * size + 1}):
            check(f"a budget of {budget}", budget=budget)
        first, again = check("a key"), check("the same key")
        chex.assert_trees_all_equal(first, again, custom_message="a key must repeat its run")
        other = run(watched, jax.random.key(1), plain, long, 0)
        _require(other[1].checksum != first[1].checksum, "another key must give another run")
        nudged = jax.tree.map(lambda leaf: np.asarray(leaf * 0.99, leaf.dtype), watched)
        run(nudged, jax.random.key(0), plain, long, 0)
        _require(len(traces) == 1, "new hyperparameters, keys or budgets must not retrace")


def __dir__() -> list[str]:
    return __all__


class _Watched(Algorithm):
    """Notes NaN proposals and promotions, which the core would otherwise repair unseen."""

    inner: Algorithm

    def population_size(self, dim: int) -> int:
        return self.inner.population_size(dim)

    def start(self, points: Array, values: Array, search: Search) -> Any:
        return _unpromoted(self.inner.start(points, values, search), search), False

    def propose(self, memory: Any, search: Search) -> tuple[Array, Any]:
        points, inner = _unpromoted(self.inner.propose(memory[0], search), search)
        wanted = self.inner.wanted(inner, search)
        used = jnp.arange(len(points)) < (len(points) if wanted is None else wanted)
        used &= jnp.arange(len(points)) < search.budget - search.evaluations
        return points, (inner, memory[1] | (jnp.isnan(points).any(axis=1) & used).any())

    def wanted(self, memory: Any, search: Search) -> Any:
        return self.inner.wanted(memory[0], search)

    def observe(self, memory: Any, points: Array, values: Array, search: Search) -> Any:
        return _unpromoted(self.inner.observe(memory[0], points, values, search), search), memory[1]

    def _recommend(self, memory: Any, search: Search) -> Array | None:
        return self.inner._recommend(memory[0], search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        def inside(routine: PeriodicUpdate) -> PeriodicUpdate:
            def within(memory: Any, change: Any) -> Any:
                return routine.within(memory[0], change), memory[1]

            return dataclasses.replace(routine, within=within)

        return tuple(map(inside, self.inner._periodic_updates(dim)))


def _unpromoted(tree: Any, search: Search) -> Any:
    for leaf in jax.tree.leaves(tree):
        kind = jax.typeof(leaf)
        if jnp.issubdtype(kind.dtype, jnp.floating) and not kind.weak_type:
            _require(
                kind.dtype == search.dtype,
                f"a {search.dtype} run produced {kind.dtype}, as NumPy's arrays and random numbers "
                "are: use jax.numpy with dtype=search.dtype, and search.random",
            )
    return tree


class _Audit(NamedTuple):
    counted: Array
    idle_steps: Array
    left_box: Array
    kept_nan: Array
    lowest: Array
    lowest_at: Array
    checksum: Array


def _audited_run(
    algorithm: _Watched, key: Array, box: Any, budget: Any, objective: Array, accelerated: bool
) -> tuple[State, _Audit]:
    lower, upper = box
    space = make_space(box).astype(lower.dtype)
    state = contract.init(algorithm, key, space, budget, accelerated=accelerated)

    def evaluate(state: State, x: Array, audit: _Audit) -> Any:
        unit = (x - lower) / jnp.where(upper > lower, upper - lower, 1)
        told = lax.switch(objective, list(_OBJECTIVES.values()), ((unit - 0.3) ** 2).mean(axis=1))
        values = jnp.where(jnp.isnan(told) | (jnp.arange(len(x)) >= state.asked), jnp.inf, told)
        return (told, None), _Audit(
            counted=audit.counted + state.asked,
            idle_steps=jnp.where(state.asked == 0, audit.idle_steps + 1, 0),
            left_box=audit.left_box | ~((x >= lower) & (x <= upper)).all(),
            kept_nan=audit.kept_nan | _holds_nan(state),
            lowest=jnp.minimum(audit.lowest, values.min()),
            lowest_at=jnp.where(values.min() < audit.lowest, x[values.argmin()], audit.lowest_at),
            checksum=audit.checksum + unit.sum(),
        )

    def finished(state: State, audit: _Audit) -> Array:
        return state.done | (audit.idle_steps >= _MOST_IDLE_STEPS)

    zero, no = state.evaluations, jnp.array(False)
    audit = _Audit(zero, zero, no, no, state.best_f, state.best_x, jnp.zeros((), lower.dtype))
    state, audit = loop.advance(loop.Moves(algorithm), evaluate, state, audit, finished=finished)
    return state, audit._replace(kept_nan=audit.kept_nan | _holds_nan(state))


def _holds_nan(state: State) -> Array:
    floats = [leaf for leaf in jax.tree.leaves(state) if leaf.dtype == state.best_f.dtype]
    return jnp.isnan(jnp.concatenate(floats, axis=None)).any()


def _check_run(state: State, audit: _Audit, budget: int, case: str) -> None:
    rules = {
        "the budget must be met exactly": audit.counted == state.evaluations == budget,
        "candidates must stay in the box": not audit.left_box,
        "no NaN may be proposed": not state.memory[1],
        "no NaN may enter the state": not audit.kept_nan,
        "best_f must be the lowest value evaluated": state.best_f == audit.lowest,
        "best_x must be the point that gave best_f": (state.best_x == audit.lowest_at).all(),
    }
    for rule, holds in rules.items():
        _require(holds, f"{case}: {rule}")


def _check_types(algorithm: _Watched, box: Any) -> None:
    """A step keeps the state's types, and runs under vmap over keys and hyperparameters."""

    def step(algorithm: _Watched, key: Array) -> tuple[State, State]:
        state = algorithm.init(key, box, budget=1000, dtype=box[0].dtype)
        return state, algorithm.step(state, lambda x: (x * x).sum())

    pair = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), algorithm)
    before, after = jax.eval_shape(jax.vmap(step), pair, jax.random.split(jax.random.key(0)))
    chex.assert_trees_all_equal_shapes_and_dtypes(before, after)


def _require(holds: Any, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)
