"""Join results from several sources, so that each problem has one name and one measure."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxopt_meta.results.manifest import Json
from jaxopt_meta.results.parts import Part, measure_needed
from jaxopt_meta.results.problem_keys import (
    NO_INSTANCE,
    UNKNOWN_INSTANCE,
    InstanceKey,
    ProblemFacts,
    ProblemKey,
    instance_keys,
    name_words,
    problem_keys,
)
from jaxopt_meta.results.results import Results
from jaxopt_meta.results.run_table import CELL, RUN, UNKNOWN_DIM, optimum_of_each_run
from jaxopt_meta.results.wording import problem_title

_OPTIMUM_TOLERANCE = 1e-6


def merge(parts: Sequence[Part]) -> Results:
    """One Results from several parts. Problems take the names that our sweeps give them."""
    _refuse_mixed_revisions(parts)
    matched, facts = _match_problems(parts)
    # This needs a second pass, because the optimum of a problem may come from any part.
    for index, part in enumerate(matched):
        if "settings" not in part.manifest:
            matched[index] = part.with_facts(facts)
    _refuse_unknown_measures(matched, facts)
    _refuse_clashes(matched)

    notes = []
    for part in matched:
        notes += part.manifest.get("notes", [])
    manifest = {
        "partial": any(part.manifest.get("partial", False) for part in parts),
        "notes": notes,
        "sources": [{"source": part.source, **part.manifest} for part in parts],
    }
    results = Results(
        _concatenate([part.runs for part in matched]),
        curves=_concatenate([part.curves for part in matched]),
        solutions=_concatenate([part.solutions for part in matched]),
        summaries=_concatenate([part.summaries for part in matched]),
        manifest=manifest | origin_flags(parts),
    )
    # This raises an error if errors would have to be compared with values.
    results.summary()
    return results


def origin_flags(parts: Sequence[Part]) -> Json:
    """What a manifest must record, so that its results can be joined with others later."""
    flags = {}
    if all(part.is_foreign for part in parts):
        flags["foreign"] = True
    if all(part.measure_unknown for part in parts):
        flags["unsure"] = True
    return flags


def _match_problems(parts: Sequence[Part]) -> tuple[list[Part], ProblemFacts]:
    """The parts with one name for each problem, and what they state about the problems."""
    matched = list(parts)
    seen = _SeenProblems()
    gaps = [_information_gaps(part) for part in parts]
    # The parts that state the most come first, so that the others take their names.
    for index in sorted(range(len(parts)), key=lambda index: gaps[index]):
        part = parts[index]
        if part.is_foreign:
            new_keys = {key: seen.match(part.source, *key) for key in part.problems}
            part = part.with_problems_renamed(new_keys)
        seen.add(part)
        matched[index] = part
    return matched, seen.facts


def _information_gaps(part: Part) -> tuple[bool, ...]:
    problems = part.problems
    lacks_dim = any(dim == UNKNOWN_DIM for _, dim in problems)
    lacks_suite = not any("/" in name for name, _ in problems)
    lacks_optimum = part.runs[["best", "error"]].dropna().empty
    return part.is_foreign, lacks_dim, lacks_suite, lacks_optimum


class _SeenProblems:
    """The names, directions and optima of the problems in the parts that were added so far."""

    def __init__(self) -> None:
        self._by_words: dict[tuple[str, ...], set[ProblemKey]] = defaultdict(set)
        self.facts = ProblemFacts({}, {})

    def add(self, part: Part) -> None:
        for key in part.problems:
            name, _ = key
            name_in_suite = name.rpartition("/")[2]
            self._by_words[name_words(name)].add(key)
            self._by_words[name_words(name_in_suite)].add(key)
        self._add_directions(part)
        self._add_optima(part)

    def match(self, source: str, name: str, dim: int) -> ProblemKey:
        """The one seen problem that fits. If none fits, the name and the dimension stay."""
        candidates = self._by_words.get(name_words(name), set())
        same_name = {key for key in candidates if key[0] == name}
        if same_name:
            candidates = same_name
        if dim != UNKNOWN_DIM:
            candidates = {key for key in candidates if key[1] == dim}
        if not candidates:
            return name, dim
        first, *others = sorted(candidates)
        if others:
            raise ValueError(
                f"{source}: problem {name!r} could be {problem_title(*first)} or "
                f"{problem_title(*others[0])}. Give suite and dim, or write its full name and "
                "add a dim column."
            )
        return first

    def _add_directions(self, part: Part) -> None:
        cells = part.cells
        for key, maximize in zip(problem_keys(cells), cells["maximize"], strict=True):
            earlier = self.facts.maximize.setdefault(key, maximize)
            # A file that does not state the direction has False.
            is_stated = maximize or not part.is_foreign
            if is_stated and maximize != earlier:
                raise _different_problem(part, key)

    def _add_optima(self, part: Part) -> None:
        for key, (optimum, magnitude) in _stated_optima(part).items():
            name, dim, instance = key
            if instance <= UNKNOWN_INSTANCE:
                continue
            earlier = self.facts.optimum.setdefault(key, optimum)
            tolerance = _OPTIMUM_TOLERANCE * (1 + magnitude)
            if not part.is_foreign and abs(earlier - optimum) > tolerance:
                raise _different_problem(part, (name, dim))


def _stated_optima(part: Part) -> dict[InstanceKey, tuple[float, float]]:
    """Each optimum, with the magnitude of the value from which it was computed."""
    # The run that is nearest to the optimum gives it with the least rounding.
    runs = part.runs.sort_values("error", key=np.abs)
    summaries = part.summaries
    keys = instance_keys(runs) + instance_keys(summaries)
    optima = np.concatenate([optimum_of_each_run(runs), summaries["optimum"]])
    values = np.concatenate([runs["best"], summaries["optimum"]])
    stated = {}
    for index in np.flatnonzero(np.isfinite(optima)):
        if keys[index] not in stated:
            stated[keys[index]] = optima[index], abs(values[index])
    return stated


def _different_problem(part: Part, key: ProblemKey) -> ValueError:
    return ValueError(
        f"{problem_title(*key)} has another optimum or direction in {part.source} than in "
        "the other results. Give different problems different names."
    )


def _refuse_unknown_measures(parts: Sequence[Part], facts: ProblemFacts) -> None:
    """Figures that may be values or errors can be compared only where the minimum is 0."""
    part_counts: Counter[ProblemKey] = Counter()
    for part in parts:
        part_counts.update(part.problems)
    for part in parts:
        if not part.measure_unknown:
            continue
        for key in part.problems:
            optimum = facts.optimum.get((*key, NO_INSTANCE))
            values_are_errors = optimum == 0 and not facts.maximize[key]
            if part_counts[key] > 1 and not values_are_errors:
                raise measure_needed(part.source)


def _refuse_clashes(parts: Sequence[Part]) -> None:
    tables = []
    for index, part in enumerate(parts):
        for kind, table in [("run", part.runs), ("summary", part.summaries)]:
            keys = table.reindex(columns=RUN)
            tables.append(keys.assign(part=index, is_foreign=part.is_foreign, kind=kind))
    rows = _concatenate(tables)
    # Another person's "de" is not our "de", even if the run numbers differ.
    origins = rows.groupby(CELL)[["is_foreign", "kind"]].transform("nunique")
    has_two_origins = origins.max(axis=1) > 1
    is_repeated = rows.duplicated(RUN, keep=False)
    clashing = rows[has_two_origins | is_repeated]
    if clashing.empty:
        return
    cell = clashing[CELL].iloc[0]
    algorithm, problem, dim = cell
    in_cell = (clashing[CELL] == cell).all(axis=1)
    sources = [parts[index].source for index in clashing.loc[in_cell, "part"].unique()]
    raise ValueError(
        f"The runs of {algorithm!r} on {problem_title(problem, dim)} clash in "
        f"{' and '.join(sources)}. Give the algorithm another name in one of them, "
        "or leave one out."
    )


def _refuse_mixed_revisions(parts: Sequence[Part]) -> None:
    first_seen: dict[str, tuple[int, str]] = {}
    for part in parts:
        labels = set(part.runs["algorithm"].unique())
        for label, revision in _revisions(part.manifest):
            if label not in labels:
                continue
            first_revision, first_source = first_seen.setdefault(label, (revision, part.source))
            if revision != first_revision:
                raise ValueError(
                    f"{label!r} was corrected between the sweeps of {first_source} and "
                    f"{part.source}. Run the older sweep again, or give it another label."
                )


def _revisions(manifest: Json) -> Iterator[tuple[str, int]]:
    """The label and the revision of each algorithm, also in the manifests that were merged."""
    settings = manifest.get("settings", {})
    for label, algorithm in settings.get("algorithms", {}).items():
        yield label, algorithm.get("revision", 0)
    for source in manifest.get("sources", []):
        yield from _revisions(source)


def _concatenate(frames: list[pd.DataFrame]) -> pd.DataFrame:
    # An empty frame would change the types of the columns.
    with_rows = [frame for frame in frames if len(frame)]
    return pd.concat(with_rows or frames[:1], ignore_index=True)
