"""The state of one run, and the view of it that an algorithm gets."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.record import Record
from jaxopt_meta.core.space import Space
from jaxopt_meta.numerics.random import Random


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class State:
    """One run, as a plain pytree of arrays.

    Attributes:
        memory: What the algorithm keeps, such as its population.
        asked: How many rows of the last `ask` count against the budget. The others repeat the best
            point, and `tell` ignores their values.
        budget: The number of evaluations that the run may spend.
    """

    memory: PyTree
    asked: Array
    budget: Array
    _record: Record
    _space: Space
    # The last batch in the coordinates of the search, [batch, dim].
    _points: Array
    _awaits_tell: Array
    # The scores of the first population, padded to whole batches.
    _first_scores: Array
    # The seed of the run, and that of the present step.
    _seed: Array
    _stream: Array
    _steps: Array
    # The evaluations asked for. Unlike the record's count, this goes on after an early stop, so
    # that runs in one batch keep the same schedule.
    _clock: Array
    # The algorithm's own recommendation, [dim]. None if it makes none.
    _recommended: Array | None
    _batch: int = dataclasses.field(metadata={"static": True})
    # Whether the accelerator's form of the loop steps the run.
    _accelerated: bool = dataclasses.field(default=False, metadata={"static": True})
    # After a user's algorithm is edited, this makes JAX compile `ask` and `tell` again.
    _code_digest: Hashable = dataclasses.field(default=None, metadata={"static": True})

    @property
    def best_x(self) -> PyTree:
        """The best candidate so far: feasible if any was, or else the least violating."""
        return self._space.layout.unflatten(self._record.x)

    @property
    def recommendation(self) -> PyTree:
        """The point to use under noise: an evolution strategy's mean, or else `best_x`."""
        point = self._record.x if self._recommended is None else self._recommended
        return self._space.layout.unflatten(point)

    @property
    def best_f(self) -> Array:
        """The objective at `best_x`; infinite until a usable value is told."""
        return self._record.cost

    @property
    def violation(self) -> Array:
        """The constraint violation at `best_x`."""
        return self._record.violation

    @property
    def evaluations(self) -> Array:
        """The number of evaluations spent."""
        return self._record.evaluations

    @property
    def done(self) -> Array:
        """Whether the run is over. Further steps change neither the best nor the count."""
        return (self._clock >= self.budget) | self._record.stopped

    def __repr__(self) -> str:
        return f"State(best_f={self.best_f}, evaluations={self.evaluations}, budget={self.budget})"


@dataclasses.dataclass(frozen=True)
class Search:
    """What an algorithm may read in `start`, `propose` and `observe`.

    Attributes:
        random: Fresh random numbers.
        lower, upper: The box, [dim]; infinite if there is none.
        bounded: Whether there is a box.
        x0, scale: The user's starting point and step size, [dim], or None.
        best_x, best_value: The best point and its score. In `observe` they include the batch.
        evaluations, budget: Evaluations spent and allowed. In `observe` they include the batch.
        step: The number of batches proposed before this one.
        count: In `observe`, how many leading rows of the batch were evaluated.
    """

    random: Random
    lower: Array
    upper: Array
    bounded: bool
    x0: Any
    scale: Any
    best_x: Array
    best_value: Array
    evaluations: Array
    budget: Array
    step: Array
    count: Array
    _accelerated: bool = False

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.lower)

    @property
    def dtype(self) -> np.dtype:
        """The run's floating-point type."""
        return self.lower.dtype

    @property
    def span(self) -> Array:
        """`upper - lower`, which is 0 for a fixed variable."""
        return self.upper - self.lower

    @property
    def progress(self) -> Array:
        """The share of the budget that is spent, from 0 to 1."""
        return jnp.asarray(self.evaluations, self.dtype) / jnp.asarray(self.budget, self.dtype)
