"""Shifted and rotated copies of a problem, with the same bounds and the same optimum."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.numerics.random import name_word, seed_words
from jaxopt_meta.problems.benchmark import Benchmark
from jaxopt_meta.problems.motion import Box, Edge, Motion, MovedFunction
from jaxopt_meta.problems.rules import rules_of, set_rules

# A random shift keeps the optimum this fraction of the range away from each bound.
_MARGIN = 0.1
# With the same seed, the shift and the rotation still get different random numbers.
_SHIFT_STREAM = 0
_ROTATION_STREAM = 1


def shifted(
    problem: Problem,
    *,
    seed: int = 0,
    offset: PyTree = None,
    minimizer: PyTree = None,
    name: str | None = None,
) -> Problem:
    """A copy of `problem` with its optimum somewhere else within the same bounds.

    If the minimizer is known, it moves to a random place in the middle 80% of each range.
    If it is not known, the landscape wraps around at the bounds, so the optimum stays inside.

    Args:
        problem: Any problem.
        seed: Chooses the shift, together with the problem's name.
        offset: A shift to use instead of a random one: one number, or one for each variable.
        minimizer: Where the optimum is, if `problem.minimizer` is None.
        name: The name of the copy in results.

    Example:
        >>> import jaxopt_meta as jm
        >>> moved = jm.problems.shifted(jm.problem("sphere", dim=2), offset=30)
        >>> moved.minimizer.tolist(), float(moved([30, 32]))
        ([30.0, 30.0], 4.0)
    """
    generator = _random_generator(problem, seed, _SHIFT_STREAM)
    source = _flat_minimizer(problem, minimizer)
    knows_minimizer = source is not None
    if source is None:
        source = np.zeros(problem.dim)

    space = problem._space
    box = _box(problem)
    if offset is not None:
        if seed != 0:
            raise ValueError(f"give seed or offset, not both: got seed={seed} and an offset")
        target = source + _checked_offset(problem, offset)
    elif space.bounded:
        fractions = generator.uniform(_MARGIN, 1 - _MARGIN, problem.dim)
        target = box.round_to_steps((box.upper - box.lower) * fractions)
        if knows_minimizer:
            target = box.lower + target
    else:
        target = source + space.scale * generator.standard_normal(problem.dim)

    if space.bounded and knows_minimizer:
        _require_inside(target, problem, "offset must keep the optimum")
    elif space.bounded:
        target = _within_one_period(target, box)

    if name is None:
        name = _default_name(problem, "shifted", seed)
    return _moved_copy(problem, Motion(source, target), name, knows_minimizer)


def rotated(
    problem: Problem, *, seed: int = 0, minimizer: PyTree = None, name: str | None = None
) -> Problem:
    """A copy of `problem` that is rotated at random, so that its variables interact.

    If the minimizer is known, the rotation is about the minimizer. If it is not known, the rotation
    is about the centre of the box. Each ray from the centre is then stretched to end on the bounds
    again, so the optimum stays inside.

    Each variable is measured in units of its range. Discrete and fixed variables are not rotated.

    Args:
        problem: Any problem.
        seed: Chooses the rotation, together with the problem's name.
        minimizer: Where the optimum is, if `problem.minimizer` is None.
        name: The name of the copy in results.
    """
    generator = _random_generator(problem, seed, _ROTATION_STREAM)
    known_minimizer = _flat_minimizer(problem, minimizer)

    space = problem._space
    if space.bounded:
        widths = space.upper - space.lower
        center = space.lower + widths / 2
    else:
        widths = space.scale
        center = space.x0
    if known_minimizer is not None:
        center = known_minimizer

    is_free = widths > 0
    if space.steps is not None:
        is_free &= space.steps == 0
    free = np.flatnonzero(is_free)
    rotation = _random_rotation(generator, len(free))
    width_ratios = widths[free, None] / widths[free]
    matrix = np.eye(problem.dim)
    matrix[np.ix_(free, free)] = rotation * width_ratios

    if name is None:
        name = _default_name(problem, "rotated", seed)
    motion = Motion(center, center, matrix)
    return _moved_copy(problem, motion, name, knows_minimizer=known_minimizer is not None)


def _random_generator(problem: Problem, seed: int, stream: int) -> np.random.Generator:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be one Problem, such as jm.problem('sphere'), got {problem!r:.200}"
        )
    words = [*seed_words(seed), name_word(problem.name), stream]
    return np.random.default_rng([int(word) for word in words])


def _random_rotation(generator: np.random.Generator, dim: int) -> np.ndarray:
    """A matrix [dim, dim], drawn uniformly from the orthogonal matrices."""
    q, r = np.linalg.qr(generator.standard_normal((dim, dim)))
    # Without these signs, the distribution would not be uniform.
    return q * np.sign(np.diag(r))


def _box(problem: Problem) -> Box:
    space = problem._space
    return Box(space.lower, space.upper, space.steps)


def _within_one_period(shift: np.ndarray, box: Box) -> np.ndarray:
    """The same shift of a wrapped landscape, without whole periods. A fixed variable gets 0."""
    can_move = box.period > 0
    periods = np.where(can_move, box.period, np.inf)
    return np.fmod(shift, periods) * can_move


def _default_name(problem: Problem, suffix: str, seed: int) -> str:
    name = f"{problem.name}/{suffix}"
    if seed:
        name += f"-{int(seed)}"
    return name


def _flat_minimizer(problem: Problem, given: PyTree) -> np.ndarray | None:
    """The given minimizer, or else the problem's own, as [dim]. None if there is neither."""
    if given is None:
        given = problem.minimizer
    if given is None:
        return None
    flat = _finite_vector(problem, "minimizer", given)
    if problem._space.bounded:
        _require_inside(flat, problem, "minimizer must be")
    return flat


