"""Everything that relies on details of JAX and XLA that are not promised to stay.

`tests/backend/test_compat.py` checks each function against the installed JAX.
"""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, cast

import jax
import jaxlib.version
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Primitive, primitives
from jax.typing import ArrayLike

NEWEST_TESTED_VERSION = (0, 12)

_Traced = TypeVar("_Traced", bound=ClosedJaxpr | Jaxpr)
_PYTHON_CALLBACK = re.compile(r"custom_call @\w*python\w*callback")
_BATCHED_LAPACK_CALL = re.compile(r'@lapack_(?!.*num_batch_dims = "0")')
_OTHER_CUSTOM_CALL = re.compile(r"custom_call(?! @lapack_)")
# Every elementary function except exp, log, sqrt and tanh.
_UNCHECKED_FUNCTION = re.compile(
    r"chlo\.(?!square\b)|stablehlo\.(atan2|cbrt|complex|cosine|exponential_minus_one|fft"
    r"|log_plus_one|logistic|power|sine|tan)\b"
)


def is_tested_version() -> bool:
    """Whether the tests have run on this JAX. On a newer one, the risky speed-ups are off."""
    newest = max(jax.__version_info__[:2], jaxlib.version.__version_info__[:2])
    return newest <= NEWEST_TESTED_VERSION


# The text of a lowered program, from `lowered.as_text()`.


def has_callback(text: str) -> bool:
    """Whether the program calls back to Python."""
    return _PYTHON_CALLBACK.search(text) is not None


def has_lapack_call(text: str) -> bool:
    return "custom_call @lapack_" in text


def has_batched_lapack_call(text: str) -> bool:
    """Whether the program gives LAPACK several matrices in one call."""
    return _BATCHED_LAPACK_CALL.search(text) is not None


def has_custom_call_beside_lapack(text: str) -> bool:
    """Whether the program calls a library outside XLA, other than LAPACK."""
    return _OTHER_CUSTOM_CALL.search(text) is not None


def set_up_lapack() -> None:
    """JAX does this while it lowers a call of LAPACK, so a loaded program would be without it."""
    with jax.default_device(jax.devices("cpu")[0]):
        jax.jit(jax.lax.linalg.cholesky).lower(np.ones((1, 1), np.float32))


def has_unchecked_function(text: str) -> bool:
    """Whether the program has a function that the tests do not check with 512-bit vectors."""
    return _UNCHECKED_FUNCTION.search(text) is not None


def constants_outside_text(lowered: jax.stages.Lowered) -> Sequence[ArrayLike] | None:
    """The large constants that JAX leaves out of the text. None if they cannot be found."""
    return getattr(getattr(lowered, "_lowering", None), "const_args", None)


# Errors that have no class of their own.


def is_out_of_memory(error: BaseException) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error)


def is_about_nested_options(error: BaseException) -> bool:
    """Whether JAX refused compiler options, because the program is a part of another."""
    return "compiler_options" in str(error)


def is_about_forward_mode(error: BaseException) -> bool:
    """Whether JAX refused `jvp` of a function that has only a `custom_vjp` rule."""
    return "forward-mode" in str(error)


def is_about_traced_array(error: BaseException) -> bool:
    """Whether some library, or a NumPy habit such as `x[0] = 1`, failed on a traced array."""
    return "Tracer" in str(error) or "JAX arrays" in str(error)


# Traced programs. From JAX 0.12 on, ClosedJaxpr and Jaxpr are one class.


def jaxpr_of(traced: ClosedJaxpr | Jaxpr) -> Jaxpr:
    """The object that has the variables and the equations."""
    return traced if isinstance(traced, Jaxpr) else traced.jaxpr


def without_constants(traced: ClosedJaxpr) -> Jaxpr:
    """The program, for `eval_jaxpr`, without any reference to the values of its constants."""
    jaxpr = jaxpr_of(traced)
    return jaxpr.with_consts([]) if hasattr(jaxpr, "with_consts") else jaxpr


def inner_programs(equation: JaxprEqn) -> Iterator[ClosedJaxpr | Jaxpr]:
    """The programs inside an equation, such as a loop's body or a conditional's branches."""
    for value in equation.params.values():
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, ClosedJaxpr | Jaxpr):
                yield part


def with_copied_arrays(traced: _Traced) -> _Traced:
    """The same program, with copies of the NumPy arrays in it and in its inner programs."""

    def copied(value: object) -> object:
        if isinstance(value, ClosedJaxpr | Jaxpr):
            return with_copied_arrays(value)
        return tuple(map(copied, value)) if type(value) is tuple else value

    equations = []
    for equation in jaxpr_of(traced).eqns:
        params = {name: copied(value) for name, value in equation.params.items()}
        equations.append(equation.replace(params=params))
    jaxpr = jaxpr_of(traced).replace(eqns=equations)
    if not isinstance(traced, ClosedJaxpr):
        return cast(_Traced, jaxpr)
    constants = [each.copy() if isinstance(each, np.ndarray) else each for each in traced.consts]
    return cast(_Traced, ClosedJaxpr(jaxpr, constants))


def is_jit_call(equation: JaxprEqn) -> bool:
    return equation.primitive.name == "jit"


def has_custom_rules(equation: JaxprEqn) -> bool:
    """Whether the equation calls a function that has its own rule for derivatives or for vmap."""
    return equation.primitive.name in ("custom_jvp_call", "custom_vjp_call", "custom_vmap_call")


def has_vmap_rule(equation: JaxprEqn) -> bool:
    return equation.primitive.name == "custom_vmap_call"


def is_jaxs_own(equation: JaxprEqn) -> bool:
    """Whether the equation's primitive is a public one of JAX's. A user may define others."""
    return equation.primitive in _public_primitives()


@functools.cache
def _public_primitives() -> set[Primitive]:
    members = [*vars(primitives).values(), *vars(jax.lax).values()]
    return {member for member in members if isinstance(member, Primitive)}


def calls_outside_jax(equation: JaxprEqn) -> bool:
    """Whether the equation gets its result from Python or from a foreign library."""
    return equation.primitive.name in ("pure_callback", "io_callback", "ffi_call")


def called_program(equation: JaxprEqn) -> ClosedJaxpr | None:
    """The program that an equation calls once with its own inputs, if it is such a call."""
    if equation.primitive.name in ("jit", "closed_call", "custom_jvp_call"):
        return equation.params.get("jaxpr") or equation.params.get("call_jaxpr")
    return None


def callback_function(parameter: object) -> Callable[..., object] | None:
    """The user's function, if this parameter of an equation is JAX's wrapper of a callback."""
    return getattr(parameter, "callback_func", None)


def bind(equation: JaxprEqn, *inputs: ArrayLike) -> list[jax.Array]:
    """Apply an equation to new inputs, and return the list of its results."""
    primitive = equation.primitive
    results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
    return list(results) if primitive.multiple_results else [results]
