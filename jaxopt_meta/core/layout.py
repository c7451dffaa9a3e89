"""The shape of a candidate as the user sees it. Algorithms see a flat vector."""

import contextlib
import dataclasses
import functools
import math
import numbers
from collections.abc import Hashable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from jaxopt_meta.aliases import AnyArray, PyTree
from jaxopt_meta.backend.numpy_data import new_view
from jaxopt_meta.checks import is_traced


def _holds_only_numbers(node: object) -> bool:
    """A plain list or tuple of scalars counts as one vector, and not as a tree."""
    if type(node) is list or type(node) is tuple:
        return len(node) > 0 and all(map(_holds_only_numbers, node))
    return isinstance(node, numbers.Number | np.bool_) or getattr(node, "shape", None) == ()


def _arrays(name: str, tree: PyTree) -> tuple[list[AnyArray], PyTreeDef]:
    """The leaves of the user's argument `name` as arrays, and its structure."""
    leaves, structure = jax.tree.flatten(tree, is_leaf=_holds_only_numbers)
    return [_real_array(name, leaf) for leaf in leaves], structure


def _real_array(name: str, leaf: object) -> AnyArray:
    """A traced leaf becomes a JAX array. Any other leaf becomes a NumPy array of float64."""
    is_key = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    if not is_key:
        with contextlib.suppress(TypeError, ValueError):
            if is_traced(leaf):
                return jnp.asarray(leaf)
            is_complex_or_text = np.asarray(leaf).dtype.kind in "cSU"
            if not is_complex_or_text:
                array = np.asarray(leaf, np.float64)
                if isinstance(leaf, np.ma.MaskedArray) and np.ma.is_masked(leaf):
                    array = np.where(leaf.mask, np.nan, array)
                return array
    raise TypeError(
        f"{name} must be real numbers, an array or a pytree of arrays, but it holds {leaf!r:.200}. "
        "If it is a model, pass only the parameters (equinox.partition, flax.nnx.split)"
    )


def _is_scalar(arrays: list[AnyArray], structure: PyTreeDef) -> bool:
    return structure == jax.tree.structure(0) and arrays[0].ndim == 0


@dataclasses.dataclass(frozen=True)
class Layout:
    """A pytree structure with the shape of each leaf."""

    structure: PyTreeDef
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def vector(cls, dim: int) -> "Layout":
        return cls(jax.tree.structure(0), ((dim,),))

    @classmethod
    def of(cls, name: str, tree: PyTree) -> "Layout | None":
        """The layout of `tree`, or None for a single scalar, which fits any layout."""
        arrays, structure = _arrays(name, tree)
        if _is_scalar(arrays, structure):
            return None
        return cls(structure, tuple(array.shape for array in arrays))

    @property
    def dim(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The keys of a dict of bounds, in the user's order. Other layouts have none."""
        return ()

    @functools.cached_property
    def is_vector(self) -> bool:
        return self == Layout.vector(self.dim)

    def flatten(self, name: str, tree: PyTree, missing: float | None = None) -> Any:
        """Check a user's argument that has a number for each variable, and flatten it to [dim].

        Args:
            name: The argument's name, for errors.
            tree: Shaped like a candidate. A scalar stands for the whole tree, or for a whole leaf.
            missing: If it is given, a dict may leave out names, which then take this value.

        Returns:
            A JAX array if `tree` is traced, and otherwise a NumPy array.
        """
        if missing is not None and isinstance(tree, dict):
            defaults = jax.tree.unflatten(self.structure, [missing] * len(self.shapes))
            if isinstance(defaults, dict):
                tree = defaults | tree
        arrays, structure = _arrays(name, tree)
        if _is_scalar(arrays, structure):
            arrays = arrays * len(self.shapes)
        elif structure != self.structure:
            message = f"{name} has the structure {structure}, but candidates have {self.structure}"
            if self.names:
                message += f": give a dict with the names {list(self.names)}"
            raise ValueError(message)
        library: ModuleType = jnp if is_traced(arrays) else np
        parts = []
        for array, shape in zip(arrays, self.shapes, strict=True):
            if array.shape not in ((), shape):
                raise ValueError(
                    f"{name} has the shape {array.shape}, but candidates have {shape}: "
                    "give one number for each variable, or one for all"
                )
            parts.append(library.broadcast_to(array, shape).ravel())
        return library.concatenate(parts)

    def unflatten(self, flat: AnyArray) -> PyTree:
        """Turn points, [..., dim], into candidates. Every leaf keeps the leading axes."""
        if self.is_vector:
            return flat
        leading = flat.shape[:-1]
        leaves = []
        start = 0
        for shape in self.shapes:
            stop = start + math.prod(shape)
            leaves.append(flat[..., start:stop].reshape(leading + shape))
            start = stop
        candidates = jax.tree.unflatten(self.structure, leaves)
        return in_order(candidates, self.names)

    def flatten_batch(self, candidates: PyTree, library: ModuleType = jnp) -> Any:
        """The inverse of `unflatten`. The result, [..., dim], is an array of `library`."""
        leaves = self.structure.flatten_up_to(candidates)
        parts = []
        for given, shape in zip(leaves, self.shapes, strict=True):
            leaf = library.asarray(new_view(given))
            leading = leaf.shape[: leaf.ndim - len(shape)]
            if leading + shape != leaf.shape:
                raise ValueError(f"x must end in the shape {shape}, got the shape {leaf.shape}")
            parts.append(leaf.reshape(*leading, math.prod(shape)))
        return library.concatenate(parts, axis=-1)


@dataclasses.dataclass(frozen=True)
class NamedLayout(Layout):
    """The layout for a dict of bounds. It remembers the order of the keys.

    JAX sorts the keys of a dict, but code such as `model(*x.values())` needs the user's order.
    """

    order: tuple[Hashable, ...]

    @property
    def names(self) -> tuple[Hashable, ...]:
        return self.order


def in_order(candidate: PyTree, names: tuple[Hashable, ...]) -> PyTree:
    """`candidate`, with its keys in the order of `names` if it is a dict."""
    if names and isinstance(candidate, dict):
        return {name: candidate[name] for name in names}
    return candidate