def _checked_offset(problem: Problem, offset: PyTree) -> np.ndarray:
    flat = _finite_vector(problem, "offset", offset)
    on_grid = _box(problem).round_to_steps(flat)
    if not np.allclose(flat, on_grid, rtol=1e-9, atol=0):
        raise ValueError(f"offset must move discrete variables by whole steps, got {flat}")
    return on_grid


def _finite_vector(problem: Problem, argument: str, given: PyTree) -> np.ndarray:
    flat = problem._space.layout.flatten(argument, given)
    if not np.isfinite(flat).all():
        raise ValueError(f"{argument} must be finite, got {flat}")
    return flat


def _require_inside(point: np.ndarray, problem: Problem, message_start: str) -> None:
    lower, upper, _ = _box(problem)
    is_outside = (point < lower) | (point > upper)
    if is_outside.any():
        index = is_outside.argmax()
        raise ValueError(
            f"{message_start} inside the box of {problem.name}, but variable {index} would be "
            f"{point[index]}, outside [{lower[index]}, {upper[index]}]"
        )


def _edge(problem: Problem, motion: Motion, knows_minimizer: bool) -> Edge:
    """How the copy treats a point that the motion takes outside the original bounds."""
    if not problem._space.bounded or getattr(problem, "_extends", False):
        return "extend"
    if knows_minimizer:
        return "penalize"
    if motion.matrix is None:
        return "wrap"
    return "stretch"


def _moved_copy(problem: Problem, motion: Motion, name: str, knows_minimizer: bool) -> Benchmark:
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a non-empty string, got {name!r}")
    layout = problem._space.layout
    edge = _edge(problem, motion, knows_minimizer)

    copy = Benchmark.__new__(Benchmark)
    vars(copy).update(vars(problem))
    copy.name = name
    copy.minimizer = None
    if knows_minimizer:
        copy.minimizer = layout.unflatten(motion.target.copy())
    # The copy handles points outside the bounds itself, so it can be moved again.
    copy._extends = knows_minimizer

    # The motion was made for the minimizer of the first instance, so the copy keeps only that one.
    rules = rules_of(problem)
    set_rules(copy, dataclasses.replace(rules, instances=rules.instances[:1], build=None))

    def moved_constraints(function: Callable[..., AnyArray] | None) -> MovedFunction | None:
        if function is None:
            return None
        return MovedFunction(function, layout, edge, penalty=0)

    fn, constraints, equalities = problem._functions
    penalty_sign = -1 if problem.maximize else 1
    objective = MovedFunction(fn, layout, edge, penalty_sign)
    copy._functions = (objective, moved_constraints(constraints), moved_constraints(equalities))
    copy._args = (motion, _box(problem), *problem._args)
    return copy
