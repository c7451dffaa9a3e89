"""The options of `load`, with which a user supplies what a file does not state."""

from __future__ import annotations

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from jaxopt_meta.checks import unknown_name, whole_number
from jaxopt_meta.problems import catalog
from jaxopt_meta.problems.suites.cec_tables import EDITIONS
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.problem_keys import NO_INSTANCE, ProblemFacts, ProblemKey, name_words
from jaxopt_meta.results.run_table import UNKNOWN_DIM

# These competitions use CEC 2017 at one dimension. They drop F2, and number the rest from 1 to 29.
LATER_YEARS = ("cec2024", "cec2025", "cec2026")
_LATER_YEARS_DIM = 30
_ONE_TO_29 = set(range(1, 30))
_MAX_CATALOG_DIM = 10_000
_CHOICES = {
    "measure": ("value", "error"),
    "numbering": ("original", "renumbered"),
    "cells": ("runs", "mean", "median", "best"),
}


class _SuiteProblem(NamedTuple):
    name: str
    dim: int
    maximize: bool
    optimum: float | None


@dataclass
class LoadOptions:
    """The checked options of `load`. Its docstring describes them."""

    suite: str | None = None
    dim: int | None = None
    budget: int | None = None
    measure: str | None = None
    numbering: str | None = None
    cells: str | None = None
    algorithm: str | None = None
    problem: str | None = None
    pattern: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if name in ("dim", "budget"):
                setattr(self, name, _checked_count(name, value))
            else:
                _check_text(name, value)
        if self.numbering == "renumbered" and self.catalog_suite != "cec2017":
            raise ValueError("Only CEC 2017 is renumbered, after dropping F2: give suite='cec2017'")
        if self.suite in LATER_YEARS and self.dim is None:
            self.dim = _LATER_YEARS_DIM

    @property
    def catalog_suite(self) -> str | None:
        """The name of the suite in our catalog."""
        if self.suite in LATER_YEARS:
            return "cec2017"
        return self.suite

    def problems_for_rows(self, row_count: int) -> list[str] | None:
        """The suite's problems, if there is one for each unlabelled row of a table."""
        suite = self.catalog_suite
        if suite is None:
            return None
        names = [problem.name for problem in _suite_problems(suite, self.dim).values()]
        if suite == "cec2017" and row_count == len(_ONE_TO_29):
            names.remove("cec2017/F2")
        if len(names) != row_count:
            return None
        return names

    def is_renumbered(
        self, source: str, numbers: Collection[int], *, has_2024_layout: bool = False
    ) -> bool:
        """Whether function 2 means F3 of CEC 2017, and so on. If that is unclear, it is refused.

        Args:
            source: The file, for messages.
            numbers: The function numbers that the file or the submission has.
            has_2024_layout: Whether the matrices have the layout that is used since 2024.
        """
        numbers = set(numbers)
        if self.catalog_suite != "cec2017" or numbers <= {1}:
            return False
        if self.numbering == "renumbered" and 30 in numbers:
            raise ValueError(
                f"{source} has a function 30, so it is not renumbered from 1 to 29. "
                "Leave out numbering."
            )
        if self.numbering or 30 in numbers:
            return self.numbering == "renumbered"
        is_later_year = self.suite in LATER_YEARS
        is_one_to_29 = numbers == _ONE_TO_29
        if is_later_year and is_one_to_29:
            return True
        if is_later_year or is_one_to_29 or has_2024_layout:
            number = min(numbers - {1})
            raise ValueError(
                f"{source}: function {number} may be F{number} of CEC 2017. It may also be "
                f"F{number + 1}, if the functions were numbered again after dropping F2. "
                "Give numbering='original' or numbering='renumbered'."
            )
        return False

    def apply_to(self, part: Part) -> Part:
        """Give a part the suite's names and optima, the dimension and the budget."""
        numbers = _function_numbers(part)
        is_renumbered = self.is_renumbered(part.source, numbers.values())
        facts = ProblemFacts({}, {})
        new_keys = {}
        for name, dim in part.problems:
            original_name = name
            if is_renumbered and numbers.get(name, 1) > 1:
                original_name = f"F{numbers[name] + 1}"
            new_keys[name, dim] = self._match(part.source, original_name, dim, facts)
        part = part.with_problems_renamed(new_keys)

        if self.suite is None and self.numbering is None and set(numbers.values()) == _ONE_TO_29:
            part = part.with_warnings(
                f"{part.source} has the functions 1 to 29. If they are CEC 2017 without F2, give "
                "suite='cec2017' and numbering='renumbered'."
            )
        if self.budget is not None:
            runs = self._with_budget(part.runs)
            summaries = self._with_budget(part.summaries)
            part = replace(part, runs=runs, summaries=summaries)
        if facts.maximize:
            part = part.with_facts(facts)
        return part

    def _with_budget(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(budget=table["budget"].fillna(self.budget))

    def _match(self, source: str, name: str, file_dim: int, facts: ProblemFacts) -> ProblemKey:
        """The name and the dimension of a problem in the suite. Its facts are added to `facts`."""
        suite = self.catalog_suite
        dim = file_dim or self.dim or UNKNOWN_DIM
        named_suite, _, name_in_suite = name.rpartition("/")
        if suite is None or named_suite not in ("", suite):
            return name, dim
        # Each engineering problem has its own fixed dimension.
        if dim == UNKNOWN_DIM and suite != "engineering":
            raise ValueError(f"{source} does not state the dimension: give dim, such as dim=30")
        problems = _suite_problems(suite, dim or None)
        words = name_words(name_in_suite)
        if words not in problems:
            # The name may start with the suite, as in "CEC2017_F05".
            suite_length = len(name_words(suite))
            words = words[suite_length:]
        if words not in problems:
            example = next(iter(problems.values())).name
            raise ValueError(
                f"{source}: {suite} has no problem {name[:60]!r}. Write its name as in "
                f"{example!r}, or leave out suite."
            )
        problem = problems[words]
        dim = file_dim or problem.dim
        facts.maximize[problem.name, dim] = problem.maximize
        if problem.optimum is not None and dim == problem.dim:
            facts.optimum[problem.name, dim, NO_INSTANCE] = problem.optimum
        return problem.name, dim


def _checked_count(name: str, value: object) -> int:
    count = whole_number(name, value)
    if count >= 2**53:
        raise ValueError(f"{name} must be below 2**53, got {value!r}")
    return count


def _check_text(name: str, value: object) -> None:
    if not isinstance(value, str) or not value.strip():
        raise TypeError(f"{name} must be text, got {value!r:.200}")
    choices = _CHOICES.get(name)
    if name == "suite":
        choices = (*catalog.list_suites(), *LATER_YEARS)
    if choices is not None and value not in choices:
        raise unknown_name(name, value, choices)


def _function_numbers(part: Part) -> dict[str, int]:
    """The number in each name without a suite: 5 for "F5", "5" and "CEC2017_F05"."""
    numbers = {}
    for name, _ in part.problems:
        *prefix, last = name_words(name)
        if "/" in name or prefix not in ([], ["cec", "2017"]):
            continue
        if last.isdecimal() and len(last) < 4 and int(last) > 0:
            numbers[name] = int(last)
    return numbers


@functools.lru_cache(maxsize=16)
def _suite_problems(suite: str, dim: int | None) -> dict[tuple[str, ...], _SuiteProblem]:
    """The problems of a suite, by the words of their names."""
    problems = []
    if suite in EDITIONS:
        # Building the CEC problems would read their data files.
        for number, bias in enumerate(EDITIONS[suite].biases, start=1):
            name = f"{suite}/F{number}"
            problems.append(_SuiteProblem(name, dim or UNKNOWN_DIM, False, float(bias)))
    elif suite == "bbob":
        # The optimum depends on the instance.
        for each in catalog.suite(suite, dim=2):
            problems.append(_SuiteProblem(each.name, dim or UNKNOWN_DIM, False, None))
    elif dim is not None and dim > _MAX_CATALOG_DIM:
        raise ValueError(f"dim={dim} is too large for {suite}. Check it, or leave out suite.")
    else:
        for each in catalog.suite(suite, dim=dim):
            problems.append(_SuiteProblem(each.name, each.dim, each.maximize, each.optimum))
    by_words = {}
    for problem in problems:
        name_in_suite = problem.name.rpartition("/")[2]
        by_words[name_words(name_in_suite)] = problem
    return by_words
