"""Taking compiled programs from the cache, and putting them there."""

import contextlib
import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
from jax.experimental import serialize_executable

from jaxopt_meta.backend import compat
from jaxopt_meta.backend.program_key import array_digest
from jaxopt_meta.sweeping.caching import entries
from jaxopt_meta.sweeping.caching.keys import text_key


class Program(NamedTuple):
    """`entry` is its name in the cache, if it can be loaded without being lowered again."""

    compiled: Any
    entry: str | None


def compiled(lowered: Any, text: str, options: Any, devices: Sequence[jax.Device]) -> Program:
    """`lowered.compile(options)`. It must keep its unused arguments, or `text` would not tell
    which of them it takes."""
    constants = compat.constants_outside_text(lowered)
    if constants is None or compat.has_callback(text) or not entries.is_wanted():
        return Program(lowered.compile(options), None)
    types = [str(each) for each in jax.tree.leaves((lowered.args_info, lowered.out_info))]
    name = text_key(text, (list(map(array_digest, constants)), types, options), devices)
    program = _load(name, lowered.in_tree, lowered.out_tree, devices)
    if program is None:
        program = lowered.compile(options)
        with contextlib.suppress(ValueError, RuntimeError, TypeError, pickle.PickleError):
            entries.write(name, serialize_executable.serialize(program)[0])
    # Only lowering sets up the libraries behind a custom call.
    return Program(program, None if compat.has_custom_call(text) else name)


def remember(key: str | None, programs: Sequence[Program]) -> None:
    """Let `recalled(key)` find these programs."""
    if key is not None and all(program.entry for program in programs):
        found = [(each.entry, each.compiled.in_tree, each.compiled.out_tree) for each in programs]
        with contextlib.suppress(pickle.PickleError, AttributeError, TypeError):
            entries.write(key, pickle.dumps(found))


def recalled(key: str | None, devices: Sequence[jax.Device]) -> list[Any] | None:
    content = None if key is None else entries.read(key)
    if content is None:
        return None
    programs = [_load(name, given, got, devices) for name, given, got in pickle.loads(content)]
    return None if None in programs else programs


def _load(name: str, in_tree: Any, out_tree: Any, devices: Sequence[jax.Device]) -> Any:
    content = entries.read(name)
    if content is None:
        return None
    try:
        return serialize_executable.deserialize_and_load(
            content, in_tree, out_tree, devices[0].client, devices
        )
    except (ValueError, RuntimeError, TypeError, pickle.PickleError):
        return None
