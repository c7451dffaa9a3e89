"""Tracing a user's code at every call, so that a run never uses an old version of it.

JAX finds a compiled program again by the identity of a function, even if the data that the function
reads has changed. So this package never gives JAX a user's function as a key. It traces the
function anew, and uses the traced program as the key.
"""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend import compat, numpy_data
from jaxopt_meta.backend.program_key import ProgramKey, program_key
from jaxopt_meta.checks import warn_caller

_TRACING_ERRORS = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)
# This value is a part of the key of every trace that JAX keeps. Under a new value, none is reused.
_trace_number = jax.make_user_context(0)
_trace_numbers = itertools.count(1)


class UserCode(NamedTuple):
    """The code that is being traced, and what to tell its author when something is wrong.

    Attributes:
        root: The function or the algorithm.
        name: What messages call it.
        if_untraceable: The message for code that JAX cannot trace. `{}` stands for the cause.
        if_random: Where the code should take its random numbers from.
    """

    root: object
    name: str
    if_untraceable: str
    if_random: str


class Trace(NamedTuple):
    """One trace of a function.

    Attributes:
        closed: The traced program with its constants, which are the arrays that the function reads.
        key: The key of the program without the values of those constants.
        outputs: The structure of what the function returns.
    """

    closed: ClosedJaxpr
    key: ProgramKey
    outputs: jax.tree_util.PyTreeDef


@dataclasses.dataclass(frozen=True)
class Program:
    """A traced function that takes its constants first. Two are equal if they compute the same.

    Attributes:
        keys: Its own key, and then those of its transformations that a custom rule may change.
    """

    keys: tuple[ProgramKey, ...]
    outputs: jax.tree_util.PyTreeDef
    jaxpr: Jaxpr = dataclasses.field(compare=False, repr=False)

    def __call__(self, constants: list[jax.Array], *arguments: PyTree, **named: PyTree) -> PyTree:
        inputs = jax.tree.leaves((arguments, named))
        results = jax.core.eval_jaxpr(self.jaxpr, constants, *inputs)
        return jax.tree.unflatten(self.outputs, results)


def trace_now(function: Callable[..., PyTree], arguments: PyTree, code: UserCode) -> Trace:
    """Trace `function(*arguments)` with the code and the data as they are now.

    Args:
        function: Calls the user's code.
        arguments: A tuple of pytrees. Only the shapes and the types of their leaves are used.
        code: Describes the user's code for messages.
    """
    generator_before = _state_of_numpys_generator()
    with explained(code):
        trace = _trace_without_stale_copies(function, arguments, code)
        is_random = _state_of_numpys_generator() != generator_before
        if not is_random and _is_new(code, trace):
            again = _trace(function, arguments)
            is_random = program_key(again.closed).digest != program_key(trace.closed).digest
    if is_random:
        warn_caller(
            f"{code.name} draws from np.random or another generator, or reads something else that "
            "changes at every call. Such code runs only while JAX traces it, so every evaluation "
            f"gets the same numbers: {code.if_random}"
        )
    return trace


def with_constants(trace: Trace, further_keys: list[ProgramKey]) -> jax.tree_util.Partial:
    """The traced function as a pytree whose leaves are its constants.

    New constants of the same shapes then need no new compilation.
    """
    jaxpr = compat.without_constants(trace.closed)
    if trace.key.numpy_types:
        # A jitted function holds its constants itself. JAX keeps our program for a long time.
        jaxpr = compat.with_copied_arrays(jaxpr)
    program = Program((trace.key, *further_keys), trace.outputs, jaxpr)
    return jax.tree_util.Partial(program, numpy_data.copied_constants(trace.closed.consts))


@contextlib.contextmanager
def explained(code: UserCode) -> Iterator[None]:
    """The context for calls of a user's code on traced arrays.

    It keeps matrix products in full precision, and adds advice to JAX's errors.
    """
    try:
        with jax.default_matmul_precision("highest"):
            yield
    except Exception as error:
        cause = error if isinstance(error, _TRACING_ERRORS) else error.__cause__
        if isinstance(cause, _TRACING_ERRORS):
            raise TypeError(code.if_untraceable.format(type(cause).__name__)) from error
        note = code.if_untraceable.format("see above")
        if compat.is_about_traced_array(error) and note not in getattr(error, "__notes__", ()):
            error.add_note(note)
        raise


def _trace_without_stale_copies(
    function: Callable[..., PyTree], arguments: PyTree, code: UserCode
) -> Trace:
    """See `numpy_data` for the fault that this guards against."""
    try:
        trace = _trace(function, arguments)
    except Exception:
        if not numpy_data.has_stale_copy(code.root):
            raise
    else:
        types = trace.key.numpy_types | numpy_data.types_of(trace.closed.consts)
        if not (numpy_data.may_be_stale(types) and numpy_data.has_stale_copy(code.root)):
            return trace
        del trace  # It holds the stale copy.
    numpy_data.drop_stale_copies(code.root)
    return _trace(function, arguments)


def _trace(function: Callable[..., PyTree], arguments: PyTree) -> Trace:
    def once() -> tuple[ClosedJaxpr, PyTree]:
        # JAX has never seen this lambda, so it has no earlier trace of it.
        return jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*arguments)

    closed, shapes = once()
    if _may_hold_an_old_trace(closed):
        with _trace_number(next(_trace_numbers)):
            closed, shapes = once()
    key = program_key(compat.without_constants(closed))
    return Trace(closed, key, jax.tree.structure(shapes))


def _may_hold_an_old_trace(traced: ClosedJaxpr | Jaxpr) -> bool:
    """`lax.scan`, `lax.cond` and their like remember the trace of a function that they were given.

    So does `jax.jit`, but there the user has asked for it.
    """
    for equation in compat.jaxpr_of(traced).eqns:
        if compat.is_jit_call(equation):
            continue
        for inner in compat.inner_programs(equation):
            if not compat.has_custom_rules(equation) or _may_hold_an_old_trace(inner):
                return True
    return False


def _is_new(code: UserCode, trace: Trace) -> bool:
    """Whether this code gives this program for the first time."""
    definition = getattr(code.root, "__code__", type(code.root))
    return next(_counter_of(id(definition), trace.key.digest)) == 0


@functools.lru_cache(maxsize=1024)
def _counter_of(definition: int, digest: str) -> Iterator[int]:
    return itertools.count()


def _state_of_numpys_generator() -> list[bytes]:
    state = np.random.get_state(legacy=False)
    return [np.asarray(part).tobytes() for part in jax.tree.leaves(state)]
