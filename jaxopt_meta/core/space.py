"""Where a search may look: the box, the discrete variables and the starting point."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_meta.backend.machine import byte_text, host_memory
from jaxopt_meta.checks import is_traced, whole_number
from jaxopt_meta.core.bounds import check_box, narrow_box, split_bounds
from jaxopt_meta.core.layout import Layout, NamedLayout
from jaxopt_meta.numerics.decimals import as_typed, divisors_of, grid_values
from jaxopt_meta.numerics.precision import cast_floats, spacing, warn_too_coarse
from jaxopt_meta.numerics.random import table_rows

# The box, a few candidates and their copies: no run needs less.
_FEWEST_BYTES_FOR_A_VARIABLE = 256
_FEWEST_VALUES_IN_A_STEP = 8


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Space:
    """Flat arrays with one number per variable. Without a box, `lower` and `upper` are None.

    A variable with a positive step takes the values `lower + k * step`, of which `upper` is one.
    Where rounding would move those, `divisors` makes them exact. Algorithms see the logarithm of
    the variables marked in `logs`; all the arrays here are in the user's units, but for `scale`.
    """

    lower: Any
    upper: Any
    steps: Any
    x0: Any
    scale: Any
    layout: Layout = dataclasses.field(metadata={"static": True})
    divisors: Any = None
    logs: Any = None

    @property
    def bounded(self) -> bool:
        return self.lower is not None

    def astype(self, dtype: Any) -> "Space":
        """In the precision of a run, with an error or a warning if that cannot resolve it."""
        space = self
        if self.bounded and not is_traced((self.lower, self.upper)):
            steps = 0 if self.steps is None or is_traced(self.steps) else np.asarray(self.steps)
            lower, upper = narrow_box(np.asarray(self.lower), np.asarray(self.upper), dtype, steps)
            space = dataclasses.replace(self, lower=lower, upper=upper)
        if self.x0 is not None and self.scale is not None and self.logs is None:
            _check_first_steps(self.x0, self.scale, dtype)
        space = cast_floats(space, dtype)
        if space.divisors is None:
            return space
        box = space.lower, space.upper, space.steps
        return dataclasses.replace(space, divisors=divisors_of(*box, jnp if is_traced(box) else np))

    def started_at(self, x0: Any, scale: Any) -> "Space":
        """With a user's `x0` and `scale` in place of its own, where they are given."""
        x0 = self.x0 if x0 is None else self.layout.flatten("x0", x0)
        scale = self.scale if scale is None else self.layout.flatten("scale", scale)
        _check_start(x0, scale, *((None, None) if x0 is self.x0 else (self.lower, self.upper)))
        return dataclasses.replace(self, x0=x0, scale=scale)

    def on_log_scale(self, log_scale: Any) -> "Space":
        """With the variables that a user marked searched evenly in their logarithm."""
        marks = self.layout.flatten("log_scale", log_scale, missing=False)
        _require("log_scale must hold booleans", marks, (marks == 0) | (marks == 1))
        if not self.bounded:
            raise ValueError("log_scale needs bounds")
        positive = (marks == 0) | (self.lower > 0)
        _require("a variable on a log scale must have bounds above 0", self.lower, positive)
        return dataclasses.replace(self, logs=marks != 0)

    def searched(self, points: Any) -> Any:
        """A user's points in the coordinates of the search box."""
        if self.logs is None or points is None:
            return points
        return jnp.where(self.logs, jnp.log(points), points)

    def search_box(self) -> tuple[Array, Array]:
        """The continuous box that algorithms move in."""
        if not self.bounded:
            return jnp.full_like(self.x0, -jnp.inf), jnp.full_like(self.x0, jnp.inf)
        lower, upper = self.lower, self.upper
        if self.steps is not None:
            # The margin gives a discrete variable's end values the same share as its others.
            lower, upper = lower - self.steps / 2, upper + self.steps / 2
            if self.logs is not None:
                lower = jnp.where(self.logs, jnp.maximum(lower, self.lower / 2), lower)
        return self.searched(lower), self.searched(upper)

    def snap(self, points: Array) -> Array:
        """Move points of the search box to the nearest allowed values, in the user's units."""
        if self.logs is not None:
            real = jnp.clip(jnp.exp(points), self.lower, self.upper)
            for given in (self.lower, self.upper, self.x0):
                # The round trip through the logarithm would change their last digits.
                if given is not None:
                    real = jnp.where(points == self.searched(given), given, real)
            points = jnp.where(self.logs, real, points)
        if self.steps is None:
            return points
        discrete = self.steps > 0
        count = jnp.round((points - self.lower) / jnp.where(discrete, self.steps, 1))
        if self.divisors is None:
            values = self.lower + count * self.steps
        else:
            values = grid_values(self.lower, self.steps, count, self.divisors, jnp)
        return jnp.clip(jnp.where(discrete, values, points), self.lower, self.upper)

    def first_points(self, seed: Array, first: Any, count: int) -> Array:
        """Members `first` to `first + count` of the first population. Member 0 is `x0`."""
        noise = table_rows(seed, first, (count, self.layout.dim), normal=not self.bounded)
        if self.bounded:
            lower, upper = self.search_box()
            points = jnp.minimum(lower + (upper - lower) * noise, upper)
        else:
            points = self.x0 + self.scale * noise
        if self.x0 is None:
            return points
        return jnp.where((first + jnp.arange(count) == 0)[:, None], self.searched(self.x0), points)


