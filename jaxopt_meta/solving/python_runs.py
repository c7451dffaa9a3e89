"""`minimize(..., jit=False)`: its runs follow one another, and Python calls the objective."""

import functools

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.caching.jit import CachedJit
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.engine.python_loop import Answers, PythonLoop
from jaxopt_meta.engine.runs import Outcome
from jaxopt_meta.solving.evaluator import Evaluator
from jaxopt_meta.solving.job import Job
from jaxopt_meta.solving.noise import Reevaluation
from jaxopt_meta.solving.result import Ending, Result, in_numpy
from jaxopt_meta.solving.supervision import Supervisor


def run_in_python(
    job: Job, problem: Problem, evaluator: Evaluator, supervisor: Supervisor
) -> tuple[Result, np.ndarray]:
    """Return the result of `job`, and the scores of its first population, as NumPy arrays."""
    results, first_scores = [], []
    runs = job.runs or 1
    for index in range(runs):
        loop = None
        try:
            loop = PythonLoop(
                job.settings(np.uint32(index)),
                constrained=problem._constrained,
                stochastic=problem.stochastic,
            )
            supervisor.begin(runs_left=runs - index)
            cut = _search(job, problem, loop, evaluator, supervisor)
            outcome = loop.outcome()
            results.append(_concluded(job, problem, evaluator, outcome, index, cut))
            first_scores.append(np.asarray(outcome.observed["first_scores"]))
        except BaseException as error:
            if loop is not None:
                loop.cut_batch_short()
                results.append(_result(job, loop.outcome(), Ending.RUNNING))
            _add_advice(error, problem)
            if results:
                supervisor.attach_result(error, _stacked(job, results))
            raise
    return _stacked(job, results), _stacked(job, first_scores)


def _search(
    job: Job, problem: Problem, loop: PythonLoop, evaluator: Evaluator, supervisor: Supervisor
) -> Ending:
    """Run the search, and return why it stopped."""
    evaluate = functools.partial(evaluator.fill, problem, deadline=supervisor.deadline)
    while not loop.done:
        loop.advance(evaluate)
        # The time limit may have ended the evaluations inside a batch.
        loop.cut_batch_short()
        now = None
        if supervisor.wants_result:
            now = _result(job, loop.outcome(), Ending.RUNNING)
        cut = supervisor.consult(now)
        if cut is not None:
            return cut
    return Ending.BUDGET


def _concluded(
    job: Job, problem: Problem, evaluator: Evaluator, outcome: Outcome, index: int, cut: Ending
) -> Result:
    if not job.noisy:
        return _result(job, outcome, cut)
    reevaluation = _begin_reevaluation(job, outcome, np.uint32(index), problem._constrained)
    while True:
        points, keys, count = _next_batch(reevaluation)
        if int(count) == 0:
            return _result(job, outcome, cut, reevaluation)
        answers = Answers(len(points), job.dtype)
        evaluator.fill(problem, answers, np.asarray(points)[: int(count)], keys)
        reevaluation = _enter_batch(reevaluation, answers.costs, answers.violations)


_begin_reevaluation = in_x64(jax.jit(Job.reevaluation, static_argnums=3))
_next_batch = in_x64(jax.jit(Reevaluation.next_batch))
_enter_batch = in_x64(jax.jit(Reevaluation.after))


@in_x64
def _result(
    job: Job, outcome: Outcome, cut: Ending, reevaluation: Reevaluation | None = None
) -> Result:
    return in_numpy(CachedJit(_compiled_result)(job, outcome, np.int8(cut), reevaluation))


def _compiled_result(
    job: Job, outcome: Outcome, cut: ArrayLike, reevaluation: Reevaluation | None
) -> Result:
    record = outcome.record if reevaluation is None else reevaluation.entered(outcome.record)
    return job.result(outcome, record, cut)


def _stacked(job: Job, of_each_run: list[PyTree]) -> PyTree:
    if job.runs is None:
        return of_each_run[0]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *of_each_run)


def _add_advice(error: BaseException, problem: Problem) -> None:
    """Such errors often come from a square root or a division at an infeasible point."""
    sees_infeasible_points = problem._constrained and not problem._constraints_first
    if sees_infeasible_points and type(error) in (ValueError, ZeroDivisionError):
        error.add_note("With constraints_first=True, fn sees only feasible points.")
