"""The manifest of stored results (docs/reference/format.md)."""

from typing import Any

FORMAT = "jaxopt_meta results"
FORMAT_VERSION = 1
Json = dict[str, Any]


def problems_by_key(settings: Json) -> dict[tuple[str, int], Json]:
    """The problems in a manifest's `settings`, by their name and dimension."""
    problems = {}
    for problem in settings["problems"]:
        problems[problem["name"], problem["dim"]] = problem
    return problems
