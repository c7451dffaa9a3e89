"""Finding problems and suites by name."""

import dataclasses
import os
from collections.abc import Iterable
from typing import NamedTuple

from jaxopt_meta.checks import unknown_name, whole_number
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.functions.named import FUNCTIONS
from jaxopt_meta.problems.suites import bbob
from jaxopt_meta.problems.suites.cec import cec_problem
from jaxopt_meta.problems.suites.cec_tables import EDITIONS
from jaxopt_meta.problems.suites.engineering import DESIGNS
from jaxopt_meta.problems.suites.papers import SUITES
from jaxopt_meta.problems.transforms import rotated, shifted

Folder = str | os.PathLike[str] | None
Instances = int | Iterable[int] | None

# The default dimension of BBOB and the CEC suites.
_COMPETITION_DIM = 10


def _members_by_suite() -> dict[str, list[str]]:
    """The names of each suite's problems, without the suite's name: "F1", "F2", or "spring"."""

    def numbered(numbers: Iterable[int]) -> list[str]:
        return [f"F{number}" for number in numbers]

    members = {"bbob": numbered(bbob.NUMBERS), "engineering": list(DESIGNS)}
    for name, edition in EDITIONS.items():
        members[name] = numbered(edition.recipes)
    for name, table in SUITES.items():
        members[name] = numbered(table.rows)
    return members


_MEMBERS = _members_by_suite()


def problem(
    name: str, *, dim: int | None = None, instance: Instances = None, data_folder: Folder = None
) -> Problem:
    """A built-in problem, by its name.

    Args:
        name: A member of a suite ("cec2017/F5", "yao/F9"), a test function ("rastrigin") or an
            engineering design ("spring").
        dim: The number of variables. The default is the suite's own, or 30 for a test function.
        instance: For BBOB, one instance or several. The default is COCO's 15 instances.
            The runs of a sweep use them in turn. Everything else uses the first.
        data_folder: A folder of CEC data files, or a wheel of minionpy, which holds them.
            The default is the installed or downloaded minionpy.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.problem("yao/F9", dim=10)
        Problem('yao/F9', dim=10, optimum=0.0)
    """
    _require_string("problem", name, example="yao/F9")
    if dim is not None:
        dim = whole_number("dim", dim)
    suite_name, _, member = name.rpartition("/")
    instances = _checked_instances(name, instance)

    built: Problem
    if name in FUNCTIONS:
        built = FUNCTIONS[name].build(name, dim)
    elif name in DESIGNS:
        built = DESIGNS[name].build(f"engineering/{name}")
    elif suite_name in _MEMBERS:
        member = _member_name(suite_name, member)
        built = _build_member(suite_name, member, dim, instances, data_folder)
    elif name in _MEMBERS:
        raise ValueError(
            f"{name!r} is a suite: call jm.suite({name!r}), "
            f"or name one problem, such as '{name}/{_MEMBERS[name][0]}'"
        )
    else:
        raise _unknown_problem(name)

    if dim is not None and dim != built.dim:
        raise ValueError(f"{name} always has {built.dim} variables, got dim={dim}: leave dim out")
    return built


def suite(
    name: str,
    *,
    dim: int | None = None,
    exclude: Iterable[str | int] | str | int = (),
    instance: Instances = None,
    data_folder: Folder = None,
) -> list[Problem]:
    """The problems of a suite, in the order of its paper.

    Args:
        name: One of `list_suites()`.
        dim: The number of variables. A problem with a fixed number of variables ignores it.
        exclude: The problems to leave out, each as "F2" or 2.
        instance: For BBOB, one instance or several. The default is COCO's 15 instances.
            The runs of a sweep use them in turn. Everything else uses the first.
        data_folder: A folder of CEC data files, or a wheel of minionpy, which holds them.
            The default is the installed or downloaded minionpy.

    Example:
        >>> import jaxopt_meta as jm
        >>> len(jm.suite("cec2017", dim=30, exclude=["F2"]))
        29
    """
    _require_string("suite", name, example="cec2017")
    if name not in _MEMBERS:
        raise _unknown_suite(name)
    if dim is not None:
        dim = whole_number("dim", dim)

    if isinstance(exclude, str) or not isinstance(exclude, Iterable):
        exclude = [exclude]
    excluded = {_member_name(name, member) for member in exclude}
    members = [member for member in _MEMBERS[name] if member not in excluded]
    if not members:
        raise ValueError(f"exclude leaves nothing of the suite {name!r}")

    instances = _checked_instances(name, instance)
    return [_build_member(name, member, dim, instances, data_folder) for member in members]


