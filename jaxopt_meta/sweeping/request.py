"""What a sweep is asked to compute, checked before anything is compiled or written."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from jaxopt_meta.checks import boolean, whole_number
from jaxopt_meta.core import registry
from jaxopt_meta.core.algorithm import Algorithm, check_fit, checked_budget
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.settings import setting_fields
from jaxopt_meta.numerics.precision import float_type
from jaxopt_meta.numerics.random import seed_words
from jaxopt_meta.problems import catalog
from jaxopt_meta.problems.rules import checkpoints_of, rules_of, usual_runs
from jaxopt_meta.sweeping.grid import variant_label
from jaxopt_meta.sweeping.plain.external import label_of
from jaxopt_meta.sweeping.targets import Target, Thresholds, problem_targets

_MOST_RUNS = 2**32
_MOST_CHECKPOINTS = 10_000


@dataclasses.dataclass(frozen=True)
class Request:
    """`budgets` and `targets` have an entry for each problem."""

    labels: list[str]
    algorithms: list[Algorithm]
    problems: list[Problem]
    budgets: list[int]
    targets: list[Target]
    runs: int
    seed: int
    dtype: np.dtype
    stop_at_target: bool
    checkpoints: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.algorithms), len(self.problems), self.runs

    def checkpoints_of(self, problem: int) -> np.ndarray:
        """The evaluations at which a problem's curves are recorded, rising. Some may repeat."""
        budget, count = self.budgets[problem], self.checkpoints
        usual = checkpoints_of(self.problems[problem], budget)
        even = [max(1, budget * step // count) for step in range(1, count + 1)]
        spread = np.geomspace(1, budget, count, endpoint=False).astype(np.int64)
        return np.unique([*usual, *even, *spread]) if count else usual


def make_request(
    algorithms: Any,
    problems: Any,
    *,
    dim: Any = None,
    runs: int | None,
    budget: int | None,
    seed: int = 0,
    dtype: Any = "float64",
    target: Thresholds = None,
    target_error: Thresholds = None,
    stop_at_target: bool = False,
    checkpoints: int | None = None,
) -> Request:
    labelled = labelled_algorithms(algorithms)
    problems = listed_problems(problems, dim)
    runs = usual_runs(problems) if runs is None else whole_number("runs", runs)
    if runs > _MOST_RUNS:
        raise ValueError(f"runs must be at most 2**32, got {runs}")
    seed_words(seed)
    more = 0 if checkpoints is None else whole_number("checkpoints", checkpoints)
    if more > _MOST_CHECKPOINTS:
        raise ValueError(f"checkpoints must be at most {_MOST_CHECKPOINTS:,}, got {more}")
    if boolean("stop_at_target", stop_at_target) and target is None and target_error is None:
        raise ValueError("stop_at_target needs target or target_error, such as target_error=1e-8")
    for algorithm in labelled.values():
        for problem in problems:
            check_fit(algorithm, problem._space)
    return Request(
        labels=list(labelled),
        algorithms=list(labelled.values()),
        problems=problems,
        budgets=[
            checked_budget(rules_of(each).budget if budget is None else budget, each.dim)
            for each in problems
        ],
        targets=problem_targets(target, target_error, problems),
        runs=runs,
        seed=int(seed),
        dtype=float_type("float64" if dtype is None else dtype),
        stop_at_target=bool(stop_at_target),
        checkpoints=more,
    )


def labelled_algorithms(algorithms: Any) -> dict[str, Algorithm]:
    """Algorithms by label, from a name, an object, a dict, or a list of any of these."""
    entries = list(_entries(algorithms))
    if not entries:
        raise ValueError("algorithms is empty: give at least one, such as 'de'")
    uses = collections.Counter(label for label, _, _ in entries)
    labelled: dict[str, Algorithm] = {}
    for label, algorithm, is_guess in entries:
        if is_guess and uses[label] > 1:
            rivals = [rival for name, rival, _ in entries if name == label]
            label = variant_label(label, _differences(algorithm, rivals))
        if label in labelled:
            raise ValueError(
                f"algorithms holds {label!r} twice: remove one, or label each in a dict"
            )
        labelled[label] = algorithm
    return labelled


def listed_problems(problems: Any, dim: Any = None) -> list[Problem]:
    """Problems from objects, names of suites or problems, or a list of any of these."""
    dims = list(dim) if isinstance(dim, list | tuple | range) else [dim]
    listed = list(_problems(problems, dims))
    if not listed:
        raise ValueError("problems is empty: give at least one, such as jm.suite('cec2017')")
    uses = collections.Counter((problem.name, problem.dim) for problem in listed)
    for (name, size), count in uses.items():
        if count > 1:
            raise ValueError(
                f"problems holds {name!r} with {size} variables {count} times: "
                "give each Problem its own name="
                + (", or one of them instance=[1, 2, ...]" if name.startswith("bbob/") else "")
            )
    return listed


def _entries(given: Any) -> Iterator[tuple[str, Algorithm, bool]]:
    """Each algorithm with its label, and whether the label is only a guess from its class."""
    if isinstance(given, Mapping):
        for label, algorithm in given.items():
            if not isinstance(label, str) or not label:
                raise TypeError(f"an algorithm's label must be a non-empty string, got {label!r}")
            yield label, _algorithm(algorithm), False
    elif isinstance(given, str):
        yield str(given), registry.algorithm(given), False
    elif isinstance(given, Iterable):
        for item in given:
            yield from _entries(item)
    else:
        algorithm = _algorithm(given)
        yield label_of(algorithm), algorithm, True


def _algorithm(given: Any) -> Algorithm:
    if callable(given) and not isinstance(given, type | Algorithm):
        name = getattr(given, "__name__", "optimiser")
        raise TypeError(f"{name} is a function: enter it in a sweep as jm.external({name})")
    return registry.as_algorithm(given)


def _differences(algorithm: Algorithm, rivals: list[Algorithm]) -> dict[str, Any]:
    values = {name: getattr(algorithm, name) for name in setting_fields(algorithm)}
    return {
        name: value
        for name, value in values.items()
        if any(getattr(rival, name, None) != value for rival in rivals)
    }


def _problems(given: Any, dims: list[Any]) -> Iterator[Problem]:
    if isinstance(given, Problem):
        if dims != [None] and given.dim not in dims:
            raise ValueError(f"dim applies to problems given by name, not to {given}: leave it out")
        yield given
    elif isinstance(given, str) and given in catalog.list_suites():
        # A suite's problems of a fixed size come once, however many dimensions are asked for.
        suites = [problem for dim in dims for problem in catalog.suite(given, dim=dim)]
        yield from {(problem.name, problem.dim): problem for problem in suites}.values()
    elif isinstance(given, str):
        yield from (catalog.problem(given, dim=dim) for dim in dims)
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        for item in given:
            yield from _problems(item, dims)
    else:
        raise TypeError(
            "problems must be jm.Problem(fn, bounds) objects, or names of suites or problems, "
            f"got {given!r:.200}"
        )
