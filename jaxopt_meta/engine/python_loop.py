"""The loop for objectives that are called from Python. Only the algorithm is compiled.

64-bit types are on only around the compiled steps. The user's code keeps the user's JAX settings.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.branching import when
from jaxopt_meta.backend.caching.jit import CachedJit
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.core import contract
from jaxopt_meta.engine import runs
from jaxopt_meta.engine.runs import Outcome, Run, RunSettings

_LARGEST_PACKED_ARRAY = 4096


class Answers:
    """The costs and the violations of some points. The first `count` are known so far."""

    def __init__(self, size: int, dtype: DTypeLike) -> None:
        self.costs = np.zeros(size, dtype)
        self.violations = np.zeros(size, dtype)
        self.count = 0

    def add(self, cost: float, violation: float) -> None:
        self.costs[self.count] = cost
        self.violations[self.count] = violation
        self.count += 1


# Evaluates [count, dim] points in order, with their [count] keys or None, and adds each result to
# the answers. It may return, or raise, before the last point.
Evaluate = Callable[[Answers, np.ndarray, Array | None], None]


class Asked(NamedTuple):
    """What a compiled step returns. For a batch of runs, each array has a first axis of runs.

    Attributes:
        packed: The run, with its algorithm and its observers.
        message: The number of rows to evaluate, whether the run is done, and the flat points.
            They share one array, because each transfer to the host costs microseconds.
        key_words: For a stochastic objective, [batch, 2].
    """

    packed: list[Array]
    message: Array
    key_words: Array | None


class _Pending(NamedTuple):
    """The points that the runs wait for, one run's after another's.

    Attributes:
        is_wanted: Which rows of the runs' batches they are, [runs, batch].
    """

    asked: Asked
    is_wanted: np.ndarray
    points: np.ndarray
    keys: Array | None
    answers: Answers
    done: bool


class PythonLoop:
    """One run, or a batch of runs, that can pause between any two evaluations.

    Args:
        settings: Only `run` may differ between the runs.
        constrained, stochastic: What kind of objective it is.
        wanted_runs: How many of the runs to evaluate. The others only fill the program's shape.
    """

    def __init__(
        self, settings: RunSettings, *, constrained: bool, stochastic: bool, wanted_runs: int = 1
    ) -> None:
        with jax.enable_x64():
            packed, packing = CachedJit(_begin)(settings)
            reply = np.zeros((3, np.size(settings.run), packing.batch))
            step = CachedJit(_step, static=3, one_thread=True)
            self._step = in_x64(step.compiled_for(packing, constrained, stochastic, reply, packed))
            self._outcome = in_x64(CachedJit(_outcome, static=1).compiled_for(packing, packed))
        self._packing = packing
        self._wanted_runs = wanted_runs
        nothing = np.zeros(reply.shape[1:], bool)
        # It is replaced in one assignment, so that Ctrl-C never finds it half changed.
        self._pending = self._stepped(packed, nothing, Answers(0, packing.dtype))

    @property
    def done(self) -> bool:
        return self._pending.done

    def advance(self, evaluate: Evaluate, most: int | None = None) -> int:
        """Evaluate more of the present batch, at most `most` points, and return how many.

        When the batch is complete, the algorithm takes it in and proposes the next.
        """
        _, _, points, keys, answers, _ = self._pending
        first = answers.count
        part = slice(first, None if most is None else first + most)
        evaluate(answers, points[part], None if keys is None else keys[part])
        if answers.count == len(points):
            self._tell()
        return answers.count - first

    def cut_batch_short(self) -> None:
        """Take in the part of the present batch that has been evaluated, and drop the rest."""
        if self._pending.answers.count:
            self._tell()

    def outcome(self) -> Outcome:
        """Where the runs stood after their last batch."""
        return self._outcome(*self._pending.asked.packed)

    def position(self) -> tuple[Asked, Answers]:
        """All that `go_on_from` needs to continue from here."""
        return self._pending.asked, self._pending.answers

    def go_on_from(self, asked: Asked, costs: np.ndarray, violations: np.ndarray) -> None:
        """Continue with this batch, whose first points have the given results."""
        self._pending = self._received(asked)
        for cost, violation in zip(costs, violations, strict=True):
            self._pending.answers.add(cost, violation)

    def _tell(self) -> None:
        asked, is_wanted, _, _, answers, _ = self._pending
        self._pending = self._stepped(asked.packed, is_wanted, answers)

    def _stepped(self, packed: list[Array], is_wanted: np.ndarray, answers: Answers) -> _Pending:
        # For each run: its costs, its violations, and which of its rows were evaluated.
        reply = np.zeros((3, *is_wanted.shape))
        reply[0][is_wanted] = answers.costs
        reply[1][is_wanted] = answers.violations
        reply[2][is_wanted] = np.arange(len(answers.costs)) < answers.count
        message, key_words, *packed = self._step(reply, *packed)
        return self._received(Asked(packed, message, key_words))

    def _received(self, asked: Asked) -> _Pending:
        batch, dtype = self._packing.batch, self._packing.dtype
        message = np.atleast_2d(np.asarray(asked.message))
        counts, is_done = message[:, 0], message[:, 1] > 0
        is_done[self._wanted_runs :] = True
        is_wanted = (np.arange(batch) < counts[:, None]) & ~is_done[:, None]
        points = message[:, 2:].reshape(len(message), batch, -1)[is_wanted].astype(dtype)
        keys = None
        if asked.key_words is not None:
            words = np.asarray(asked.key_words).reshape(len(message), batch, 2)[is_wanted]
            keys = jax.random.wrap_key_data(jnp.asarray(words), impl="threefry2x32")
        answers = Answers(len(points), dtype)
        return _Pending(asked, is_wanted, points, keys, answers, bool(is_done.all()))


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Packing:
    """Holds one run's pytree in a few arrays, because each array of a call costs microseconds."""

    structure: jax.tree_util.PyTreeDef
    leaf_types: tuple[jax.ShapeDtypeStruct, ...]
    batch: int
    dtype: np.dtype
    is_batched: bool

    @property
    def _groups(self) -> list[list[int]]:
        """The leaves that share each array: small ones of one type, or a large one alone."""
        groups: dict[str | int, list[int]] = {}
        for index, leaf in enumerate(self.leaf_types):
            is_small = math.prod(leaf.shape) <= _LARGEST_PACKED_ARRAY
            groups.setdefault(str(leaf.dtype) if is_small else index, []).append(index)
        return list(groups.values())

    def pack(self, tree: PyTree) -> list[Array]:
        leaves = [leaf.ravel() for leaf in jax.tree.leaves(tree)]
        return [jnp.concatenate([leaves[index] for index in group]) for group in self._groups]

    def unpack(self, packed: list[Array]) -> PyTree:
        leaves = {}
        for group, array in zip(self._groups, packed, strict=True):
            shapes = [self.leaf_types[index].shape for index in group]
            ends = np.cumsum([math.prod(shape) for shape in shapes])
            for index, shape, part in zip(group, shapes, jnp.split(array, ends[:-1]), strict=True):
                leaves[index] = part.reshape(shape)
        return jax.tree.unflatten(self.structure, [leaves[index] for index in sorted(leaves)])


