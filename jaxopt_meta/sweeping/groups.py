"""The parts of a sweep that one compiled program can serve."""

import dataclasses
import functools
from collections.abc import Hashable, Iterable
from typing import TypeVar

import jax
import numpy as np

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.algorithm import Algorithm, code_key
from jaxopt_meta.core.layout import Layout
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.space import Space
from jaxopt_meta.engine.curves import CurveObserver
from jaxopt_meta.engine.general_form import in_general_form
from jaxopt_meta.engine.runs import RunSettings
from jaxopt_meta.numerics.precision import cast_floats, needs_x64
from jaxopt_meta.numerics.random import name_word, seed_words
from jaxopt_meta.problems.rules import objective_of_runs, rules_of
from jaxopt_meta.sweeping.plain.external import External
from jaxopt_meta.sweeping.request import Request
from jaxopt_meta.sweeping.targets import highest_cost

_Tree = TypeVar("_Tree")


@dataclasses.dataclass(frozen=True, eq=False)
class ProblemSet:
    """Problems with one dimension, one kind of space, one budget and the same checkpoints.

    Attributes:
        indices: Their indices in the request.
        in_python: Whether Python calls them, and not a compiled program.
        spaces, names, targets: Stacked along a last axis. The targets are costs.
        wide: Whether one chunk holds several of them, as on an accelerator.
    """

    indices: list[int]
    problems: list[Problem]
    in_python: bool
    spaces: Space
    names: np.ndarray
    targets: np.ndarray | None
    budget: int
    checkpoints: np.ndarray
    runs: int
    dtype: np.dtype
    wide: bool

    @property
    def x64(self) -> bool:
        return needs_x64(self.dtype, self.budget)

    @functools.cached_property
    def objectives(self) -> list[Objective]:
        """The problems, for a compiled program. A user's functions are traced at the first use."""
        with jax.enable_x64(self.x64):
            objectives = [objective_of_runs(each, self.runs, self.dtype) for each in self.problems]
        return objectives if self.wide else in_general_form(objectives)

    @functools.cached_property
    def branches(self) -> list[int]:
        """For each problem, the first one that has the same function and the same data shapes."""
        branches = [0] * len(self.problems)
        if not self.in_python:
            for alike in positions_of_equal(map(signature, self.objectives)):
                for problem in alike:
                    branches[problem] = alike[0]
        return branches

    @functools.cached_property
    def distinct(self) -> tuple[int, ...]:
        """One problem for each branch."""
        return tuple(sorted(set(self.branches)))

    def __getstate__(self) -> dict[str, object]:
        # A traced program cannot be pickled, so a worker traces the functions again.
        return {name: value for name, value in vars(self).items() if name != "objectives"}


@dataclasses.dataclass(frozen=True, eq=False)
class CompileGroup:
    """Algorithms that differ only in their `float` settings, on a set of problems.

    A member of the group is one run of one algorithm. Its number is `variant * runs + run`.

    Attributes:
        indices: The algorithms' indices in the request.
        variants: The algorithms, stacked along a last axis.
        title: What messages call the group.
        numbers: The size of one run's population, in floats.
    """

    indices: list[int]
    variants: Algorithm
    problem_set: ProblemSet
    title: str
    numbers: int
    runs: int
    seed: int
    stop_at_target: bool

    @property
    def in_python(self) -> bool:
        return self.problem_set.in_python

    @property
    def is_external(self) -> bool:
        return isinstance(self.variants, External)

    def settings(self, problems: np.ndarray, members: np.ndarray, *, mixed: bool) -> RunSettings:
        """A chunk that has every member on every problem, one problem after another.

        Args:
            problems: Indices into the problem set.
            members: The members' numbers.
            mixed: Whether the members may belong to different algorithms.
        """
        problem_set = self.problem_set
        variants, runs = np.divmod(np.tile(members, len(problems)), self.runs)
        # What all lanes share stays a single value, which is faster.
        problem = problems[0] if len(problems) == 1 else np.repeat(problems, len(members))

        def hyperparameter(values: np.ndarray) -> np.ndarray:
            differs = mixed and (values != values[0]).any()
            return values[variants if differs else variants[0]]

        counter = np.int64 if problem_set.x64 else np.int32
        targets = problem_set.targets
        return RunSettings(
            algorithm=jax.tree.map(hyperparameter, self._identified_variants),
            space=jax.tree.map(lambda leaf: leaf[:, problem], problem_set.spaces),
            seed=seed_words(self.seed),
            name=problem_set.names[problem],
            run=runs.astype(np.uint32),
            budget=counter(problem_set.budget),
            observers={"curve": CurveObserver(problem_set.checkpoints.astype(counter))},
            target=None if targets is None else targets[problem],
            stop_at_target=self.stop_at_target and targets is not None,
        )

    @functools.cached_property
    def _identified_variants(self) -> Algorithm:
        """`variants`, with a key of what a user's code in them does in this process."""
        one = self.variants, self.problem_set.spaces
        algorithm, space = jax.tree.map(lambda leaf: leaf[..., 0], one)
        with jax.enable_x64(self.problem_set.x64):
            key = code_key(algorithm, space)
        return self.variants if key is None else self.variants._with_code_key(key)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name[0] != "_"}


