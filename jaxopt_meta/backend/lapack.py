"""Keeping LAPACK calls from hanging a sweep.

A call on several matrices blocks one of XLA's CPU threads while it waits for the others. With such
a call on every thread, no thread is left to do the work.
"""

import functools
from collections.abc import Callable

import jax
from jax import lax

from jaxopt_meta.aliases import PyTree


def run_by_run(function: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """Return `function`, changed so that a CPU calls it for one run of a batch at a time."""
    sequential = jax.custom_batching.sequential_vmap(function)
    return functools.partial(lax.platform_dependent, cpu=sequential, default=function)
