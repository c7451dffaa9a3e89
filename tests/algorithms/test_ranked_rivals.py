"""One step of bbo, alo and wca against their equations, worked out member by member."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from stepping import bowl, first_population, search_over

import jaxopt_meta as jm
from jaxopt_meta.algorithms.operators.population import Population
from jaxopt_meta.algorithms.others.bbo import _is_duplicate
from jaxopt_meta.algorithms.swarms.alo import walk_quantile

pytestmark = pytest.mark.usefixtures("x64")
SIZE, DIM = 12, 3


def ranked_population():
    x, f = map(np.asarray, first_population(SIZE, DIM))
    return x[np.argsort(f)], np.sort(f)


def first_step(algorithm, x, f, search):
    """The proposal from a shuffled first population, and the memory once it is scored."""

    @jax.jit
    def step(x, f):
        points, memory = algorithm.propose(algorithm.start(x, f, search), search)
        return points, algorithm.observe(memory, points, ((points - 1) ** 2).sum(axis=1), search)

    shuffle = np.random.default_rng(0).permutation(len(f))
    return jax.device_get(step(x[shuffle], f[shuffle]))


def spin(weights, chance):
    return np.searchsorted(np.cumsum(weights), chance * np.sum(weights), side="right")


@pytest.mark.parametrize("quirks", [False, True])
def test_bbo_migrates_mutates_and_keeps_its_elites(quirks):
    x, f = ranked_population()
    # Twins whom noise has parted, and an elite with the best habitat's numbers in another order.
    x[4], x[1] = x[2], x[0, ::-1]
    search = search_over(x, f)
    bbo = jm.algorithm("bbo", population=SIZE, mutation_rate=1.0, quirks=quirks)
    points, memory = first_step(bbo, x, f, search)

    variable, redrawn, immigration, emigration, mutation, fresh = search.random.draws
    redrawn, fresh = (np.floor(-5 + 16 * u) if quirks else -5 + 15 * u for u in (redrawn, fresh))
    for twin in (1, 4) if quirks else (4,):
        x[twin, variable[twin]] = redrawn[twin]
    # Indexed by the number of species: the best habitat has the most.
    mu = np.arange(SIZE) / SIZE
    flow = np.diag(1 - mu[:-1], -1) + np.diag(mu[1:], 1) - np.eye(SIZE)
    probability = (np.ones(SIZE) + flow @ np.ones(SIZE))[::-1]
    rate = 1 - probability / probability.max()
    expected = x.copy()
    for k, d in np.ndindex(SIZE, DIM):
        if immigration[k, d] < k / (SIZE - 1):
            expected[k, d] = x[SIZE - 1 - spin(mu, emigration[k, d]), d]
        if k + 1 >= SIZE / 2 and mutation[k, d] < rate[k]:
            expected[k, d] = fresh[k, d]
    assert (mutation[-1] < rate[-1]).any()
    assert_allclose(memory.probability, 1 - rate)
    assert_allclose(points, expected)
    children = points[np.argsort(bowl(points), kind="stable")[:-2]]
    values = np.array([*f[:2], *bowl(children)])
    assert_allclose(memory.habitats.values, np.sort(values))
    survivors = np.array([*x[:2], *children])[np.argsort(values, kind="stable")]
    assert_allclose(memory.habitats.points, survivors)


repeats = jax.jit(_is_duplicate, static_argnums=1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.integers(0, 2**32), st.sampled_from([1, 1e-7, 1e-15]), st.booleans())
def test_bbo_finds_exactly_the_repeated_habitats(dtype, seed, unit, any_order):
    steps = np.random.default_rng(seed).integers(-2, 2, (200, 4))
    points = ((unit < 1) + unit * steps).astype(dtype)
    first = np.unique(np.sort(points) if any_order else points, axis=0, return_index=True)[1]
    assert set(np.flatnonzero(~repeats(points, any_order))) == set(first)


def test_alo_with_its_quirks_keeps_only_its_elite_from_worse_ants():
    x, f = ranked_population()
    elite, alo = np.ones(DIM), jm.algorithm("alo", population=SIZE, quirks=True)
    # The antlions have improved beyond these ants, but are still judged by their first values.
    antlions, ants = Population(1 + (x - 1) / 1000, f), 1 + (x[::-1] - 1) / 100
    search = search_over(x, f, best_x=elite)
    after = jax.jit(lambda *told: alo.observe(*told, search))(antlions, ants, bowl(ants))
    assert_allclose(after.points, [elite, *ants[::-1][1:]])
    assert_allclose(after.values, f)


@pytest.mark.parametrize(("progress", "ratio"), [(0.1, 1), (0.6, 601), (0.96, 960_001)])
def test_alo_walks_around_a_hunter_and_the_elite(progress, ratio):
    x, f = ranked_population()
    search = search_over(x, f, evaluations=round(1000 * progress))
    points, memory = first_step(jm.algorithm("alo", population=SIZE), x, f, search)

    hunters, *walks = search.random.draws
    expected = 0
    for antlion, (low, high, chance) in ((x[spin(1 / f, hunters)], walks[:3]), (x[0], walks[3:])):
        c = antlion + np.where(low < 0.5, -5, 5) / ratio
        d = antlion + np.where(high < 0.5, 10, -10) / ratio
        expected += (c + np.asarray(walk_quantile(chance, progress)) * (d - c)) / 2
    assert_allclose(points, expected, rtol=1e-12)
    assert_allclose(memory.values, np.sort([*f, *bowl(points)])[:SIZE])


def test_alo_draws_from_the_distribution_of_real_walks():
    steps = 2 * np.random.default_rng(7).integers(0, 2, (20_000, 1000), dtype=np.int8) - 1
    walks = np.pad(steps, ((0, 0), (1, 0))).cumsum(axis=1, dtype=np.int16)
    low, high = walks.min(axis=1), walks.max(axis=1)
    chance = np.linspace(0.005, 0.995, SIZE * DIM).reshape(SIZE, DIM)
    for time in (1, 10, 50, 200, 500, 900, 1000):
        shares = np.sort((walks[:, time] - low) / (high - low))
        found = np.searchsorted(shares, walk_quantile(chance, time / 1000)) / len(shares)
        # At either end of the run, one real walk in 40 stands exactly on its lowest point.
        assert_allclose(found, chance, atol=0.03 if time in (1, 1000) else 0.02)


def test_wca_rains_flows_and_promotes():
    x, f = ranked_population()
    x[4] = x[0] + 0.1
    search = search_over(x, f, step=1, seed=3)
    settings = {"evaporation_distance": 0.5, "evaporation_probability": 0.5}
    wca = jm.algorithm("wca", population=SIZE, rivers=2, **settings)
    points, memory = first_step(wca, x, f, search)

    lead = f[3] - f[:3]
    counts = np.bincount(memory.outlet[3:])
    assert abs(counts - 9 * lead / lead.sum()).max() < 1
    outlet = [0, 0, 0, *np.repeat(range(3), counts)]
    evaporation, rain, share = search.random.draws
    moved, rained = x.copy(), set()
    for i in range(1, SIZE):
        start, sea_stream = x[i], i > 2 and outlet[i] == 0
        if (i == 4) if sea_stream else (i > 2 and evaporation[outlet[i]] < 0.5):
            start = -5 + 15 * rain[i]
            rained.add(sea_stream)
        moved[i] = start + 2 * (share[i, 0] if sea_stream else share[i]) * (x[outlet[i]] - start)
    assert rained == {True, False}
    assert_allclose(points, moved[1:])

    for leader in range(3):
        best = min([leader, *(i for i in range(3, SIZE) if outlet[i] == leader)], key=key(moved))
        moved[[leader, best]] = moved[[best, leader]]
    best = min(range(3), key=key(moved))
    moved[[0, best]] = moved[[best, 0]]
    assert_allclose(memory.waters.points, moved)
    assert_allclose(memory.waters.values, bowl(moved))


def key(points):
    return lambda index: bowl(points[index])


@jax.jit
def outlets(points, values):
    return jm.algorithm("wca", population=SIZE).start(points, values, None).outlet


@given(st.lists(st.sampled_from([-1e307, -1, 0, 1, 2, 1e3, 8e307]), min_size=SIZE, max_size=SIZE))
def test_wca_gives_every_river_a_stream(values):
    outlet = np.asarray(outlets(np.zeros((SIZE, DIM)), np.array(values, float)))
    assert set(outlet[4:]) == {0, 1, 2, 3}


@pytest.mark.parametrize(("name", "minimum"), [("bbo", 3), ("wca", 8), ("slc", 25)])
def test_a_population_too_small_for_its_parts_is_refused(name, minimum):
    jm.algorithm(name, population=minimum)
    with pytest.raises(ValueError, match=f"population must be at least {minimum} for"):
        jm.algorithm(name, population=minimum - 1)
