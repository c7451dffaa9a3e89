"""XLA options for the programs that this package compiles at the top level."""

import functools
import re
from typing import Any

import jax
import numpy as np

_CPU_OPTIONS: dict[str, Any] = {
    # Only matrix products go to the kernel library: its reductions undo the fusion around them.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
_ONE_THREAD: dict[str, Any] = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
}
_QUICK = (
    ("xla_backend_optimization_level", 0),
    ("xla_cpu_parallel_codegen_split_count", 1),
    ("xla_cpu_use_fusion_emitters", False),
)
_WIDE_VECTORS = (("xla_cpu_prefer_vector_width", 512),)
# With wide vectors jaxlib 0.10 miscompiles arctan. So they are kept for programs whose only
# elementary functions are exp, log, sqrt and tanh, which the tests check at that width.
_OTHER_FUNCTIONS = re.compile(
    r"chlo\.(?!square\b)|stablehlo\.(atan2|cbrt|complex|cosine|exponential_minus_one|fft"
    r"|log_plus_one|logistic|power|sine|tan)\b"
)


def compiler_options(platform: str, *, one_thread: bool) -> dict[str, Any]:
    """The tuned options that this version of XLA knows.

    With `one_thread` a program does not split its kernels, because its caller fills the cores.
    """
    if platform != "cpu":
        return {}
    return dict(_known(tuple((_CPU_OPTIONS | (_ONE_THREAD if one_thread else {})).items())))


def quick_options(platform: str) -> dict[str, Any]:
    """Options that shorten compiling, for a program that runs too briefly to repay it."""
    return dict(_known(_QUICK)) if platform == "cpu" else {}


def brief_options(platform: str) -> dict[str, Any]:
    """Those of `quick_options` that cost nothing in a program that only fills arrays."""
    return dict(_known(_QUICK[1:])) if platform == "cpu" else {}


def vector_options(program: str, platform: str) -> dict[str, Any]:
    """A CPU's widest vectors, if the text of a lowered program shows that they are safe."""
    is_safe = platform == "cpu" and not _OTHER_FUNCTIONS.search(program)
    return dict(_known(_WIDE_VECTORS)) if is_safe else {}


@functools.cache
def _known(options: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
    with jax.default_device(jax.devices("cpu")[0]):
        try:
            jax.jit(lambda x: x, compiler_options=dict(options)).lower(np.int32(0)).compile()
        except (RuntimeError, ValueError):
            if len(options) == 1:
                return ()
            return sum((_known((option,)) for option in options), ())
    return options
