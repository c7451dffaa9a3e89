"""Shuffled frog leaping (Eusuff and Lansey 2003; Eusuff, Lansey and Pasha 2006).

The default leap and restart are those of Yarpiz's program for continuous problems.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.groups import entries_at, in_each_group
from jaxopt_meta.algorithms.operators.limits import limited
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows, with_window
from jaxopt_meta.numerics.ranking import order, ranks

# What the worst frog of a submemeplex tries, in turn, until it improves.
_TO_LOCAL_BEST, _TO_GLOBAL_BEST, _ANYWHERE = range(3)


class Pond(NamedTuple):
    # The frogs at the last shuffle, best first, then every point tried since. Appending a batch
    # is much cheaper than writing one frog in each memeplex.
    history: Array
    frogs: Array  # [place, memeplex]: each frog's row of the history.
    values: Array  # [place, memeplex]; infinite at the places that a smaller memeplex lacks.
    leaper: Array  # [memeplex]: the place of the frog that is trying.
    attempt: Array  # [memeplex]
    lower: Array  # [memeplex, variable]: the box in which a frog that fails twice starts again.
    upper: Array


@register("sfl")
class SFL(Algorithm):
    """Shuffled frog leaping: in separate groups, poor frogs leap toward good ones.

    Attributes:
        population: The number of frogs.
        memeplex_size: The frogs in each memeplex, n. Any left over are shared out.
        submemeplex_size: How many of them, at most, are drawn for a leap, q. The better ones are
            drawn more often.
        local_evaluations: The evaluations that each memeplex spends between shuffles.
        step_limit: The longest leap, Smax, as a share of each variable's range.
        reach: The longest leap, as a multiple of the distance to the better frog. With the
            original's 1, no leap leaves the region that the frogs span.
        random_per: Whether a leap draws a random number for each "coordinate", or one for the
            whole "member", as in the original.
        restart_within: Where a frog that fails twice starts again: in the box that its
            "memeplex" spanned at the last shuffle, or anywhere in the "bounds", as in the original.
    """

    _revision: ClassVar[int] = 1

    population: int = setting(200, minimum=2)
    memeplex_size: int = setting(10, minimum=2)
    submemeplex_size: int = setting(5, minimum=2)
    local_evaluations: int = setting(20, minimum=3)
    step_limit: float = setting(1.0, minimum=0)
    reach: float = setting(2.0, minimum=0)
    random_per: str = setting("coordinate", choices=("coordinate", "member"))
    restart_within: str = setting("memeplex", choices=("memeplex", "bounds"))

    def start(self, points: Array, values: Array, search: Search) -> Pond:
        return self._dealt(points, jnp.arange(self.population, dtype=jnp.int32), values, search)

    def propose(self, memory: Pond, search: Search) -> tuple[Array, Pond]:
        attempt, random = memory.attempt, search.random
        draws = random.uniform(memory.values.shape)
        best, worst = in_each_group(self._submemeplex, memory.values, draws)
        leaper = jnp.where(attempt == _TO_LOCAL_BEST, worst, memory.leaper)
        guide = jnp.where(attempt == _TO_LOCAL_BEST, entries_at(memory.frogs, best), 0)
        origin = rows(memory.history, entries_at(memory.frogs, leaper))
        share = random.uniform(
            origin.shape if self.random_per == "coordinate" else (len(origin), 1)
        )
        leap = self.reach * share * (rows(memory.history, guide) - origin)
        landing = origin + limited(leap, self.step_limit, search)
        anywhere = random.uniform(origin.shape, low=memory.lower, high=memory.upper)
        points = jnp.where((attempt == _ANYWHERE)[:, None], anywhere, landing)
        return points, memory._replace(leaper=leaper)

    def observe(self, memory: Pond, points: Array, values: Array, search: Search) -> Pond:
        turn = (search.step % self.local_evaluations).astype(jnp.int32)
        first_row = self.population + turn * len(values)
        lands = (values < entries_at(memory.values, memory.leaper)) | (memory.attempt == _ANYWHERE)
        replaced = lands & (jnp.arange(len(memory.frogs))[:, None] == memory.leaper)
        new_rows = first_row + jnp.arange(len(values), dtype=jnp.int32)
        pond = memory._replace(
            history=with_window(memory.history, first_row, points),
            frogs=jnp.where(replaced, new_rows, memory.frogs),
            values=jnp.where(replaced, values, memory.values),
            attempt=jnp.where(lands, _TO_LOCAL_BEST, memory.attempt + 1),
        )
        (shuffle,) = self._periodic_updates(search.dim)
        return shuffle.when_due(pond, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        def shuffled(pond: Pond, search: Search) -> Pond:
            return self._dealt(pond.history, pond.frogs.ravel(), pond.values.ravel(), search)

        return (PeriodicUpdate(self.local_evaluations, shuffled),)

    def _dealt(self, history: Array, frogs: Array, values: Array, search: Search) -> Pond:
        """Deal the frogs out like cards, from the best to the worst."""
        size = self.population
        memeplexes = max(size // self.memeplex_size, 1)
        ranking = order(values, size)
        ranked = Population(rows(history, rows(frogs, ranking)), rows(values, ranking))
        values = jnp.pad(ranked.values, (0, -size % memeplexes), constant_values=jnp.inf)
        lower, upper = search.lower, search.upper
        if self.restart_within == "memeplex":
            lower, upper = _spanned(ranked.points, memeplexes)
        idle = jnp.zeros(memeplexes, jnp.int32)
        return Pond(
            history=jnp.pad(ranked.points, ((0, self.local_evaluations * memeplexes), (0, 0))),
            frogs=jnp.arange(len(values), dtype=jnp.int32).reshape(-1, memeplexes),
            values=values.reshape(-1, memeplexes),
            leaper=idle,
            attempt=idle,
            lower=lower,
            upper=upper,
        )

    def _submemeplex(self, values: Array, draws: Array) -> tuple[Array, Array]:
        """The places of the best and the worst frog of a draw with triangular weights."""
        rank, present = ranks(values), values < jnp.inf
        weight = (present.sum(dtype=jnp.int32) - rank).astype(values.dtype)
        # The first to arrive in an exponential race are a weighted draw without replacement.
        arrival = jnp.where(present, -fastmath.log(1 - draws) / weight, jnp.inf)
        drawn = present & (ranks(arrival) < self.submemeplex_size)
        best = jnp.where(drawn, rank, len(values)).argmin()
        return best.astype(jnp.int32), jnp.where(drawn, rank, -1).argmax().astype(jnp.int32)


def _spanned(ranked: Array, memeplexes: int) -> tuple[Array, Array]:
    """The corners of the smallest box around each memeplex."""
    # A memeplex that is one frog short counts its last one twice.
    missing = -len(ranked) % memeplexes
    dealt = jnp.concatenate([ranked, ranked[-memeplexes:][:missing]])
    dealt = dealt.reshape(-1, memeplexes, ranked.shape[1])
    return dealt.min(axis=0), dealt.max(axis=0)
