"""RDEx, RDE26 and LSHADE-cnEpSin against plain versions that keep their points in lists."""

import math

import numpy as np
import pytest
from plain_de import by_value, lehmer, pick, positive_cauchy
from replaying import Replay

import jaxopt_meta as jm
from jaxopt_meta.algorithms.differential.lshade_cnepsin import _generations_per_evaluation

SIZE, DIM, BATCH, BUDGET = 14, 3, 4, 400


def by_rank(unit, size, choices, *taken):
    weights = [0 if rank in taken else size - rank for rank in range(choices)]
    return np.searchsorted(np.cumsum(weights), unit * sum(weights), side="right")


@pytest.mark.parametrize(
    ("name", "start", "chance"),
    [("rdex", 0.7, 0.4), pytest.param("rde26", 0.6, 0.02, marks=pytest.mark.slow)],
)
def test_a_run_of_rde_follows_its_equations(name, start, chance, x64):
    run = Replay(jm.algorithm(name, population=SIZE), DIM, BUDGET)
    top = by_value(zip(run.values, run.points, strict=True))
    newest, head, history, cell, success_rate, share = list(top), 0, np.ones((5, 2)), 0, 0.5, 0.7
    seen_cases = set()
    while run.evaluations < BUDGET - SIZE:
        size, tried, successes, notes = len(top), 0, [], []
        best_first = np.argsort([value for value, _ in newest], kind="stable")
        edges = np.cumsum(np.exp(-3 * np.arange(size) / size))
        while tried < size:
            spent = run.evaluations / BUDGET
            points, values, draws, _ = run.batch()
            weights = 0.4 + 0.25 * math.tanh(5 * success_rate) + 0.02 * draws.normal(BATCH)
            rates = history[draws.integers(BATCH, 5), 1] + 0.05 * draws.normal(BATCH)
            chosen = draws.integers(BATCH, size)
            pbests = draws.integers(BATCH, max(2, int(0.7 * size * math.exp(-7 * success_rate))))
            seconds = draws.uniform(BATCH)
            firsts = best_first[np.searchsorted(edges, draws.uniform(BATCH) * edges[-1])]
            ordered = draws.uniform(BATCH) * (1 - spent if name == "rde26" else 1) < share
            ordered &= spent >= start
            means = np.vstack([history, [0.9, 0.9]])[draws.integers(BATCH, 6)]
            normals, quantiles = draws.normal(BATCH), draws.uniform(BATCH)
            spins = np.transpose([draws.uniform(BATCH) for _ in range(3)])
            perturbed = draws.uniform(BATCH) < chance
            certain, crossing = draws.integers(BATCH, DIM), draws.uniform((BATCH, DIM))
            nudges, fresh = draws.cauchy((BATCH, DIM)), draws.uniform((BATCH, DIM), -5, 10)
            seen, tried = list(newest), tried + len(points)
            for row, point in enumerate(points):
                parent_value, parent = seen[chosen[row]]
                weight, rate = weights[row], rates[row]
                second = top[pick(seconds[row], size, pbests[row])]
                donors = top[pbests[row]], seen[firsts[row]], second
                if ordered[row]:
                    weight = positive_cauchy(quantiles[row], means[row, 0], 0.1)
                    rate = means[row, 1] + 0.1 * normals[row]
                    elite = max(2, int(0.17 * size * (1 - spent / 2)))
                    pbest = by_rank(spins[row, 0], size, elite)
                    first = seen[best_first[by_rank(spins[row, 1], size, size)]]
                    second = top[by_rank(spins[row, 2], size, size, pbest)]
                    donors = by_value([top[pbest], first, second])
                best, middle, worst = (donor for _, donor in donors)
                mutant = parent + weight * (best - parent) + weight * (middle - worst)
                crosses = (crossing[row] < rate) | (np.arange(DIM) == certain[row])
                trial = np.where(crosses, mutant, parent + perturbed[row] * 0.0075 * nudges[row])
                trial = np.where((trial < -5) | (trial > 10), fresh[row], trial)
                np.testing.assert_allclose(point, trial, atol=1e-9)
                seen_cases |= {("ordered", ordered[row]), ("perturbed", perturbed[row])}
                if values[row] <= parent_value:
                    successes.append((values[row], point))
                    notes.append((parent_value - values[row], weight, crosses.mean(), ordered[row]))
                    newest[head], head = successes[-1], (head + 1) % size
        notes = np.reshape(notes, (-1, 4))
        if successes:
            history[cell] = lehmer(notes[:, :2]), (history[cell, 1] + lehmer(notes[:, [0, 2]])) / 2
            cell = (cell + 1) % 5
        gained = [notes[notes[:, 3] == kind, 0].sum() for kind in (0, 1)]
        share = gained[1] / sum(gained) if min(gained) > 0 else 0.7
        success_rate = len(successes) / size
        top = by_value(top + successes)[: int(SIZE + (4 - SIZE) * run.evaluations / BUDGET)]
        kept = np.argsort([value for value, _ in newest], kind="stable")[: len(top)]
        newest, head = [newest[place] for place in sorted(kept)], head if head < len(top) else 0
    assert len(seen_cases) == 4


