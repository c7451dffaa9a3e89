"""What a task hands back: its progress while it runs, and a block of finished runs at its end."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxopt_meta.aliases import AnyArray
from jaxopt_meta.engine.runs import Outcome
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plan import Task

# A task calls this now and then, with the evaluations that it has made so far.
ReportProgress = Callable[[float], None]


class Stopped(Exception):
    """A `ReportProgress` raises this to end a task whose sweep is over."""


class FinishedRuns(NamedTuple):
    """What a sweep stores of each run: the fields of its `Record`, and its curve of costs."""

    x: AnyArray
    cost: AnyArray
    violation: AnyArray
    evaluations: AnyArray
    met_at: AnyArray
    curve: AnyArray

    @classmethod
    def of(cls, outcome: Outcome) -> "FinishedRuns":
        record, curve = outcome.record, outcome.observed["curve"]
        return cls(
            record.x, record.cost, record.violation, record.evaluations, record.met_at, curve
        )


class Block(NamedTuple):
    """Finished runs of one dimension. Every array has a row for each run.

    Attributes:
        algorithm, problem: Indices into the request.
        failure: Why an external optimiser's run gave nothing.
    """

    algorithm: np.ndarray
    problem: np.ndarray
    run: np.ndarray
    finished: FinishedRuns
    failure: str | None = None


def block_of(group: CompileGroup, task: Task, finished: FinishedRuns) -> Block:
    """`finished` has a row for each of the task's runs, one problem after another."""
    variants, runs = np.divmod(np.tile(task.members, len(task.problems)), group.runs)
    problems = np.repeat(task.problems, len(task.members))
    return Block(
        algorithm=np.array(group.indices)[variants],
        problem=np.array(group.problem_set.indices)[problems],
        run=runs,
        finished=finished,
    )
