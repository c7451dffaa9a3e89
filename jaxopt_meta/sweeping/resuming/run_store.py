"""The runs that a sweep has so far: in memory, or in a folder that it can resume from."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxopt_meta.core.problem import Problem
from jaxopt_meta.results import store
from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import RUN
from jaxopt_meta.results.tables import RUN_COLUMNS, Tables, assemble, packed_runs, places
from jaxopt_meta.sweeping.resuming.agreement import check_agrees, check_covers
from jaxopt_meta.sweeping.resuming.rechecking import recheck_unsure_code
from jaxopt_meta.sweeping.resuming.snapshots import SnapshotStore

_ENVIRONMENT = ("device", "batching", "form", "versions")


class RunStore:
    """Collects in memory the runs that `manifest` describes."""

    def __init__(self, manifest: Json) -> None:
        self._manifest = manifest
        self._stored: Tables | None = None
        self._packed: list[pa.Table] = []
        self._failed: list[pa.Table] = []
        self.snapshots: SnapshotStore | None = None

    def missing(self) -> np.ndarray:
        """Which runs are still to do, [algorithms, problems, runs]."""
        return _missing(self._held(), self._manifest["settings"])

    def add(self, packed: pa.Table) -> None:
        self._packed.append(packed)

    def add_failed(self, packed: pa.Table) -> None:
        """Runs for this call's results only: the next call is to try them again."""
        self._failed.append(packed)

    def finish(self) -> Results:
        tables = assemble(self._stored, self._packed + self._failed, self._manifest["settings"])
        return Results._from_tables(tables, self._manifest)

    def _held(self) -> pd.DataFrame:
        packed = packed_runs(self._packed)
        return packed if self._stored is None else pd.concat([self._stored.runs[RUN], packed])


class FolderRunStore(RunStore):
    """Also writes the runs to a locked folder, beside those of earlier calls."""

    def __init__(self, manifest: Json, folder: Path, problems: list[Problem]) -> None:
        super().__init__(manifest)
        self._folder = folder
        self.snapshots = SnapshotStore(folder, manifest)
        old = self._read(problems) if store.taken_names(folder) else None
        # `_manifest` describes this call, and `_whole` describes all that the folder holds.
        self._whole = manifest
        # The calls that have left runs to do.
        self._unfinished: list[Json] = []
        self._needs_writing = True
        if old is not None:
            self._whole = _merged(old, manifest, self._held())
            self._unfinished = old.get("unfinished", [])
        if old is not None and not self.missing().any():
            # Nothing runs, so the results keep the device and the versions that gave them.
            environment = {name: old[name] for name in (*_ENVIRONMENT, "earlier") if name in old}
            self._manifest = manifest | environment
            self._whole |= environment
            self._needs_writing = bool(old.get("partial")) or not self._is_tidy()
            return
        extent = _extent(manifest["settings"])
        if extent not in self._unfinished:
            self._unfinished.append(extent)
        store.write_manifest(folder, self._whole_manifest())

    def add(self, packed: pa.Table) -> None:
        store.write_chunk(self._folder, packed)
        super().add(packed)

    def finish(self) -> Results:
        results = super().finish()
        if not self._needs_writing:
            return results
        held, settings = self._held(), self._whole["settings"]
        self._unfinished = [each for each in self._unfinished if _is_open(each, held, settings)]
        tables = Tables(results.runs, results.curves, results.solutions)
        if self._failed or _extent(settings) != _extent(self._manifest["settings"]):
            tables = assemble(self._stored, self._packed, settings)
        store.write_tables(self._folder, tables, self._whole_manifest())
        return results

    def _is_tidy(self) -> bool:
        """Whether all runs are in the tables, and the CSV has them too."""
        if self._stored is None or (self._folder / store.CHUNKS).exists():
            return False
        return store.is_csv_whole(self._folder, len(self._stored.runs))

    def _whole_manifest(self) -> Json:
        if not self._unfinished:
            return self._whole
        return self._whole | {"partial": True, "unfinished": self._unfinished}

    def _read(self, problems: list[Problem]) -> Json | None:
        """Take in the folder's runs. Return its manifest, or None if it has no runs."""
        folder = self._folder
        if not (folder / store.MANIFEST).exists():
            raise FileExistsError(
                f"{folder} holds {store.taken_names(folder)[0]}, but no sweep: name another folder"
            )
        # The first release had only the CPU's form.
        old: Json = {"form": "cpu"} | store.read_manifest(folder)
        if "settings" not in old:
            raise FileExistsError(f"{folder} holds results of no single sweep: name another folder")
        self._packed, damaged = store.read_chunks(folder)
        try:
            store.check_runs_table_is_not_lost(folder, self._packed)
            self._stored = store.read_tables(folder)
        except store.DamagedTable as error:
            check_covers(self._manifest, old, folder, error)
            damaged.append(folder / store.RUNS)
        held = self._held()
        if len(held):
            check_agrees(self._manifest, old, folder, *_present(held))
        if (places(held, old["settings"]) < 0).any():
            raise ValueError(f"{folder} holds runs that its manifest lacks: name another folder")
        if len(held):
            stored = functools.partial(assemble, self._stored, self._packed, old["settings"])
            recheck_unsure_code(problems, self._manifest, old, folder, functools.cache(stored))
        if damaged:
            message = f"{folder} has damaged or missing files: their runs are computed again"
            warnings.warn(message, stacklevel=6)
        for path in damaged:
            path.unlink(missing_ok=True)
        if self._stored is not None:
            self._stored = _without_grid_columns(self._stored, old["settings"])
        return old if len(held) else None


