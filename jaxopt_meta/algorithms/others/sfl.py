"""Shuffled frog leaping (Eusuff and Lansey 2003; Eusuff, Lansey and Pasha 2006).

The default leap and restart are those of Yarpiz's program for continuous problems.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.groups import entries_at, in_each_group
from jaxopt_meta.algorithms.operators.limits import limited
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.periodic_update import PeriodicUpdate
from jaxopt_meta.core.registry import register
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics import fastmath
from jaxopt_meta.numerics.indexing import rows, with_window
from jaxopt_meta.numerics.ranking import order, ranks

# The worst frog of a submemeplex makes these attempts, in this order, until it improves.
_TO_LOCAL_BEST, _TO_GLOBAL_BEST, _RESTART = range(3)


class Memeplexes(NamedTuple):
    """The frogs, as tables with one column for each memeplex.

    Attributes:
        pool: The frogs of the last shuffle, best first, and then every point tried since,
            [slots, dim]. Appending a batch is much cheaper than writing one frog in each memeplex.
        slots: Each frog's row of the pool, [frogs, memeplexes].
        values: The frogs' values, [frogs, memeplexes]. A missing frog has an infinite value.
        leaping: The position in its column of the frog that is leaping, [memeplexes].
        attempt: Which attempt that frog is making, [memeplexes].
        lower, upper: The bounds within which a frog restarts, [memeplexes, dim] or [dim].
    """

    pool: Array
    slots: Array
    values: Array
    leaping: Array
    attempt: Array
    lower: Array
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
        restart_within: Where a frog that fails twice starts again. "memeplex" means between the
            lowest and highest coordinates of its memeplex at the last shuffle. "bounds" means
            anywhere within the bounds, as in the original.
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

    def start(self, points: Array, values: Array, search: Search) -> Memeplexes:
        slots = jnp.arange(self.population, dtype=jnp.int32)
        return self._partition(points, slots, values, search)

    def propose(self, memory: Memeplexes, search: Search) -> tuple[Array, Memeplexes]:
        random = search.random
        draws = random.uniform(memory.values.shape)
        best, worst = in_each_group(self._submemeplex, memory.values, draws)
        is_first_attempt = memory.attempt == _TO_LOCAL_BEST
        leaping = jnp.where(is_first_attempt, worst, memory.leaping)
        # Slot 0 holds the global best of the last shuffle.
        target_slots = jnp.where(is_first_attempt, entries_at(memory.slots, best), 0)
        targets = rows(memory.pool, target_slots)
        frogs = rows(memory.pool, entries_at(memory.slots, leaping))

        if self.random_per == "coordinate":
            share = random.uniform(frogs.shape)
        else:
            share = random.uniform((len(frogs), 1))
        leap = self.reach * share * (targets - frogs)
        after_leap = frogs + limited(leap, self.step_limit, search)
        new_frogs = random.uniform(frogs.shape, low=memory.lower, high=memory.upper)
        restarts = memory.attempt == _RESTART
        points = jnp.where(restarts[:, None], new_frogs, after_leap)
        return points, memory._replace(leaping=leaping)

    def observe(
        self, memory: Memeplexes, points: Array, values: Array, search: Search
    ) -> Memeplexes:
        steps_since_shuffle = (search.step % self.local_evaluations).astype(jnp.int32)
        first_slot = self.population + steps_since_shuffle * len(values)
        new_slots = first_slot + jnp.arange(len(values), dtype=jnp.int32)
        is_better = values < entries_at(memory.values, memory.leaping)
        is_accepted = is_better | (memory.attempt == _RESTART)
        is_leaping = jnp.arange(len(memory.slots))[:, None] == memory.leaping
        is_replaced = is_accepted & is_leaping
        memory = memory._replace(
            pool=with_window(memory.pool, first_slot, points),
            slots=jnp.where(is_replaced, new_slots, memory.slots),
            values=jnp.where(is_replaced, values, memory.values),
            attempt=jnp.where(is_accepted, _TO_LOCAL_BEST, memory.attempt + 1),
        )
        (shuffle,) = self._periodic_updates(search.dim)
        return shuffle.when_due(memory, search)

    def _periodic_updates(self, dim: int) -> tuple[PeriodicUpdate, ...]:
        def shuffle(memory: Memeplexes, search: Search) -> Memeplexes:
            return self._partition(memory.pool, memory.slots.ravel(), memory.values.ravel(), search)

        return (PeriodicUpdate(self.local_evaluations, shuffle),)

    def _partition(self, pool: Array, slots: Array, values: Array, search: Search) -> Memeplexes:
        """Form m memeplexes. The frog of rank r goes to the memeplex r mod m.

        Args:
            pool: The stored points, [slots, dim].
            slots: Each frog's row of the pool, [frogs].
            values: The frogs' values, [frogs].
            search: The current step.
        """
        memeplexes = max(self.population // self.memeplex_size, 1)
        best_first = order(values, self.population)
        frogs = rows(pool, rows(slots, best_first))
        missing_frogs = -self.population % memeplexes
        values = jnp.pad(rows(values, best_first), (0, missing_frogs), constant_values=jnp.inf)
        lower, upper = search.lower, search.upper
        if self.restart_within == "memeplex":
            lower, upper = _memeplex_bounds(frogs, memeplexes)
        free_slots = self.local_evaluations * memeplexes
        zeros = jnp.zeros(memeplexes, jnp.int32)
        return Memeplexes(
            pool=jnp.pad(frogs, ((0, free_slots), (0, 0))),
            slots=jnp.arange(len(values), dtype=jnp.int32).reshape(-1, memeplexes),
            values=values.reshape(-1, memeplexes),
            leaping=zeros,
            attempt=zeros,
            lower=lower,
            upper=upper,
        )

    def _submemeplex(self, values: Array, draws: Array) -> tuple[Array, Array]:
        """Draw a submemeplex with triangular weights, and find its best and its worst frog.

        Args:
            values: The values of one memeplex, [frogs].
            draws: A uniform number for each frog, [frogs].
        """
        rank = ranks(values)
        is_present = values < jnp.inf
        weight = (is_present.sum(dtype=jnp.int32) - rank).astype(values.dtype)
        # Give each frog an exponential random number whose rate is its weight. The frogs with the
        # lowest numbers are then a weighted sample without replacement.
        keys = jnp.where(is_present, -fastmath.log(1 - draws) / weight, jnp.inf)
        is_drawn = is_present & (ranks(keys) < self.submemeplex_size)
        best = jnp.where(is_drawn, rank, len(values)).argmin()
        worst = jnp.where(is_drawn, rank, -1).argmax()
        return best.astype(jnp.int32), worst.astype(jnp.int32)


def _memeplex_bounds(frogs: Array, memeplexes: int) -> tuple[Array, Array]:
    """The lower and upper bounds of each memeplex, from the sorted `frogs`, [population, dim]."""
    # A memeplex that lacks one frog counts its last frog twice.
    missing_frogs = -len(frogs) % memeplexes
    repeated = frogs[-memeplexes:][:missing_frogs]
    table = jnp.concatenate([frogs, repeated]).reshape(-1, memeplexes, frogs.shape[1])
    return table.min(axis=0), table.max(axis=0)
