"""Running compiled tasks on this process's devices, inside the memory that is allowed."""

import contextlib
import math
import threading
from collections.abc import Hashable, Iterator

import jax
import numpy as np

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.forms import accelerated_on
from jaxopt_meta.backend.machine import Machine, release_freed_memory
from jaxopt_meta.backend.sharding import everywhere
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.engine.segments import Segments
from jaxopt_meta.sweeping.blocks import Block, FinishedRuns, ReportProgress, block_of
from jaxopt_meta.sweeping.executable import Arguments, Devices, Executable, executable
from jaxopt_meta.sweeping.groups import CompileGroup, ProblemSet
from jaxopt_meta.sweeping.plan import Task, smaller, too_large
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot, restored, to_host

# How long a task runs before it hands over a snapshot.
SNAPSHOT_SECONDS = 50.0
_SEGMENT_SECONDS = 0.5
# The problems' data stays on the device if it takes at most this share of the memory.
_RESIDENT_SHARE = 0.1
_LARGE_CHUNK_BYTES = 2**24


class _TaskProgress:
    """How far a task is. A task that does not fit in memory is cut into pieces.

    Attributes:
        saved: For each piece that has begun, its finished runs or its chunk.
        seconds_left: Until the next snapshot.
        finished_evaluations: Those of the finished pieces.
    """

    def __init__(self, saved: Snapshot, report: ReportProgress, seconds: float) -> None:
        self.saved = dict(saved)
        self.report = report
        self.seconds_left = seconds
        self.finished_evaluations = 0.0


class _Paused(Exception):
    """It is time for a snapshot, and the task is not finished."""


