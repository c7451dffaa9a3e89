"""Refusing to resume a folder with settings other than those that gave its runs."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.sweeping.resuming.fingerprint import change

_SHOWN_CONFLICTS = 3


def check_agrees(new: Json, old: Json, folder: Path, labels: set[str], problems: set[Any]) -> None:
    """Raise if `new` differs from `old`, which has runs of these labels and (problem, dim)."""
    found = list(conflicts(old, new, labels, problems))
    if found:
        more = len(found) - _SHOWN_CONFLICTS
        shown = "; ".join(found[:_SHOWN_CONFLICTS]) + (f"; and {more} more" if more > 0 else "")
        raise ValueError(
            f"{folder} holds a sweep with other settings ({shown}): restore them, or name "
            "another folder"
        )
    for label in labels & new["settings"]["algorithms"].keys():
        before, now = (each["settings"]["algorithms"][label].get("function") for each in (old, new))
        if before and "values" not in before and now.get("modules"):
            warnings.warn(
                f"{folder} is from a release that did not record what {label} reads from the "
                f"module {now['modules'][0]}: if that has changed, name another folder",
                stacklevel=7,
            )


def check_covers(new: Json, old: Json, folder: Path, error: Exception) -> None:
    """Damaged tables are given up only to a call that computes all of them again."""
    before, now = old["settings"], new["settings"]
    labels, problems = set(before["algorithms"]), set(problems_by_key(before))
    covered = labels <= set(now["algorithms"]) and problems <= set(problems_by_key(now))
    if not covered or before["runs"] > now["runs"]:
        raise ValueError(f"{error}, with all the algorithms, problems and runs of its manifest")
    check_agrees(new, old, folder, labels, problems)


def conflicts(old: Json, new: Json, labels: set[str], problems: set[Any]) -> Iterator[str]:
    """The differences, in words."""
    before, now = old["settings"], new["settings"]
    yield from _differences("", old, new, ["seed"])
    before, now = ({"checkpoints": None} | each for each in (before, now))
    yield from _differences("", before, now, ["dtype", "stop_at_target", "checkpoints"])
    for label, algorithm in now["algorithms"].items():
        if label in labels:
            yield from _changes(label, before["algorithms"].get(label), algorithm, now["dtype"])
    stored = problems_by_key(before)
    for key, problem in problems_by_key(now).items():
        if key in problems:
            # A manifest names log_scale only where it is used.
            defaults = {"log_scale": None}
            old_problem = defaults | stored[key] if key in stored else None
            yield from _changes(key[0], old_problem, defaults | problem, now["dtype"])


def _changes(owner: str, old: Json | None, new: Json, dtype: str) -> Iterator[str]:
    if old is None:
        yield f"the settings of {owner} are not recorded there"
        return
    differences = list(_other_settings(owner, old, new))
    yield from differences
    if not differences and (what := change(old.get("function"), new["function"], dtype)):
        yield f"the code of {owner} has changed since these results were saved: see {what}"


def _other_settings(owner: str, old: Json, new: Json) -> Iterator[str]:
    """Of a problem, an algorithm, or an algorithm inside another."""
    revisions = old.get("revision", 0), new.get("revision", 0)
    if revisions[0] != revisions[1] and old["class"] == new["class"]:
        yield (
            f"{owner} is of revision {revisions[0]} there and {revisions[1]} here, which gives "
            "other results, so its new runs need another label"
        )
        return
    apart = ("revision", "parameters", "changed", "grid", "function")
    yield from _differences(f" of {owner}", old, new, [name for name in new if name not in apart])
    if old.get("class") != new.get("class"):
        return
    before = old.get("parameters", {})
    for name, value in new.get("parameters", {}).items():
        if name not in before:
            # A new hyperparameter's default does what was done without it, or the revision rises.
            if name in new["changed"]:
                yield f"{name} of {owner} did not exist there, and is {value} here"
        elif isinstance(value, dict) and isinstance(before[name], dict):
            yield from _other_settings(f"{owner}'s {name}", before[name], value)
        else:
            yield from _differences(f" of {owner}", before, new["parameters"], [name])


def _differences(owner: str, old: Json, new: Json, names: list[str]) -> Iterator[str]:
    for name in names:
        # A later release may record more.
        if name in old and old[name] != new[name]:
            yield f"{name}{owner} is {old[name]} there and {new[name]} here"
