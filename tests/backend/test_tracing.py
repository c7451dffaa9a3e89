"""NumPy and other generators, in code that JAX traces."""

import random
import types
from random import gauss

import jax
import numpy as np
import pytest

import jaxopt_meta as jm

pytestmark = pytest.mark.filterwarnings("error")

GENERATOR, LEGACY, PYTHONS = np.random.default_rng(0), np.random.RandomState(0), random.Random(0)
OPS = types.ModuleType("ops")
OPS.generator = np.random.default_rng(0)


def imports_random():
    import random

    return random.random()


DRAWS = [
    lambda: np.random.normal(),
    lambda: GENERATOR.normal(),
    lambda: LEGACY.rand(),
    lambda: OPS.generator.random(),
    lambda: np.random.default_rng().normal(),
    lambda: random.random(),
    lambda: gauss(0, 1),
    lambda: PYTHONS.random(),
    imports_random,
]


def seeded():
    return np.random.default_rng(1).normal()


def begin(move):
    class Mover(jm.Algorithm):
        population: int = 2

        def start(self, points, values, search):
            return points

        def propose(self, memory, search):
            return self.moved(memory), memory

        def moved(self, points):
            return move(points)

        def observe(self, memory, points, values, search):
            return points

        def never_called(self):
            return np.random.default_rng().normal()

    jax.eval_shape(lambda: Mover().init(jax.random.key(0), (0, 1), dim=2))


def trace(fn):
    jax.eval_shape(jm.Problem(fn, (0, 1), dim=2), np.zeros(2))


@pytest.mark.parametrize("draw", DRAWS)
def test_an_algorithms_frozen_random_numbers_are_warned_of(draw):
    with pytest.warns(UserWarning, match=r"Mover draws from .*search\.random"):
        begin(lambda points: points + draw())


@pytest.mark.parametrize("draw", DRAWS)
def test_an_objectives_frozen_random_numbers_are_warned_of(draw):
    with pytest.warns(UserWarning, match=r"the objective draws from .*stochastic=True"):
        trace(lambda x: x.sum() + draw())


def test_seeded_data_and_idle_generators_are_no_mistake():
    trace(lambda x: x.sum() + seeded() + (GENERATOR is None))
    begin(lambda points: points + seeded() + (GENERATOR is None))


@pytest.mark.parametrize("move", [np.sin, lambda x: np.random.uniform(x, 1), lambda x: x.tolist()])
def test_numpy_on_an_algorithms_arrays_is_explained(move):
    with pytest.raises(TypeError, match=r"Mover's methods are compiled.*jax\.numpy for NumPy"):
        begin(move)
