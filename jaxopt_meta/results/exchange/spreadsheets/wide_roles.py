"""Decide what each level of labels names: algorithms, problems, dimensions, runs or statistics."""

from __future__ import annotations

from collections.abc import Callable

from jaxopt_meta.core.registry import list_algorithms
from jaxopt_meta.files.sheets import cell_at
from jaxopt_meta.files.table_cells import name_key
from jaxopt_meta.problems.catalog import list_functions
from jaxopt_meta.results.exchange.options import LoadOptions
from jaxopt_meta.results.exchange.spreadsheets import headings
from jaxopt_meta.results.exchange.spreadsheets.wide_blocks import Block, Level
from jaxopt_meta.results.exchange.spreadsheets.wide_cells import is_pair
from jaxopt_meta.results.wording import counted

Roles = dict[str, Level]


def assign_roles(block: Block, options: LoadOptions) -> tuple[Roles, list[Level]]:
    """The level for each role, and the levels without a role.

    The roles "algorithm" and "problem" are always filled. If that is impossible, the block is
    refused.
    """
    roles: Roles = {}
    unknown = []
    numbered = []
    repeated = []
    # If two levels have the same role, the one whose heading states it is used.
    for level in sorted(block.levels, key=_role_differs_from_heading):
        role = _role(level)
        if role is None:
            unknown.append(level)
        elif role == "number":
            numbered.append(level)
        elif role in roles:
            repeated.append(level)
        elif role != "result":
            roles[role] = level

    _assign_from_options(roles, unknown, numbered, options)
    _assign_by_position(roles, unknown, numbered)
    if "algorithm" not in roles and options.algorithm:
        # A level of numbers was counted as a possible name above, but it cannot name algorithms.
        roles["algorithm"] = Level("sheet", "", [options.algorithm])
    _refuse_fields_as_names(block, roles)
    if "algorithm" not in roles:
        raise ValueError(f"{block.sheet.source} does not name the algorithm: give algorithm='...'")
    if "problem" not in roles:
        roles["problem"] = _problems_from_suite(block, options, "statistic" in roles)
    return roles, repeated + _unassigned(unknown, roles)


def _assign_from_options(
    roles: Roles, unknown: list[Level], numbered: list[Level], options: LoadOptions
) -> None:
    """Use the options `problem` and `algorithm` where the table has too few levels."""
    missing_roles = {"algorithm", "problem"} - set(roles)
    spare_levels = len(unknown) + len(numbered) - len(missing_roles)
    if "problem" in missing_roles and options.problem and (spare_levels < 0 or numbered):
        roles["problem"] = Level("sheet", "", [options.problem])
        spare_levels += 1
    if "algorithm" in missing_roles and options.algorithm and spare_levels < 0:
        roles["algorithm"] = Level("sheet", "", [options.algorithm])


def _assign_by_position(roles: Roles, unknown: list[Level], numbered: list[Level]) -> None:
    """Fill the remaining roles. Most tables have problems at the side, and algorithms on top."""
    # Functions are numbered from 1.
    function_numbers = [level for level in numbered if "0" not in level.labels]
    _assign_first(roles, "problem", unknown, ["side"])
    _assign_first(roles, "algorithm", unknown, ["top", "side", "sheet"])
    _assign_first(roles, "problem", unknown, ["top", "sheet"])
    _assign_first(roles, "problem", function_numbers, ["side", "top"])
    if "run" in roles or "statistic" in roles:
        return
    for level in _unassigned(numbered, roles):
        if not _numbers_the_problems(level, roles):
            roles["run"] = level
            return


def _refuse_fields_as_names(block: Block, roles: Roles) -> None:
    """Refuse headings such as "error" or "milestone" where names of algorithms or problems belong.

    A log of one algorithm has such headings. It is not a wide table.
    """
    for role in ("algorithm", "problem"):
        level = roles.get(role)
        if level is None or level.axis == "sheet" or headings.role(level.heading) == role:
            continue
        for label in dict.fromkeys(level.labels):
            if headings.is_progress(label):
                meaning = "a count of steps"
            elif headings.is_clearly_result(label):
                meaning = "a heading of results"
            else:
                continue
            raise ValueError(
                f"{block.sheet.source}: {label[:40]!r} looks like {meaning}, but it stands among "
                f"the names of {role}s. If this is a log, write it with the columns algorithm, "
                "problem, run, evaluations, and best or error. Otherwise, delete or rename "
                f"{label[:40]!r}."
            )


