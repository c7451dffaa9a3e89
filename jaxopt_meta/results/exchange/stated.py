"""What a user states about files that do not say it themselves."""

from __future__ import annotations

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from jaxopt_meta.checks import unknown_name, whole_number
from jaxopt_meta.problems import catalog
from jaxopt_meta.problems.suites.cec_tables import EDITIONS
from jaxopt_meta.results.parts import Part
from jaxopt_meta.results.problem_keys import ProblemFacts, ProblemKey, name_words
from jaxopt_meta.results.run_table import UNKNOWN_DIM

# These competitions use CEC 2017 at one dimension, without F2, and count what is left from 1.
LATER_YEARS, LATER_DIM = ("cec2024", "cec2025", "cec2026"), 30
_WITHOUT_F2 = set(range(1, 30))
_CHOICES = {
    "measure": ("value", "error"),
    "numbering": ("original", "renumbered"),
    "cells": ("runs", "mean", "median", "best"),
}


@dataclass
class Stated:
    """The options of `load`, checked."""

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
        choices = _CHOICES | {"suite": (*catalog.list_suites(), *LATER_YEARS)}
        for name, value in vars(self).items():
            if value is None:
                continue
            if name in ("dim", "budget"):
                setattr(self, name, whole_number(name, value))
                if value >= 2**53:
                    raise ValueError(f"{name} must be below 2**53, got {value!r}")
            elif not isinstance(value, str) or not value.strip():
                raise TypeError(f"{name} must be text, got {value!r:.200}")
            elif name in choices and value not in choices[name]:
                raise unknown_name(name, value, choices[name])
        if self.numbering == "renumbered" and self.family != "cec2017":
            raise ValueError("only CEC 2017 is renumbered, after dropping F2: give suite='cec2017'")
        if self.suite in LATER_YEARS:
            self.dim = self.dim or LATER_DIM

    @property
    def family(self) -> str | None:
        """The suite, as the catalog names it."""
        return "cec2017" if self.suite in LATER_YEARS else self.suite

    def members(self, count: int) -> list[str] | None:
        """The suite's problems, if so many unlabelled rows can stand for them."""
        if self.family is None:
            return None
        names = [name for name, _, _, _ in _members(self.family, self.dim).values()]
        if self.family == "cec2017" and count == len(_WITHOUT_F2):
            del names[1]
        return names if len(names) == count else None

    def is_renumbered(self, source: str, numbers: Collection[int], *, late: bool = False) -> bool:
        """Whether 2 stands for F3, and so on. `late` says that the layout is that of 2024."""
        numbers = set(numbers)
        if self.family != "cec2017" or numbers <= {1}:
            return False
        if self.numbering == "renumbered" and 30 in numbers:
            raise ValueError(f"{source} has a function 30, so it is not renumbered from 1 to 29")
        if self.numbering or 30 in numbers:
            return self.numbering == "renumbered"
        if numbers == _WITHOUT_F2 and self.suite in LATER_YEARS:
            return True
        if late or self.suite in LATER_YEARS or numbers == _WITHOUT_F2:
            number = min(numbers - {1})
            raise ValueError(
                f"{source}: function {number} may be F{number} of CEC 2017, or F{number + 1} if "
                "they were counted again after dropping F2. Give numbering='original' or "
                "numbering='renumbered'"
            )
        return False

    def applied(self, part: Part) -> Part:
        """With the suite's names and optima, the dimension and the budget."""
        bare = {name for name, _ in part.problems if "/" not in name}
        numbers = {name: number for name in bare if (number := _number(name))}
        shift = self.is_renumbered(part.source, numbers.values())
        known, matches = ProblemFacts({}, {}), {}
        for name, dim in part.problems:
            member = f"F{numbers[name] + 1}" if shift and numbers.get(name, 1) > 1 else name
            matches[name, dim] = self._match(part.source, member, dim, known)
        part = part.with_problems_renamed(matches)
        if self.family is None and self.numbering is None and set(numbers.values()) == _WITHOUT_F2:
            doubt = (
                f"{part.source} has the functions 1 to 29. If they are CEC 2017 without F2, give "
                "suite='cec2017' and numbering='renumbered'."
            )
            part = part.with_warnings(doubt)
        if self.budget is not None:
            runs, summaries = (self._with_budget(each) for each in (part.runs, part.summaries))
            part = replace(part, runs=runs, summaries=summaries)
        return part.with_facts(known) if known.maximize else part

    def _with_budget(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(budget=table["budget"].fillna(self.budget))

    def _match(self, source: str, name: str, dim: int, known: ProblemFacts) -> ProblemKey:
        own_dim, dim = dim, dim or self.dim or UNKNOWN_DIM
        family, _, member = name.rpartition("/")
        if self.family is None or family not in ("", self.family):
            return name, dim
        if dim == UNKNOWN_DIM and self.family != "engineering":
            raise ValueError(f"{source} does not state the dimension: give dim, such as dim=30")
        members = _members(self.family, dim or None)
        words = name_words(member)
        found = members.get(words) or members.get(words[len(name_words(self.family)) :])
        if found is None:
            raise ValueError(
                f"{source}: {self.family} has no problem {name[:60]!r}. Write its name as in "
                f"{next(iter(members.values()))[0]!r}, or leave out suite"
            )
        name, size, maximize, optimum = found
        key = name, own_dim or size
        known.maximize[key] = maximize
        if optimum is not None and key[1] == size:
            known.optimum[*key, 0] = optimum
        return key


def _number(name: str) -> int | None:
    """5 for "F5", "5" and "CEC2017_F05"."""
    *suite, last = name_words(name)
    is_member = last.isdecimal() and len(last) < 4 and suite in ([], ["cec", "2017"])
    return int(last) if is_member else None


@functools.lru_cache(maxsize=16)
def _members(
    suite: str, dim: int | None
) -> dict[tuple[str, ...], tuple[str, int, bool, float | None]]:
    """The name, dimension, direction and optimum of each problem, by the words of its name."""
    facts: list[tuple[str, int, bool, float | None]]
    if suite in EDITIONS:  # without reading their data files
        biases = enumerate(EDITIONS[suite].biases, 1)
        facts = [(f"{suite}/F{number}", dim or 0, False, float(bias)) for number, bias in biases]
    elif suite == "bbob":  # whose optima depend on the instance
        facts = [(each.name, dim or 0, False, None) for each in catalog.suite(suite, dim=2)]
    else:
        if dim is not None and dim > 10_000:
            raise ValueError(f"dim={dim} is too large for {suite}: check it, or leave out suite")
        problems = catalog.suite(suite, dim=dim)
        facts = [(each.name, each.dim, each.maximize, each.optimum) for each in problems]
    return {name_words(each[0].rpartition("/")[2]): each for each in facts}
