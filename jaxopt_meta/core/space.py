"""Where a search may look: the box, the discrete variables and the starting point."""

import dataclasses
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend.machine import byte_text, host_memory
from jaxopt_meta.checks import is_traced, whole_number
from jaxopt_meta.core.bounds import check_box, narrow_box, split_bounds
from jaxopt_meta.core.layout import Layout, NamedLayout
from jaxopt_meta.numerics.decimals import as_typed, divisors_of, grid_values
from jaxopt_meta.numerics.precision import cast_floats, spacing, warn_too_coarse
from jaxopt_meta.numerics.random import table_rows

# Every run holds at least the box, a few candidates and their copies.
_FEWEST_BYTES_FOR_A_VARIABLE = 256
# A step of size `scale` from `x0` should span at least this many floats.
_FEWEST_VALUES_IN_A_STEP = 8


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Space:
    """The variables of a problem. Each array is [dim], or None where it does not apply.

    All arrays except `scale` are in the user's units.

    Attributes:
        lower, upper: The bounds.
        steps: A variable with a positive step takes the values `lower + k * step`, and `upper` is
            one of these values. A continuous variable has the step 0.
        x0: The starting point.
        scale: The size of the first steps from `x0`.
        layout: The shape of a candidate as the user sees it.
        divisors: They make the values of a step such as 0.1 exact. See `decimals.divisors_of`.
        logs: True for the variables whose logarithm the algorithms see.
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

    def astype(self, dtype: DTypeLike) -> "Space":
        """The space in a run's precision. Raise or warn if that precision is too low for it."""
        space = self
        if self.bounded and not is_traced((self.lower, self.upper)):
            steps: ArrayLike = 0
            if self.steps is not None and not is_traced(self.steps):
                steps = np.asarray(self.steps)
            lower, upper = narrow_box(np.asarray(self.lower), np.asarray(self.upper), dtype, steps)
            space = dataclasses.replace(self, lower=lower, upper=upper)
        if self.x0 is not None and self.scale is not None and self.logs is None:
            _check_first_steps(self.x0, self.scale, dtype)
        space = cast_floats(space, dtype)
        if space.divisors is None:
            return space
        library = _library_for(space.lower, space.upper, space.steps)
        divisors = divisors_of(space.lower, space.upper, space.steps, library)
        return dataclasses.replace(space, divisors=divisors)

    def started_at(self, x0: PyTree, scale: PyTree) -> "Space":
        """The space with a user's `x0` and `scale`. Where one is None, the space keeps its own."""
        x0 = self.x0 if x0 is None else self.layout.flatten("x0", x0)
        scale = self.scale if scale is None else self.layout.flatten("scale", scale)
        if x0 is self.x0:
            _check_start(x0, scale, lower=None, upper=None)
        else:
            _check_start(x0, scale, self.lower, self.upper)
        return dataclasses.replace(self, x0=x0, scale=scale)

    def on_log_scale(self, log_scale: PyTree) -> "Space":
        """The space in which the variables that `log_scale` selects are searched by logarithm."""
        flags = self.layout.flatten("log_scale", log_scale, missing=False)
        is_linear = flags == 0
        _require("log_scale must hold booleans", flags, is_linear | (flags == 1))
        if not self.bounded:
            raise ValueError("log_scale needs bounds")
        is_allowed = is_linear | (self.lower > 0)
        _require("a variable on a log scale must have bounds above 0", self.lower, is_allowed)
        return dataclasses.replace(self, logs=flags != 0)

    def searched(self, points: AnyArray | None) -> Any:
        """Convert points, [..., dim], from the user's units to those of the search box."""
        if self.logs is None or points is None:
            return points
        return jnp.where(self.logs, jnp.log(points), points)

    def search_box(self) -> tuple[Array, Array]:
        """The lower and upper bounds, each [dim], of the continuous box that algorithms move in."""
        if not self.bounded:
            return jnp.full_like(self.x0, -jnp.inf), jnp.full_like(self.x0, jnp.inf)
        lower, upper = self.lower, self.upper
        if self.steps is not None:
            # With this margin, a discrete variable's first and last values are as likely as others.
            lower = lower - self.steps / 2
            upper = upper + self.steps / 2
            if self.logs is not None:
                positive_lower = jnp.maximum(lower, self.lower / 2)
                lower = jnp.where(self.logs, positive_lower, lower)
        return self.searched(lower), self.searched(upper)

    def snap(self, points: Array) -> Array:
        """Move points of the search box, [..., dim], to allowed values in the user's units."""
        if self.logs is not None:
            points = self._without_logarithms(points)
        if self.steps is None:
            return points
        is_discrete = self.steps > 0
        offsets = points - self.lower
        counts = jnp.round(offsets / jnp.where(is_discrete, self.steps, 1))
        if self.divisors is None:
            on_grid = self.lower + counts * self.steps
        else:
            on_grid = grid_values(self.lower, self.steps, counts, self.divisors, jnp)
        points = jnp.where(is_discrete, on_grid, points)
        return jnp.clip(points, self.lower, self.upper)

    def first_points(self, seed: Array, first: int | Array, count: int) -> Array:
        """Some members of the first population, [count, dim], in the search box.

        Args:
            seed: It fixes every member, however the population is split into calls.
            first: The index of the first of these members. Member 0 is `x0`, if there is one.
            count: The number of members.
        """
        noise = table_rows(seed, first, (count, self.layout.dim), normal=not self.bounded)
        if self.bounded:
            lower, upper = self.search_box()
            points = jnp.minimum(lower + (upper - lower) * noise, upper)
        else:
            points = self.x0 + self.scale * noise
        if self.x0 is None:
            return points
        is_member_0 = first + jnp.arange(count) == 0
        return jnp.where(is_member_0[:, None], self.searched(self.x0), points)

    def _without_logarithms(self, points: Array) -> Array:
        values = jnp.clip(jnp.exp(points), self.lower, self.upper)
        # exp(log(x)) may differ from x in its last digits. The user's own numbers must stay exact.
        for given in (self.lower, self.upper, self.x0):
            if given is not None:
                values = jnp.where(points == self.searched(given), given, values)
        return jnp.where(self.logs, values, points)


