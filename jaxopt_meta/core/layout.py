"""The shape of a candidate as the user sees it. Algorithms see a flat vector."""

import contextlib
import dataclasses
import functools
import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.backend.numpy_data import new_view
from jaxopt_meta.checks import is_traced


def _holds_only_numbers(node: Any) -> bool:
    """Plain lists and tuples of scalars are vectors, not trees."""
    if type(node) in (list, tuple):
        return len(node) > 0 and all(map(_holds_only_numbers, node))
    return isinstance(node, numbers.Number | np.bool_) or getattr(node, "shape", None) == ()


def _arrays(name: str, tree: Any) -> tuple[list[Any], Any]:
    leaves, structure = jax.tree.flatten(tree, is_leaf=_holds_only_numbers)
    return [_real_array(name, leaf) for leaf in leaves], structure


def _real_array(name: str, leaf: Any) -> Any:
    is_key = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    with contextlib.suppress(TypeError, ValueError):
        if not is_key and is_traced(leaf):
            return jnp.asarray(leaf)
        if not is_key and np.asarray(leaf).dtype.kind not in "cSU":
            array = np.asarray(leaf, np.float64)
            return np.where(leaf.mask, np.nan, array) if np.ma.is_masked(leaf) else array
    raise TypeError(
        f"{name} must be real numbers, an array or a pytree of arrays, but it holds {leaf!r:.200}; "
        "of a model, pass only the parameters (equinox.partition, flax.nnx.split)"
    )


def _is_scalar(arrays: list[Any], structure: Any) -> bool:
    return structure == jax.tree.structure(0) and arrays[0].ndim == 0


@dataclasses.dataclass(frozen=True)
class Layout:
    """A pytree structure with the shape of each leaf."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def vector(cls, dim: int) -> "Layout":
        return cls(jax.tree.structure(0), ((dim,),))

    @classmethod
    def of(cls, name: str, tree: Any) -> "Layout | None":
        """The layout of `tree`, or None for a lone scalar, which fits any layout."""
        arrays, structure = _arrays(name, tree)
        if _is_scalar(arrays, structure):
            return None
        return cls(structure, tuple(array.shape for array in arrays))

    @property
    def dim(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def names(self) -> tuple[Any, ...]:
        """The user's order of a dict's keys, where it is kept."""
        return ()

    @functools.cached_property
    def is_vector(self) -> bool:
        return self == Layout.vector(self.dim)

    def flatten(self, name: str, tree: Any, missing: Any = None) -> Any:
        """One number per variable. A scalar stands for the whole tree, or for a whole leaf.

        With `missing`, a dict may leave out names, which then take that value.
        """
        if missing is not None and isinstance(tree, dict):
            whole = jax.tree.unflatten(self.structure, [missing] * len(self.shapes))
            tree = whole | tree if isinstance(whole, dict) else tree
        arrays, structure = _arrays(name, tree)
        if _is_scalar(arrays, structure):
            arrays, structure = arrays * len(self.shapes), self.structure
        if structure != self.structure:
            fix = f": give a dict with the names {list(self.names)}" if self.names else ""
            raise ValueError(
                f"{name} has the structure {structure}, but candidates have {self.structure}{fix}"
            )
        library: Any = jnp if is_traced(arrays) else np
        parts = []
        for array, shape in zip(arrays, self.shapes, strict=True):
            if array.shape not in ((), shape):
                raise ValueError(
                    f"{name} has the shape {array.shape}, but candidates have {shape}: "
                    "give one number for each variable, or one for all"
                )
            parts.append(library.broadcast_to(array, shape).ravel())
        return library.concatenate(parts)

    def unflatten(self, flat: Any) -> Any:
        """Candidates from [..., dim]; every leaf keeps the leading axes."""
        if self.is_vector:
            return flat
        leaves, start = [], 0
        for shape in self.shapes:
            stop = start + math.prod(shape)
            leaves.append(flat[..., start:stop].reshape(flat.shape[:-1] + shape))
            start = stop
        return in_order(jax.tree.unflatten(self.structure, leaves), self.names)

    def flatten_batch(self, candidates: Any, library: Any = jnp) -> Any:
        """The inverse of `unflatten`."""
        leaves = map(new_view, self.structure.flatten_up_to(candidates))
        parts = []
        for leaf, shape in zip(map(library.asarray, leaves), self.shapes, strict=True):
            leading = leaf.shape[: leaf.ndim - len(shape)]
            if leading + shape != leaf.shape:
                raise ValueError(f"x must end in the shape {shape}, got the shape {leaf.shape}")
            parts.append(leaf.reshape(*leading, math.prod(shape)))
        return library.concatenate(parts, axis=-1)


@dataclasses.dataclass(frozen=True)
class NamedLayout(Layout):
    """That of a dict of pairs. JAX sorts a dict's keys, which `model(*x.values())` must not see."""

    order: tuple[Any, ...]

    @property
    def names(self) -> tuple[Any, ...]:
        return self.order


def in_order(candidate: Any, names: tuple[Any, ...]) -> Any:
    if names and isinstance(candidate, dict):
        return {name: candidate[name] for name in names}
    return candidate
