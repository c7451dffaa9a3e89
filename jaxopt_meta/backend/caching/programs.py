"""Load compiled programs from the cache, and store them there."""

import contextlib
import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.caching import entries
from jaxopt_meta.backend.caching.keys import text_key
from jaxopt_meta.backend.program_key import array_digest

_SERIALIZATION_ERRORS = (ValueError, RuntimeError, TypeError, pickle.PickleError)


class Program(NamedTuple):
    """A compiled program.

    Attributes:
        entry: Its name in the cache. None if another process must lower it before it can run.
        calls_lapack: Whether LAPACK must be set up before it can run.
    """

    compiled: Compiled
    entry: str | None
    calls_lapack: bool = False


def compiled(
    lowered: Lowered, text: str, options: dict[str, Any], devices: Sequence[jax.Device]
) -> Program:
    """`lowered.compile(options)`, from the cache if it is there.

    Args:
        lowered: From a function that was jitted with `keep_unused=True`. Otherwise its text would
            not say which arguments it takes.
        text: `lowered.as_text()`.
        options: For the compiler.
        devices: Where the program will run.
    """
    constants = compat.constants_outside_text(lowered)
    if constants is None or compat.has_callback(text) or not entries.is_wanted():
        return Program(lowered.compile(options), None)
    constant_digests = [array_digest(constant) for constant in constants]
    inputs_and_outputs = jax.tree.leaves((lowered.args_info, lowered.out_info))
    types = [str(each) for each in inputs_and_outputs]
    name = text_key(text, (constant_digests, types, options), devices)
    program = _load(name, lowered.in_tree, lowered.out_tree, devices)
    if program is None:
        program = lowered.compile(options)
        with contextlib.suppress(*_SERIALIZATION_ERRORS):
            content, _, _ = serialize_executable.serialize(program)
            entries.write(name, content)
    if compat.has_custom_call_beside_lapack(text):
        # JAX sets up the library behind a custom call only while it lowers the program.
        return Program(program, None)
    return Program(program, name, compat.has_lapack_call(text))


def remember(key: str | None, programs: Sequence[Program]) -> None:
    """Let `recalled(key)` find these programs, in any process."""
    if key is None or not all(program.entry for program in programs):
        return
    index = []
    for program in programs:
        trees = program.compiled.in_tree, program.compiled.out_tree
        index.append((program.entry, program.calls_lapack, *trees))
    with contextlib.suppress(pickle.PickleError, AttributeError, TypeError):
        entries.write(key, pickle.dumps(index))


def recalled(key: str | None, devices: Sequence[jax.Device]) -> list[Compiled] | None:
    """The programs that were remembered under `key`, or None if any of them is missing."""
    if key is None:
        return None
    index = entries.read(key)
    if index is None:
        return None
    programs = []
    for name, calls_lapack, in_tree, out_tree in pickle.loads(index):
        if calls_lapack:
            compat.set_up_lapack()
        program = _load(name, in_tree, out_tree, devices)
        if program is None:
            return None
        programs.append(program)
    return programs


def _load(
    name: str, in_tree: PyTreeDef, out_tree: PyTreeDef, devices: Sequence[jax.Device]
) -> Compiled | None:
    content = entries.read(name)
    if content is None:
        return None
    try:
        return serialize_executable.deserialize_and_load(
            content, in_tree, out_tree, devices[0].client, devices
        )
    except _SERIALIZATION_ERRORS:
        return None
