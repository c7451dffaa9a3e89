"""What a sweep is asked to compute, checked before anything is compiled or written."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax.typing import DTypeLike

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
    """The checked arguments of `sweep` that decide its results.

    Attributes:
        labels: One for each algorithm.
        budgets, targets: One for each problem.
        checkpoints: The user's `checkpoints`, or 0 if the curves have only the usual ones.
    """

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
        """The evaluations at which a problem's curves are recorded, in order. Some may repeat."""
        budget = self.budgets[problem]
        usual = checkpoints_of(self.problems[problem], budget)
        count = self.checkpoints
        if count == 0:
            return usual
        linear = [max(1, budget * step // count) for step in range(1, count + 1)]
        logarithmic = np.geomspace(1, budget, count, endpoint=False).astype(np.int64)
        return np.unique([*usual, *linear, *logarithmic])


class _Entry(NamedTuple):
    """An algorithm and its label. `is_default` says that the user did not choose the label."""

    label: str
    algorithm: Algorithm
    is_default: bool


def make_request(
    algorithms: object,
    problems: object,
    *,
    dim: int | Sequence[int] | None = None,
    runs: int | None,
    budget: int | None,
    seed: int = 0,
    dtype: DTypeLike | None = "float64",
    target: Thresholds = None,
    target_error: Thresholds = None,
    stop_at_target: bool = False,
    checkpoints: int | None = None,
) -> Request:
    """Check the arguments of `sweep`, which describes them, and fill in their defaults."""
    labelled = labelled_algorithms(algorithms)
    listed = listed_problems(problems, dim)
    runs = usual_runs(listed) if runs is None else whole_number("runs", runs)
    if runs > _MOST_RUNS:
        raise ValueError(f"runs must be at most 2**32, got {runs}")
    seed_words(seed)  # It raises for an invalid seed.
    checkpoints = _checked_checkpoints(checkpoints)
    if boolean("stop_at_target", stop_at_target) and target is None and target_error is None:
        raise ValueError("stop_at_target needs target or target_error, such as target_error=1e-8")
    for algorithm in labelled.values():
        for problem in listed:
            check_fit(algorithm, problem._space)
    budgets = []
    for problem in listed:
        own_budget = rules_of(problem).budget if budget is None else budget
        budgets.append(checked_budget(own_budget, problem.dim))
    return Request(
        labels=list(labelled),
        algorithms=list(labelled.values()),
        problems=listed,
        budgets=budgets,
        targets=problem_targets(target, target_error, listed),
        runs=runs,
        seed=int(seed),
        dtype=float_type("float64" if dtype is None else dtype),
        stop_at_target=bool(stop_at_target),
        checkpoints=checkpoints,
    )


def labelled_algorithms(algorithms: object) -> dict[str, Algorithm]:
    """Algorithms by label, from a name, an object, a dict, or a list of any of these."""
    entries = list(_entries(algorithms))
    if not entries:
        raise ValueError("algorithms is empty: give at least one, such as 'de'")
    uses = collections.Counter(entry.label for entry in entries)
    labelled: dict[str, Algorithm] = {}
    for label, algorithm, is_default in entries:
        if is_default and uses[label] > 1:
            with_same_label = [entry.algorithm for entry in entries if entry.label == label]
            label = variant_label(label, _differences(algorithm, with_same_label))
        if label in labelled:
            raise ValueError(
                f"algorithms holds {label!r} twice: remove one, or label each in a dict"
            )
        labelled[label] = algorithm
    return labelled


def listed_problems(problems: object, dim: object = None) -> list[Problem]:
    """Problems from objects, names of suites or problems, or a list of any of these."""
    dims: list[Any] = [dim]  # The catalog checks each of them.
    if isinstance(dim, list | tuple | range):
        dims = list(dim)
    listed = list(_problems(problems, dims))
    if not listed:
        raise ValueError("problems is empty: give at least one, such as jm.suite('cec2017')")
    uses = collections.Counter((problem.name, problem.dim) for problem in listed)
    for (name, size), count in uses.items():
        if count > 1:
            fix = "give each Problem its own name="
            if name.startswith("bbob/"):
                fix += ", or one of them instance=[1, 2, ...]"
            raise ValueError(f"problems holds {name!r} with {size} variables {count} times: {fix}")
    return listed


def _checked_checkpoints(checkpoints: object) -> int:
    if checkpoints is None:
        return 0
    count = whole_number("checkpoints", checkpoints)
    if count > _MOST_CHECKPOINTS:
        raise ValueError(f"checkpoints must be at most {_MOST_CHECKPOINTS:,}, got {count}")
    return count


def _entries(given: object) -> Iterator[_Entry]:
    if isinstance(given, Mapping):
        for label, algorithm in given.items():
            if not isinstance(label, str) or not label:
                raise TypeError(f"an algorithm's label must be a non-empty string, got {label!r}")
            yield _Entry(label, _algorithm(algorithm), is_default=False)
    elif isinstance(given, str):
        yield _Entry(str(given), registry.algorithm(given), is_default=False)
    elif isinstance(given, Iterable):
        for item in given:
            yield from _entries(item)
    else:
        algorithm = _algorithm(given)
        yield _Entry(label_of(algorithm), algorithm, is_default=True)


def _algorithm(given: object) -> Algorithm:
    if callable(given) and not isinstance(given, type | Algorithm):
        name = getattr(given, "__name__", "optimiser")
        raise TypeError(f"{name} is a function: enter it in a sweep as jm.external({name})")
    return registry.as_algorithm(given)


def _differences(algorithm: Algorithm, others: list[Algorithm]) -> dict[str, object]:
    """The settings of `algorithm` in which any of the `others` differs from it."""
    differences = {}
    for name in setting_fields(algorithm):
        value = getattr(algorithm, name)
        if any(getattr(other, name, None) != value for other in others):
            differences[name] = value
    return differences


def _problems(given: object, dims: list[int | None]) -> Iterator[Problem]:
    if isinstance(given, Problem):
        if dims != [None] and given.dim not in dims:
            raise ValueError(f"dim applies to problems given by name, not to {given}: leave it out")
        yield given
    elif isinstance(given, str) and given in catalog.list_suites():
        # A suite's problems of a fixed size come once, however many dimensions are asked for.
        distinct = {}
        for dim in dims:
            for problem in catalog.suite(given, dim=dim):
                distinct[problem.name, problem.dim] = problem
        yield from distinct.values()
    elif isinstance(given, str):
        for dim in dims:
            yield catalog.problem(given, dim=dim)
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        for item in given:
            yield from _problems(item, dims)
    else:
        raise TypeError(
            "problems must be jm.Problem(fn, bounds) objects, or names of suites or problems, "
            f"got {given!r:.200}"
        )
