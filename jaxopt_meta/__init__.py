"""Metaheuristics in JAX: whole benchmark protocols as one batched call.

`minimize` solves one problem, and `sweep` runs algorithms x problems x runs. `list_algorithms` and
`list_suites` give the names that they take. `report` turns a sweep's results into one page.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxopt_meta import algorithms, problems
from jaxopt_meta.backend.package_state import note_package as _note_package
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.registry import algorithm, list_algorithms
from jaxopt_meta.core.settings import setting
from jaxopt_meta.core.state import Search, State
from jaxopt_meta.problems.catalog import list_suites, problem, suite
from jaxopt_meta.solving.minimize import Result, minimize
from jaxopt_meta.version import __version__ as __version__

if TYPE_CHECKING:
    from jaxopt_meta import plots, stats, testing
    from jaxopt_meta.analysis.audit import audit
    from jaxopt_meta.analysis.report.report import report
    from jaxopt_meta.papers.reproduce import reproduce
    from jaxopt_meta.results.loading import load
    from jaxopt_meta.results.results import Results
    from jaxopt_meta.sweeping.grid import grid
    from jaxopt_meta.sweeping.plain.external import external
    from jaxopt_meta.sweeping.sweep import sweep

__all__ = [
    "Algorithm",
    "Problem",
    "Result",
    "Results",
    "Search",
    "State",
    "algorithm",
    "algorithms",
    "audit",
    "external",
    "grid",
    "list_algorithms",
    "list_suites",
    "load",
    "minimize",
    "plots",
    "problem",
    "problems",
    "report",
    "reproduce",
    "setting",
    "stats",
    "suite",
    "sweep",
    "testing",
]

# These need pandas, SciPy, matplotlib or chex, so they load on first use.
_LAZY_MODULES = ("plots", "stats", "testing")
_LAZY_NAMES = {
    "Results": "results.results",
    "audit": "analysis.audit",
    "external": "sweeping.plain.external",
    "grid": "sweeping.grid",
    "load": "results.loading",
    "report": "analysis.report.report",
    "reproduce": "papers.reproduce",
    "sweep": "sweeping.sweep",
}
_note_package()


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f"{__name__}.{_LAZY_NAMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
