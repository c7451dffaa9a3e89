"""The `list` command."""

import inspect
import re
import textwrap
from typing import Annotated

import typer

from jaxopt_meta.checks import unknown_name
from jaxopt_meta.cli.table_output import align_columns
from jaxopt_meta.core import registry
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.settings import setting_fields
from jaxopt_meta.problems import catalog

_LINE_WIDTH = 96
# An entry of a docstring's "Attributes:" section: its names, and its text with any further lines.
_ATTRIBUTE_ENTRY = re.compile(r"^ {4}(\w[\w, ]*): (.*(?:\n {8}.*)*)", re.MULTILINE)


def list_names(
    name: Annotated[
        str | None,
        typer.Argument(
            help="One of the words algorithms, suites and functions shows only that list. "
            "A name, such as pso or cec2017, shows its details."
        ),
    ] = None,
) -> None:
    """Show the built-in algorithms, suites and test functions."""
    lists = {"algorithms": _algorithm_list, "suites": _suite_list, "functions": _function_list}
    sections = []
    if name is None:
        for title, make_list in lists.items():
            sections.append(f"{title.capitalize()}\n{_indent(make_list())}")
    elif name in lists:
        sections.append(lists[name]())
    else:
        sections = _details(name)
    if not sections:
        names = {*registry.ENTRIES, *catalog.list_suites(), *catalog.list_functions()}
        raise unknown_name("name", name, [*lists, *sorted(names)])
    typer.echo("\n\n".join(sections))


def _details(name: str) -> list[str]:
    """A paper's algorithm and its suite may have the same name. Both are then described."""
    sections = []
    if name in registry.ENTRIES:
        sections.append(_algorithm_details(name))
    if name in catalog.list_suites():
        sections.append(align_columns([_suite_row(name)]))
        sections.append(_problem_table(catalog.suite(name)))
    elif name in catalog.list_functions() or "/" in name:
        sections.append(_problem_table([catalog.problem(name)]))
    return sections


def _algorithm_list() -> str:
    rows = []
    for name in registry.list_algorithms():
        rows.append((name, registry.ENTRIES[name].summary))
    return align_columns(rows)


def _suite_list() -> str:
    return align_columns([_suite_row(name) for name in catalog.list_suites()])


def _function_list() -> str:
    names = ", ".join(catalog.list_functions())
    return textwrap.fill(names, _LINE_WIDTH)


def _suite_row(name: str) -> tuple[str, str, str]:
    count, budgets, runs = catalog.outline(name)
    dims = ", ".join(str(dim) for dim in budgets)
    if runs is None:
        rules = f"by default with {dims} variables"
    elif None in budgets.values():
        rules = f"{runs} runs; dim {dims}; no fixed budget"
    else:
        entries = [f"{dim}: {budget:,}" for dim, budget in budgets.items()]
        rules = f"{runs} runs; budget by dim " + ", ".join(entries)
    return name, f"{count} problems", rules


def _algorithm_details(name: str) -> str:
    """The algorithm's summary, then each hyperparameter with its default and its meaning."""
    algorithm = registry.algorithm(name)
    descriptions = _attribute_descriptions(type(algorithm))
    lines = []
    for parameter in setting_fields(algorithm):
        default = getattr(algorithm, parameter)
        # A function is shown by its name.
        default = getattr(default, "__name__", default)
        lines.append(f"{parameter} = {default}")
        description = descriptions.get(parameter, "")
        for line in textwrap.wrap(description, _LINE_WIDTH):
            lines.append(_indent(line))
    summary = registry.ENTRIES[name].summary
    return f"{name}: {summary}\n" + _indent("\n".join(lines))


def _attribute_descriptions(algorithm_class: type) -> dict[str, str]:
    """What the docstrings of a class and of its base classes say about each attribute."""
    descriptions = {}
    for base in reversed(algorithm_class.__mro__):
        docstring = inspect.cleandoc(base.__doc__ or "")
        _, _, section = docstring.partition("Attributes:\n")
        for names, text in _ATTRIBUTE_ENTRY.findall(section):
            for name in names.split(", "):
                descriptions[name] = " ".join(text.split())
    return descriptions


def _problem_table(problems: list[Problem]) -> str:
    rows = [("problem", "dim", "bounds", "optimum")]
    for problem in problems:
        bounds = _describe_bounds(problem)
        rows.append((problem.name, str(problem.dim), bounds, str(problem.optimum)))
    return align_columns(rows)


def _describe_bounds(problem: Problem) -> str:
    if problem.bounds is None:
        return ""
    lower, upper = problem.bounds
    if len(set(lower)) > 1 or len(set(upper)) > 1:
        return "differ by variable"
    return f"{lower[0]:g} to {upper[0]:g}"


def _indent(text: str) -> str:
    return textwrap.indent(text, "  ")