def make_space(
    bounds: Any,
    *,
    dim: int | None = None,
    x0: Any = None,
    scale: Any = None,
    integrality: Any = None,
    steps: Any = None,
    log_scale: Any = None,
) -> Space:
    """Check a user's description of the variables, and flatten it."""
    space = _linear_space(bounds, dim, x0, scale, integrality, steps)
    return space if log_scale is None else space.on_log_scale(log_scale)


def _linear_space(
    bounds: Any, dim: int | None, x0: Any, scale: Any, integrality: Any, steps: Any
) -> Space:
    if bounds is None and x0 is None:
        raise ValueError("give bounds=(lower, upper), or x0= for an algorithm that needs no box")
    lower, upper = (None, None) if bounds is None else split_bounds(bounds)
    given = {"x0": x0, "bounds' lower": lower, "bounds' upper": upper}
    if bounds is not None and (lower is None or upper is None):
        raise ValueError(f"bounds must have both sides, got {bounds!r:.200}")
    if isinstance(bounds, dict):
        layout = _layout({"bounds": lower} | given, dim)
        layout = NamedLayout(layout.structure, layout.shapes, tuple(bounds))
    else:
        layout = _layout(given, dim)
    if bounds is None and scale is None:
        scale = 1.0
    x0, lower, upper, scale = (
        None if tree is None else layout.flatten(name, tree)
        for name, tree in (given | {"scale": scale}).items()
    )
    integrality, steps = (
        None if tree is None else layout.flatten(name, tree, missing=0)
        for name, tree in {"integrality": integrality, "steps": steps}.items()
    )
    if lower is not None and upper is not None and not is_traced((lower, upper)):
        check_box(lower, upper)
    _check_start(x0, scale, lower, upper)
    if integrality is None and steps is None:
        return Space(lower, upper, None, x0, scale, layout)
    if bounds is None:
        raise ValueError("integrality and steps need bounds=(lower, upper)")
    lower, upper, steps, divisors = _grid(lower, upper, integrality, steps)
    return Space(lower, upper, steps, x0, scale, layout, divisors)