def test_the_first_populations_are_the_authors():
    sizes = [jm.algorithm(name).population_size(30) for name in ("rdex", "rde26", "lshade_cnepsin")]
    assert sizes == [540, 435, 540]


@pytest.mark.parametrize(("dim", "published"), [(10, 2163), (30, 2745), (50, 3022), (100, 3401)])
def test_the_number_of_generations_is_the_authors(dim, published):
    assert _generations_per_evaluation(18 * dim) * 10_000 * dim == pytest.approx(published, 0.002)


def test_a_run_of_lshade_cnepsin_follows_its_equations(x64):
    first_size, budget = 24, 1100
    run = Replay(jm.algorithm("lshade_cnepsin", population=first_size), DIM, budget)
    members, archive = by_value(zip(run.values, run.points, strict=True)), []
    history, cell, outcomes, seen_cases = np.full((5, 3), 0.5), 0, [], set()
    generations = _generations_per_evaluation(first_size) * budget

    def repaired(point, parent):
        return np.where(point < -5, (parent - 5) / 2, np.where(point > 10, parent / 2 + 5, point))

    # With fewer members the nearest half has no unique axes.
    while (size := len(members)) >= 8:
        early, number, trials = run.evaluations <= budget / 2, len(outcomes) + 1, []
        donors = [point for _, point in members] + archive
        while len(trials) < size:
            points, values, draws, late_draws = run.batch()
            coin, spin = draws.uniform(2)
            if not trials:
                won, made = np.sum(outcomes[-20:], axis=0).T if number > 20 else (None, None)
                sinusoidal = coin < 0.5 if number <= 20 else won[0] / made[0] <= won[1] / made[1]
                near = sorted(donors[:size], key=lambda each: np.linalg.norm(each - donors[0]))
                covariance = np.cov(np.transpose(near[: math.ceil(size / 2)]))
                axes = np.linalg.eigh(covariance)[1] if spin < 0.4 else np.eye(DIM)
                seen_cases |= {("sinusoidal", sinusoidal, early), ("rotated", spin < 0.4)}
            means, normals = history[draws.integers(BATCH, 5)], draws.normal(BATCH)
            weights = positive_cauchy(draws.uniform(BATCH), means[:, 0], 0.1)
            frequencies = positive_cauchy(draws.uniform(BATCH), means[:, 2], 0.1)
            if early:
                waves = np.sin(2 * np.pi * frequencies * number) * number / generations
                weights = 0.5 * (1 + sinusoidal * waves)
            rates = np.where(means[:, 1] < 0, 0, np.clip(means[:, 1] + 0.1 * normals, 0, 1))
            pbests = draws.integers(BATCH, max(2, int(0.11 * size + 0.5)))
            firsts, seconds = draws.uniform(BATCH), draws.uniform(BATCH)
            certain, crossing = draws.integers(BATCH, DIM), draws.uniform((BATCH, DIM))
            for row, point in enumerate(points):
                own, parent = len(trials), donors[len(trials)]
                first = pick(firsts[row], size, own)
                second = pick(seconds[row], len(donors), own, first)
                step = donors[pbests[row]] - parent + donors[first] - donors[second]
                mutant = repaired(parent + weights[row] * step, parent)
                crosses = (crossing[row] < rates[row]) | (np.arange(DIM) == certain[row])
                trial = axes @ np.where(crosses, mutant @ axes, parent @ axes)
                np.testing.assert_allclose(point, repaired(trial, parent), atol=1e-9)
                trials.append((values[row], point, weights[row], rates[row], frequencies[row]))

        limit, notes = int(1.4 * size), []
        evicted = late_draws.integers(size, limit)
        for own, (value, point, *controls) in enumerate(trials):
            if (gain := members[own][0] - value) > 0:
                notes.append((gain, *controls))
                members[own] = value, point
                place = len(archive) if len(archive) < limit else evicted[own]
                archive[place : place + 1] = [donors[own]]
        if notes:
            history[cell] = [lehmer(np.array(notes)[:, [0, k]]) for k in (1, 2, 3)]
            cell = (cell + 1) % 5
        outcomes.append([(1, 2), (len(notes), size)][:: 1 if sinusoidal else -1])
        target = first_size + (4 - first_size) * run.evaluations / budget
        members = by_value(members)[: int(target + 0.5)]
        archive = archive[: int(1.4 * len(members))]
    assert {("sinusoidal", True, True), ("sinusoidal", False, True), ("rotated", True)} < seen_cases
    assert not early
