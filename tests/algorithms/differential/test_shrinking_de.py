"""L-SHADE, jSO and L-SRTDE against plain versions that keep their points in lists."""

import math

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_de import by_value, lehmer, pick, positive_cauchy
from replaying import Replay

import jaxopt_meta as jm
from jaxopt_meta.algorithms.differential.success_history import lehmer_mean
from jaxopt_meta.algorithms.operators import generations
from jaxopt_meta.numerics.fastmath import count_before
from jaxopt_meta.numerics.ranking import leading_ranks

SIZE, DIM, BATCH, BUDGET = 14, 3, 4, 300


@pytest.mark.parametrize("name", ["lshade", "jso"])
def test_a_run_of_the_shade_family_follows_its_equations(name, x64):
    run, jso = Replay(jm.algorithm(name, population=SIZE), DIM, BUDGET), name == "jso"
    members, archive, cell = by_value(zip(run.values, run.points, strict=True)), [], 0
    history = np.tile([0.3, 0.8], (5, 1)) if jso else np.full((6, 2), 0.5)
    archive_rate = 1 if jso else 2.6
    repairs = evictions = 0
    while run.evaluations < BUDGET - SIZE:
        size, progress, trials = len(members), run.evaluations / BUDGET, []
        share = 0.25 - 0.125 * progress if jso else 0.11
        donors = [point for _, point in members] + archive
        while len(trials) < size:
            points, values, draws, late_draws = run.batch()
            cells, normals = draws.integers(BATCH, len(history)), draws.normal(BATCH)
            quantiles, pbests, firsts, seconds = (draws.uniform(BATCH) for _ in range(4))
            certain, crossing = draws.integers(BATCH, DIM), draws.uniform((BATCH, DIM))
            assert len(points) == min(BATCH, size - len(trials))
            for row, point in enumerate(points):
                own, parent = len(trials), donors[len(trials)]
                means = (0.9, 0.9) if jso and cells[row] == 4 else history[cells[row]]
                weight = positive_cauchy(quantiles[row], means[0], 0.1)
                rate = np.clip(means[1] + 0.1 * normals[row], 0, 1)
                boost, barred = 1, []
                if jso:
                    rate = max(rate, 0.7 * (progress < 0.25), 0.6 * (progress < 0.5))
                    weight = min(weight, 0.7) if progress < 0.6 else weight
                    boost = 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2
                    barred = [own] if progress < 0.5 else []
                pbest = pick(pbests[row], max(2, int(share * size + 0.5)), *barred)
                first = pick(firsts[row], size, own)
                second = pick(seconds[row], len(donors), own, first)
                mutant = parent + boost * weight * (donors[pbest] - parent)
                mutant += weight * (donors[first] - donors[second])
                repairs += ((mutant < -5) | (mutant > 10)).sum()
                mutant = np.where(mutant < -5, (parent - 5) / 2, mutant)
                mutant = np.where(mutant > 10, (parent + 10) / 2, mutant)
                crosses = (crossing[row] < rate) | (np.arange(DIM) == certain[row])
                np.testing.assert_allclose(point, np.where(crosses, mutant, parent), atol=1e-9)
                trials.append((values[row], point, weight, rate))

        limit, weights, rates = int(archive_rate * size), [], []
        evicted = late_draws.integers(size, limit)
        for own, (value, point, weight, rate) in enumerate(trials):
            if (gain := members[own][0] - value) > 0:
                weights.append((gain, weight))
                rates.append((gain, rate))
                if len(archive) < limit:
                    archive.append(donors[own])
                else:
                    archive[evicted[own]] = donors[own]
                    evictions += 1
            if gain >= 0:
                members[own] = value, point
        if weights:
            means = np.array([lehmer(weights), lehmer(rates)])
            history[cell] = (history[cell] + means) / 2 if jso else means
            cell = (cell + 1) % len(history)
        progress = run.evaluations / BUDGET
        members = by_value(members)[: int(SIZE + (4 - SIZE) * progress + 0.5)]
        archive = archive[: int(archive_rate * len(members))]
    assert min(repairs, evictions) > 0
    assert len(members) == 4


def test_lsrtde_loses_nothing_on_a_part_of_its_arrays(x64, monkeypatch):
    def points(shortest_quarter):
        monkeypatch.setattr(generations, "_SHORTEST_QUARTER", shortest_quarter)
        run = Replay(jm.algorithm("lsrtde", population=64), DIM, 1000)
        return np.concatenate([run.batch()[0] for _ in range(260)])

    np.testing.assert_allclose(points(1), points(100), rtol=1e-12)


