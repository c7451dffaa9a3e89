"""Open saved sweeps and other people's results."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from jaxopt_meta.experiments.foreign import read_parts
from jaxopt_meta.experiments.merging import Part, merge
from jaxopt_meta.experiments.paths import as_path
from jaxopt_meta.experiments.results import Results
from jaxopt_meta.experiments.store import read_folder


def load(path: str | os.PathLike[str], *more: str | os.PathLike[str]) -> Results:
    """Open results, joining them if several paths are given.

    A path is a folder that a sweep saved, or a CSV, TSV or xlsx file of up to 50 MB with a row a
    run and the columns algorithm, problem, and best or error (run and dim are optional).

    A file's problems are matched to those of the other paths where only one fits: "F5" becomes
    "cec2017/F5" and takes its dimension and optimum. `manifest["notes"]` lists what was matched.
    """
    if isinstance(path, list | tuple):
        raise TypeError(f"path must be a path, got {path!r:.200}: write load(first, second)")
    parts = [part for each in (path, *more) for part in _open(as_path("path", each))]
    for part in parts:
        for doubt in part.doubts:
            warnings.warn(doubt, stacklevel=2)
    return merge(parts)


def _open(path: Path) -> list[Part]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist: give a sweep's folder or a results file")
    if not path.is_dir():
        return read_parts(path)
    tables, manifest, damaged = read_folder(path)
    doubts = [f"{chunk} is damaged: run the sweep again to replace it" for chunk in damaged[:1]]
    results = Results(**tables._asdict(), manifest=manifest)
    return [Part(str(path), results, foreign=False, doubts=doubts)]