def make_space(
    bounds: object,
    *,
    dim: int | None = None,
    x0: PyTree = None,
    scale: PyTree = None,
    integrality: PyTree = None,
    steps: PyTree = None,
    log_scale: PyTree = None,
) -> Space:
    """Check a user's description of the variables, and flatten it. See `minimize` for each part."""
    lower, upper = _lower_and_upper(bounds, x0, dim)
    given = {"x0": x0, "bounds' lower": lower, "bounds' upper": upper}
    if isinstance(bounds, dict):
        layout = _common_layout({"bounds": lower} | given, dim)
        layout = NamedLayout(layout.structure, layout.shapes, tuple(bounds))
    else:
        layout = _common_layout(given, dim)
    if bounds is None and scale is None:
        scale = 1.0

    def flatten(name: str, tree: PyTree, missing: float | None = None) -> Any:
        if tree is None:
            return None
        return layout.flatten(name, tree, missing)

    x0 = flatten("x0", x0)
    lower = flatten("bounds' lower", lower)
    upper = flatten("bounds' upper", upper)
    scale = flatten("scale", scale)
    integrality = flatten("integrality", integrality, missing=0)
    steps = flatten("steps", steps, missing=0)
    if bounds is not None and not is_traced((lower, upper)):
        check_box(lower, upper)
    _check_start(x0, scale, lower, upper)

    space = Space(lower, upper, None, x0, scale, layout)
    if integrality is not None or steps is not None:
        space = _with_grid(space, integrality, steps)
    if log_scale is not None:
        space = space.on_log_scale(log_scale)
    return space


def _lower_and_upper(bounds: object, x0: PyTree, dim: int | None) -> tuple[PyTree, PyTree]:
    """The two bounds in the user's form. Both are None if there is no box."""
    if bounds is None and x0 is None:
        raise ValueError("give bounds=(lower, upper), or x0= for an algorithm that needs no box")
    if bounds is None:
        return None, None
    lower, upper = split_bounds(bounds, is_dim_given=dim is not None or x0 is not None)
    if lower is None or upper is None:
        raise ValueError(f"bounds must have both lower and upper bounds, got {bounds!r:.200}")
    return lower, upper


def _common_layout(given: dict[str, PyTree], dim: int | None) -> Layout:
    """The layout of the argument in `given` that has the most variables."""
    layouts = []
    for name, tree in given.items():
        if tree is not None:
            layout = Layout.of(name, tree)
            if layout is not None:
                layouts.append(layout)
    if dim is not None:
        dim = whole_number("dim", dim)

    if layouts:
        layout = max(layouts, key=lambda layout: layout.dim)
    elif dim is not None:
        layout = Layout.vector(dim)
    else:
        # If we assumed one variable, a function of many might run without any error.
        raise ValueError(
            "plain numbers as bounds or x0 do not say how many variables there are: "
            "give dim= (dim=1 for one), or a number for each variable"
        )
    if layout.dim == 0:
        raise ValueError("there are no variables: bounds and x0 are empty")
    if dim not in (None, layout.dim):
        raise ValueError(f"dim is {dim}, but bounds or x0 describe {layout.dim} variables")
    _check_memory(layout.dim)
    return layout


