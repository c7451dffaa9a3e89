"""Tasks that are under way, as plain arrays, and their files."""

import hashlib
import io
import json
import time
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxopt_meta.results import store
from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plan import Task
from jaxopt_meta.sweeping.resuming.agreement import conflicts
from jaxopt_meta.sweeping.resuming.installation import engine_stamp

# Lists of arrays by name. The runner chooses the names.
Snapshot = dict[str, list[np.ndarray]]

_CHECKSUM_BYTES = 32
# On a slow disk snapshots are left out, so that they do not pile up in memory.
_MOST_WRITING_SHARE, _FREE_WRITING_SECONDS = 0.5, 10


def to_host(tree: Any) -> list[np.ndarray]:
    """Copies of a tree's leaves."""
    return [
        np.array(jax.random.key_data(leaf) if _is_key(leaf) else leaf)
        for leaf in jax.tree.leaves(tree)
    ]


def restored(fresh: Any, arrays: list[np.ndarray]) -> Any:
    """`fresh` with `arrays` as its leaves, on the same devices; unchanged if they do not fit."""
    leaves, structure = jax.tree.flatten(fresh)
    plain = [jax.random.key_data(leaf) if _is_key(leaf) else leaf for leaf in leaves]
    layouts = ([(each.shape, each.dtype.itemsize) for each in side] for side in (plain, arrays))
    if next(layouts) != next(layouts):
        return fresh

    def placed(leaf: Any, like: Any, array: np.ndarray) -> Any:
        # A CPU may take over the array's memory, and the program then overwrites it.
        value = jax.device_put(array.view(like.dtype).copy(), like.sharding)
        if _is_key(leaf):
            return jax.random.wrap_key_data(value, impl=jax.random.key_impl(leaf))
        return value

    return jax.tree.unflatten(structure, map(placed, leaves, plain, arrays))


class SnapshotStore:
    """A folder's snapshots. Each holds the settings that gave it, and serves no others."""

    def __init__(self, folder: Path, manifest: Json) -> None:
        self._folder, self._manifest = folder, manifest
        self._labels = list(manifest["settings"]["algorithms"])
        self._problems = list(problems_by_key(manifest["settings"]))
        self._names = store.snapshot_names(folder)
        self._opened, self._writing = time.monotonic(), 0.0

    def take(self, group: CompileGroup, task: Task) -> Snapshot:
        """Where `task` stood; empty if it must start again."""
        if not self._names or (name := self._name(group, task)) not in self._names:
            return {}
        about, snapshot = _decoded(store.read_snapshot(self._folder, name))
        if about.get("engine") != engine_stamp():
            message = "is damaged or from another version: its runs start again"
            warnings.warn(f"a snapshot in {self._folder} {message}", stacklevel=1)
            return {}
        labels, problems = map(set, self._members(group))
        return {} if any(conflicts(about, self._manifest, labels, problems)) else snapshot

    def put(self, group: CompileGroup, task: Task, snapshot: Snapshot) -> None:
        began = time.monotonic()
        if self._writing > _FREE_WRITING_SECONDS + _MOST_WRITING_SHARE * (began - self._opened):
            return
        name = self._name(group, task)
        about = self._manifest | {"engine": engine_stamp()}
        store.write_snapshot(self._folder, name, _encoded(about, snapshot))
        self._names.add(name)
        self._writing += time.monotonic() - began

    def drop(self, group: CompileGroup, task: Task) -> None:
        if self._names and (name := self._name(group, task)) in self._names:
            store.remove_snapshots(self._folder, {name})
            self._names.remove(name)

    def _members(self, group: CompileGroup) -> tuple[list[Any], list[Any]]:
        return (
            [self._labels[index] for index in group.indices],
            [self._problems[index] for index in group.problem_set.indices],
        )

    def _name(self, group: CompileGroup, task: Task) -> str:
        shape = group.runs, task.width, task.mixed, self._manifest["batching"]
        facts = self._members(group), task.problems.tolist(), task.members.tolist(), shape
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def _is_key(leaf: Any) -> bool:
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _encoded(about: Json, snapshot: Snapshot) -> bytes:
    counts = {name: len(arrays) for name, arrays in snapshot.items()}
    header = np.frombuffer(json.dumps([about, counts], default=str).encode(), np.uint8)
    file = io.BytesIO()
    for array in [header, *(array for arrays in snapshot.values() for array in arrays)]:
        np.save(file, array, allow_pickle=False)
    file.write(hashlib.sha256(file.getvalue()).digest())
    return file.getvalue()


def _decoded(content: bytes) -> tuple[Json, Snapshot]:
    """Empty if the file is damaged."""
    if (
        hashlib.sha256(memoryview(content)[:-_CHECKSUM_BYTES]).digest()
        != content[-_CHECKSUM_BYTES:]
    ):
        return {}, {}
    file = io.BytesIO(content)
    try:
        about, counts = json.loads(np.load(file, allow_pickle=False).tobytes())
        return about, {
            name: [np.load(file, allow_pickle=False) for _ in range(count)]
            for name, count in counts.items()
        }
    except (ValueError, EOFError):
        return {}, {}
