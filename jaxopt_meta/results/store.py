"""Read and write folders of results, in format version 1 (docs/reference/format.md).

Every file is written completely or not at all. The order of the files keeps the folder loadable,
wherever the writer is stopped. A run counts as stored if `runs.parquet` or a chunk has it.

`save` may replace unrelated results, and that cannot be done one file at a time. So it writes all
files into the hidden folder `.incoming`. They are valid as soon as that folder has its manifest.
The next writer moves any files that are still there into the main folder.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jaxopt_meta.files.csv_text import csv_bytes
from jaxopt_meta.results.manifest import FORMAT, FORMAT_VERSION, Json
from jaxopt_meta.results.run_table import RUN
from jaxopt_meta.results.tables import (
    CURVE_COLUMNS,
    SCHEMA,
    SOLUTION_COLUMNS,
    Tables,
    assemble,
    packed_runs,
)

MANIFEST = "manifest.json"
RUNS = "runs.parquet"
CSV = "runs.csv"
CHUNKS = "chunks"
_CURVES = "curves.parquet"
_SOLUTIONS = "solutions.parquet"
_REQUIRED_COLUMNS = {
    RUNS: [*RUN, "best", "error", "violation", "evaluations"],
    _CURVES: CURVE_COLUMNS,
    _SOLUTIONS: SOLUTION_COLUMNS,
}
_TABLE_FILES = (RUNS, _CURVES, _SOLUTIONS)
_RESULT_FILES = (MANIFEST, *_TABLE_FILES, CSV)
_INCOMING = ".incoming"
_SNAPSHOT_SUFFIX = ".snapshot"
_CHUNK_NAME = re.compile(r"[0-9a-f]{32}\.parquet")


class DamagedTable(ValueError):
    """One of a folder's three tables cannot be read."""


def save(folder: Path, tables: Tables, manifest: Json, overwrite: bool) -> None:
    """Write results as a finished sweep does. Other files in the folder are not changed.

    Args:
        folder: It is created if it does not exist.
        tables: The runs, curves and solutions.
        manifest: The name and the version of the format are added to it.
        overwrite: Whether to replace results that the folder already holds.
    """
    manifest = manifest | {"format": FORMAT, "format_version": FORMAT_VERSION}
    with locked(folder):
        taken = taken_names(folder)
        if taken and not overwrite:
            raise FileExistsError(
                f"{folder} already holds {taken[0]}. Name another folder, or pass overwrite=True."
            )
        incoming = folder / _INCOMING
        with _explain_failure(folder):
            try:
                incoming.mkdir(exist_ok=True)
                _write_atomically(incoming, _file_contents(tables, manifest))
                # A spreadsheet may have the CSV open. It moves first, while the old results
                # can still be kept.
                (incoming / CSV).replace(folder / CSV)
            except OSError:
                with contextlib.suppress(OSError):
                    (incoming / MANIFEST).unlink(missing_ok=True)
                    shutil.rmtree(incoming)
                raise
            _move_incoming(folder)


def read_folder(folder: Path) -> tuple[Tables, Json, list[Path]]:
    """The tables, the manifest and the damaged chunks of a folder, which is not changed.

    The sweep that writes the folder may be unfinished, or still running.
    """
    earlier_manifest = read_manifest(folder)
    # A running sweep moves runs from the chunks to the tables. In this order, no run is missed.
    chunks, damaged = read_chunks(folder)
    tables = read_tables(folder)
    manifest = read_manifest(folder)
    if earlier_manifest["partial"] and not manifest["partial"]:
        manifest = earlier_manifest
    is_unfinished_sweep = manifest["partial"] and "settings" in manifest
    if tables is None and not is_unfinished_sweep:
        raise DamagedTable(f"{folder / RUNS} is missing. Run the sweep again.")
    if tables is None or (chunks and manifest["partial"]):
        tables = assemble(tables, chunks, manifest["settings"])
    return tables, manifest, damaged


def has_manifest(folder: Path) -> bool:
    return _current_path(folder, MANIFEST).is_file()


def taken_names(folder: Path) -> list[str]:
    """The files of stored results that `folder` already has."""
    return [name for name in (*_RESULT_FILES, CHUNKS) if (folder / name).exists()]


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other writers out. The operating system releases the lock if the process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BlockingIOError(
            f"another sweep is writing to {folder}: wait for it, or name another folder"
        ) from None
    try:
        with _explain_failure(folder):
            _move_incoming(folder)
        yield
    finally:
        lock.release()


