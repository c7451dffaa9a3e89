"""An objective with its box, constraints and known optimum."""

import copy
import dataclasses
import weakref
from collections.abc import Callable
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from jax.typing import DTypeLike

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.numpy_data import new_view
from jaxopt_meta.checks import boolean, is_traced, real_number
from jaxopt_meta.core.layout import Layout
from jaxopt_meta.core.objectives.compiled import (
    Measure,
    Objective,
    evaluate_any_batch,
    evaluate_directly,
    on_host,
)
from jaxopt_meta.core.objectives.constraints import as_function, has_scipy_objects
from jaxopt_meta.core.objectives.costs import CostScale
from jaxopt_meta.core.objectives.python import PythonObjective
from jaxopt_meta.core.space import make_space
from jaxopt_meta.core.user_code import traced_objective
from jaxopt_meta.numerics.precision import cast_floats, float_type
from jaxopt_meta.numerics.random import checked_key

_Numbers = TypeVar("_Numbers", float, np.ndarray, Array)


class Problem:
    """A function to optimise, for `sweep` and `minimize`.

    Args:
        fn: Maps one candidate to one number, as `fn(x, *args)`.
        bounds: `(lower, upper)`: scalars, arrays or pytrees. Or a list or a dict of
            `(low, high)` pairs. Equal lower and upper bounds fix a variable.
        name: Names the problem in results, and seeds its runs. Defaults to the function's name.
        optimum: The best value, if known. Errors are measured from it.
        dim: The number of variables. Scalar bounds need it, or `x0`.
        args: A tuple or a list of data for `fn` and the constraints.
            Changing it does not recompile.
        constraints: `g(x, *args)`, returning numbers that are all <= 0 at a feasible point. Or
            SciPy's `LinearConstraint` or `NonlinearConstraint`, or a list of any of these.
        equalities: `h(x, *args)`, returning numbers that are all 0 at a feasible point.
        equality_tolerance: How far an equality may be from 0.
        integrality: True for each variable that takes whole values.
        steps: For each variable, the spacing of its values from its lower bound; 0 if continuous.
        log_scale: True for each variable to search evenly in its logarithm. `fn` still gets the
            variable itself.
        maximize: Look for the highest value.
        stochastic: Call `fn(x, *args, key=key)`, with a fresh JAX key for every evaluation.
            With `jit=False`, a function that takes no `key` brings its own noise.
        x0: A first candidate. With scalar bounds or none, it also gives the candidates' shape.
        scale: The first step size of the algorithms that start from `x0` and need no box.
        jit: False for functions that JAX cannot trace. They are then called from Python, with
            NumPy arrays, and `args` may hold any objects.
        constraints_first: With `jit=False`, do not call `fn` at an infeasible point. This is the
            default for SciPy's constraint objects.

    Example:
        >>> import jaxopt_meta as jm
        >>> bowl = jm.Problem(lambda x: (x**2).sum(), (-5, 5), dim=2, name="bowl", optimum=0)
        >>> bowl([[1, 2], [0, 3]]).tolist()
        [5.0, 9.0]
    """

    minimizer: Any = None
    """A point where the optimum is taken, if one is known."""

    def __init__(
        self,
        fn: Callable[..., Any],
        bounds: PyTree = None,
        *,
        name: str | None = None,
        optimum: float | None = None,
        dim: int | None = None,
        args: tuple[object, ...] | list[object] | None = (),
        constraints: object = None,
        equalities: object = None,
        equality_tolerance: float = 1e-4,
        integrality: PyTree = None,
        steps: PyTree = None,
        log_scale: PyTree = None,
        maximize: bool = False,
        stochastic: bool = False,
        x0: PyTree = None,
        scale: PyTree = None,
        jit: bool = True,
        constraints_first: bool | None = None,
    ) -> None:
        if not callable(fn):
            fix = f": for a built-in one, pass problem({fn!r})" if isinstance(fn, str) else ""
            raise TypeError(f"fn must be a function of one candidate, got {fn!r:.200}{fix}")
        if not isinstance(args, tuple | list | None):
            raise TypeError(f"args must be a tuple, as in args=(data,), got {type(args).__name__}")
        self.name = _checked_name(name, fn)
        self.optimum = None if optimum is None else real_number("optimum", optimum)
        self.maximize = boolean("maximize", maximize)
        self.stochastic = boolean("stochastic", stochastic)
        self.jit = boolean("jit", jit)
        self._constraints_first = _constraints_come_first(constraints_first, constraints, self.jit)
        self._tolerance = real_number("equality_tolerance", equality_tolerance, minimum=0)
        self._functions = (
            fn,
            as_function("constraints", constraints, self._tolerance),
            as_function("equalities", equalities, self._tolerance),
        )
        self._args = tuple(args or ())
        search_options = {"x0": x0, "scale": scale, "log_scale": log_scale}
        self._space = make_space(
            bounds, dim=dim, integrality=integrality, steps=steps, **search_options
        )
        self._fixed_options = [name for name, given in search_options.items() if given is not None]
        self._built_in = False
        self._columns = False
        self._bias = 0.0

    @classmethod
    def _from_columns(
        cls, fn: Callable[..., Array], bounds: PyTree, *, bias: float = 0.0, **options: Any
    ) -> Self:
        """A built-in problem. Its `fn` takes [dim] or [dim, batch], and leaves out `bias`."""
        problem = cls(fn, bounds, **options)
        problem._built_in = True
        problem._columns = not problem.stochastic
        problem._bias = bias
        return problem

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self._space.layout.dim

    @property
    def bounds(self) -> tuple[Any, Any] | None:
        """`(lower, upper)`, each shaped like a candidate."""
        space, unflatten = self._space, self._space.layout.unflatten
        if not space.bounded:
            return None
        return unflatten(space.lower.copy()), unflatten(space.upper.copy())

    def __call__(self, x: PyTree, *, key: Array | None = None) -> Any:
        """The objective at `x`, of the shape [..., dim].

        JAX arrays are evaluated in their own precision. NumPy arrays and lists are evaluated in
        float64 and give NumPy arrays. `key` seeds the noise of a stochastic problem.
        """
        return self._value_of(self._evaluate(x, key)[0])

    def violation(self, x: PyTree) -> Any:
        """The summed excess of the constraints at `x`. Bounds and discreteness are not checked."""
        if self.jit:
            return self._evaluate(x, None)[1]
        return np.apply_along_axis(self._plain().violation, -1, self._host_points(x))[()]

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, dim={self.dim}, optimum={self.optimum})"

    @property
    def _constrained(self) -> bool:
        return any(function is not None for function in self._functions[1:])

    @property
    def _has_our_functions(self) -> bool:
        """Whether they are this package's, and so need no tracing. The data may be a user's."""
        # Only this package's functions take columns.
        return self._built_in or self._columns

    def _already_fixes(self, name: str) -> ValueError:
        return ValueError(f"{self!r} already fixes {name}: leave it out, or make a new Problem")

    def _with_search_options(self, x0: PyTree, scale: PyTree, log_scale: PyTree) -> Self:
        """A copy with these arguments of `minimize` or `init`, where they are given."""
        for name, given in {"x0": x0, "scale": scale, "log_scale": log_scale}.items():
            if given is not None and name in self._fixed_options:
                raise self._already_fixes(name)
        changed = copy.copy(self)
        changed._space = self._space.started_at(x0, scale)
        if log_scale is not None:
            changed._space = changed._space.on_log_scale(log_scale)
        return changed

    def _objective(
        self,
        dtype: DTypeLike | None = None,
        slice_size: int | None = None,
        *,
        key: Array | None = None,
        with_derivatives: bool = False,
    ) -> Objective:
        """The functions and the data as they are now, for a compiled program.

        A user's functions are traced here, so call this with the 64-bit setting of that program.

        Args:
            dtype: The type of the points, and of the real numbers in `args`.
            slice_size: The most candidates to evaluate at once.
            key: A key of the kind that the program gives a stochastic objective, if not ours.
            with_derivatives: Whether the program differentiates the objective.
        """
        dtype = float_type(None) if dtype is None else dtype
        objective = self._untraced_objective(dtype, slice_size)
        if self._has_our_functions:
            return objective
        return traced_objective(objective, dtype, key, with_derivatives)

    def _untraced_objective(self, dtype: DTypeLike, slice_size: int | None = None) -> Objective:
        """It holds a user's own functions, so it must never be an argument of a jitted function."""
        if not self.jit:
            raise TypeError(
                f"{self!r} has jit=False, and cannot be part of a compiled program: "
                "use minimize or sweep, or call it between ask and tell"
            )
        _check_args(self._args)
        fn, constraints, equalities = self._functions
        return Objective(
            function=Partial(fn),
            constraints=None if constraints is None else Partial(constraints),
            equalities=None if equalities is None else Partial(equalities),
            args=cast_floats(jax.tree.map(new_view, self._args), dtype),
            tolerance=cast_floats(self._tolerance, dtype),
            layout=self._space.layout,
            maximize=self.maximize,
            stochastic=self.stochastic,
            built_in=self._has_our_functions,
            columns=self._columns,
            slice_size=slice_size,
        )

    def _plain(self) -> PythonObjective:
        """The functions, to be called from Python."""
        return PythonObjective(
            functions=self._functions,
            args=self._args,
            tolerance=self._tolerance,
            layout=self._space.layout,
            maximize=self.maximize,
            stochastic=self.stochastic,
            constraints_first=self._constraints_first,
        )

    def _on_host(self, key: Array | None = None) -> Measure:
        """A quick `measure(points, key)` for NumPy points, [..., dim].

        It holds the functions and the data as they are now.
        """
        if not self.jit:
            return self._plain()
        # A user's function may read something that changes, and a built-in one cannot.
        measure = _BUILT_IN_MEASURES.get(self)
        if measure is None:
            with jax.enable_x64():
                measure = on_host(self._objective(np.float64, key=key))
            if self._built_in:
                _BUILT_IN_MEASURES[self] = measure
        return measure

    def _host_points(self, x: PyTree) -> np.ndarray:
        if is_traced(x):
            raise TypeError(f"{self!r} has jit=False, and cannot be called under jit, vmap or grad")
        return self._space.layout.flatten_batch(x, np).astype(np.float64)

    def _is_beyond_optimum(self, value: float) -> bool:
        if self.optimum is None or is_traced((value, self.optimum)):
            return False
        return value > self.optimum if self.maximize else value < self.optimum

    @property
    def _cost_scale(self) -> CostScale:
        return CostScale(self._bias, -1 if self.maximize else 1)

    def _cost_of(self, value: _Numbers) -> _Numbers:
        return self._cost_scale.cost_of(value)

    def _value_of(self, cost: _Numbers) -> _Numbers:
        return self._cost_scale.value_of(cost)

    def _evaluate(self, x: PyTree, key: Array | None) -> tuple[Any, Any]:
        if key is not None or self.stochastic:
            key = checked_key(np.zeros(2, np.uint32) if key is None else key)
        if not self.jit:
            plain = dataclasses.replace(self._plain(), functions=(self._functions[0], None, None))
            return plain(self._host_points(x), key)
        if self._built_in and _is_flat(x, self._space.layout):
            return self._on_host()(x, key)
        leaves = jax.tree.leaves(x)
        in_numpy = not any(isinstance(leaf, jax.Array) for leaf in leaves)
        if in_numpy and not is_traced((self._args, key)):
            return self._on_host(key)(self._host_points(x), key)
        points = self._space.layout.flatten_batch(x)
        points = points.astype(jnp.result_type(points, 1.0))
        objective = self._objective(points.dtype, key=key)
        if is_traced((objective, points)) and not self._has_our_functions:
            # Tracing has checked the functions. The caller's transformation now gets them as they
            # are, because it may need their custom derivatives or their axes of `shard_map`.
            return evaluate_directly(self._untraced_objective(points.dtype), points, key)
        return evaluate_any_batch(objective, points, key)


