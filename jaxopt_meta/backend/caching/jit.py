"""`jax.jit` for a top-level program that later processes load from the cache."""

import functools
from collections.abc import Callable, Hashable

import jax
from jax.extend.backend import register_backend_cache
from jax.stages import Compiled

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.caching import entries, programs
from jaxopt_meta.backend.caching.keys import arguments_key
from jaxopt_meta.backend.compiler import Options, compiler_options
from jaxopt_meta.backend.forms import platform_of
from jaxopt_meta.backend.machine import local_devices

_KEPT_PROGRAMS = 512
_DEBUGGING_SETTINGS = ("jax_disable_jit", "jax_debug_nans", "jax_debug_infs")


class CachedJit:
    """A jitted function, with the tuned options of the platform that it runs on.

    Args:
        function: Defined at the top of one of this package's modules, and so known by its name.
        static: How many of its first arguments are static.
        one_thread: Do not split kernels over threads.
    """

    def __init__(
        self, function: Callable[..., PyTree], *, static: int = 0, one_thread: bool = False
    ) -> None:
        self._function = function
        self._static = static
        self._one_thread = one_thread

    def __call__(self, *arguments: PyTree) -> PyTree:
        return self.compiled_for(*arguments)(*jax.tree.leaves(arguments[self._static :]))

    def compiled_for(self, *arguments: PyTree) -> Callable[..., PyTree]:
        """The program for arguments like these. It takes the leaves of the non-static ones."""
        leaves, structure = jax.tree.flatten(arguments[self._static :])
        options = compiler_options(platform_of(leaves), one_thread=self._one_thread)
        call = self._function, arguments[: self._static], structure, tuple(options.items())
        if not _can_be_compiled_ahead(leaves):
            return _jitted(*call)
        leaf_types = tuple(map(_type_of, leaves))
        # JAX's settings, such as its precision, decide what a trace gives.
        compiled = _entry(call, leaf_types, repr(jax.config.values))
        if not compiled:
            compiled.append(_load_or_compile(call, leaves, leaf_types, options))
        return compiled[0]


def _can_be_compiled_ahead(leaves: list[PyTree]) -> bool:
    """Otherwise `jax.jit` has more to do than to call a program on the default device."""
    if any(getattr(jax.config, name) for name in _DEBUGGING_SETTINGS):
        return False
    if not jax.sharding.get_abstract_mesh().empty:
        return False
    for leaf in leaves:
        if isinstance(leaf, jax.core.Tracer) or (isinstance(leaf, jax.Array) and leaf.committed):
            return False
    return True


def _type_of(leaf: PyTree) -> tuple[tuple[int, ...], str, bool]:
    kind = jax.typeof(leaf)
    return kind.shape, str(kind.dtype), kind.weak_type


@functools.lru_cache(maxsize=_KEPT_PROGRAMS)
def _entry(call: Hashable, leaf_types: Hashable, settings: str) -> list[Compiled]:
    """A list that gets the program when it has been compiled."""
    return []


@functools.lru_cache(maxsize=_KEPT_PROGRAMS)
def _jitted(
    function: Callable[..., PyTree],
    static: tuple[Hashable, ...],
    structure: jax.tree_util.PyTreeDef,
    options: tuple[tuple[str, object], ...],
) -> jax.stages.Wrapped:
    def on_leaves(*leaves: jax.Array) -> PyTree:
        return function(*static, *jax.tree.unflatten(structure, leaves))

    on_leaves.__name__ = function.__name__
    return jax.jit(on_leaves, keep_unused=True, compiler_options=dict(options))


register_backend_cache(_entry, "jaxopt_meta: compiled programs")
register_backend_cache(_jitted, "jaxopt_meta: jitted functions")


def _load_or_compile(
    call: tuple, leaves: list[PyTree], leaf_types: Hashable, options: Options
) -> Compiled:
    devices = local_devices(None)[:1]
    key = arguments_key((call, leaf_types), devices) if entries.is_wanted() else None
    recalled = programs.recalled(key, devices)
    if recalled is not None:
        return recalled[0]
    lowered = _jitted(*call).lower(*leaves)
    program = programs.compiled(lowered, lowered.as_text(), options, devices)
    programs.remember(key, [program])
    return program.compiled
