"""A problem of two variables, with the points that one run evaluated."""

from __future__ import annotations

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from scipy.stats import rankdata

from jaxopt_meta.analysis.plots import drawing
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.algorithm import Algorithm, check_fit, identified
from jaxopt_meta.core.objectives.compiled import evaluate_any_batch
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.registry import as_algorithm, name_of
from jaxopt_meta.core.state import State
from jaxopt_meta.engine import program
from jaxopt_meta.engine.observers import Observer, Step
from jaxopt_meta.engine.runs import Outcome, RunSettings
from jaxopt_meta.numerics.random import name_word, seed_words
from jaxopt_meta.problems import catalog

_GRID = 161
_MOST_EVALUATIONS = 100_000
_GREYS = LinearSegmentedColormap.from_list("landscape", ["1.0", "0.55"])


def landscape(
    problem: str | Problem,
    algorithm: str | Algorithm,
    *,
    budget: int = 1000,
    seed: int = 0,
    ax: Axes | None = None,
) -> Figure:
    """Contours of a problem of two variables, under every point that one run evaluates.

    The run is that of `minimize` in float64 with this budget and seed. Each shade covers the same
    share of the box. Lighter is better, and infeasible parts are hatched.

    Args:
        problem: A `Problem` of two variables, or the name of a built-in one.
        algorithm: An algorithm, or its name.
        budget, seed: As in `minimize`.
        ax: The axes to draw in. By default a new figure is made.

    Returns:
        The figure that holds the plot.
    """
    if isinstance(problem, str):
        problem = catalog.problem(problem, dim=2)
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem or a problem's name, got {problem!r:.200}")
    space = problem._space
    if problem.dim != 2 or not space.bounded or (space.lower == space.upper).any():
        raise ValueError(f"a landscape needs two free variables with bounds, unlike {problem!r}")
    algorithm = as_algorithm(algorithm)
    check_fit(algorithm, space)
    budget = whole_number("budget", budget)
    if budget > _MOST_EVALUATIONS:
        raise ValueError(f"budget must be at most {_MOST_EVALUATIONS:,} to be drawn, got {budget}")
    figure, axes = drawing.new_axes(6.4, 5.6, ax)
    outcome = _run(problem, algorithm, budget, seed)
    record = outcome.record
    _draw_contours(axes, problem)
    _draw_points(axes, outcome.observed["points"][: record.evaluations])
    best = problem._value_of(float(record.cost))
    label = f"best: {best:.6g}" if record.violation == 0 else "best, but infeasible"
    star = axes.plot(*record.x, "w*", ms=16, mec="black", clip_on=False)
    if ax is None:
        figure.legend(star, [label], loc="outside lower center", frameon=False)
    else:
        axes.legend(star, [label], loc="lower right", fontsize="small")
    axes.set_title(f"{drawing.plain(name_of(algorithm))} on {drawing.plain(problem.name)}")
    return figure


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _PointsObserver(Observer):
    """Keeps every evaluated point, in order, as [budget, dim]."""

    budget: int

    def init(self, algorithm: Algorithm, state: State) -> Array:
        return jnp.zeros((self.budget, state._space.layout.dim))

    def update(self, notes: Array, step: Step) -> Array:
        # Rows that were not evaluated are overwritten by the next batch, or fall off the end.
        rows = step.asked.evaluations + jnp.arange(len(step.points))
        return notes.at[rows].set(step.points, mode="drop")


_run_to_the_end = jax.jit(program.run_to_the_end, static_argnames="accelerated")


@in_x64
def _run(problem: Problem, algorithm: Algorithm, budget: int, seed: int) -> Outcome:
    space = problem._space.astype(np.dtype(np.float64))
    settings = RunSettings(
        algorithm=identified(algorithm, space),
        space=space,
        seed=seed_words(seed),
        name=name_word(problem.name),
        run=np.uint32(0),
        budget=budget,
        observers={"points": _PointsObserver(budget)},
    )
    objective = problem._objective(np.float64)
    return jax.device_get(_run_to_the_end(settings, objective, accelerated=False))


@in_x64
def _values_on_grid(problem: Problem, ticks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The costs and the violations, [grid, grid], at all pairs of the two axes' `ticks`."""
    space = problem._space
    grid = space.snap(space.searched(np.stack(np.meshgrid(*ticks), axis=-1)))
    key = jax.random.key(0, impl="threefry2x32")
    return jax.device_get(evaluate_any_batch(problem._objective(np.float64), grid, key))


def _draw_contours(axes: Axes, problem: Problem) -> None:
    space = problem._space
    is_logarithmic = [False, False] if space.logs is None else space.logs
    ticks = []
    for lower, upper, on_log_scale in zip(space.lower, space.upper, is_logarithmic, strict=True):
        spaced = np.geomspace if on_log_scale else np.linspace
        ticks.append(spaced(lower, upper, _GRID))
    costs, violations = _values_on_grid(problem, ticks)
    shares = rankdata(costs, axis=None, nan_policy="omit").reshape(costs.shape) / costs.size
    axes.contourf(*ticks, shares, levels=np.linspace(0, 1, 13), cmap=_GREYS)
    if problem._constrained:
        is_infeasible = (violations != 0).astype(float)
        axes.contourf(*ticks, is_infeasible, levels=[0.5, 1.5], colors="none", hatches=["//"])
    x_scale, y_scale = np.where(is_logarithmic, "log", "linear").tolist()
    axes.set(xscale=x_scale, xlim=ticks[0][[0, -1]], xlabel="x[0]")
    axes.set(yscale=y_scale, ylim=ticks[1][[0, -1]], ylabel="x[1]")


def _draw_points(axes: Axes, points: np.ndarray) -> None:
    order = np.arange(1, len(points) + 1)
    x, y = points.T
    dots = axes.scatter(x, y, c=order, s=12, cmap="viridis", linewidths=0, clip_on=False)
    axes.figure.colorbar(dots, ax=axes, label="evaluation")
