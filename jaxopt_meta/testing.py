"""Hold an algorithm, yours or ours, to the contract that `minimize` and `sweep` rely on."""

import dataclasses
import functools
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial
from jax.typing import ArrayLike, DTypeLike

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend.compiler import quick_options
from jaxopt_meta.backend.forms import accelerated_on, in_form, platform_of
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.core.algorithm import Algorithm, check_fit, identified
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import as_algorithm
from jaxopt_meta.core.space import make_space
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.engine import program
from jaxopt_meta.engine.observers import Observer, Step, ended_if
from jaxopt_meta.engine.runs import Outcome, RunSettings
from jaxopt_meta.numerics.precision import cast_floats, float_type

__all__ = ["check_algorithm"]

_Tree = TypeVar("_Tree")
# The lower and the upper bounds.
_Box = tuple[AnyArray, AnyArray]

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


def check_algorithm(
    algorithm: Algorithm | str, *, dim: int = 4, dtype: DTypeLike | None = None
) -> None:
    """Raise an AssertionError that names the first rule that `algorithm` breaks.

    The check costs one compilation. These are the rules:

    - Budgets are met exactly, and candidates stay in the box.
    - No NaN is proposed or kept, whatever the objective returns.
    - The best value is the lowest one evaluated.
    - The same key gives the same run.
    - No number is promoted to a wider type than `dtype`.
    - Hyperparameters can be vmapped, and can change without a new trace.

    Args:
        algorithm: An algorithm, or its name.
        dim: The number of variables of the test problems.
        dtype: "float32" or "float64". By default JAX's precision.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.testing.check_algorithm(jm.algorithm("random_search", population=7))
    """
    _check(as_algorithm(algorithm), dim, float_type(dtype))


def __dir__() -> list[str]:
    return __all__


# With 64-bit types on, a stray float64 constant shows as a promotion.
@in_x64
def _check(algorithm: Algorithm, dim: int, dtype: np.dtype) -> None:
    size = algorithm.population_size(dim)
    long_budget = 12 * size + 307
    boxes = _boxes(dim, dtype)
    usual_box = boxes.pop("the usual box")
    space = make_space(usual_box).astype(dtype)
    check_fit(algorithm, space)
    checked = _CheckedAlgorithm(inner=identified(cast_floats(algorithm, dtype), space))
    _check_vmap(checked, usual_box)
    platform = platform_of(())
    traces: list[None] = []

    @functools.partial(jax.jit, compiler_options=quick_options(platform))
    def run(*arguments: PyTree) -> Outcome:
        traces.append(None)
        return in_form(accelerated_on(platform), functools.partial(_audited_run, *arguments))

    def check(
        case: str, box: _Box = usual_box, budget: int = long_budget, objective: int = 0
    ) -> Outcome:
        outcome = jax.device_get(run(checked, jax.random.key(0), box, budget, objective))
        _check_outcome(outcome, budget, f"{type(algorithm).__name__} with {case}")
        return outcome

    for index, name in enumerate(_OBJECTIVES):
        check(f"{name} values", objective=index)
    for name, box in boxes.items():
        check(name, box=box)
    for budget in sorted({1, max(size - 1, 1), size, size + 1, 3 * size + 1}):
        check(f"a budget of {budget}", budget=budget)
    first, again = check("a key"), check("the same key")
    chex.assert_trees_all_equal(first, again, custom_message="a key must repeat its run")
    other = run(checked, jax.random.key(1), usual_box, long_budget, 0)
    checksums = [outcome.observed["audit"].checksum for outcome in (first, other)]
    _require(checksums[0] != checksums[1], "another key must give another run")
    changed = jax.tree.map(lambda leaf: np.asarray(leaf * 0.99, leaf.dtype), checked)
    run(changed, jax.random.key(0), usual_box, long_budget, 0)
    _require(len(traces) == 1, "new hyperparameters, keys or budgets must not retrace")


def _boxes(dim: int, dtype: np.dtype) -> dict[str, _Box]:
    def repeated(*numbers: float) -> np.ndarray:
        return np.resize(np.array(numbers, dtype), dim)

    return {
        "the usual box": (repeated(-5), repeated(10)),
        "a box of mixed scales": (repeated(1e-7, -1e9, 3, -2), repeated(2e-7, 1e9, 3, -1)),
        "a box of fixed variables": (repeated(-5), repeated(-5)),
    }


class _CheckedMemory(NamedTuple):
    inner: PyTree
    proposed_nan: Array | bool


