"""Phrases that messages, tables and plots share."""

from collections.abc import Iterable

from jaxopt_meta.results.run_table import UNKNOWN_DIM

_MAX_LISTED_NAMES = 12


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun: "1 run", "2,000 runs". Give `plural` if it does not just add "s"."""
    if count != 1:
        noun = plural or noun + "s"
    return f"{count:,} {noun}"


def problem_title(problem: str, dim: int) -> str:
    """A problem's name with its dimension, if that is known: "cec2017/F5 (D=10)"."""
    if dim == UNKNOWN_DIM:
        return problem
    return f"{problem} (D={dim})"


def listed(names: Iterable[str]) -> str:
    """Names in a sentence: "a, b and c". A long list ends with "and 5 more"."""
    items = list(names)
    if len(items) > _MAX_LISTED_NAMES:
        shown = _MAX_LISTED_NAMES - 1
        hidden = len(items) - shown
        items[shown:] = [f"{hidden} more"]
    *others, last = items
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def scientific(value: float, digits: int = 12) -> str:
    """A number in short scientific notation, such as "2.5e3", rounded to `digits` digits."""
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.12g}e{int(exponent)}"