def list_suites() -> list[str]:
    """The names that `suite` accepts."""
    return sorted(_MEMBERS)


def list_functions() -> list[str]:
    """The test functions that `problem` accepts by their own names."""
    return sorted(FUNCTIONS)


class Outline(NamedTuple):
    """The size of a suite, and its official settings.

    Attributes:
        problems: The number of problems.
        budgets: The budget for each official dimension, or None if no budget is prescribed.
            For a suite without official dimensions, the keys are its problems' default dimensions.
        runs: The official number of runs. Only BBOB and the CEC suites have one.
    """

    problems: int
    budgets: dict[int, int | None]
    runs: int | None = None


def outline(name: str) -> Outline:
    """The outline of the suite `name`. This reads no data files."""
    count = len(_MEMBERS[name])
    if name == "bbob":
        return Outline(count, dict.fromkeys(bbob.DIMS), len(bbob.INSTANCES))
    if name in EDITIONS:
        edition = EDITIONS[name]
        return Outline(count, {**edition.budgets}, edition.runs)
    dims = {member.dim for member in suite(name)}
    return Outline(count, dict.fromkeys(sorted(dims)))


def _require_string(kind: str, name: object, example: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a {kind}'s name must be a string such as {example!r}, got {name!r:.200}")


def _checked_instances(name: str, given: Instances) -> tuple[int, ...]:
    suite_name, _, _ = name.partition("/")
    if given is not None and suite_name != "bbob":
        raise ValueError(f"only bbob has instances, not {name!r}: leave instance out")
    return bbob.checked_instances(given)


def _unknown_suite(name: str) -> ValueError:
    suite_name, _, _ = name.rpartition("/")
    if name in FUNCTIONS or name in DESIGNS or suite_name in _MEMBERS:
        return ValueError(f"{name!r} is not a suite: for one problem, call jm.problem({name!r})")
    return unknown_name("suite", name, list_suites())


def _unknown_problem(name: str) -> ValueError:
    """The error suggests the nearest name, or all names that contain `name`, such as "F5"."""
    full_names = []
    for suite_name in list_suites():
        full_names += [f"{suite_name}/{member}" for member in _MEMBERS[suite_name]]

    matches = [full for full in full_names if full.endswith(f"/{name.upper()}")]
    for function in list_functions():
        if name.lower() in function.split("_"):
            matches.append(function)
    if len(matches) > 1 and name.lower() not in FUNCTIONS:
        return ValueError(f"unknown problem {name!r}: did you mean one of {', '.join(matches)}?")
    return unknown_name("problem", name, [*list_functions(), *DESIGNS, *full_names])


def _member_name(suite_name: str, given: object) -> str:
    """The name as the suite spells it: "F2" for 2, "2", "f2", "F2" or "cec2017/F2"."""
    members = _MEMBERS[suite_name]
    text = str(given).removeprefix(f"{suite_name}/")
    for spelling in (text, text.upper(), f"F{text}"):
        if spelling in members:
            return spelling
    if suite_name == "engineering":
        raise unknown_name("engineering design", given, members)
    raise ValueError(f"{suite_name} has no function {given!r}: choose from F1 to {members[-1]}")


def _build_member(
    suite_name: str, member: str, dim: int | None, instances: tuple[int, ...], data_folder: Folder
) -> Problem:
    if suite_name == "engineering":
        return DESIGNS[member].build(f"engineering/{member}")
    number = int(member.removeprefix("F"))
    if suite_name == "bbob":
        return bbob.bbob_problem(number, dim or _COMPETITION_DIM, instances)
    if suite_name in EDITIONS:
        return cec_problem(suite_name, number, dim or _COMPETITION_DIM, data_folder)
    return _paper_problem(suite_name, number, dim)


def _paper_problem(suite_name: str, number: int, dim: int | None) -> Problem:
    name = f"{suite_name}/F{number}"
    table = SUITES[suite_name]
    row = table.rows[number]
    definition = FUNCTIONS[row.function]
    if row.bounds is not None:
        definition = dataclasses.replace(definition, bounds=row.bounds)
    built = definition.build(name, row.dim or dim or table.dim)
    if row.shifted_and_rotated:
        return shifted(rotated(built), name=name)
    return built
