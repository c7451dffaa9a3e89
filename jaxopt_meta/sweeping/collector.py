"""Receive the progress, the snapshots and the finished runs of a sweep's tasks."""

from collections.abc import Callable

from jaxopt_meta.results.run_table import RUN
from jaxopt_meta.sweeping.blocks import Block
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.packing import Packer
from jaxopt_meta.sweeping.plan import Task
from jaxopt_meta.sweeping.resuming.run_store import RunStore
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot

# The user's progress function is called at least this often.
HEARTBEAT_SECONDS = 0.5


class ResultCollector:
    """Stores what the tasks return, and reports their progress.

    Only `begun` may be called from a thread other than the one that called `sweep`.

    Args:
        run_store: Gets the finished runs and the snapshots.
        packer: Turns finished runs into rows of a table.
        advance: Is called with the number of evaluations made since its last call.
    """

    def __init__(
        self, run_store: RunStore, packer: Packer, advance: Callable[[float], None]
    ) -> None:
        self._run_store = run_store
        self._packer = packer
        self._advance = advance
        self._snapshots = run_store.snapshots
        self._evaluations: dict[Task, float] = {}
        # By the algorithm's label, a message for each failed run.
        self._failures: dict[str, list[str]] = {}
        self.keeps_snapshots = self._snapshots is not None

    def begun(self, group: CompileGroup, task: Task) -> Snapshot:
        """The snapshot of `task` that an earlier call saved. It is empty if there is none."""
        if self._snapshots is None:
            return {}
        return self._snapshots.take(group, task)

    def waiting(self) -> None:
        """Call the progress function, although no task has reported anything."""
        self._advance(0.0)

    def spent(self, task: Task, evaluations: float) -> None:
        """Report the total `evaluations` of a task so far. Work that is repeated counts once."""
        before = self._evaluations.get(task, 0.0)
        now = max(before, evaluations)
        self._evaluations[task] = now
        self._advance(now - before)

    def enter(self, group: CompileGroup, task: Task, result: Block | Snapshot) -> None:
        """Store the runs of a finished task, or the snapshot of an unfinished one."""
        if isinstance(result, Block):
            self._store_runs(result)
            if self._snapshots is not None:
                self._snapshots.drop(group, task)
            self.spent(task, float(group.problem_set.budget) * task.size)
        elif self._snapshots is not None:
            self._snapshots.put(group, task, result)

    def failures(self) -> list[str]:
        """The text of a warning for each external optimiser that failed."""
        consequence = "which rank last"
        if self.keeps_snapshots:
            consequence += ", and the same call tries them again"
        return [
            f"{label!r} failed in {len(messages)} of its runs, {consequence}. {messages[0]}"
            for label, messages in self._failures.items()
        ]

    def _store_runs(self, block: Block) -> None:
        table = self._packer.pack(block)
        if block.failure is None:
            self._run_store.add(table)
            return
        self._run_store.add_failed(table)
        row = table.select(RUN).to_pylist()[0]
        messages = self._failures.setdefault(row["algorithm"], [])
        messages.append(f"Run {row['run']} on {row['problem']!r}: {block.failure}")