@contextlib.contextmanager
def open_run_store(
    manifest: Json, folder: Path | None, problems: list[Problem]
) -> Iterator[RunStore]:
    if folder is None:
        yield RunStore(manifest)
    else:
        with store.locked(folder):
            yield FolderRunStore(manifest, folder, problems)


def _without_grid_columns(tables: Tables, settings: Json) -> Tables:
    """Those columns are made again from the manifest, for all runs."""
    names = {name for algorithm in settings["algorithms"].values() for name in algorithm["grid"]}
    made_again = [name for name in names if name not in RUN_COLUMNS]
    return tables._replace(runs=tables.runs.drop(columns=made_again, errors="ignore"))


def _present(held: pd.DataFrame) -> tuple[set[str], set[tuple[str, int]]]:
    problems = held[["problem", "dim"]].drop_duplicates().itertuples(index=False, name=None)
    return set(held["algorithm"].unique()), set(problems)


def _merged(old: Json, new: Json, held: pd.DataFrame) -> Json:
    """The manifest of a folder after `new` joins it. What never gave a run is forgotten."""
    before, now = old["settings"], new["settings"]
    labels, problems = _present(held)

    def joined(stored: dict[Any, Json], asked: dict[Any, Json], present: set[Any]) -> Any:
        return {key: each for key, each in stored.items() if key in present or key in asked} | asked

    settings = now | {
        "runs": max(before["runs"], now["runs"]),
        "algorithms": joined(before["algorithms"], now["algorithms"], labels),
        "problems": list(joined(problems_by_key(before), problems_by_key(now), problems).values()),
    }
    last, this = ({name: each.get(name) for name in _ENVIRONMENT} for each in (old, new))
    earlier = [each for each in [*old.get("earlier", []), last] if each != this]
    return new | {"settings": settings} | ({"earlier": earlier} if earlier else {})


def _extent(settings: Json) -> Json:
    """Which runs a call asks for."""
    problems = [list(key) for key in problems_by_key(settings)]
    return {
        "algorithms": list(settings["algorithms"]),
        "problems": problems,
        "runs": settings["runs"],
    }


def _is_open(extent: Json, held: pd.DataFrame, settings: Json) -> bool:
    """Whether a call left holes among the algorithms and problems that the folder has."""
    problems = {tuple(key) for key in extent["problems"]}
    rows = [label in extent["algorithms"] for label in settings["algorithms"]]
    columns = [key in problems for key in problems_by_key(settings)]
    return bool(_missing(held, settings)[rows][:, columns, : extent["runs"]].any())


def _missing(held: pd.DataFrame, settings: Json) -> np.ndarray:
    missing = np.ones(
        (len(settings["algorithms"]), len(settings["problems"]), settings["runs"]), bool
    )
    place = places(held, settings)
    missing.flat[place[place >= 0]] = False
    return missing
