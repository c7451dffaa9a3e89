"""A problem's functions, as a part of a compiled program."""

import dataclasses
import decimal
import functools
import numbers
import types
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.backend import register_backend_cache
from jax.tree_util import Partial
from jax.typing import ArrayLike, DTypeLike

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend.sharding import split_rows
from jaxopt_meta.backend.x64 import in_x64
from jaxopt_meta.core.layout import Layout

_STATIC = {"static": True}

# Takes [..., dim] points and a key or None. Returns their costs and their violations.
Measure = Callable[[np.ndarray, Array | None], tuple[AnyArray, AnyArray]]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Objective:
    """A problem's functions and data. The data are leaves, so new data needs no new compilation.

    Attributes:
        function, constraints, equalities: Built-in functions, or traced programs of a user's.
        args: The data that each of them takes after the candidate.
        tolerance: How far an equality may be from 0.
        layout: The shape of the candidate that they take.
        columns: Whether `function` takes a whole batch at once, as [dim, batch]. The batch is then
            the innermost axis, which fills a CPU's vector registers.
        slice_size: The most candidates to evaluate at once. None for a whole batch.
        devices: If there are several, each evaluates a share of a batch.
    """

    function: Partial
    constraints: Partial | None
    equalities: Partial | None
    args: tuple[PyTree, ...]
    tolerance: ArrayLike
    layout: Layout = dataclasses.field(metadata=_STATIC)
    maximize: bool = dataclasses.field(default=False, metadata=_STATIC)
    stochastic: bool = dataclasses.field(default=False, metadata=_STATIC)
    built_in: bool = dataclasses.field(default=True, metadata=_STATIC)
    columns: bool = dataclasses.field(default=False, metadata=_STATIC)
    slice_size: int | None = dataclasses.field(default=None, metadata=_STATIC)
    devices: tuple[jax.Device, ...] = dataclasses.field(default=(), metadata=_STATIC)

    @property
    def constrained(self) -> bool:
        return self.constraints is not None or self.equalities is not None

    def evaluate(self, points: Array, keys: Array | None) -> tuple[Array, Array | None]:
        """Evaluate a batch.

        Args:
            points: [batch, dim].
            keys: [batch] keys, which only a stochastic objective needs.

        Returns:
            The costs, [batch]. The violations, [batch], or None if there are no constraints.
        """
        if len(self.devices) > 1:
            on_one_device = dataclasses.replace(self, devices=())
            return split_rows(Objective.evaluate, self.devices, on_one_device, points, keys)
        with jax.default_matmul_precision("highest"):
            costs = self._costs(points, keys)
            if not self.constrained:
                return costs, None
            return costs, self._map(self._violation, points)

    def _costs(self, points: Array, keys: Array | None) -> Array:
        if self.columns and self.slice_size is None:
            values = self.function(points.T, *self.args)
            return -values if self.maximize else values
        return self._map(self._cost, points, keys if self.stochastic else None)

    def _cost(self, point: Array, key: Array | None) -> Array:
        noise = {"key": key} if self.stochastic else {}
        value = self.function(self.layout.unflatten(point), *self.args, **noise)
        value = as_value(value, point.dtype, jnp)
        return -value if self.maximize else value

    def _violation(self, point: Array) -> Array:
        candidate = self.layout.unflatten(point)
        limits = residuals = ()
        if self.constraints is not None:
            limits = self.constraints(candidate, *self.args)
        if self.equalities is not None:
            residuals = self.equalities(candidate, *self.args)
        return as_violation(limits, residuals, self.tolerance, point.dtype, jnp)

    def _map(self, function: Callable[..., Array], *batches: Array | None) -> Array:
        if self.slice_size is None:
            return jax.vmap(function)(*batches)
        return lax.map(lambda row: function(*row), batches, batch_size=self.slice_size)


