"""Snapshots, which hold the state of unfinished tasks as NumPy arrays, and their files."""

import hashlib
import io
import json
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from jax import Array

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend.package_state import engine_stamp
from jaxopt_meta.results import store
from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.sweeping.groups import CompileGroup
from jaxopt_meta.sweeping.plan import Task
from jaxopt_meta.sweeping.resuming.agreement import ProblemKey, conflicts

# Lists of arrays by name. The runner chooses the names.
Snapshot = dict[str, list[np.ndarray]]

_CHECKSUM_BYTES = 32
# On a slow disk some snapshots are not written, so that they do not pile up in memory.
# Writing may take these seconds, and in addition this share of the sweep's time.
_FREE_WRITING_SECONDS = 10
_MOST_WRITING_SHARE = 0.5


def to_host(tree: PyTree) -> list[np.ndarray]:
    """Copies of a tree's leaves."""
    return [np.array(_plain_array(leaf)) for leaf in jax.tree.leaves(tree)]


def restored(fresh: PyTree, arrays: list[np.ndarray]) -> PyTree:
    """The inverse of `to_host`.

    Args:
        fresh: A tree with the wanted structure, types and devices.
        arrays: The saved leaves. If their shapes or sizes do not fit, `fresh` is returned.
    """
    leaves, structure = jax.tree.flatten(fresh)
    templates = [_plain_array(leaf) for leaf in leaves]
    if _shapes_and_sizes(templates) != _shapes_and_sizes(arrays):
        return fresh
    new_leaves = []
    for leaf, template, array in zip(leaves, templates, arrays, strict=True):
        # On a CPU, JAX may use the array's own memory, and the program would then overwrite it.
        copy = array.view(template.dtype).copy()
        new_leaf = jax.device_put(copy, template.sharding)
        if _is_key(leaf):
            new_leaf = jax.random.wrap_key_data(new_leaf, impl=jax.random.key_impl(leaf))
        new_leaves.append(new_leaf)
    return jax.tree.unflatten(structure, new_leaves)


class SnapshotStore:
    """A folder's snapshots. Each records its sweep's settings, and is used only with the same."""

    def __init__(self, folder: Path, manifest: Json) -> None:
        self._folder = folder
        self._manifest = manifest
        self._labels = list(manifest["settings"]["algorithms"])
        self._problems = list(problems_by_key(manifest["settings"]))
        self._names = store.snapshot_names(folder)
        self._opened_at = time.monotonic()
        self._writing_seconds = 0.0

    def take(self, group: CompileGroup, task: Task) -> Snapshot:
        """The saved state of `task`. It is empty if the task must start from the beginning."""
        name = self._stored_name(group, task)
        if name is None:
            return {}
        header, snapshot = _decoded(store.read_snapshot(self._folder, name))
        if header.get("engine") != engine_stamp():
            message = "is damaged or from another version: its runs start again"
            warnings.warn(f"a snapshot in {self._folder} {message}", stacklevel=1)
            return {}
        labels, problems = self._labels_and_problems(group)
        if any(conflicts(header, self._manifest, set(labels), set(problems))):
            return {}
        return snapshot

    def put(self, group: CompileGroup, task: Task, snapshot: Snapshot) -> None:
        """Save the state of `task`, unless writing has already taken too much time."""
        began = time.monotonic()
        elapsed = began - self._opened_at
        if self._writing_seconds > _FREE_WRITING_SECONDS + _MOST_WRITING_SHARE * elapsed:
            return
        name = self._name(group, task)
        header = self._manifest | {"engine": engine_stamp()}
        store.write_snapshot(self._folder, name, _encoded(header, snapshot))
        self._names.add(name)
        self._writing_seconds += time.monotonic() - began

    def drop(self, group: CompileGroup, task: Task) -> None:
        """Remove the snapshot of `task`, if there is one."""
        name = self._stored_name(group, task)
        if name is not None:
            store.remove_snapshots(self._folder, {name})
            self._names.remove(name)

    def _stored_name(self, group: CompileGroup, task: Task) -> str | None:
        """The name of the task's snapshot, or None if the folder has none."""
        if not self._names:
            return None
        name = self._name(group, task)
        return name if name in self._names else None

    def _labels_and_problems(self, group: CompileGroup) -> tuple[list[str], list[ProblemKey]]:
        labels = [self._labels[index] for index in group.indices]
        problems = [self._problems[index] for index in group.problem_set.indices]
        return labels, problems

    def _name(self, group: CompileGroup, task: Task) -> str:
        """A digest of the task's runs and of the shape of its chunk."""
        owners = self._labels_and_problems(group)
        shape = group.runs, task.width, task.mixed, self._manifest["batching"]
        description = json.dumps([owners, task.problems.tolist(), task.members.tolist(), shape])
        return hashlib.sha256(description.encode()).hexdigest()[:32]


def _is_key(leaf: Array) -> bool:
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _plain_array(leaf: Array) -> Array:
    """NumPy cannot hold a random key, so the key's integers stand for it."""
    if _is_key(leaf):
        return jax.random.key_data(leaf)
    return leaf


def _shapes_and_sizes(arrays: Sequence[AnyArray]) -> list[tuple[tuple[int, ...], int]]:
    # The types are not compared, because NumPy's files lose types such as bfloat16.
    return [(array.shape, array.dtype.itemsize) for array in arrays]


def _encoded(header: Json, snapshot: Snapshot) -> bytes:
    """A snapshot's file: the header as JSON, then the arrays, and then a checksum."""
    counts = {name: len(arrays) for name, arrays in snapshot.items()}
    text = json.dumps([header, counts], default=str)
    file = io.BytesIO()
    np.save(file, np.frombuffer(text.encode(), np.uint8), allow_pickle=False)
    for arrays in snapshot.values():
        for array in arrays:
            np.save(file, array, allow_pickle=False)
    checksum = hashlib.sha256(file.getvalue()).digest()
    file.write(checksum)
    return file.getvalue()


def _decoded(content: bytes) -> tuple[Json, Snapshot]:
    """The header and the snapshot in a file. Both are empty if the file is damaged."""
    body = memoryview(content)[:-_CHECKSUM_BYTES]
    checksum = content[-_CHECKSUM_BYTES:]
    if hashlib.sha256(body).digest() != checksum:
        return {}, {}
    file = io.BytesIO(content)
    snapshot = {}
    try:
        text = np.load(file, allow_pickle=False).tobytes()
        header, counts = json.loads(text)
        for name, count in counts.items():
            snapshot[name] = [np.load(file, allow_pickle=False) for _ in range(count)]
    except (ValueError, EOFError):
        return {}, {}
    return header, snapshot
