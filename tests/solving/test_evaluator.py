"""Rows of points of a plain Python problem, wherever they are evaluated."""

import math
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import jax
import numpy as np
import pytest

import jaxopt_meta as jm
from jaxopt_meta.engine.python_loop import Answers
from jaxopt_meta.solving.evaluator import Evaluator

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.array([[4.0, 0], [0, 1], [9, 0], [2, 1], [1, 4]])


def plain(fn, **options):
    return jm.Problem(fn, (0, 9), dim=2, jit=False, **options)


def results(evaluator, problem):
    answers = Answers(len(POINTS), float)
    evaluator.fill(problem, answers, POINTS)
    return answers.costs, answers.violations


@pytest.fixture(params=["here", "executor", "pool", "map", "workers"])
def place(request):
    with ThreadPoolExecutor(2) as executor, ThreadPool(2) as pool:
        yield {
            "here": {},
            "executor": {"executor": executor},
            "pool": {"executor": pool},
            "map": {"workers": pool.map},
            "workers": {"workers": 2},
        }[request.param]


def test_every_place_gives_the_same_rows(place):
    guarded = plain(
        lambda x, factor: factor * math.sqrt(x[0] - x[1]),
        args=(10,),
        constraints=lambda x, factor: x[1] - x[0],
        constraints_first=True,
        maximize=True,
    )
    balanced = plain(
        lambda x: np.ma.masked if x[0] == 9 else x[0],
        equalities=lambda x: np.ma.masked_equal(x[1:], 4),
        equality_tolerance=0.25,
    )
    broken = plain(lambda x: 1 / int(x[0] - 9))
    with Evaluator([guarded, balanced, broken], **place) as evaluator:
        skipped = np.finfo(float).max
        for _ in range(2):
            np.testing.assert_array_equal(
                results(evaluator, guarded), [[-20, skipped, -30, -10, skipped], [0, 1, 0, 0, 3]]
            )
        np.testing.assert_array_equal(
            results(evaluator, balanced), [[4, 0, np.nan, 2, 1], [0, 0.75, 0, 0.75, np.nan]]
        )
        answers = Answers(5, float)
        with pytest.raises(ZeroDivisionError):
            evaluator.fill(broken, answers, POINTS)
        assert answers.count == (0 if callable(place.get("workers")) else 2)


def test_workers_are_other_processes_that_import_no_jax_and_end():
    problem = plain(lambda x: math.nan if "jax" in sys.modules else os.getpid())
    with Evaluator([problem], workers=2) as evaluator:
        processes = set(results(evaluator, problem)[0].astype(int))
    assert os.getpid() not in processes
    for process in processes if os.name == "posix" else ():
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


def test_what_cannot_be_sent_to_workers_says_so():
    with pytest.raises(TypeError, match=r"cannot be sent.*lock"):
        Evaluator([plain(math.dist, args=(threading.Lock(),))], workers=2)


def test_a_plain_problem_is_called_like_any_other():
    problem = plain(math.fsum, constraints=lambda x: math.prod(x) - 1, constraints_first=True)
    assert problem(POINTS[None]).tolist() == [[4, 1, 9, 3, 5]]
    assert (problem([2, 1]), problem.violation([2, 1])) == (3, 1)
    assert problem.violation(POINTS).tolist() == [0, 0, 0, 1, 3]
    with pytest.raises(TypeError, match="jit=False"):
        jax.jit(problem)(POINTS)
