"""One run with its observers: how it begins, takes in a batch, and reports its outcome.

The compiled loop and the loop for Python objectives are both built from these functions.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.core import contract
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.space import Space
from jaxopt_meta.core.state import State
from jaxopt_meta.engine.observers import Observer, Step
from jaxopt_meta.numerics.random import run_key

Observers = dict[str, Observer]
# The costs of a batch, and its violations if there are constraints.
BatchResults = tuple[Array, Array | None]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class RunSettings:
    """What one run, or a batch of runs, starts from. All floats have one precision.

    In a batch, each leaf of `algorithm`, `space`, `name` and `target` is either shared by all
    runs, or has an extra last axis with an entry for each run. Shared leaves are faster.

    Attributes:
        seed: A key, or the `seed_words` of a seed.
        name: The `name_word` of the problem's name.
        run: The index of each run, [runs]. A scalar for a single run.
        budget: A scalar integer.
        observers: By name. An outcome has the same names.
        target: The cost to reach, or None. In a batch, -inf for a problem that has no target.
        recommends: Whether the states keep their algorithm's recommendation.
    """

    algorithm: Algorithm
    space: Space
    seed: AnyArray
    name: ArrayLike
    run: ArrayLike
    budget: ArrayLike
    observers: Observers
    target: ArrayLike | None = None
    stop_at_target: bool = dataclasses.field(default=False, metadata={"static": True})
    recommends: bool = dataclasses.field(default=False, metadata={"static": True})


class Run(NamedTuple):
    """A run under way. `notes` has the notes of each observer, by its name."""

    state: State
    notes: dict[str, PyTree]


class Outcome(NamedTuple):
    """Where a run stands. For a batch of runs, every leaf has a first axis of runs.

    Attributes:
        observed: What each observer's `finish` returned, by its name.
    """

    record: Record
    observed: dict[str, PyTree]
    done: Array


def begin(settings: RunSettings, accelerated: bool = False) -> Run:
    """A single run before its first evaluation."""
    algorithm = settings.algorithm
    state = contract.init(
        algorithm,
        run_key(jnp.asarray(settings.seed), settings.name, settings.run),
        settings.space,
        settings.budget,
        settings.target,
        settings.stop_at_target,
        accelerated,
        settings.recommends,
    )
    notes = {name: each.init(algorithm, state) for name, each in settings.observers.items()}
    return _steered(algorithm, settings.observers, Run(state, notes))


def tell(
    algorithm: Algorithm,
    observers: Observers,
    run: Run,
    results: BatchResults,
    first: bool | None = None,
) -> Run:
    """Give a batch's results to the algorithm, and then to the observers."""
    state = contract.tell(algorithm, run.state, *results, first)
    step = Step(algorithm, run.state, state, *results)
    notes = {name: each.update(run.notes[name], step) for name, each in observers.items()}
    return _steered(algorithm, observers, Run(state, notes))


def outcome(algorithm: Algorithm, observers: Observers, run: Run) -> Outcome:
    state, notes = run
    observed = {
        name: each.finish(notes[name], algorithm, state) for name, each in observers.items()
    }
    return Outcome(state._record, observed, state.done)


def _steered(algorithm: Algorithm, observers: Observers, run: Run) -> Run:
    state = run.state
    for name, observer in observers.items():
        if observer.steers:
            state = observer.steer(run.notes[name], algorithm, state)
    return Run(state, run.notes)