def no_manifest(folder: Path) -> FileNotFoundError:
    """The error for a folder without results. It names a folder inside that has some."""
    message = f"{folder} has no {MANIFEST}. Give the folder that a sweep wrote"
    for depth in (1, 2, 3):
        for path in folder.glob("*/" * depth + RUNS):
            return FileNotFoundError(f"{message}, such as {path.parent}")
    return FileNotFoundError(f"{message}.")


def read_manifest(folder: Path) -> Json:
    path = _current_path(folder, MANIFEST)
    if not path.is_file():
        raise no_manifest(folder)
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise ValueError(f"{path} was not written by jaxopt_meta: name another folder")
    version = manifest.get("format_version")
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{folder} has format version {version!r}, but this release reads version "
            f"{FORMAT_VERSION}: upgrade jaxopt_meta"
        )
    return {"partial": False} | manifest


def write_manifest(folder: Path, manifest: Json) -> None:
    with _explain_failure(folder):
        _write_atomically(folder, {MANIFEST: _json_bytes(manifest)})


def read_tables(folder: Path) -> Tables | None:
    """The three tables, or None if no sweep has finished in the folder yet."""
    if not _current_path(folder, RUNS).exists():
        return None
    return Tables(
        runs=_read_table(_current_path(folder, RUNS)),
        curves=_read_table(_current_path(folder, _CURVES)),
        solutions=_read_table(_current_path(folder, _SOLUTIONS)),
    )


def check_runs_table_is_not_lost(folder: Path, chunks: list[pa.Table]) -> None:
    """Raise `DamagedTable` if `runs.parquet` is gone, and other files hold runs that it had."""
    if _current_path(folder, RUNS).exists():
        return
    # The CSV is written after runs.parquet.
    is_lost = (folder / CSV).exists()
    # These are written before it, so a writer that was stopped may have left them.
    for path in (folder / _SOLUTIONS, folder / _CURVES):
        if path.exists() and not is_lost:
            runs = _read_table(path)[RUN].drop_duplicates()
            in_chunks = packed_runs(chunks).drop_duplicates()
            is_lost = len(runs.merge(in_chunks)) < len(runs)
    if is_lost:
        raise DamagedTable(f"{folder / RUNS} is missing. Run the sweep again.")


def is_csv_whole(folder: Path, runs: int) -> bool:
    """Whether `runs.csv` is there, and has a complete line for its heading and for each run."""
    try:
        content = (folder / CSV).read_bytes()
    except FileNotFoundError:
        return False
    return content.endswith(b"\n") and content.count(b"\n") > runs and b"\0" not in content


def write_tables(folder: Path, tables: Tables, manifest: Json) -> None:
    """Replace the old tables and the chunks. `tables` must include all their runs."""
    with _explain_failure(folder, "it still loads, with every run that was finished"):
        _write_atomically(folder, _file_contents(tables, manifest))
        if not manifest["partial"]:
            remove_snapshots(folder, snapshot_names(folder))
        _remove_chunks(folder)


def read_chunks(folder: Path) -> tuple[list[pa.Table], list[Path]]:
    """The intact chunks, and the paths of the damaged ones."""
    if _has_incoming(folder):
        return [], []
    chunks = []
    damaged = []
    for path in _chunk_paths(folder):
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            # A running sweep has just moved the chunk into the tables.
            continue
        if _chunk_name(content) != path.name:
            damaged.append(path)
            continue
        chunk = pq.ParquetFile(pa.BufferReader(content)).read()
        chunks.append(chunk.select(SCHEMA.names).cast(SCHEMA))
    return chunks, damaged


def write_chunk(folder: Path, packed: pa.Table) -> None:
    content = _parquet_bytes(packed)
    with _explain_failure(folder):
        (folder / CHUNKS).mkdir(exist_ok=True)
        # There is no need to wait for the disk. A chunk's name is its checksum, so a chunk that
        # a power failure damaged is recognised.
        _write_atomically(folder / CHUNKS, {_chunk_name(content): content}, flush=False)


def snapshot_names(folder: Path) -> set[str]:
    return {path.stem for path in (folder / CHUNKS).glob(f"*{_SNAPSHOT_SUFFIX}")}


def read_snapshot(folder: Path, name: str) -> bytes:
    return _snapshot_path(folder, name).read_bytes()


def write_snapshot(folder: Path, name: str, content: bytes) -> None:
    with _explain_failure(folder):
        (folder / CHUNKS).mkdir(exist_ok=True)
        _write_atomically(folder / CHUNKS, {name + _SNAPSHOT_SUFFIX: content})


def remove_snapshots(folder: Path, names: set[str]) -> None:
    for name in names:
        _snapshot_path(folder, name).unlink(missing_ok=True)


