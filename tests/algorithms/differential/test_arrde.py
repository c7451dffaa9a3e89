"""ARRDE against a plain version that keeps its points in lists, and its restart archive alone."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_de import by_value, lehmer, pick, positive_cauchy
from replaying import Replay
from stepping import first_population, search_over

import jaxopt_meta as jm
from jaxopt_meta.algorithms.differential.arrde_archive import Buffer, _exclusions

SIZE, DIM, BATCH, BUDGET, OFFSET = 24, 2, 6, 2000, 1e5


class Raised(jm.algorithms.ARRDE):
    """Adds an offset, without which no cycle ends, and keeps the best point as the core would."""

    def start(self, points, values, search):
        search = dataclasses.replace(search, best_value=search.best_value + OFFSET)
        return super().start(points, values + OFFSET, search), search.best_x, search.best_value

    def propose(self, memory, search):
        points, inner = super().propose(memory[0], search)
        return points, (inner, *memory[1:])

    def wanted(self, memory, search):
        return super().wanted(memory[0], search)

    def observe(self, memory, points, values, search):
        (inner, best_x, best), values = memory, values + OFFSET
        best_x = jnp.where(values.min() < best, points[values.argmin()], best_x)
        best = jnp.minimum(best, values.min())
        search = dataclasses.replace(search, best_x=best_x, best_value=best)
        return super().observe(inner, points, values, search), best_x, best


def target_size(spent):
    if spent <= 0.9:
        return int(4.5 + (SIZE - 4) * (1 - spent / 0.9) ** (1.17 + 2.075 * math.exp(-0.0567 * DIM)))
    return int(4.5 + (SIZE / 4 - 4) * (10 - 10 * spent) ** 2)


def outside(unit, intervals, low=-5, high=10):
    """The point with the share `unit` of the free length before it."""
    gaps, edge = [], low
    for start, end in [*sorted(intervals), (high, high)]:
        gaps += [(edge, start)] * int(start > edge)
        edge = max(edge, end)
    left = unit * sum(end - start for start, end in gaps)
    for start, end in gaps:
        if left < end - start:
            return start + left
        left -= end - start


def test_a_run_follows_its_equations_through_restarts_and_refinements(x64):
    run = Replay(Raised(population=SIZE), DIM, BUDGET)
    members, archive = by_value(zip(run.values + OFFSET, run.points, strict=True)), []
    history, cell = np.tile([0.3, 0.8], (6, 1)), 0
    kinds, restarts, tolerance, initialising = ["first"], 1, 1e-8, False
    records, recorded, pools, intervals, best = [], [], [], [], None
    while run.evaluations < 0.93 * BUDGET:
        size, spent, trials = len(members), run.evaluations / BUDGET, []
        donors = [point for _, point in members + archive]
        while len(trials) < size:
            points, values, draws, late_draws = run.batch()
            distinct, cells = draws.uniform(6).argsort().argsort(), draws.integers(BATCH, 6)
            means = history[distinct if size <= 6 else cells]
            rates = np.clip(means[:, 1] + 0.05 * draws.normal(BATCH), 0, 1)
            weights = positive_cauchy(draws.uniform(BATCH), means[:, 0], 0.05)
            if kinds[-1] == "first":
                rates = np.maximum(rates, max(0.7 * (spent < 0.225), 0.6 * (spent < 0.45)))
                weights = np.minimum(weights, 0.7 if spent < 0.54 else 1)
            pbests = draws.integers(BATCH, max(2, int(0.11 * size + 0.5)))
            firsts, seconds = draws.uniform(BATCH), draws.uniform(BATCH)
            depths, certain = draws.uniform((BATCH, DIM)), draws.integers(BATCH, DIM)
            crossing, fresh = draws.uniform((BATCH, DIM)), draws.uniform((BATCH, DIM))
            for row, point in enumerate(points):
                own, parent = len(trials), donors[len(trials)]
                first = pick(firsts[row], size, own)
                second = pick(seconds[row], len(donors), own, first)
                step = donors[pbests[row]] - parent + donors[first] - donors[second]
                mutant = parent + weights[row] * step
                low = -5 + depths[row] * np.minimum(-5 - mutant, 15)
                high = 10 - depths[row] * np.minimum(mutant - 10, 15)
                mutant = np.where(mutant < -5, low, np.where(mutant > 10, high, mutant))
                crosses = (crossing[row] < rates[row]) | (np.arange(DIM) == certain[row])
                trial = np.where(crosses, mutant, parent)
                if initialising:
                    avoided = np.array(intervals[-16:]).transpose(2, 0, 1).tolist()
                    trial = list(map(outside, fresh[row], avoided))
                np.testing.assert_allclose(point, trial, atol=1e-6)
                trials.append((values[row] + OFFSET, point, weights[row], rates[row]))

        spent, notes = run.evaluations / BUDGET, []
        target, evicted = target_size(spent), late_draws.integers(size, size)
        for own, (value, point, *controls) in enumerate(trials):
            gain = 0 if initialising else members[own][0] - value
            if gain > 0:
                notes += [(gain, *controls)] * (own < target)
                place = len(archive) if len(archive) < size else evicted[own]
                archive[place : place + 1] = [members[own]]
            if gain >= 0:
                members[own] = value, point
        if notes:
            means = np.array([lehmer(np.array(notes)[:, [0, k]]) for k in (1, 2)])
            history[cell], cell = 0.9 if cell == 5 else (history[cell] + means) / 2, (cell + 1) % 6
        members, archive = by_value(members)[:target], archive[: min(size, target)]
        values, points = (np.array(column) for column in zip(*members, strict=True))
        converged = not initialising and values.std() <= tolerance * values.mean()
        forced, initialising = target > size, False
        if not (converged or forced):
            continue

        failed = min(recorded, default=np.inf) <= values[0]
        pools += [history] * (kinds[-1] != "restart")
        places = late_draws.integers(size, len(recorded) + np.arange(1, size + 1))
        for own, member in enumerate(members * int(converged or kinds[-1] == "first")):
            place = len(recorded) if len(recorded) < SIZE else places[own]
            records[place : place + 1] = [member] * int(place < SIZE)
            best = member if member[0] < min(recorded, default=np.inf) else best
            recorded.append(member[0])
        spread = points.mean(axis=0) + np.outer([-1, 1], points.std(axis=0))
        intervals.append(np.clip(spread, -5, 10))
        retry = kinds[-1] != "restart" or (failed and restarts < int(1.5 + 4 * spent))
        archive, cell, initialising = [], 0, retry and not forced
        if initialising:
            kinds.append("restart")
            history, restarts, tolerance = np.tile([0.3, 0.8], (6, 1)), restarts + 1, 1e-4
            continue
        kinds.append("forced" if forced else "refinement")
        shuffled, _ = late_draws.uniform(len(records)).argsort().argsort(), late_draws.uniform(1)
        members = [records[place] for place in shuffled[:target]]
        members = by_value([best, *members[1:]] if forced else members)
        pooled = np.concatenate(pools)
        history = np.take_along_axis(pooled, late_draws.integers((6, 2), len(pooled)), axis=0)
        restarts, tolerance = 0, 0 if spent > 0.9 else 1e-6
    assert {"restart", "refinement", "forced"} < set(kinds)
    assert len(recorded) > SIZE


def test_a_refinement_takes_final_members_then_records_then_the_reserve_then_repeats(x64):
    points, values = first_population(8, 1)
    search = search_over(points, values)
    memory = jm.algorithms.ARRDE(population=8).start(points, values, search)

    def buffer(*labels, count):
        return Buffer(jnp.repeat(jnp.array(labels, float)[:, None], 2, axis=1), jnp.int32(count))

    archive = memory.population.adaptation.restart_archive._replace(
        final_members=buffer(1, 2, 0, 0, 0, 0, 0, 0, count=2),
        best_so_far=buffer(13, 11, 12, count=4),
        best=jnp.zeros(2),
    )
    reserve = buffer(21, 22, *[99] * 8, count=2).items
    drawn = archive.refinement_solutions(reserve, 2, jnp.array(False), search)[:, -1].tolist()
    assert sorted(drawn[:2]) + drawn[2:7] == [1, 2, 13, 12, 11, 21, 22]
    assert set(drawn[7:]) <= {11, 12, 13}
    assert archive.refinement_solutions(reserve, 2, jnp.array(True), search)[0, -1] == 0


exclusions = jax.jit(_exclusions)


@given(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16)), min_size=4, max_size=4))
def test_the_exclusions_cover_the_union_of_the_intervals_unless_nothing_is_left(pairs):
    lows, highs = np.sort(np.float32(pairs)).T[..., None] / 16
    starts, lengths = np.array(exclusions(lows, highs))[..., 0]
    cells = (np.arange(16) + 0.5) / 16
    free = cells[~((cells > lows) & (cells < highs)).any(axis=0)]
    spins = cells[: round(16 * (1 - lengths.sum()))]
    reached = spins + (spins[:, None] >= starts) @ lengths
    assert reached.tolist() == (free if len(free) else cells).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(("effort", "size"), [(100, 20), (1000, 77), (10_000, 195), (10**6, 357)])
def test_the_first_population_follows_the_budget(effort, size):
    algorithm = jm.algorithm("arrde")
    state, seen = algorithm.init(jax.random.key(0), (-5, 10), dim=10, budget=10 * effort), []
    while state.evaluations < size:
        x, state = algorithm.ask(state)
        seen += x[: state.asked].tolist()
        state = algorithm.tell(state, (x**2).sum(axis=1))
    assert len(seen) == size
    while state.memory.population.adaptation.is_initialising:
        state = algorithm.step(state, lambda x: (x**2).sum())
    index = state.memory.population
    assert state.evaluations == size
    best = np.sort(np.square(seen).sum(axis=1))[: index.generation.size]
    np.testing.assert_allclose(index.values[: len(best)], best, rtol=1e-5)
