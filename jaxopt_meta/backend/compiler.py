"""XLA options for the programs that this package compiles at the top level."""

import functools

import jax
import numpy as np

from jaxopt_meta.backend import compat

Options = dict[str, str | int | bool]

_CPU_OPTIONS: Options = {
    # Only matrix products go to the kernel library. Its reductions would prevent fusion.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
_ONE_THREAD: Options = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
}
_SIMPLE_CODE_GENERATION: Options = {
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_use_fusion_emitters": False,
}
_NO_OPTIMISATION: Options = {"xla_backend_optimization_level": 0}
_WIDE_VECTORS: Options = {"xla_cpu_prefer_vector_width": 512}


def compiler_options(platform: str, *, one_thread: bool) -> Options:
    """The options that make our programs fastest.

    Args:
        platform: JAX's name for the kind of device, such as "cpu".
        one_thread: Do not split kernels over threads, because the caller keeps all cores busy.
    """
    options = _CPU_OPTIONS | _ONE_THREAD if one_thread else _CPU_OPTIONS
    return _on_cpu(platform, options)


def quick_options(platform: str) -> Options:
    """Options that shorten compiling, for a program that runs only briefly."""
    return _on_cpu(platform, _NO_OPTIMISATION | _SIMPLE_CODE_GENERATION)


def start_options(platform: str) -> Options:
    """Options that shorten compiling, and cost nothing in a program that only fills arrays."""
    return _on_cpu(platform, _SIMPLE_CODE_GENERATION)


def vector_options(text: str, platform: str) -> Options:
    """A CPU's 512-bit vectors, if they are safe for the lowered program with this text.

    With them, jaxlib 0.10 computes arctan wrongly. So use this only for programs whose parts are
    all built in: the tests check those at this width.
    """
    if not compat.is_tested_version() or compat.has_unchecked_function(text):
        return {}
    return _on_cpu(platform, _WIDE_VECTORS)


def _on_cpu(platform: str, options: Options) -> Options:
    """Those of a CPU's options that this version of XLA knows. Other platforms get none."""
    if platform != "cpu":
        return {}
    if _are_known(tuple(options.items())):
        return dict(options)
    return {name: value for name, value in options.items() if _are_known(((name, value),))}


@functools.cache
def _are_known(options: tuple[tuple[str, str | int | bool], ...]) -> bool:
    program = jax.jit(lambda x: x, compiler_options=dict(options))
    with jax.default_device(jax.devices("cpu")[0]):
        try:
            program.lower(np.int32(0)).compile()
        except (RuntimeError, ValueError):
            return False
    return True
