"""Cutting a sweep into tasks.

The rounding of a run may depend on the shape of its chunk. The plan is therefore a function of the
request and the machine alone, and a resumed sweep takes up the very tasks that it left.
"""

import dataclasses
from collections.abc import Hashable

import numpy as np

from jaxopt_meta.backend.machine import Machine, byte_text, host_memory
from jaxopt_meta.engine.checkpoints import CHECKPOINTS
from jaxopt_meta.sweeping.groups import CompileGroup, compile_groups, positions_of_equal, title
from jaxopt_meta.sweeping.request import Request

_MOST_LANES = 128
_CACHED_NUMBERS = 300_000
_WIDE_NUMBERS = 2**25
# A wide program holds a copy of the objective for each of its problems.
_WIDE_PROBLEMS = 32
# With fewer runs than this, the points of a grid share chunks to fill the vector registers.
_FEW_RUNS = 16
# Copies of its population that a run holds. The compiler's own figure is checked later.
_FEWEST_COPIES, _USUAL_COPIES = 2, 10
# A cluster's workers come late, so its plan has work for at least this many.
_EXPECTED_WORKERS = 16
_PLAIN_TASKS_A_WORKER = 16
# What a run takes in the tables of results, mostly for its curve.
_TABLE_BYTES = 4000


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Some members of a group on some of its problems.

    Attributes:
        width: The lanes for each problem, over all devices. Those beyond `members` repeat a run.
        mixed: Whether the members may be of different algorithms.
    """

    problems: np.ndarray
    members: np.ndarray
    width: int
    mixed: bool

    @property
    def size(self) -> int:
        return len(self.problems) * len(self.members)

    def shape(self, group: CompileGroup) -> Hashable:
        """Equal for the tasks of a group that run the same program."""
        branches = [group.problem_set.branches[problem] for problem in self.problems]
        return self.width, self.mixed, tuple(branches) if len(branches) > 1 else None

    def cut(self, problems: int, width: int) -> list["Task"]:
        """Tasks of at most so many problems, and of this width."""
        return [
            Task(self.problems[i : i + problems], self.members[j : j + width], width, self.mixed)
            for i in range(0, len(self.problems), problems)
            for j in range(0, len(self.members), width)
        ]


Plan = list[tuple[CompileGroup, list[Task]]]


def lanes_per_chunk(runs: int, numbers: int, cells: int, slots: int) -> int:
    """How many of `runs` share a chunk on a CPU.

    `numbers` is population x dim. `cells` such sets of runs are to keep `slots` cores busy.
    """
    most = min(_MOST_LANES, max(1, _CACHED_NUMBERS // numbers))
    chunks = max(_ceiling(runs, most), _ceiling(slots, cells))
    return _ceiling(runs, chunks)


def check_size(request: Request, machine: Machine) -> None:
    """Refuse at once what plainly cannot fit."""
    dims = [problem.dim for problem in request.problems]
    for label, algorithm in zip(request.labels, request.algorithms, strict=True):
        for dim in set(dims):
            least = _FEWEST_COPIES * algorithm.population_size(dim) * dim * request.dtype.itemsize
            if least > machine.memory:
                raise too_large(title(label, dim), least, machine)
    curve = _TABLE_BYTES * (1 + 2 * request.checkpoints // CHECKPOINTS)
    tables = len(request.labels) * request.runs * sum(curve + 8 * dim for dim in dims)
    if tables > host_memory():
        raise MemoryError(
            f"the results of runs={request.runs} would take {byte_text(tables)}, and this machine "
            f"has {byte_text(host_memory())}: ask for fewer runs, or split the sweep over folders"
        )


def make_plan(
    request: Request, machine: Machine, missing: np.ndarray, workers: int | None = None
) -> Plan:
    """The tasks for the runs that `missing`, [algorithms, problems, runs], marks."""
    plan, found = [], compile_groups(request, wide=machine.wide)
    if machine.workers:
        # In powers of two, so that a few more or fewer workers leave the plan as it was.
        workers = workers or max(_EXPECTED_WORKERS, 1 << (machine.workers - 1).bit_length())
        machine = dataclasses.replace(machine, workers=_ceiling(workers, len(found)))
    for group in found:
        wanted = missing[np.ix_(group.indices, group.problem_set.indices)]
        wanted = wanted.transpose(1, 0, 2).reshape(len(group.problem_set.indices), -1)
        tasks = _tasks(group, machine, np.ones_like(wanted))
        shares = [wanted[np.ix_(task.problems, task.members)].mean() for task in tasks]
        if set(shares) <= {0, 1}:
            tasks = [task for task, share in zip(tasks, shares, strict=True) if share]
        else:
            tasks = _tasks(group, machine, wanted)
        for alike in positions_of_equal(task.shape(group) for task in tasks):
            plan.append((group, [tasks[index] for index in alike]))
    return plan


def smaller(task: Task, factor: float, devices: int) -> list[Task]:
    """`task` in pieces at least `factor` times smaller, as far as that is possible."""
    if task.width > devices:
        most = max(1, int(task.width / devices / factor))
        return task.cut(len(task.problems), _even(task.width // devices, most) * devices)
    return task.cut(max(1, int(len(task.problems) / factor)), task.width)


def too_large(title: str, needed: int, machine: Machine) -> MemoryError:
    return MemoryError(
        f"one run of {title} needs at least {byte_text(needed)}, but only "
        f"{byte_text(machine.memory)} may be used: raise max_memory, or use a smaller population "
        "or float32"
    )


def _tasks(group: CompileGroup, machine: Machine, wanted: np.ndarray) -> list[Task]:
    """Tasks for the members that `wanted`, [problems, members], marks."""
    variants = len(group.indices)
    mixed = variants > 1 and not group.in_python and (machine.wide or group.runs < _FEW_RUNS)
    cohorts = np.arange(wanted.shape[1]).reshape(1 if mixed else variants, -1)
    wholes = [
        Task(np.array(problems), cohort[wanted[problems[0], cohort]], 0, mixed)
        for cohort in cohorts
        for problems in positions_of_equal(row.tobytes() for row in wanted[:, cohort])
        if wanted[problems[0], cohort].any()
    ]
    cells = sum(len(whole.problems) for whole in wholes)
    return [task for whole in wholes for task in whole.cut(*_size(group, machine, whole, cells))]


def _size(group: CompileGroup, machine: Machine, whole: Task, cells: int) -> tuple[int, int]:
    """The number of problems and the width of the tasks that `whole` is cut into."""
    if group.is_external:
        return 1, 1
    if group.in_python:
        # Python's calls are the cost, so a cluster gets many small tasks to share out.
        tasks = _PLAIN_TASKS_A_WORKER * machine.workers or 1
        return 1, lanes_per_chunk(len(whole.members), group.numbers, cells, tasks)
    run_bytes = _USUAL_COPIES * group.numbers * (8 if group.problem_set.x64 else 4)
    room = max(1, machine.memory // machine.slots // run_bytes)
    members = _ceiling(len(whole.members), machine.devices)
    workers = max(machine.workers, 1)
    if machine.wide:
        room = min(room, max(1, min(_WIDE_NUMBERS // group.numbers, cells * members // workers)))
        # A worker compiles only the problems of its own tasks.
        most = min(room, _WIDE_PROBLEMS, _ceiling(cells, workers))
        problems = _even(len(whole.problems), most)
        return problems, _even(members, room // problems) * machine.devices
    lanes = lanes_per_chunk(members, group.numbers, cells, machine.slots * workers)
    return 1, (lanes if lanes <= room else _even(members, room)) * machine.devices


def _even(count: int, most: int) -> int:
    """The size of the fewest equal parts of at most `most` that cover `count`."""
    return _ceiling(count, _ceiling(count, most))


def _ceiling(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