def _layout(given: dict[str, Any], dim: int | None) -> Layout:
    layouts = [Layout.of(name, tree) for name, tree in given.items() if tree is not None]
    shaped = [layout for layout in layouts if layout is not None]
    if dim is not None:
        dim = whole_number("dim", dim)
    elif not shaped:
        # Guessing one variable would minimise a function of many without any error.
        raise ValueError(
            "plain numbers as bounds or x0 do not say how many variables there are: "
            "give dim= (dim=1 for one), or a number for each variable"
        )
    layout = max(shaped, key=lambda layout: layout.dim) if shaped else Layout.vector(dim or 1)
    if layout.dim == 0:
        raise ValueError("there are no variables: bounds and x0 are empty")
    if dim not in (None, layout.dim):
        raise ValueError(f"dim is {dim}, but bounds or x0 describe {layout.dim} variables")
    needed = _FEWEST_BYTES_FOR_A_VARIABLE * layout.dim
    if needed > 2**30 and needed > host_memory():
        raise ValueError(
            f"dim is {layout.dim:,}, and a run of so many variables needs at least "
            f"{byte_text(needed)}, more than this machine's memory: is it meant as the budget?"
        )
    return layout


def _require(rule: str, values: Any, holds: Any) -> None:
    if not is_traced(holds) and not np.all(holds):
        index = int(np.argmin(holds))
        got = "" if is_traced(values) else f" (it has {values[index]})"
        raise ValueError(f"{rule}, but variable {index} does not{got}")


def _check_start(x0: Any, scale: Any, lower: Any, upper: Any) -> None:
    if scale is not None:
        _require("scale must have positive, finite values", scale, (scale > 0) & (scale < np.inf))
    if x0 is None:
        return
    _require("x0 must have finite values", x0, abs(x0) < np.inf)
    if lower is not None:
        # A float32 x0 on a bound may have been rounded across it.
        slack = float(np.finfo(np.float32).eps) * abs(x0)
        _require("x0 must lie inside the bounds", x0, (x0 + slack >= lower) & (x0 - slack <= upper))


def _check_first_steps(x0: Any, scale: Any, dtype: Any) -> None:
    if is_traced((x0, scale)):
        return
    for at in np.flatnonzero(scale < _FEWEST_VALUES_IN_A_STEP * spacing(x0, dtype))[:1]:
        what = f"steps of scale={scale[at]} from x0={x0[at]}, in variable {at}"
        warn_too_coarse(dtype, what, "raise scale")


def _grid(lower: Any, upper: Any, integrality: Any, steps: Any) -> tuple[Any, Any, Any, Any]:
    """The first value, the last value and the step of every variable, and the divisors."""
    is_whole = steps is None
    library: Any = jnp if is_traced((lower, upper, integrality, steps)) else np
    if steps is None:
        steps = library.zeros_like(lower)
    _require("steps must have finite values >= 0", steps, (steps >= 0) & (steps < np.inf))
    if library is np:
        lower, upper, steps = (np.where(steps > 0, as_typed(x), x) for x in (lower, upper, steps))
    if integrality is not None:
        integer = integrality != 0
        _require("integrality must hold booleans", integrality, ~integer | (integrality == 1))
        _require("an integer variable must have a whole step", steps, ~integer | (steps % 1 == 0))
        lower = library.where(integer, library.ceil(lower), lower)
        steps = library.where(integer, library.maximum(steps, 1), steps)
        _require("integer variables must have an integer in their bounds", upper, lower <= upper)
    discrete = steps > 0
    # The slack keeps an upper bound such as 0.3 = 3 x 0.1 on the grid despite rounding.
    count = library.floor((upper - lower) / library.where(discrete, steps, 1) + 1e-6)
    divisors, last = None, lower + count * steps
    # Whole numbers and binary fractions such as 1/16 are exact as they stand.
    if not is_whole and (library is jnp or (np.array([lower, steps])[:, discrete] % 2**-20).any()):
        lower, upper, steps = map(library.asarray, (lower, upper, steps))
        divisors = divisors_of(lower, upper, steps, library)
        last = grid_values(lower, steps, count, divisors, library)
    return lower, library.where(discrete, library.minimum(last, upper), upper), steps, divisors