def _begin(settings: RunSettings) -> tuple[list[Array], _Packing]:
    is_batched = jnp.ndim(settings.run) > 0

    def begin(index: Array) -> tuple[list[Array], _Packing]:
        run = runs.begin(dataclasses.replace(settings, run=index))
        tree = settings.algorithm, settings.observers, run
        leaves, structure = jax.tree.flatten(tree)
        types = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        state = run.state
        packing = _Packing(structure, types, state._batch, state.best_f.dtype, is_batched)
        return packing.pack(tree), packing

    return (jax.vmap(begin) if is_batched else begin)(jnp.asarray(settings.run))


def _step(
    packing: _Packing, constrained: bool, stochastic: bool, reply: Array, packed: list[Array]
) -> tuple[Array | None, ...]:
    """Tell one batch, and ask for the next. `reply` is [3, runs, batch]."""

    def of_one_run(reply: Array, packed: list[Array]) -> tuple[Array | None, ...]:
        algorithm, observers, run = packing.unpack(packed)
        costs, violations, was_evaluated = reply.astype(packing.dtype)
        results = costs, violations if constrained else None

        def tell(run: Run) -> Run:
            # A time limit or an exception may have cut the batch short.
            count = (was_evaluated > 0).sum(dtype=run.state.asked.dtype)
            run = Run(dataclasses.replace(run.state, asked=count), run.notes)
            return runs.tell(algorithm, observers, run, results)

        run = when(max_over_runs(run.state._awaits_tell), tell, run)
        points, state = contract.ask(algorithm, run.state)
        parts = [state.asked[None], state.done[None], points.ravel()]
        message = jnp.concatenate(parts, dtype=float)
        key_words = jax.random.key_data(contract.noise_keys(state)) if stochastic else None
        return message, key_words, *packing.pack((algorithm, observers, Run(state, run.notes)))

    if packing.is_batched:
        return jax.vmap(of_one_run)(reply.swapaxes(0, 1), packed)
    return of_one_run(reply[:, 0], packed)


def _outcome(packing: _Packing, packed: list[Array]) -> Outcome:
    def of_one_run(packed: list[Array]) -> Outcome:
        return runs.outcome(*packing.unpack(packed))

    return jax.vmap(of_one_run)(packed) if packing.is_batched else of_one_run(packed)