def evaluate_directly(
    objective: Objective, points: Array, key: Array | None
) -> tuple[Array, Array]:
    """The costs and the violations of [..., dim] points. A stochastic objective needs `key`."""
    batch = points.reshape(-1, points.shape[-1])
    if points.ndim == 1:
        # One candidate is usually under the caller's vmap, which has its own batch axis.
        objective = dataclasses.replace(objective, columns=False)
    keys = None
    if key is not None and objective.stochastic:
        keys = key[None] if points.ndim == 1 else jax.random.split(key, len(batch))
    costs, violations = objective.evaluate(batch, keys)
    if violations is None:
        violations = jnp.zeros_like(costs)
    # A step or a comparison inside the function could otherwise hide a NaN coordinate.
    costs = jnp.where(jnp.isnan(batch).any(axis=1), jnp.nan, costs)
    return costs.reshape(points.shape[:-1]), violations.reshape(points.shape[:-1])


evaluate_any_batch = jax.jit(evaluate_directly)


def on_host(objective: Objective) -> Measure:
    """`evaluate_any_batch` in float64, from NumPy to NumPy, at the cost of a bare jitted call."""
    leaves, structure = jax.tree.flatten(objective)
    with jax.ensure_compile_time_eval():
        leaves = jax.device_put(leaves)
    program = _flat_program(structure)

    def measure(points: np.ndarray, key: Array | None = None) -> tuple[AnyArray, AnyArray]:
        pair = program(points, key, *leaves)
        # Inside a caller's program, the numbers take that program's precision.
        rows = pair.astype(float) if isinstance(pair, jax.core.Tracer) else np.asarray(pair)
        return rows[0], rows[1]

    return measure


@functools.lru_cache(maxsize=256)
def _flat_program(structure: jax.tree_util.PyTreeDef) -> Callable[..., Array]:
    # A call that gets only arrays does not have to compare the functions again.
    def program(points: Array, key: Array | None, *leaves: Array) -> Array:
        objective = jax.tree.unflatten(structure, leaves)
        return jnp.stack(evaluate_any_batch(objective, points.astype(np.float64), key))

    return in_x64(jax.jit(program))


register_backend_cache(_flat_program, "jaxopt_meta: objectives called from NumPy")


def as_value(returned: object, dtype: DTypeLike, library: types.ModuleType) -> Array:
    """Check what an objective returned, and make it a scalar. `library` is NumPy or `jax.numpy`."""
    if returned is None or isinstance(returned, tuple | dict | str):
        raise TypeError(f"the objective must return one number, got {returned!r:.200}")
    value = library.asarray(unmasked(returned))
    if value.size != 1 or value.dtype.kind not in "fiubV":
        raise ValueError(
            "the objective must return one real number for one candidate, "
            f"got {value.dtype} of the shape {value.shape}"
        )
    return value.reshape(()).astype(dtype)


def as_constraint_values(
    name: str, returned: PyTree, dtype: DTypeLike, library: types.ModuleType
) -> list[Array]:
    """Check what "constraints" or "equalities" returned, and make it a list of arrays."""
    arrays = []
    for leaf in jax.tree.leaves(returned, is_leaf=lambda node: node is None):
        array = None if leaf is None else library.asarray(unmasked(leaf))
        if array is None or array.dtype.kind not in "fiuV":
            raise TypeError(
                f"{name} must return real numbers, got {getattr(array, 'dtype', None)}: "
                "for a <= b or a == b, return a - b"
            )
        arrays.append(array.astype(dtype))
    return arrays


def as_violation(
    limits: PyTree,
    residuals: PyTree,
    tolerance: ArrayLike,
    dtype: DTypeLike,
    library: types.ModuleType,
) -> Array:
    """The summed excess of what the constraints and the equalities returned. 0 is feasible."""
    violation = library.zeros((), dtype)
    for values in as_constraint_values("constraints", limits, dtype, library):
        violation = violation + library.maximum(values, 0).sum()
    for values in as_constraint_values("equalities", residuals, dtype, library):
        violation = violation + library.maximum(abs(values) - tolerance, 0).sum()
    return violation


def unmasked(value: object) -> object:
    """Make a missing number NaN. Converting a masked number would give the one under the mask.

    Numbers that NumPy would hold as objects, such as fractions, become floats.
    """
    if isinstance(value, list | tuple):
        return [unmasked(part) for part in value]
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub" and value.mask.any():
        return np.ma.filled(value.astype(np.float64), np.nan)
    if type(value).__name__ == "NAType":  # pandas
        return np.nan
    if isinstance(value, numbers.Real | decimal.Decimal) and np.asarray(value).dtype == object:
        return float(value)
    return value