def _snapshot_path(folder: Path, name: str) -> Path:
    return folder / CHUNKS / (name + _SNAPSHOT_SUFFIX)


def _file_contents(tables: Tables, manifest: Json) -> dict[str, bytes]:
    """The content of each file, in the order in which the files must appear."""
    return {
        _SOLUTIONS: _parquet_bytes(tables.solutions),
        _CURVES: _parquet_bytes(tables.curves),
        RUNS: _parquet_bytes(tables.runs),
        CSV: csv_bytes(tables.runs),
        MANIFEST: _json_bytes(manifest),
    }


def _write_atomically(folder: Path, files: dict[str, bytes], *, flush: bool = True) -> None:
    """Write all files under temporary names, then rename them in the given order."""
    temporary = {name: folder / f".{index}.writing" for index, name in enumerate(files)}
    try:
        for name, content in files.items():
            temporary[name].unlink(missing_ok=True)
            with temporary[name].open("xb") as file:
                file.write(content)
                if flush:
                    file.flush()
                    os.fsync(file.fileno())
        for name in files:
            temporary[name].replace(folder / name)
    finally:
        for path in temporary.values():
            with contextlib.suppress(OSError):
                path.unlink()


def _has_incoming(folder: Path) -> bool:
    return (folder / _INCOMING / MANIFEST).exists()


def _current_path(folder: Path, name: str) -> Path:
    """The valid version of a file. After an interrupted `save`, it is in the hidden folder."""
    incoming = folder / _INCOMING / name
    if _has_incoming(folder) and incoming.exists():
        return incoming
    return folder / name


def _move_incoming(folder: Path) -> None:
    """Finish a `save`, or delete its files if it stopped before it wrote its manifest."""
    incoming = folder / _INCOMING
    if _has_incoming(folder):
        # Without a manifest, no program takes a mix of old and new files for one set of results.
        (folder / MANIFEST).unlink(missing_ok=True)
        remove_snapshots(folder, snapshot_names(folder))
        _remove_chunks(folder)
        for name in (CSV, *_TABLE_FILES, MANIFEST):
            if (incoming / name).exists():
                (incoming / name).replace(folder / name)
    shutil.rmtree(incoming, ignore_errors=True)


@contextlib.contextmanager
def _explain_failure(folder: Path, state: str = "what it held before is intact") -> Iterator[None]:
    """If writing fails, add to the error what the folder holds now."""
    try:
        yield
    except OSError as error:
        if _has_incoming(folder):
            state = "it now loads as the results that were being saved"
        failed_path = error.filename2 or error.filename or ""
        name = Path(str(failed_path)).name
        reason = error.strerror or error
        if name in _RESULT_FILES:
            message = f"cannot write {name} to {folder} ({reason}); {state}"
            if isinstance(error, PermissionError):
                message += f". If a program has {name} open, close it and try again"
        else:
            message = f"cannot write to {folder} ({reason}); {state}"
        raise OSError(error.errno, message) from error


def _read_table(path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            frame = file.read().to_pandas()
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise DamagedTable(f"{path} is damaged or missing. Run the sweep again.") from error
    for name in _REQUIRED_COLUMNS[path.name]:
        if name not in frame:
            raise DamagedTable(f"{path} lacks the column {name}. Run the sweep again.")
    return frame


def _parquet_bytes(table: pd.DataFrame | pa.Table) -> bytes:
    if isinstance(table, pd.DataFrame):
        table = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    sink = pa.BufferOutputStream()
    repetitive = [name for name in (*RUN, "evaluations") if name in table.column_names]
    pq.write_table(table, sink, use_dictionary=repetitive, write_page_checksum=True)
    return bytes(sink.getvalue())


def _json_bytes(manifest: Json) -> bytes:
    # Python writes NaN and Infinity without quotes, which is not JSON. They become text.
    python_json = json.dumps(manifest, default=str)
    strict = json.loads(python_json, parse_constant=str)
    text = json.dumps(strict, indent=1) + "\n"
    return text.encode()


def _chunk_name(content: bytes) -> str:
    checksum = hashlib.sha256(content).hexdigest()
    return f"{checksum[:32]}.parquet"


def _chunk_paths(folder: Path) -> list[Path]:
    paths = (folder / CHUNKS).glob("*")
    return sorted(path for path in paths if _CHUNK_NAME.fullmatch(path.name))


def _remove_chunks(folder: Path) -> None:
    unfinished = (folder / CHUNKS).glob(".*.writing")
    for path in [*_chunk_paths(folder), *unfinished]:
        path.unlink()
    with contextlib.suppress(OSError):
        (folder / CHUNKS).rmdir()
