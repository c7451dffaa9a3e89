"""Refuse to resume a folder with settings other than those that gave its runs.

Everywhere here, `old` is from the folder's manifest and `new` is from the manifest of this call.
In the messages, "there" is the folder and "here" is this call.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

from jaxopt_meta.results.manifest import Json, problems_by_key
from jaxopt_meta.sweeping.resuming.fingerprint import change

_SHOWN_CONFLICTS = 3
# These parts of an algorithm's or a problem's description are not compared as plain values.
_SPECIAL_KEYS = ("revision", "parameters", "changed", "grid", "function")

# A problem's name and its dim.
ProblemKey = tuple[str, int]


def check_agrees(
    new: Json, old: Json, folder: Path, labels: set[str], problems: set[ProblemKey]
) -> None:
    """Raise if the manifests differ. Only the `labels` and `problems` with stored runs count."""
    differences = list(conflicts(old, new, labels, problems))
    if differences:
        shown = "; ".join(differences[:_SHOWN_CONFLICTS])
        if len(differences) > _SHOWN_CONFLICTS:
            shown += f"; and {len(differences) - _SHOWN_CONFLICTS} more"
        raise ValueError(
            f"{folder} holds a sweep with other settings ({shown}): restore them, or name "
            "another folder"
        )
    old_algorithms = old["settings"]["algorithms"]
    new_algorithms = new["settings"]["algorithms"]
    for label in labels & new_algorithms.keys():
        old_code = old_algorithms[label].get("function")
        new_code = new_algorithms[label].get("function")
        if old_code and "values" not in old_code and new_code.get("modules"):
            warnings.warn(
                f"{folder} is from a release that did not record what {label} reads from the "
                f"module {new_code['modules'][0]}: if that has changed, name another folder",
                stacklevel=7,
            )


def check_covers(new: Json, old: Json, folder: Path, error: Exception) -> None:
    """Raise unless this call computes all the folder's runs again.

    Only such a call may replace damaged tables. `error` describes the damage.
    """
    old_settings = old["settings"]
    new_settings = new["settings"]
    labels = set(old_settings["algorithms"])
    problems = set(problems_by_key(old_settings))
    has_all_labels = labels <= set(new_settings["algorithms"])
    has_all_problems = problems <= set(problems_by_key(new_settings))
    has_all_runs = old_settings["runs"] <= new_settings["runs"]
    if not (has_all_labels and has_all_problems and has_all_runs):
        raise ValueError(f"{error} Ask for all the algorithms, problems and runs of its manifest.")
    check_agrees(new, old, folder, labels, problems)


def conflicts(old: Json, new: Json, labels: set[str], problems: set[ProblemKey]) -> Iterator[str]:
    """A phrase for each difference in the common settings, or in these `labels` and `problems`."""
    # A manifest has `checkpoints` and `log_scale` only if they are used.
    no_checkpoints: Json = {"checkpoints": None}
    no_log_scale: Json = {"log_scale": None}
    old_settings = no_checkpoints | old["settings"]
    new_settings = no_checkpoints | new["settings"]
    dtype = new_settings["dtype"]
    yield from _changed_values("", old, new, ["seed"])
    common_names = ["dtype", "stop_at_target", "checkpoints"]
    yield from _changed_values("", old_settings, new_settings, common_names)

    for label, algorithm in new_settings["algorithms"].items():
        if label in labels:
            old_algorithm = old_settings["algorithms"].get(label)
            yield from _changes(label, old_algorithm, algorithm, dtype)

    old_problems = problems_by_key(old_settings)
    for key, problem in problems_by_key(new_settings).items():
        if key in problems:
            name, _ = key
            old_problem = old_problems.get(key)
            if old_problem is not None:
                old_problem = no_log_scale | old_problem
            yield from _changes(name, old_problem, no_log_scale | problem, dtype)


def _changes(owner: str, old: Json | None, new: Json, dtype: str) -> Iterator[str]:
    """How the algorithm or problem `owner` differs: in its settings, or else in its code."""
    if old is None:
        yield f"the settings of {owner} are not recorded there"
        return
    differences = list(_changed_settings(owner, old, new))
    if differences:
        yield from differences
        return
    changed_part = change(old.get("function"), new["function"], dtype)
    if changed_part:
        yield f"the code of {owner} has changed since these results were saved: see {changed_part}"


def _changed_settings(owner: str, old: Json, new: Json) -> Iterator[str]:
    """`owner` is a problem, an algorithm, or an algorithm inside another."""
    is_same_class = old.get("class") == new.get("class")
    old_revision = old.get("revision", 0)
    new_revision = new.get("revision", 0)
    if is_same_class and old_revision != new_revision:
        yield (
            f"{owner} is of revision {old_revision} there and {new_revision} here, which gives "
            "other results, so its new runs need another label"
        )
        return
    plain_keys = [key for key in new if key not in _SPECIAL_KEYS]
    yield from _changed_values(f" of {owner}", old, new, plain_keys)
    if not is_same_class:
        return
    old_parameters = old.get("parameters", {})
    new_parameters = new.get("parameters", {})
    for name, value in new_parameters.items():
        if name not in old_parameters:
            # A new hyperparameter's default gives the old results, unless the revision has risen.
            if name in new["changed"]:
                yield f"{name} of {owner} did not exist there, and is {value} here"
        elif isinstance(value, dict) and isinstance(old_parameters[name], dict):
            yield from _changed_settings(f"{owner}'s {name}", old_parameters[name], value)
        else:
            yield from _changed_values(f" of {owner}", old_parameters, new_parameters, [name])


def _changed_values(suffix: str, old: Json, new: Json, names: list[str]) -> Iterator[str]:
    """Compare the values of `names`. In a message, `suffix` follows the name."""
    for name in names:
        # An earlier release may not have recorded this name.
        if name in old and old[name] != new[name]:
            yield f"{name}{suffix} is {old[name]} there and {new[name]} here"