def compile_groups(request: Request, *, wide: bool) -> list[CompileGroup]:
    """Sort a request's algorithms and problems into groups that each need one program."""
    kinds = map(_kind_of_problem, request.problems, request.budgets)
    alike_problems = positions_of_equal(kinds)

    @functools.cache
    def problem_sets(for_external: bool) -> list[ProblemSet]:
        return [_problem_set(request, indices, wide, for_external) for indices in alike_problems]

    groups = []
    for indices in positions_of_equal(map(jax.tree.structure, request.algorithms)):
        variants = [cast_floats(request.algorithms[index], request.dtype) for index in indices]
        for problem_set in problem_sets(isinstance(variants[0], External)):
            dim = problem_set.spaces.layout.dim
            group = CompileGroup(
                indices=indices,
                variants=_stacked(variants),
                problem_set=problem_set,
                title=title(request.labels[indices[0]], dim),
                numbers=request.algorithms[indices[0]].population_size(dim) * dim,
                runs=request.runs,
                seed=request.seed,
                stop_at_target=request.stop_at_target,
            )
            groups.append(group)
    return groups


def user_code_of(groups: list[CompileGroup]) -> list[object]:
    """The algorithms, and the functions and the data of the problems that are not built in."""
    problems = {problem: None for group in groups for problem in group.problem_set.problems}
    own = [(problem._functions, problem._args) for problem in problems if not problem._built_in]
    return [*(group.variants for group in groups), *own]


def title(label: str, dim: int) -> str:
    return f"{label} with {dim:,} variables"


def positions_of_equal(keys: Iterable[Hashable]) -> list[list[int]]:
    """The positions of equal keys, in the order in which the keys first appear."""
    positions: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        positions.setdefault(key, []).append(position)
    return list(positions.values())


def signature(tree: PyTree) -> tuple[object, ...]:
    """All that a compiled program depends on in its arguments."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)


def _kind_of_problem(problem: Problem, budget: int) -> Hashable:
    """Problems of one kind can be in one set."""
    space = problem._space
    optional_parts = space.lower, space.x0, space.scale, space.divisors, space.logs
    has_parts = tuple(part is not None for part in optional_parts)
    return problem.dim, has_parts, budget, rules_of(problem).checkpoints, problem.jit


def _problem_set(
    request: Request, indices: list[int], wide: bool, for_external: bool
) -> ProblemSet:
    problems = [request.problems[index] for index in indices]
    targets = [request.targets[index] for index in indices]
    target_costs = None
    if any(target.is_set for target in targets):
        pairs = zip(problems, targets, strict=True)
        target_costs = np.array([highest_cost(*pair, request.dtype) for pair in pairs])
    return ProblemSet(
        indices=indices,
        problems=problems,
        in_python=for_external or not problems[0].jit,
        spaces=_stacked_spaces(problems, request.dtype),
        names=np.array([name_word(problem.name) for problem in problems]),
        targets=target_costs,
        budget=request.budgets[indices[0]],
        checkpoints=request.checkpoints_of(indices[0]),
        runs=request.runs,
        dtype=request.dtype,
        wide=wide,
    )


def _stacked_spaces(problems: list[Problem], dtype: np.dtype) -> Space:
    """The problems' spaces as flat vectors. If any of them has steps, they all get some."""
    spaces = [jax.tree.map(np.asarray, problem._space).astype(dtype) for problem in problems]
    any_has_steps = any(space.steps is not None for space in spaces)
    alike = []
    for space in spaces:
        if any_has_steps and space.steps is None:
            space = dataclasses.replace(space, steps=np.zeros_like(space.lower))
        alike.append(dataclasses.replace(space, layout=Layout.vector(space.layout.dim)))
    return _stacked(alike)


def _stacked(trees: list[_Tree]) -> _Tree:
    return jax.tree.map(lambda *leaves: np.stack(leaves, axis=-1), *trees)
