"""Cut a sweep into tasks.

The rounding in a run may depend on the shape of its chunk. So the plan depends only on the request
and the machine, and a resumed sweep continues with exactly the tasks that it had before.
"""

import dataclasses
from collections.abc import Hashable

import numpy as np

from jaxopt_meta.backend.machine import Machine, byte_text, host_memory
from jaxopt_meta.engine.checkpoints import CHECKPOINTS
from jaxopt_meta.sweeping.groups import CompileGroup, compile_groups, positions_of_equal, title
from jaxopt_meta.sweeping.request import Request

_MOST_LANES = 128
# The most floats in all the populations of a chunk: for a CPU's cache, and for a wide chunk.
_CACHED_NUMBERS = 300_000
_WIDE_NUMBERS = 2**25
# A wide program holds a copy of the objective for each of its problems, so these are limited.
_WIDE_PROBLEMS = 32
# With fewer runs than this, the points of a grid share chunks to fill the vector registers.
_FEW_RUNS = 16
# How many copies of its population a run holds. The compiler's own figure is checked later.
_FEWEST_COPIES = 2
_USUAL_COPIES = 10
# More workers may join a cluster later, so its plan has work for at least this many.
_EXPECTED_WORKERS = 16
_PYTHON_TASKS_PER_WORKER = 16
# What a run takes in the tables of results, mostly for its curve.
_TABLE_BYTES = 4000


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """Some members of a `CompileGroup` on some of its problems.

    Attributes:
        problems: Indices into the group's problem set.
        members: The members' numbers. A member is one run of one algorithm.
        width: The number of lanes for each problem, over all devices. If there are more lanes than
            members, the extra lanes repeat a run.
        mixed: Whether the members may belong to different algorithms.
    """

    problems: np.ndarray
    members: np.ndarray
    width: int
    mixed: bool

    @property
    def size(self) -> int:
        """The number of runs in the task."""
        return len(self.problems) * len(self.members)

    def shape(self, group: CompileGroup) -> Hashable:
        """Equal for the tasks of a group that run the same program."""
        branches = tuple(group.problem_set.branches[problem] for problem in self.problems)
        if len(branches) > 1:
            return self.width, self.mixed, branches
        # The program for a single problem holds every branch, so it serves any problem.
        return self.width, self.mixed, None

    def cut(self, problems: int, width: int) -> list["Task"]:
        """Cut the task into tasks of this `width`, each with at most `problems` problems."""
        tasks = []
        for first_problem in range(0, len(self.problems), problems):
            own_problems = self.problems[first_problem : first_problem + problems]
            for first_member in range(0, len(self.members), width):
                own_members = self.members[first_member : first_member + width]
                tasks.append(Task(own_problems, own_members, width, self.mixed))
        return tasks


# Each item holds tasks that run the same program.
Plan = list[tuple[CompileGroup, list[Task]]]


