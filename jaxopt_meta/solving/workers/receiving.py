"""What a worker does with the user's code that it receives.

This file is sent to the worker by value, so that the worker does not have to import JAX. It must
therefore import nothing from this package.
"""

import contextlib
import copy
import hashlib
import importlib
import io
import operator
import os
import pickle
import platform
import random
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

# One step from an object to a part of it: an "attribute", a class's "member" or an "item".
Step = tuple[str, Any]
Generator = np.random.BitGenerator | np.random.RandomState | random.Random

_SHORTEST_SCRATCH_NAME = 6


class Piece(NamedTuple):
    """A part of a user's module, as it is in the caller's process.

    Attributes:
        path: The steps from the module to the part.
        is_optional: Whether it lies in an object that the worker may not have made yet.
    """

    module: str
    path: tuple[Step, ...]
    pickled: bytes
    is_optional: bool


class Shipment(NamedTuple):
    """A pickled object, with all that a worker needs to run it as the caller would.

    Attributes:
        modules: The user's modules that the code uses as modules, perhaps by an inner `import`.
        sender: The `this_process()` of the caller.
    """

    pickled: bytes
    modules: list[str]
    pieces: list[Piece]
    jax_settings: dict[str, object]
    sender: tuple[str, int]


class Report(NamedTuple):
    """The answers to some calls. They end at the first call that failed.

    Attributes:
        used_generators: For each generator that these calls used first, a digest of its state.
        error: The exception, in a form that can be pickled.
    """

    answers: list[object]
    seconds: float
    used_generators: list[str]
    error: object
    traceback: str


def this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


class Received:
    """The object of a shipment, in `value`. Making this also updates the user's modules."""

    def __init__(self, shipment: Shipment) -> None:
        self._unused: list[tuple[Generator, bytes]] = []
        if shipment.sender == this_process():
            self.value: Any = pickle.loads(shipment.pickled)
            self._watch_generators_in(self.value)
            return
        _apply_jax_settings(shipment.jax_settings)
        with _noting_scratch_names() as scratch_names:
            with _explaining_failure("your code"):
                self.value = pickle.loads(shipment.pickled)
            for name in shipment.modules:
                # The code may import it only in a branch that never runs.
                with contextlib.suppress(ImportError):
                    importlib.import_module(name)
            # Only the modules that the worker has imported matter. An update may import more.
            waiting = shipment.pieces
            while ready := [piece for piece in waiting if piece.module in sys.modules]:
                waiting = [piece for piece in waiting if piece.module not in sys.modules]
                for piece in ready:
                    self._update(piece, scratch_names, shipment.sender[1])
        self._watch_generators_in(self.value)
        # An import may have changed these settings, or have given every worker the same seed.
        _apply_jax_settings(shipment.jax_settings)
        np.random.seed()
        random.seed()

    def reseed_used_generators(self) -> list[str]:
        """Give each generator that has been used a new seed, so that workers differ from now on.

        A generator that the code only copies, or always resets, keeps its state.
        """
        digests, unused = [], []
        for generator, first_state in self._unused:
            if _state_of(generator) == first_state:
                unused.append((generator, first_state))
            else:
                _reseed(generator)
                digests.append(hashlib.sha256(first_state).hexdigest())
        self._unused = unused
        return digests

    def _update(self, piece: Piece, scratch_names: list[bytes], sender_pid: int) -> None:
        name = ".".join([piece.module, *(str(key) for _, key in piece.path)])
        optional = contextlib.suppress(Exception)
        with optional if piece.is_optional else _explaining_failure(name):
            owner: object = sys.modules[piece.module]
            for step in piece.path[:-1]:
                owner = part_of(owner, step)
            if not self._may_stay(owner, piece, scratch_names, sender_pid):
                value = pickle.loads(piece.pickled)
                _set_part(owner, piece.path[-1], value)
                self._watch_generators_in(value)

    def _may_stay(
        self, owner: object, piece: Piece, scratch_names: list[bytes], sender_pid: int
    ) -> bool:
        """Whether the worker's own version of a piece is right as it is."""
        try:
            value = part_of(owner, piece.path[-1])
            own = cloudpickle.dumps(value)
        except Exception:
            return False
        # Workers must not share a scratch folder, or a generator that has no fixed seed.
        has_pid = str(os.getpid()).encode() in own and str(sender_pid).encode() in piece.pickled
        is_scratch = has_pid or any(name in own for name in scratch_names)
        is_generator = isinstance(value, Generator | np.random.Generator)
        if own == piece.pickled or is_scratch or is_generator:
            self._watch_generators_in(value)
            return True
        return False

    def _watch_generators_in(self, value: object) -> None:
        found: list[Generator] = []

        class Finder(cloudpickle.Pickler):
            def reducer_override(self, part: object) -> object:
                if isinstance(part, Generator) and not isinstance(part, random.SystemRandom):
                    found.append(part)
                    return int, ()
                return super().reducer_override(part)

        # The callback keeps the data of large arrays from being copied.
        Finder(io.BytesIO(), protocol=5, buffer_callback=lambda _: None).dump(value)
        self._unused += [(generator, _state_of(generator)) for generator in found]