def _assign_first(roles: Roles, role: str, levels: list[Level], axes: list[str]) -> None:
    """If a role is still free, give it the first free level. Earlier axes are preferred."""
    for axis in axes:
        for level in _unassigned(levels, roles):
            if level.axis == axis:
                roles.setdefault(role, level)


def _unassigned(levels: list[Level], roles: Roles) -> list[Level]:
    return [level for level in levels if level not in roles.values()]


def _numbers_the_problems(level: Level, roles: Roles) -> bool:
    """Whether a level of numbers stands beside names of problems that never repeat."""
    problems = roles.get("problem")
    if problems is None or problems.axis != level.axis:
        return False
    return len(set(problems.labels)) == len(problems.labels)


def _role_differs_from_heading(level: Level) -> bool:
    return _role(level) != headings.role(level.heading)


def _role(level: Level) -> str | None:
    """What a level names, if its heading or its labels show that.

    Besides the roles of `headings.role`, the answer may be "runs" for a count of runs, "budget",
    "result" for a heading such as "Error", or "number" for plain numbers.
    """
    labels = set(level.labels)
    if _names_only_results(level):
        return "result"
    if any(map(headings.statistic, labels)) and _mostly(_may_be_statistic, labels):
        return "statistic"
    column = headings.long_table_column(level.heading)
    if column == "runs" and len(labels) > 1:
        return "run"
    if column in ("runs", "budget"):
        return column
    heading_role = headings.role(level.heading)
    if heading_role not in (None, "statistic"):
        return heading_role
    return _role_from_labels(labels)


def _names_only_results(level: Level) -> bool:
    if level.axis != "top":
        return False
    first, *others = level.labels
    if not others and headings.statistic(first) == "best":
        return True
    return set(others) <= {first} and headings.is_result(first)


def _may_be_statistic(label: str) -> bool:
    return bool(headings.statistic(label)) or headings.is_non_result(label, abbreviated=True)


def _role_from_labels(labels: set[str]) -> str | None:
    if _mostly(str.isdecimal, labels):
        return "number"
    if _mostly(headings.is_run, labels):
        return "run"
    if _mostly(headings.is_dim, labels):
        return "dim"
    functions = {name_key(name) for name in list_functions()}
    if _mostly(lambda label: headings.is_function(label) or name_key(label) in functions, labels):
        return "problem"
    algorithms = {name_key(name) for name in list_algorithms()}
    if _mostly(lambda label: name_key(label) in algorithms, labels):
        return "algorithm"
    return None


def _mostly(condition: Callable[[str], bool], labels: set[str]) -> bool:
    """Whether a condition holds for more than half of the labels."""
    return 2 * sum(map(condition, labels)) > len(labels)


def _problems_from_suite(block: Block, options: LoadOptions, has_statistics: bool) -> Level:
    """Name unlabelled rows of summaries after the problems of the suite, in order."""
    row_count = len(block.body)
    first_figure = cell_at(block.first_cells, block.columns[0])
    cells_are_summaries = options.cells not in (None, "runs")
    is_summary = has_statistics or is_pair(first_figure) or cells_are_summaries
    names = options.problems_for_rows(row_count)
    if is_summary and names is not None:
        return Level("side", "", names)

    sentences = [
        f"{block.sheet.source} does not name the problems of its {counted(row_count, 'row')}."
    ]
    if options.suite is not None and names is None:
        sentences.append(
            f"{options.suite} has another number of problems, so add a column that names them."
        )
    elif options.cells != "runs":
        needed = [name for name in ("suite", "dim") if getattr(options, name) is None]
        if not is_summary:
            needed.append("cells")
        sentences.append(
            f"If the rows are the problems of a suite in order, give {' and '.join(needed)}."
        )
    sentences.append("If the rows are runs on one problem, give problem.")
    raise ValueError(" ".join(sentences))