class _CheckedAlgorithm(Algorithm):
    """Notices NaN proposals and promotions. The core repairs those before an observer sees them."""

    inner: Algorithm

    def population_size(self, dim: int) -> int:
        return self.inner.population_size(dim)

    def start(self, points: Array, values: Array, search: Search) -> _CheckedMemory:
        return _CheckedMemory(_unpromoted(self.inner.start(points, values, search), search), False)

    def propose(self, memory: _CheckedMemory, search: Search) -> tuple[Array, _CheckedMemory]:
        points, inner = _unpromoted(self.inner.propose(memory.inner, search), search)
        wanted = self.inner.wanted(inner, search)
        row = jnp.arange(len(points))
        is_used = row < search.budget - search.evaluations
        if wanted is not None:
            is_used &= row < wanted
        has_nan = (jnp.isnan(points).any(axis=1) & is_used).any()
        return points, _CheckedMemory(inner, memory.proposed_nan | has_nan)

    def wanted(self, memory: _CheckedMemory, search: Search) -> ArrayLike | None:
        return self.inner.wanted(memory.inner, search)

    def observe(
        self, memory: _CheckedMemory, points: Array, values: Array, search: Search
    ) -> _CheckedMemory:
        inner = self.inner.observe(memory.inner, points, values, search)
        return memory._replace(inner=_unpromoted(inner, search))

    def _recommend(self, memory: _CheckedMemory, search: Search) -> Array | None:
        return self.inner._recommend(memory.inner, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        def on_inner_memory(update: PeriodicUpdate) -> PeriodicUpdate:
            def within(memory: _CheckedMemory, change: Callable[..., PyTree]) -> _CheckedMemory:
                return memory._replace(inner=update.within(memory.inner, change))

            return dataclasses.replace(update, within=within)

        return tuple(map(on_inner_memory, self.inner._periodic_updates(dim)))


def _unpromoted(tree: _Tree, search: Search) -> _Tree:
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
    """What the checks see of a run, kept apart from the run's own record."""

    evaluations: Array
    idle_steps: Array
    left_box: Array
    proposed_nan: Array
    kept_nan: Array
    lowest: Array
    lowest_at: Array
    checksum: Array


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _AuditObserver(Observer):
    """It also ends a run that has stopped asking for evaluations."""

    steers: ClassVar[bool] = True

    def init(self, algorithm: Algorithm, state: State) -> _Audit:
        zero, no = state.evaluations, jnp.array(False)
        checksum = jnp.zeros_like(state.best_f)
        return _Audit(zero, zero, no, no, no, state.best_f, state.best_x, checksum)

    def update(self, notes: _Audit, step: Step) -> _Audit:
        points, count, space = step.points, step.asked.asked, step.asked._space
        is_ignored = jnp.isnan(step.costs) | (jnp.arange(len(points)) >= count)
        values = jnp.where(is_ignored, jnp.inf, step.costs)
        is_lower = values.min() < notes.lowest
        is_in_box = (points >= space.lower) & (points <= space.upper)
        return _Audit(
            evaluations=notes.evaluations + count,
            idle_steps=jnp.where(count == 0, notes.idle_steps + 1, 0),
            left_box=notes.left_box | ~is_in_box.all(),
            proposed_nan=step.told.memory.proposed_nan,
            kept_nan=notes.kept_nan | _holds_nan(step.asked),
            lowest=jnp.minimum(notes.lowest, values.min()),
            lowest_at=jnp.where(is_lower, points[values.argmin()], notes.lowest_at),
            checksum=notes.checksum + _in_unit_box(points, space.lower, space.upper).sum(),
        )

    def steer(self, notes: _Audit, algorithm: Algorithm, state: State) -> State:
        return ended_if(state, notes.idle_steps >= _MOST_IDLE_STEPS)

    def finish(self, notes: _Audit, algorithm: Algorithm, state: State) -> _Audit:
        return notes._replace(kept_nan=notes.kept_nan | _holds_nan(state))


def _audited_run(
    algorithm: _CheckedAlgorithm,
    key: Array,
    box: _Box,
    budget: ArrayLike,
    objective_index: ArrayLike,
    accelerated: bool,
) -> Outcome:
    space = make_space(box).astype(box[0].dtype)
    objective = Objective(
        function=Partial(_test_function),
        constraints=None,
        equalities=None,
        args=(objective_index, *box),
        tolerance=0,
        layout=space.layout,
    )
    settings = RunSettings(
        algorithm=algorithm,
        space=space,
        seed=key,
        name=0,
        run=0,
        budget=budget,
        observers={"audit": _AuditObserver()},
        recommends=True,
    )
    return program.run_to_the_end(settings, objective, accelerated)


def _test_function(x: Array, index: Array, lower: Array, upper: Array) -> Array:
    bowl = ((_in_unit_box(x, lower, upper) - 0.3) ** 2).mean()
    return lax.switch(index, list(_OBJECTIVES.values()), bowl)


def _in_unit_box(x: Array, lower: Array, upper: Array) -> Array:
    return (x - lower) / jnp.where(upper > lower, upper - lower, 1)


def _holds_nan(state: State) -> Array:
    floats = [leaf for leaf in jax.tree.leaves(state) if leaf.dtype == state.best_f.dtype]
    return jnp.isnan(jnp.concatenate(floats, axis=None)).any()


def _check_outcome(outcome: Outcome, budget: int, case: str) -> None:
    record, audit = outcome.record, outcome.observed["audit"]
    rules = {
        "the budget must be met exactly": audit.evaluations == record.evaluations == budget,
        "candidates must stay in the box": not audit.left_box,
        "no NaN may be proposed": not audit.proposed_nan,
        "no NaN may enter the state": not audit.kept_nan,
        "best_f must be the lowest value evaluated": record.cost == audit.lowest,
        "best_x must be the point that gave best_f": (record.x == audit.lowest_at).all(),
    }
    for rule, holds in rules.items():
        _require(holds, f"{case}: {rule}")


def _check_vmap(algorithm: _CheckedAlgorithm, box: _Box) -> None:
    """A run can be traced under vmap over keys and hyperparameters."""

    def run(algorithm: _CheckedAlgorithm, key: Array) -> Outcome:
        return _audited_run(algorithm, key, box, 1000, 0, accelerated=False)

    pair = jax.tree.map(lambda leaf: np.stack([leaf, leaf]), algorithm)
    jax.eval_shape(jax.vmap(run), pair, jax.random.split(jax.random.key(0)))


def _require(holds: ArrayLike, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)