def lanes_per_chunk(runs: int, numbers: int, cells: int, slots: int) -> int:
    """How many runs share a chunk on a CPU.

    Args:
        runs: The runs in one cell. A cell is a set of runs on one problem that may share a chunk.
        numbers: The size of one run's population: population x dim.
        cells: The number of cells.
        slots: The number of cores, all of which should get a chunk.
    """
    fit_in_cache = max(1, _CACHED_NUMBERS // numbers)
    most_lanes = min(_MOST_LANES, fit_in_cache)
    chunks = max(_divide_up(runs, most_lanes), _divide_up(slots, cells))
    return _divide_up(runs, chunks)


def check_size(request: Request, machine: Machine) -> None:
    """Before anything is compiled, refuse a request that certainly does not fit in memory."""
    dims = [problem.dim for problem in request.problems]
    for label, algorithm in zip(request.labels, request.algorithms, strict=True):
        for dim in set(dims):
            population_bytes = algorithm.population_size(dim) * dim * request.dtype.itemsize
            needed = _FEWEST_COPIES * population_bytes
            if needed > machine.memory:
                raise too_large(title(label, dim), needed, machine)
    curve_bytes = _TABLE_BYTES * (1 + 2 * request.checkpoints // CHECKPOINTS)
    bytes_over_problems = sum(curve_bytes + 8 * dim for dim in dims)
    table_bytes = len(request.labels) * request.runs * bytes_over_problems
    if table_bytes > host_memory():
        raise MemoryError(
            f"the results of runs={request.runs} would take {byte_text(table_bytes)}, "
            f"and this machine has {byte_text(host_memory())}: "
            "ask for fewer runs, or split the sweep over folders"
        )


def make_plan(
    request: Request, machine: Machine, missing: np.ndarray, workers: int | None = None
) -> Plan:
    """The tasks that compute the missing runs.

    Args:
        request: The whole sweep.
        machine: Where the tasks will run.
        missing: True for each run to compute, [algorithms, problems, runs].
        workers: On a cluster, the number of workers to plan for.
    """
    groups = compile_groups(request, wide=machine.wide)
    if machine.workers:
        # Round up to a power of two, so that a few more or fewer workers give the same plan.
        rounded = 1 << (machine.workers - 1).bit_length()
        workers = workers or max(_EXPECTED_WORKERS, rounded)
        machine = dataclasses.replace(machine, workers=_divide_up(workers, len(groups)))
    plan = []
    for group in groups:
        tasks = _missing_tasks(group, machine, missing)
        for positions in positions_of_equal(task.shape(group) for task in tasks):
            plan.append((group, [tasks[position] for position in positions]))
    return plan


def smaller(task: Task, factor: float, devices: int) -> list[Task]:
    """Cut `task` into pieces that are at least `factor` times smaller, if that is possible."""
    problems = len(task.problems)
    if task.width > devices:
        most_lanes = max(1, int(task.width / devices / factor))
        lanes = _part_size(task.width // devices, most_lanes)
        return task.cut(problems, lanes * devices)
    fewer_problems = max(1, int(problems / factor))
    return task.cut(fewer_problems, task.width)


def too_large(title: str, needed: int, machine: Machine) -> MemoryError:
    """The error for a single run that needs more bytes than the machine allows."""
    return MemoryError(
        f"one run of {title} needs at least {byte_text(needed)}, but only "
        f"{byte_text(machine.memory)} may be used: raise max_memory, or use a smaller population "
        "or float32"
    )


def _missing_tasks(group: CompileGroup, machine: Machine, missing: np.ndarray) -> list[Task]:
    """The tasks for a group's missing runs. If possible, they are tasks of the complete sweep."""
    problems = group.problem_set.indices
    of_group = missing[np.ix_(group.indices, problems)]
    # [problems, members]
    is_wanted = of_group.transpose(1, 0, 2).reshape(len(problems), -1)
    tasks = []
    for task in _tasks(group, machine, np.ones_like(is_wanted)):
        of_task = is_wanted[np.ix_(task.problems, task.members)]
        if of_task.all():
            tasks.append(task)
        elif of_task.any():
            # The stored runs came from another plan, such as one with fewer runs.
            return _tasks(group, machine, is_wanted)
    return tasks


def _tasks(group: CompileGroup, machine: Machine, is_wanted: np.ndarray) -> list[Task]:
    """Tasks for the runs where `is_wanted`, [problems, members], is True."""
    algorithms = len(group.indices)
    can_mix = algorithms > 1 and not group.in_python
    mixed = can_mix and (machine.wide or group.runs < _FEW_RUNS)
    # The members in one row may share a chunk.
    rows = 1 if mixed else algorithms
    member_rows = np.arange(is_wanted.shape[1]).reshape(rows, -1)
    uncut_tasks = []
    for members in member_rows:
        of_members = is_wanted[:, members]
        # Problems share a task if they need the same members.
        for problems in positions_of_equal(row.tobytes() for row in of_members):
            wanted_members = members[of_members[problems[0]]]
            if len(wanted_members) > 0:
                uncut_tasks.append(Task(np.array(problems), wanted_members, 0, mixed))

    cells = sum(len(uncut.problems) for uncut in uncut_tasks)
    tasks = []
    for uncut in uncut_tasks:
        problem_count, width = _task_size(group, machine, uncut, cells)
        tasks += uncut.cut(problem_count, width)
    return tasks


def _task_size(group: CompileGroup, machine: Machine, uncut: Task, cells: int) -> tuple[int, int]:
    """The number of problems and the width of the tasks that `uncut` is cut into."""
    if group.is_external:
        return 1, 1
    if group.in_python:
        # The calls of the objective take most of the time, so a cluster gets many small tasks.
        tasks = max(1, _PYTHON_TASKS_PER_WORKER * machine.workers)
        return 1, lanes_per_chunk(len(uncut.members), group.numbers, cells, tasks)

    # The counts of members and lanes below are for one device.
    float_bytes = 8 if group.problem_set.x64 else 4
    run_bytes = _USUAL_COPIES * group.numbers * float_bytes
    most_lanes = max(1, machine.memory // machine.slots // run_bytes)
    members = _divide_up(len(uncut.members), machine.devices)
    workers = max(machine.workers, 1)
    if machine.wide:
        runs_per_worker = cells * members // workers
        useful_lanes = min(_WIDE_NUMBERS // group.numbers, runs_per_worker)
        most_lanes = min(most_lanes, max(1, useful_lanes))
        # A worker compiles only the problems of its own tasks.
        most_problems = min(most_lanes, _WIDE_PROBLEMS, _divide_up(cells, workers))
        problems = _part_size(len(uncut.problems), most_problems)
        lanes = _part_size(members, most_lanes // problems)
        return problems, lanes * machine.devices
    lanes = lanes_per_chunk(members, group.numbers, cells, machine.slots * workers)
    if lanes > most_lanes:
        lanes = _part_size(members, most_lanes)
    return 1, lanes * machine.devices


def _part_size(count: int, most: int) -> int:
    """Split `count` into the fewest equal parts of at most `most`, and return a part's size."""
    parts = _divide_up(count, most)
    return _divide_up(count, parts)


def _divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