def keep(shipment: bytes, name: str) -> None:
    """Store a pickled shipment in this process. Only the latest one is kept."""
    kept = _worker_state()
    if kept.get("name") != name:
        kept.update(name=name, shipment=shipment, received=None)


def received() -> Received:
    """The kept shipment. The first call opens it, so that a failure is an ordinary exception."""
    kept = _worker_state()
    if kept["received"] is None:
        kept["received"] = Received(pickle.loads(kept["shipment"]))
    return kept["received"]


def make_calls(problem: int, calls: list[tuple[int, object, dict[str, object]]]) -> Report:
    """Call functions of a problem in the kept shipment, each with a candidate and keywords."""
    answers, used_generators = [], []
    began = time.perf_counter()
    try:
        shipment = received()
        functions, args = shipment.value[problem]
        began = time.perf_counter()
        for role, candidate, keywords in calls:
            # A simulator may return the same buffer every time.
            answers.append(copy.deepcopy(functions[role](candidate, *args, **keywords)))
            used_generators += shipment.reseed_used_generators()
    except BaseException as error:
        text = "".join(traceback.format_exception(error))
        return Report(answers, 0.0, used_generators, _portable(error), text)
    return Report(answers, time.perf_counter() - began, used_generators, None, "")


def keep_and_call(shipment: bytes, name: str, *calls: Any) -> bytes:
    """For a user's own pool, which has no initializer and may use the standard `pickle`."""
    keep(shipment, name)
    return cloudpickle.dumps(tuple(make_calls(*calls)))


def part_of(owner: Any, step: Step) -> object:
    kind, key = step
    if kind == "item":
        return owner[key]
    return vars(owner)[key] if kind == "member" else getattr(owner, key)


def _set_part(owner: object, step: Step, value: object) -> None:
    kind, key = step
    setter: Callable[..., None] = operator.setitem if kind == "item" else setattr
    setter(owner, key, value)


def _worker_state() -> dict[str, Any]:
    """This file's globals are a new copy in every message, so the state is kept elsewhere."""
    return vars(sys.modules["__main__"]).setdefault("_jaxopt_meta_worker", {})


def _apply_jax_settings(settings: dict[str, object]) -> None:
    for name, value in settings.items():
        if "jax" in sys.modules:
            sys.modules["jax"].config.update(name, value)
        elif value is not None:
            os.environ[name.upper()] = str(value)


@contextlib.contextmanager
def _explaining_failure(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise RuntimeError(
            f"a worker cannot be given {what} as it is in this process ({error!r}). A worker must "
            "be able to import your modules. If a file has changed since its import, restart "
            "Python or reload the module"
        ) from error


@contextlib.contextmanager
def _noting_scratch_names() -> Iterator[list[bytes]]:
    """Yield a list that gets the names of the folders and temporary files that imports create."""
    state = _worker_state()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        creates_a_path = event in ("os.mkdir", "tempfile.mkstemp") and state["is_noting"]
        if creates_a_path and not os.path.exists(arguments[0]):
            name = os.fsencode(os.path.basename(arguments[0]))
            # A short name could be a part of other data by chance.
            if len(name) >= _SHORTEST_SCRATCH_NAME:
                state["scratch_names"].append(name)

    if "scratch_names" not in state:
        state.update(scratch_names=[], is_noting=False)
        sys.addaudithook(note)
    state["is_noting"] = True
    try:
        yield state["scratch_names"]
    finally:
        state["is_noting"] = False


def _state_of(generator: Generator) -> bytes:
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    return pickle.dumps(generator.state)


def _reseed(generator: Generator) -> None:
    if isinstance(generator, random.Random):
        generator.seed()
    elif isinstance(generator, np.random.RandomState):
        kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])  # type: ignore[call-overload]
        generator.set_state(np.random.RandomState(kind()).get_state(legacy=False))
    else:
        generator.state = type(generator)().state


class _Rebuilt:
    """Unpickles as a copy of an exception, made without a call of the exception's `__init__`."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple[object, ...]:
        return _exception, (type(self._error), self._error.args, vars(self._error))


def _exception(
    kind: type[BaseException], args: tuple[object, ...], attributes: dict[str, object]
) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error


def _portable(error: BaseException) -> object:
    """Something that unpickles as this exception, or at least as one with its text.

    Python unpickles an exception by calling its class with its message. That fails, or garbles the
    message, if the class has an `__init__` of its own.
    """
    for candidate in (error, _Rebuilt(error)):
        try:
            if str(pickle.loads(cloudpickle.dumps(candidate))) == str(error):
                return candidate
        except Exception:
            continue
    return RuntimeError(f"{type(error).__name__}: {error}")