class Runner:
    """It may be used from several threads."""

    def __init__(self, devices: Devices, machine: Machine) -> None:
        self._devices = devices
        self._machine = machine
        self._placed: dict[ProblemSet, list[Objective]] = {}
        self._placing = threading.Lock()
        # The shapes of the tasks for which the device has run out of memory.
        self._too_large: set[tuple[CompileGroup, Hashable]] = set()

    def prepare(self, group: CompileGroup, task: Task) -> int:
        """Compile what `task` needs, and return the bytes that it takes while it runs."""
        with self._context(group):
            return max(program.working_bytes for _, program in self._pieces(group, task))

    def run(
        self,
        group: CompileGroup,
        task: Task,
        report: ReportProgress,
        saved: Snapshot,
        *,
        pausing: bool,
    ) -> Block | Snapshot:
        """Go on from `saved` to the end of the task or, if `pausing`, to the next snapshot."""
        progress = _TaskProgress(saved, report, SNAPSHOT_SECONDS if pausing else math.inf)
        try:
            with self._context(group):
                blocks = list(self._blocks(group, task, progress))
        except _Paused:
            return progress.saved
        return jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)

    @contextlib.contextmanager
    def _context(self, group: CompileGroup) -> Iterator[None]:
        with jax.enable_x64(group.problem_set.x64), jax.default_device(self._devices[0]):
            yield

    def _pieces(self, group: CompileGroup, task: Task) -> list[tuple[Task, Executable]]:
        """`task`, or pieces of it that fit in memory, each with its program."""
        machine = self._machine
        factor = 2.0
        if (group, task.shape(group)) not in self._too_large:
            with self._noting_lack_of_memory(group, task):
                program = executable(self._devices, not machine.wide, self._arguments(group, task))
                spare = machine.memory - program.data_bytes
                is_smallest = self._is_smallest(task)
                if spare <= 0 or (is_smallest and program.working_bytes > spare):
                    needed = program.data_bytes + program.working_bytes
                    raise too_large(group.title, needed, machine)
                for_all_slots = program.working_bytes * machine.slots
                if is_smallest or for_all_slots <= spare:
                    return [(task, program)]
                factor = 1.1 * for_all_slots / spare
        parts = smaller(task, factor, machine.devices)
        return [piece for part in parts for piece in self._pieces(group, part)]

    def _blocks(self, group: CompileGroup, task: Task, progress: _TaskProgress) -> Iterator[Block]:
        for piece, program in self._pieces(group, task):
            block = None
            if (group, piece.shape(group)) not in self._too_large:
                with self._noting_lack_of_memory(group, piece):
                    block = self._finish(group, piece, program, progress)
            if block is None:
                yield from self._blocks(group, piece, progress)
            else:
                yield block

    def _is_smallest(self, task: Task) -> bool:
        """Whether each device gets a single run."""
        return len(task.problems) * task.width == self._machine.devices

    @contextlib.contextmanager
    def _noting_lack_of_memory(self, group: CompileGroup, task: Task) -> Iterator[None]:
        """Catch the device's out-of-memory error, and note that such tasks must be cut."""
        try:
            yield
        except (RuntimeError, ValueError) as error:
            if not compat.is_out_of_memory(error):
                raise
            if self._is_smallest(task):
                raise MemoryError(f"one run of {group.title} does not fit: {error}") from error
            self._too_large.add((group, task.shape(group)))

    def _finish(
        self, group: CompileGroup, task: Task, program: Executable, progress: _TaskProgress
    ) -> Block:
        form = accelerated_on(self._machine.platform)
        name = f"{form} {task.problems.tolist()} {task.members[0]} {task.width}"
        if f"finished {name}" not in progress.saved:
            finished = self._run_in_segments(group, task, program, progress, f"chunk {name}")
            progress.saved[f"finished {name}"] = to_host(finished)
        progress.finished_evaluations += float(group.problem_set.budget) * task.size
        return self._block(group, task, FinishedRuns(*progress.saved[f"finished {name}"]))

    def _run_in_segments(
        self,
        group: CompileGroup,
        task: Task,
        program: Executable,
        progress: _TaskProgress,
        name: str,
    ) -> FinishedRuns:
        arguments = self._arguments(group, task)
        chunk = program.start(arguments.settings)
        if name in progress.saved:
            chunk = restored(chunk, progress.saved.pop(name))
        segments = Segments(
            lambda chunk, steps: program.advance(chunk, *arguments, steps), chunk, _SEGMENT_SECONDS
        )
        while True:
            if self._machine.platform == "cpu" and program.working_bytes > _LARGE_CHUNK_BYTES:
                release_freed_memory()
            outcome = segments.run_next()
            progress.seconds_left -= segments.last_seconds
            if segments.done:
                return FinishedRuns.of(outcome)
            spent = float(np.asarray(outcome.record.evaluations).mean()) * task.size
            progress.report(progress.finished_evaluations + spent)
            if progress.seconds_left <= 0:
                progress.saved[name] = to_host(segments.chunk)
                raise _Paused

    def _arguments(self, group: CompileGroup, task: Task) -> Arguments:
        members = np.resize(task.members, task.width).reshape(len(self._devices), -1)
        of_devices = [group.settings(task.problems, own, mixed=task.mixed) for own in members]
        settings = of_devices[0]
        if len(of_devices) > 1:
            settings = jax.tree.map(lambda *leaves: np.stack(leaves), *of_devices)
        objectives = self._objectives(group.problem_set)
        if self._machine.wide:
            return Arguments(settings, tuple(objectives[each] for each in task.problems), None)
        # The program holds every branch of the set. This problem's data stands in for its branch.
        (problem,) = task.problems
        branches = list(group.problem_set.distinct)
        which = branches.index(group.problem_set.branches[problem])
        branches[which] = problem
        return Arguments(settings, tuple(objectives[each] for each in branches), np.int32(which))

    def _objectives(self, problem_set: ProblemSet) -> list[Objective]:
        with self._placing:
            if problem_set not in self._placed:
                objectives = problem_set.objectives
                size = sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(objectives))
                is_all_needed = len(objectives) == len(problem_set.distinct)
                # Otherwise the data stays on the host, and each call takes along its own.
                if is_all_needed or size <= _RESIDENT_SHARE * self._machine.memory:
                    objectives = jax.device_put(objectives, everywhere(self._devices))
                self._placed[problem_set] = objectives
            return self._placed[problem_set]

    def _block(self, group: CompileGroup, task: Task, finished: FinishedRuns) -> Block:
        """Sort the devices' lanes by problem, and drop the lanes that only filled the shape."""
        devices, problems = len(self._devices), len(task.problems)

        def rows(leaf: np.ndarray) -> np.ndarray:
            row_shape = leaf.shape[1 if devices == 1 else 2 :]
            by_device = leaf.reshape(devices, problems, -1, *row_shape)
            by_problem = by_device.swapaxes(0, 1).reshape(problems, -1, *row_shape)
            return by_problem[:, : len(task.members)].reshape(-1, *row_shape)

        return block_of(group, task, jax.tree.map(rows, finished))
