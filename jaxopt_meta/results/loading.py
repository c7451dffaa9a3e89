"""Open saved sweeps and other people's results."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from pathlib import Path

from jaxopt_meta.files.paths import as_path
from jaxopt_meta.results import store
from jaxopt_meta.results.exchange import reading
from jaxopt_meta.results.exchange.options import LoadOptions
from jaxopt_meta.results.merging import merge, origin_flags
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import UNKNOWN_DIM

Source = str | os.PathLike[str] | Results


def load(
    source: Source,
    /,
    *more: Source,
    suite: str | None = None,
    dim: int | None = None,
    budget: int | None = None,
    measure: str | None = None,
    numbering: str | None = None,
    cells: str | None = None,
    algorithm: str | None = None,
    problem: str | None = None,
    pattern: str | None = None,
) -> Results:
    """Open results, and join them if several are given. Each source is a path, or Results.

    A path is one of these:

    - a folder that a sweep saved;
    - a CSV, TSV or xlsx table of runs, or of their means;
    - a matrix of a CEC competition, or a folder of such matrices;
    - a folder of IOHprofiler or COCO.

    A problem in a file is matched to a problem of the other sources if exactly one fits. "F5" then
    becomes "cec2017/F5", and takes its dimension and optimum. `manifest["notes"]` lists the
    matches.

    The options supply what the files do not state. If one is needed, the error names it. They hold
    for all files of the call. To use different options, load each file separately and pass the
    Results.

    Args:
        source: A path, or Results.
        *more: Further sources.
        suite: The suite that the function numbers belong to. "cec2024" to "cec2026" are CEC 2017
            at dim 30.
        dim: The number of variables.
        budget: The evaluations of one run. For a CEC matrix, the default is that of its
            competition.
        measure: "value" if the figures are values of the objective, or "error" if the optimum has
            been subtracted.
        numbering: For CEC 2017: "original", or "renumbered" if F2 was dropped and the other
            functions were numbered from 1 to 29.
        cells: What the plain figures of a table are: "runs", "mean", "median" or "best".
        algorithm: The label for a file or a folder that holds one algorithm.
        problem: The name for a file that holds one problem.
        pattern: How CEC matrices are named, such as "{algorithm}_{dim}_{function}_*".
    """
    if isinstance(source, list | tuple):
        raise TypeError(f"load takes no list, got {source!r:.200}: write load(first, second)")
    options = LoadOptions(
        suite, dim, budget, measure, numbering, cells, algorithm, problem, pattern
    )
    parts = []
    for position, each in enumerate((source, *more), start=1):
        if isinstance(each, Results):
            parts.append(_as_part(f"argument {position}", each))
        else:
            parts += _open_path(as_path("each argument of load", each), options)
    for part in parts:
        for message in part.warnings:
            warnings.warn(message, stacklevel=2)
    if len(parts) > 1:
        return merge(parts)
    if isinstance(source, Results):
        return source
    (part,) = parts
    results = Results(part.runs, summaries=part.summaries, manifest=part.manifest)
    results.curves = part.curves
    results.solutions = part.solutions
    return results


def _open_path(path: Path, options: LoadOptions) -> list[Part]:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Give a sweep's folder or a results file.")
    if not path.is_dir():
        parts = reading.read_file(path, options)
    elif store.has_manifest(path):
        return [_open_saved_folder(path)]
    else:
        parts = reading.read_folder(path, options)
        if not parts:
            raise store.no_manifest(path)
    opened = []
    for part in parts:
        part = options.apply_to(part)
        manifest = part.manifest | origin_flags([part])
        opened.append(replace(part, manifest=manifest))
    return opened


def _open_saved_folder(folder: Path) -> Part:
    tables, manifest, damaged_chunks = store.read_folder(folder)
    part = _as_part(str(folder), Results._from_tables(tables, manifest))
    if not damaged_chunks:
        return part
    message = f"{damaged_chunks[0]} is damaged. Run the sweep again to replace it."
    return replace(part, warnings=(message,))


def _as_part(source: str, results: Results) -> Part:
    return Part(
        source,
        results.runs.reset_index(drop=True),
        results.curves,
        results.solutions,
        results.summaries,
        results.manifest,
        is_foreign=not _is_from_a_sweep(results),
        measure_unknown=bool(results.manifest.get("unsure")),
    )


def _is_from_a_sweep(results: Results) -> bool:
    runs = results.runs
    has_curves = not results.curves.empty
    lacks_dim = (runs["dim"] == UNKNOWN_DIM).any()
    if lacks_dim and not has_curves:
        return False
    if "settings" in results.manifest:
        return True
    if results.manifest.get("foreign"):
        return False
    # A subset of a sweep has no manifest, so it is recognised by what its tables hold.
    has_both_measures = runs["best"].notna().any() and runs["error"].notna().any()
    if not has_both_measures and results.solutions.empty:
        return False
    count_types = runs.dtypes[["evaluations", "budget"]]
    return has_curves or bool((count_types == "int64").all())