def test_a_run_of_lsrtde_follows_its_equations(x64):
    run = Replay(jm.algorithm("lsrtde", population=SIZE), DIM, BUDGET)
    top = by_value(zip(run.values, run.points, strict=True))
    newest, head, history, cell, success_rate, redrawn = list(top), 0, np.ones(5), 0, 0.5, 0
    while run.evaluations < BUDGET - SIZE:
        size, tried, successes, shares = len(top), 0, [], []
        best_first = np.argsort([value for value, _ in newest], kind="stable")
        edges = np.cumsum(np.exp(-3 * np.arange(size) / size))
        elite = max(2, int(0.7 * size * math.exp(-7 * success_rate)))
        while tried < size:
            points, values, draws, _ = run.batch()
            weights = 0.4 + 0.25 * math.tanh(5 * success_rate) + 0.02 * draws.normal(BATCH)
            rates = history[draws.integers(BATCH, 5)] + 0.05 * draws.normal(BATCH)
            chosen, pbests = draws.integers(BATCH, size), draws.integers(BATCH, elite)
            seconds = draws.uniform(BATCH)
            firsts = best_first[np.searchsorted(edges, draws.uniform(BATCH) * edges[-1])]
            fresh = draws.uniform((BATCH, DIM), -5, 10)
            certain, crossing = draws.integers(BATCH, DIM), draws.uniform((BATCH, DIM))
            seen, tried = list(newest), tried + len(points)
            for row, point in enumerate(points):
                parent_value, parent = seen[chosen[row]]
                second = top[pick(seconds[row], size, pbests[row])][1]
                step = top[pbests[row]][1] - parent + seen[firsts[row]][1] - second
                mutant = parent + weights[row] * step
                outside = (mutant < -5) | (mutant > 10)
                mutant, redrawn = np.where(outside, fresh[row], mutant), redrawn + outside.sum()
                crosses = (crossing[row] < rates[row]) | (np.arange(DIM) == certain[row])
                np.testing.assert_allclose(point, np.where(crosses, mutant, parent), atol=1e-9)
                if values[row] <= parent_value:
                    successes.append((values[row], point))
                    shares.append((parent_value - values[row], crosses.mean()))
                    newest[head], head = successes[-1], (head + 1) % size
        if successes:
            history[cell], cell = (history[cell] + lehmer(shares)) / 2, (cell + 1) % 5
        success_rate = len(successes) / size
        top = by_value(top + successes)[: int(SIZE + (4 - SIZE) * run.evaluations / BUDGET)]
        kept = np.argsort([value for value, _ in newest], kind="stable")[: len(top)]
        newest, head = [newest[place] for place in sorted(kept)], head if head < len(top) else 0
    assert redrawn > 0
    assert len(top) == 4


@pytest.mark.parametrize(("name", "size"), [("jso", 182), ("lsrtde", 200)])
def test_a_default_run_converges_and_wastes_few_rows(name, size):
    algorithm = jm.algorithm(name)
    assert algorithm.population_size(10) == size

    @jax.jit
    def run(budget):
        def step(carry):
            x, state = algorithm.ask(carry[0])
            return algorithm.tell(state, ((x - 1).cumsum(1) ** 2).sum(1)), carry[1] + len(x)

        state = algorithm.init(jax.random.key(0), (-5, 10), dim=10, budget=budget)
        return jax.lax.while_loop(lambda carry: ~carry[0].done, step, (state, 0))

    for budget in (200, 2000, 50_000):
        state, rows = run(budget)
        assert state.evaluations == budget <= rows < 1.25 * budget
    assert state.best_f < 1e-8


def test_a_sweep_of_lshade_adapts():
    """Sweeps compile with their own options, one of which once corrupted the draws of F."""
    assert jm.algorithm("lshade").population_size(30) == 540
    bowl = jm.Problem(lambda x: ((x - 20) ** 2).sum(), (-100, 100), dim=30)
    assert jm.sweep("lshade", bowl, runs=4, budget=30_000).runs.best.max() < 0.01


ranked = jax.jit(jax.vmap(leading_ranks))


@given(st.lists(st.floats(width=32, allow_nan=False, allow_subnormal=False), min_size=1), st.data())
def test_leading_ranks_are_those_of_a_stable_sort(numbers, data):
    values = np.random.default_rng(len(numbers)).choice(np.float32(numbers), (2, 150))
    counts = [data.draw(st.integers(0, 150)) for _ in values]
    for own, count, ranks in zip(values, counts, ranked(values, np.array(counts)), strict=True):
        expected = np.argsort(np.argsort(own[:count], kind="stable"))
        assert ranks.tolist() == [*expected, *range(count, 150)]


merged = jax.jit(leading_ranks)


@given(st.integers(0, 220), st.integers(0, 80), st.sampled_from([3, 1000]))
def test_a_sorted_start_changes_no_rank(in_order, others, levels):
    values = np.float32(np.random.default_rng(in_order).integers(levels, size=300))
    values[:in_order].sort()
    count = in_order + others
    expected = np.argsort(np.argsort(values[:count], kind="stable"))
    assert merged(values, count, in_order).tolist() == [*expected, *range(count, 300)]


@pytest.mark.parametrize("length", [1, 150])
def test_count_before(length):
    flags = np.random.default_rng(0).random(length) < 0.6
    assert jax.jit(count_before)(flags).tolist() == (np.cumsum(flags) - flags).tolist()


def test_the_lehmer_mean_survives_huge_and_missing_gains():
    mean, numbers = jax.jit(lehmer_mean), np.float32([0.2, 0.8, 0.5])
    assert mean(numbers, np.float32([2e38, 2e38, 0]), -1) == pytest.approx(0.68)
    assert mean(numbers, np.float32([0, 0, 0]), -1) == -1
    assert mean(0 * numbers, np.float32([1, 2, 3]), -1) == -1
