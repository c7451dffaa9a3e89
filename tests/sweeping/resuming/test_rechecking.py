"""An edit beside something that the code changes by itself."""

import numpy as np
import pytest

import jaxopt_meta as jm

pytestmark = pytest.mark.filterwarnings("error")

SEARCH = jm.algorithm("random_search", population=5)


def grow(algorithm, problem, folder, runs):
    return jm.sweep(algorithm, problem, runs=runs, budget=5, out=folder)


def plain(fn, state):
    return jm.Problem(fn, (-1, 1), dim=2, name="p", jit=False, args=(state,))


def noisy(x, state):
    state[1] += 1
    return state[0] + 1e-6 * np.random.rand()


def test_an_edit_beside_a_counter_in_a_list_is_refused(tmp_path):
    grow(SEARCH, plain(noisy, [1.0, 0]), tmp_path, 1)
    grow(SEARCH, plain(noisy, [1.0, 0]), tmp_path, 2)
    with pytest.raises(ValueError, match=r"the code of p has changed.*args\[0 of 2\]"):
        grow(SEARCH, plain(noisy, [2.0, 0]), tmp_path, 3)


def test_where_a_noisy_function_cannot_be_checked_it_says_so(tmp_path):
    grow(SEARCH, plain(noisy, np.array([1.0, 0])), tmp_path, 1)
    with pytest.warns(UserWarning, match="could not check that p is the same.*variable args"):
        grow(SEARCH, plain(noisy, np.array([2.0, 0])), tmp_path, 2)


def test_a_stored_solution_is_evaluated_again(tmp_path):
    def ledge(x, state):
        """The fixed points of the fingerprint are not on the ledge, and the best point is."""
        state[1] += 1
        return -state[0] if x[0] == 1 else 0.0

    def corner(objective, lower, upper, budget, seed):
        objective(upper)

    state = np.array([1.0, 0])
    for runs in (1, 2):
        assert len(grow(jm.external(corner), plain(ledge, state), tmp_path, runs).runs) == runs
    state[0] = 2
    with pytest.raises(ValueError, match=r"had the value -1\.0, and now has -2\.0"):
        grow(jm.external(corner), plain(ledge, state), tmp_path, 3)


def test_a_new_option_beside_one_that_an_optimiser_sets_is_refused(tmp_path):
    options = {}

    def mine(objective, lower, upper, budget, seed):
        options["seed"] = seed
        objective(lower * options.get("reach", 1.0))

    problem = jm.problem("sphere", dim=2)
    grow(jm.external(mine), problem, tmp_path, 1)
    with pytest.warns(UserWarning, match="could not check that mine"):
        grow(jm.external(mine), problem, tmp_path, 2)
    options["reach"] = 0.5
    with pytest.raises(ValueError, match=r"options\.reach"):
        grow(jm.external(mine), problem, tmp_path, 3)
