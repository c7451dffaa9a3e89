"""One step of the rivals that keep their better points: GA, ABC, TLBO and cuckoo search."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from levy_reference import levy_from
from numpy.testing import assert_allclose, assert_array_equal
from stepping import bowl, first_population, search_over

import jaxopt_meta as jm
from jaxopt_meta.algorithms.swarms.abc import _choose_sources

pytestmark = pytest.mark.usefixtures("x64")
SIZE, DIM = 9, 4


def begin(name, step=0, **parameters):
    """The algorithm, its first memory, the first points and a search at `step`."""
    algorithm = jm.algorithm(name, population=SIZE, **parameters)
    points, values = first_population(SIZE, DIM)
    search = search_over(points, values, step=step)
    return algorithm, algorithm.start(points, values, search), np.asarray(points), search


def other_than(own, draw):
    return [index for index in range(SIZE) if index != own][draw]


@pytest.mark.parametrize(("given_rate", "rate"), [(None, 1 / DIM), (0.6, 0.6)])
def test_ga_selects_crosses_mutates_and_keeps_the_best(given_rate, rate):
    ga, memory, points, search = begin(
        "ga", crossover_rate=0.6, crossover_index=2, mutation_index=5, mutation_rate=given_rate
    )
    proposed, memory = ga.propose(memory, search)
    a, b, c, d, u, lot, mating, v, mutating = search.random.draws
    members, pairs = points[np.argsort(bowl(points))], len(a)
    children = np.empty((2, pairs, DIM))
    for i, j in np.ndindex(pairs, DIM):
        x, y = (min(members[[p[i], q[i]]], key=bowl)[j] for p, q in [(a, b), (c, d)])
        if mating[i] < 0.6 and lot[i, j] < 0.5:
            beta = (2 * u[i, j] if u[i, j] <= 0.5 else 1 / (2 * (1 - u[i, j]))) ** (1 / 3)
            x, y = ((1 + beta) * x + (1 - beta) * y) / 2, ((1 - beta) * x + (1 + beta) * y) / 2
            x, y = (y, x) if lot[i, j] < 0.25 else (x, y)
        children[:, i, j] = x, y
    delta = np.where(v < 0.5, (2 * v) ** (1 / 6) - 1, 1 - (2 * (1 - v)) ** (1 / 6))
    assert 0 < (mating < 0.6).sum() < pairs
    assert_allclose(proposed, children.reshape(-1, DIM)[:SIZE] + (mutating < rate) * delta * 15)

    after = ga.observe(memory, proposed, jnp.asarray(bowl(proposed)), search)
    assert_array_equal(after.points, sorted([*points, *np.asarray(proposed)], key=bowl)[:SIZE])


def test_tlbo_teacher_phase_moves_the_mean_towards_the_best():
    tlbo, memory, points, search = begin("tlbo", step=2)
    proposed, _ = tlbo.propose(memory, search)
    coin, r = search.random.draws[:2]
    teacher = min(points, key=bowl)
    assert set(coin.flat) == {0, 1}
    assert_allclose(proposed, points + r * (teacher - (1 + coin) * points.mean(axis=0)))


def test_tlbo_learner_phase_moves_to_a_better_partner_and_from_a_worse():
    tlbo, memory, points, search = begin("tlbo", step=3)
    proposed, _ = tlbo.propose(memory, search)
    picks, r = search.random.draws[2:]
    for i, own in enumerate(points):
        better, worse = sorted([own, points[other_than(i, picks[i])]], key=bowl)
        assert_allclose(proposed[i], own + r[i] * (better - worse))


def test_cuckoos_fly_by_their_distance_from_the_best_nest():
    cs, memory, nests, search = begin("cs", step=2)
    proposed, _ = cs.propose(memory, search)
    *levy_draws, normal = search.random.draws[:-4]
    steps = 0.01 * levy_from(levy_draws).reshape(nests.shape) * (nests - min(nests, key=bowl))
    assert_allclose(proposed, nests + steps * normal)


def test_nests_are_rebuilt_along_the_difference_of_two_shuffles():
    cs, memory, nests, search = begin("cs", step=3)
    proposed, _ = cs.propose(memory, search)
    r, first, second, found = search.random.draws[-4:]
    difference = nests[first.argsort().argsort()] - nests[second.argsort().argsort()]
    assert_allclose(proposed, nests + r * difference * (found > 0.25))


@pytest.mark.parametrize(("name", "accepted"), [("tlbo", [-1]), ("cs", [-1, 0])])
def test_a_point_replaces_only_its_own_parent(name, accepted):
    algorithm, memory, points, search = begin(name)
    change = np.resize([-1, 0, 1], SIZE)
    after = algorithm.observe(memory, jnp.asarray(points + 1), memory.values + change, search)
    assert_array_equal(after.points, points + np.isin(change, accepted)[:, None])


def bee_trials(sources, visited, picks, variables, shares):
    trials = sources[visited]
    for bee, (i, j) in enumerate(zip(visited, variables, strict=True)):
        k = other_than(i, picks[bee])
        trials[bee, j] += (2 * shares[bee] - 1) * (sources[i, j] - sources[k, j])
    return trials


@pytest.mark.parametrize(("limit", "scout"), [(None, None), (20, 2)])
def test_employed_bees_change_one_coordinate_and_one_at_most_scouts(limit, scout):
    abc, memory, sources, search = begin("abc", limit=limit)
    failures = np.array([0, 30, SIZE * DIM, 3, 0, 0, 1, 0, 0], np.int32)
    proposed, memory = abc.propose(memory._replace(failures=jnp.asarray(failures)), search)
    *draws, fresh = search.random.draws[:4]
    trials = bee_trials(sources, np.arange(SIZE), *draws)
    scouts = np.arange(SIZE) == scout
    trials[scouts] = -5 + 15 * fresh
    assert_allclose(proposed, trials)

    values = np.where(scouts, 1e9, bowl(trials))
    replaced = (values < bowl(sources)) | scouts
    after = abc.observe(memory, proposed, jnp.asarray(values), search)
    assert_allclose(after.sources.points, np.where(replaced[:, None], trials, sources))
    assert_array_equal(after.failures, np.where(replaced, 0, failures + 1))


def test_a_source_takes_the_best_find_of_its_onlookers():
    abc, memory, sources, search = begin("abc", step=1)
    proposed, memory = abc.propose(memory, search)
    visited = np.asarray(memory.visited)
    trials = bee_trials(sources, visited, *search.random.draws[-3:])
    assert len(set(visited)) < SIZE
    assert_allclose(proposed, trials)

    after = abc.observe(memory, proposed, jnp.asarray(bowl(trials)), search)
    for i, source in enumerate(sources):
        best = min([source, *trials[visited == i]], key=bowl)
        assert_allclose(after.sources.points[i], best)
        assert after.failures[i] == ((visited == i).sum() if (best == source).all() else 0)


@given(st.lists(st.floats(-1e6, 1e6), min_size=SIZE, max_size=SIZE), st.integers(0, 99))
def test_onlookers_are_shared_out_by_fitness_to_within_one(values, seed):
    fitness = np.array([1 / (1 + value) if value >= 0 else 1 - value for value in values])
    chances = 0.9 * fitness / fitness.max() + 0.1
    search = search_over(*first_population(SIZE, DIM), seed=seed)
    visits = np.bincount(_choose_sources(jnp.asarray(values), search), minlength=SIZE)
    assert abs(visits - SIZE * chances / chances.sum()).max() < 1
