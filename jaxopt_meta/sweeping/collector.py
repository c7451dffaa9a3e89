"""What becomes of the progress, the snapshots and the runs of a sweep's tasks."""

from collections.abc import Callable

from jaxopt_meta.results.run_table import RUN
from jaxopt_meta.sweeping.blocks import Block
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.packing import Packer
from jaxopt_meta.sweeping.plan import Task
from jaxopt_meta.sweeping.resuming.run_store import RunStore
from jaxopt_meta.sweeping.resuming.snapshots import Snapshot

# The longest that the caller's progress function goes without a call.
HEARTBEAT_SECONDS = 0.5


class ResultCollector:
    """Only `begun` may be called from a thread other than the caller's."""

    def __init__(
        self, run_store: RunStore, packer: Packer, advance: Callable[[float], None]
    ) -> None:
        self._run_store, self._packer, self._advance = run_store, packer, advance
        self._snapshots = run_store.snapshots
        self._counted: dict[Task, float] = {}
        self._failures: dict[str, list[str]] = {}
        self.keeps_snapshots = self._snapshots is not None

    def begun(self, group: CompileGroup, task: Task) -> Snapshot:
        """Where an earlier call left `task`."""
        return {} if self._snapshots is None else self._snapshots.take(group, task)

    def waiting(self) -> None:
        self._advance(0.0)

    def spent(self, task: Task, evaluations: float) -> None:
        """`task` has made so many evaluations in all. Work that is done again counts once."""
        before = self._counted.get(task, 0.0)
        self._counted[task] = max(before, evaluations)
        self._advance(self._counted[task] - before)

    def enter(self, group: CompileGroup, task: Task, result: Block | Snapshot) -> None:
        if isinstance(result, Block):
            packed = self._packer.pack(result)
            if result.failure is None:
                self._run_store.add(packed)
            else:
                self._run_store.add_failed(packed)
                label, problem, _, run = packed.select(RUN).to_pylist()[0].values()
                told = f"Run {run} on {problem!r}: {result.failure}"
                self._failures.setdefault(label, []).append(told)
            if self._snapshots is not None:
                self._snapshots.drop(group, task)
            self.spent(task, float(group.problem_set.budget) * task.size)
        elif self._snapshots is not None:
            self._snapshots.put(group, task, result)

    def failures(self) -> list[str]:
        """A note for each external optimiser that failed."""
        again = ", and the same call tries them again" if self.keeps_snapshots else ""
        return [
            f"{label!r} failed in {len(told)} of its runs, which rank last{again}. {told[0]}"
            for label, told in self._failures.items()
        ]