def _check_memory(dim: int) -> None:
    needed = _FEWEST_BYTES_FOR_A_VARIABLE * dim
    # The first test avoids asking the system in every call.
    if needed > 2**30 and needed > host_memory():
        raise ValueError(
            f"dim is {dim:,}, and a run of so many variables needs at least "
            f"{byte_text(needed)}, more than this machine's memory: is it meant as the budget?"
        )


def _require(rule: str, values: AnyArray, holds: AnyArray) -> None:
    """Raise for the first variable where `holds` is False. A traced rule cannot be checked."""
    if is_traced(holds) or np.all(holds):
        return
    index = int(np.argmin(holds))
    message = f"{rule}, but variable {index} does not"
    if not is_traced(values):
        message += f" (it has {values[index]})"
    raise ValueError(message)


def _check_start(
    x0: AnyArray | None, scale: AnyArray | None, lower: AnyArray | None, upper: AnyArray | None
) -> None:
    if scale is not None:
        is_valid = (scale > 0) & (scale < np.inf)
        _require("scale must have positive, finite values", scale, is_valid)
    if x0 is None:
        return
    size = _library_for(x0).abs(x0)
    _require("x0 must have finite values", x0, size < np.inf)
    if lower is not None and upper is not None:
        # A float32 x0 on a bound may have been rounded across it.
        slack = float(np.finfo(np.float32).eps) * size
        is_inside = (x0 + slack >= lower) & (x0 - slack <= upper)
        _require("x0 must lie inside the bounds", x0, is_inside)


def _check_first_steps(x0: AnyArray, scale: AnyArray, dtype: DTypeLike) -> None:
    """Warn if rounding to `dtype` would spoil steps of size `scale` from `x0`."""
    if is_traced((x0, scale)):
        return
    is_too_small = scale < _FEWEST_VALUES_IN_A_STEP * spacing(x0, dtype)
    if is_too_small.any():
        index = int(np.argmax(is_too_small))
        what = f"steps of scale={scale[index]} from x0={x0[index]}, in variable {index}"
        warn_too_coarse(dtype, what, "raise scale")


def _with_grid(space: Space, integrality: AnyArray | None, given_steps: AnyArray | None) -> Space:
    """Add discrete variables. The bounds of each become its first and its last allowed value."""
    if not space.bounded:
        raise ValueError("integrality and steps need bounds=(lower, upper)")
    lower, upper = space.lower, space.upper
    library = _library_for(lower, upper, integrality, given_steps)
    steps = library.zeros_like(lower) if given_steps is None else given_steps
    _require("steps must have finite values >= 0", steps, (steps >= 0) & (steps < np.inf))
    if library is np:
        has_step = steps > 0
        lower = np.where(has_step, as_typed(lower), lower)
        upper = np.where(has_step, as_typed(upper), upper)
        steps = np.where(has_step, as_typed(np.asarray(steps)), steps)
    if integrality is not None:
        is_integer = integrality != 0
        is_boolean = ~is_integer | (integrality == 1)
        _require("integrality must hold booleans", integrality, is_boolean)
        is_valid_step = ~is_integer | (steps % 1 == 0)
        _require("an integer variable must have a whole step", steps, is_valid_step)
        lower = library.where(is_integer, library.ceil(lower), lower)
        steps = library.where(is_integer, library.maximum(steps, 1), steps)
        _require("integer variables must have an integer in their bounds", upper, lower <= upper)

    is_discrete = steps > 0
    width_in_steps = (upper - lower) / library.where(is_discrete, steps, 1)
    # The 1e-6 keeps an upper bound such as 0.3 = 3 x 0.1 on the grid despite rounding.
    counts = library.floor(width_in_steps + 1e-6)
    last = lower + counts * steps
    divisors = None
    if given_steps is not None and (library is jnp or _is_inexact(lower, steps)):
        lower, upper, steps = map(library.asarray, (lower, upper, steps))
        divisors = divisors_of(lower, upper, steps, library)
        last = grid_values(lower, steps, counts, divisors, library)
    upper = library.where(is_discrete, library.minimum(last, upper), upper)
    return dataclasses.replace(space, lower=lower, upper=upper, steps=steps, divisors=divisors)


def _is_inexact(lower: AnyArray, steps: AnyArray) -> bool:
    """Whether `lower + k * step` may round. Whole numbers and fractions such as 1/16 do not."""
    of_discrete = np.array([lower, steps])[:, steps > 0]
    remainders = of_discrete % 2**-20
    return bool(remainders.any())


def _library_for(*arrays: AnyArray | None) -> ModuleType:
    return jnp if is_traced(arrays) else np