# Kept apart from the problems, which are copied and pickled.
_BUILT_IN_MEASURES: weakref.WeakKeyDictionary[Problem, Measure] = weakref.WeakKeyDictionary()


def _checked_name(name: object, fn: Callable[..., object]) -> str:
    if name is None:
        name = getattr(fn, "__name__", "problem").replace("<lambda>", "problem")
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a non-empty string, got {name!r}")
    return name


def _constraints_come_first(given: object, constraints: object, jit: bool) -> bool:
    if given is None:
        return has_scipy_objects(constraints)
    come_first = boolean("constraints_first", given)
    if come_first and jit:
        raise ValueError(
            "constraints_first=True needs jit=False: a compiled objective is evaluated on "
            "whole batches, and a NaN at an infeasible point does no harm"
        )
    return come_first


def _check_args(args: tuple[object, ...]) -> None:
    """Refuse data that a compiled program cannot take."""
    for leaf in jax.tree.leaves(args):
        if not isinstance(leaf, jax.Array | np.ndarray | np.generic | int | float | complex):
            raise TypeError(
                f"args must hold only arrays and numbers, got {type(leaf).__name__}: "
                "convert it, bind it with functools.partial, or pass jit=False"
            )
        if np.ma.is_masked(leaf):
            raise TypeError(
                "args holds a masked array, and JAX would use the numbers under its mask: "
                "pass array.compressed() or array.filled(np.nan), or jit=False"
            )


def _is_flat(x: PyTree, layout: Layout) -> bool:
    """Whether `x` needs no converting."""
    is_array = type(x) is np.ndarray and x.dtype == np.float64
    return is_array and layout.is_vector and x.shape[-1:] == layout.shapes[0]
