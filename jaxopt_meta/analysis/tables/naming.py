"""Short names for problems. A suite or a dimension that all problems share goes in the caption."""

import re
from collections.abc import Iterable

from jaxopt_meta.analysis.inputs import ProblemKey
from jaxopt_meta.results.run_table import UNKNOWN_DIM
from jaxopt_meta.results.wording import problem_title

ENGINEERING_SUITE = "engineering"
_SUITE_TITLES = {ENGINEERING_SUITE: "the engineering designs", "bbob": "BBOB"}


class ProblemNames:
    """The names of the problems in one table or figure.

    Attributes:
        suite: The suite that all the problems belong to. It is empty if there is no such suite.
        dims: The dimensions that are worth stating.
    """

    def __init__(self, problems: Iterable[ProblemKey]) -> None:
        suites = set()
        self.dims = set()
        for name, dim in problems:
            suites.add(_suite_of(name))
            self.dims.add(dim)
        self.suite = ""
        if len(suites) == 1:
            self.suite = suites.pop()
        if self.suite == ENGINEERING_SUITE:
            # A design has a fixed number of variables, which is not a setting of the experiment.
            self.dims.clear()

    @property
    def dims_differ(self) -> bool:
        return len(self.dims) > 1

    def short_name(self, name: str) -> str:
        """The name without the shared suite: "F5" for "cec2017/F5"."""
        if self.suite:
            name = name.removeprefix(f"{self.suite}/")
        if self.suite == ENGINEERING_SUITE:
            name = name.replace("_", " ").capitalize()
        return name

    def title(self, problem: ProblemKey) -> str:
        """The short name, with the dimension if the problems differ in it."""
        name, dim = problem
        if self.dims_differ:
            return problem_title(self.short_name(name), dim)
        return self.short_name(name)

    def describe_shared(self) -> str:
        """What the problems share, to be appended to a caption: " on CEC 2017, D = 10"."""
        words = ""
        if self.suite:
            suite = _SUITE_TITLES.get(self.suite, self.suite)
            suite = re.sub(r"^cec(\d{4})$", r"CEC \1", suite)
            words += f" on {suite}"
        if len(self.dims) == 1 and UNKNOWN_DIM not in self.dims:
            (dim,) = self.dims
            words += f", D\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{dim}"
        return words


def _suite_of(name: str) -> str:
    suite, _, member = name.partition("/")
    if member:
        return suite
    return ""
