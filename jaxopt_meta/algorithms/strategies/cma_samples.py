"""The samples of a CMA-ES generation, which may span several batches, and their weighted sums."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_meta.algorithms.strategies.cma_rates import Rates, refactoring_period
from jaxopt_meta.algorithms.strategies.restarts import Run, ends_generation
from jaxopt_meta.backend.branching import materialize, when
from jaxopt_meta.backend.lanes.sharing import max_over_runs
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import row, window, with_window
from jaxopt_meta.numerics.ranking import ranks

_BATCHES_COMPARED = 4
# Restarts stop doubling the population before it has more members or numbers than these.
_MOST_MEMBERS = 4096
_MOST_NUMBERS = 2**18


class Sums(NamedTuple):
    """A generation's weighted sums of z and of z z', and its best value."""

    move: Array
    spread: Array
    best: Array


class Samples(NamedTuple):
    """A ring of the latest batches: their z, [batches, batch, dim], and values, [batches, batch].

    Its length and a generation's are powers of two, and a generation begins at a step that its
    length divides. So no generation wraps around the ring. A CPU ranks a generation when it is
    complete; an accelerator, which cannot wait for that, keeps `ranks` up to date with each batch.
    """

    normals: Array
    values: Array
    ranks: Any

    @classmethod
    def empty(cls, batch: int, doublings: int, search: Search) -> "Samples":
        room = min(_MOST_MEMBERS // batch, _MOST_NUMBERS // (batch * search.dim))
        shape = (1 << min(doublings, max(room.bit_length() - 1, 0)), batch)
        ranks = jnp.zeros(shape, jnp.int32) if search._accelerated and shape[0] > 1 else None
        normals = jnp.zeros((*shape, search.dim), search.dtype)
        return cls(normals, normals[..., 0], ranks)

    @property
    def most_doublings(self) -> int:
        return len(self.values).bit_length() - 1

    def with_normals(self, normals: Array, search: Search) -> "Samples":
        return self._replace(normals=with_window(self.normals, self._place(search), normals[None]))

    def with_values(self, values: Array, run: Run, search: Search) -> "Samples":
        place = self._place(search)
        samples = self._replace(values=with_window(self.values, place, values[None]))
        if self.ranks is None:
            return samples
        index = jnp.arange(self.values.size, dtype=jnp.int32).reshape(self.values.shape)
        own_index = (place * len(values) + index[0])[:, None, None]
        ahead = (samples.values < values[:, None, None]) | (
            (samples.values == values[:, None, None]) & (index < own_index)
        )
        own = (ahead & self._so_far(run, search)).sum(axis=(1, 2), dtype=jnp.int32)
        earlier = self.ranks + (values < self.values[..., None]).sum(axis=2, dtype=jnp.int32)
        return samples._replace(ranks=jnp.where(index // len(values) == place, own, earlier))

    def sums(self, run: Run, rates: Rates, search: Search) -> Sums:
        """Over the generation that the latest batch completed."""

        def of(normals: Array, values: Array, ranks: Array, counted: Array) -> Sums:
            weights = jnp.where(counted, rates.weights(ranks), 0)
            lengths = jnp.maximum((normals**2).sum(axis=1), jnp.finfo(search.dtype).eps)
            active = jnp.where(weights < 0, weights * rates.dim / lengths, weights)
            weights, active = materialize((weights, active))
            return Sums(
                move=(jnp.maximum(weights, 0)[:, None] * normals).sum(axis=0),
                spread=run.gaussian.outer(active[:, None] * normals, normals),
                best=jnp.where(counted, values, jnp.inf).min(),
            )

        if self.most_doublings == 0:
            return of(self.normals[0], self.values[0], ranks(self.values[0]), jnp.array(True))
        if self.ranks is not None:
            counted = jnp.broadcast_to(self._so_far(run, search), self.values.shape)
            ring = (self.values, self.ranks, counted)
            return of(self.normals.reshape(-1, search.dim), *(each.ravel() for each in ring))
        last, own = self._place(search), 1 << run.doublings
        batches = max_over_runs(jnp.where(ends_generation(run.doublings, search), own, 0))

        def add_batch(age: Array, sums: Sums) -> Sums:
            normals, values = row(self.normals, last - age), row(self.values, last - age)
            ranks = self._counted_ranks(values, last - age, last, own, batches)
            move, spread, best = of(normals, values, ranks, age < own)
            return Sums(sums.move + move, sums.spread + spread, jnp.minimum(sums.best, best))

        zeros = jnp.zeros_like(run.gaussian.mean), jnp.zeros_like(run.gaussian.shape)
        nothing = Sums(*zeros, best=jnp.full((), jnp.inf, search.dtype))
        return lax.fori_loop(jnp.int32(0), batches, add_batch, nothing)

    def _place(self, search: Search) -> Array:
        """Where the latest batch is kept."""
        return (search.step % len(self.values)).astype(jnp.int32)

    def _so_far(self, run: Run, search: Search) -> Array:
        """Which batches, as a column, belong to the current generation."""
        places, last = jnp.arange(len(self.values), dtype=jnp.int32)[:, None], self._place(search)
        return (places >> run.doublings == last >> run.doublings) & (places <= last)

    def _counted_ranks(
        self, values: Array, place: Array, last: Array, own: Array, most: Array
    ) -> Array:
        """The ranks of the batch at `place` among the `own` batches that end with that at `last`.

        `most` is at least `own`, and the same in all runs.
        """
        count, batch = min(_BATCHES_COMPARED, len(self.values)), len(values)
        index = place * batch + jnp.arange(batch, dtype=jnp.int32)
        offsets = jnp.arange(count * batch, dtype=jnp.int32).reshape(count, batch, 1)

        def count_ahead(strip: Array, ahead: Array) -> Array:
            others = window(self.values, strip * count, count)[..., None]
            other_index = strip * count * batch + offsets
            before = (others < values) | ((others == values) & (other_index < index))
            places = strip * count + jnp.arange(count, dtype=jnp.int32)
            counted = ((places > last - own) & (places <= last))[:, None]
            by_batch = jnp.where(counted, before.sum(axis=1, dtype=jnp.int32), 0)
            return ahead + by_batch.sum(axis=0, dtype=jnp.int32)

        first_strip = (last + 1 - most) // count
        return lax.fori_loop(first_strip, last // count + 1, count_ahead, jnp.zeros_like(index))


class Strategy(NamedTuple):
    """The memory of CMA-ES."""

    run: Run
    samples: Samples

    def scored(
        self, values: Array, search: Search, close: Callable[[Run, Samples, Search], Run]
    ) -> "Strategy":
        """After a batch's values, and after `close` if it was a generation's last."""
        samples = self.samples.with_values(values, self.run, search)
        if samples.most_doublings == 0:
            return Strategy(close(self.run, samples, search), samples)
        ends = ends_generation(self.run.doublings, search)
        due = search._accelerated or max_over_runs(ends)
        run = when(due, lambda run: run.replaced_if(ends, close(run, samples, search)), self.run)
        return Strategy(run, samples)


def refactoring(batch: int, dim: int, diagonal: bool) -> PeriodicUpdate:
    """The routine that moves the covariance's updates into the factor that samples."""

    def within(memory: Strategy, change: Callable[[Any], Any]) -> Strategy:
        return memory._replace(run=memory.run._replace(gaussian=change(memory.run.gaussian)))

    period = 1 if diagonal else refactoring_period(batch, dim)
    return PeriodicUpdate(period, lambda gaussian, _: gaussian.refactored(), within=within)
