"""Recognising a user's algorithm or objective again, in another process.

A traced program settles it, either way, as long as the libraries are the same. After an upgrade,
and for plain Python, the code and the values that it reads are compared. An objective must also
give the same results at a few fixed points.
"""

import contextlib
import dataclasses
import hashlib
import sys
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxopt_meta.aliases import PyTree
from jaxopt_meta.backend.program_key import array_digest
from jaxopt_meta.backend.x64 import x64_in_all_threads
from jaxopt_meta.core.algorithm import Algorithm, code_key
from jaxopt_meta.core.objectives.compiled import Objective
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.settings import Settings, setting_fields
from jaxopt_meta.core.space import Space
from jaxopt_meta.results.manifest import Json
from jaxopt_meta.sweeping.plain.external import External
from jaxopt_meta.sweeping.request import Request
from jaxopt_meta.sweeping.resuming.code_changes import CodeChangeDetector
from jaxopt_meta.sweeping.resuming.digests import code_digests
from jaxopt_meta.sweeping.resuming.installation import library_stamp

# This ends the digest of a program that calls Python, and so does not show all that it computes.
_CALLS_BACK = "+"
_PROBES, _PLAIN_PROBES = 4, 2
_PYTHON = "{}.{}".format(*sys.version_info)


class Fingerprints:
    """Takes the fingerprints of a request's algorithms and problems.

    Use it as a context around the sweep. It then learns what the code changes by itself.

    Args:
        thorough: Whether to trace and to call the code. A sweep without a folder does not.
    """

    def __init__(self, request: Request, *, thorough: bool) -> None:
        self._dtype = request.dtype
        self._thorough = thorough
        self._spaces = {str(_kind(each._space)): each._space for each in request.problems}
        self._detectors: dict[Hashable, CodeChangeDetector] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for detector in self._detectors.values():
            if detector.reading.code:
                detector.note_outputs()

    def of_algorithm(self, algorithm: Algorithm) -> Json:
        if isinstance(algorithm, External):
            return _described(self._detector({"optimiser": algorithm.optimiser}))
        parts = dict(code_of(algorithm))
        digests, detector = code_digests(list(parts.values())), self._detector(parts)
        if not digests["python"] and not detector.reading.code:
            return digests
        programs = self._programs_of(algorithm) if self._thorough else {}
        return digests | _described(detector, programs)

    def of_problem(self, problem: Problem) -> Json:
        parts = dict(zip(("fn", "constraints", "equalities"), problem._functions, strict=True))
        if not problem.jit:
            detector = self._detector(parts | {"args": problem._args})  # type: ignore[operator]
            probes = _plain_probes(problem, self._dtype) if self._thorough else {}
            return _described(detector) | probes
        digests = code_digests(problem._functions)
        if not digests["python"] and problem._built_in:
            return digests
        detector = self._detector(dict(parts))
        if not self._thorough or problem._has_our_functions:
            return digests | _described(detector)
        program, results = self._traced_and_probed(problem)
        return digests | _described(detector, {"": program}) | {"probes": _texts(results)}

    def _detector(self, roots: dict[str, object]) -> CodeChangeDetector:
        key = tuple((name, id(root)) for name, root in roots.items())
        if key not in self._detectors:
            self._detectors[key] = CodeChangeDetector(roots)
        return self._detectors[key]

    def _programs_of(self, algorithm: Algorithm) -> dict[str, str]:
        """The digest of the algorithm's traced program, for each kind of space."""
        programs = {}
        for kind, space in self._spaces.items():
            # An algorithm does not see these parts, and problems of one kind may differ in them.
            space = dataclasses.replace(space, steps=None, divisors=None, logs=None)
            with jax.enable_x64(self._dtype == np.float64):
                key = code_key(algorithm, jax.tree.map(np.asarray, space).astype(self._dtype))
            if key is not None:
                programs[kind] = key.digest[:16] + _CALLS_BACK * key.calls_back
        return programs

    def _traced_and_probed(self, problem: Problem) -> tuple[str, PyTree]:
        """The digest of the problem's traced program, and its results at a few fixed points."""
        x64 = self._dtype == np.float64
        with contextlib.ExitStack() as contexts:
            contexts.enter_context(jax.enable_x64(x64))
            objective = problem._objective(self._dtype)
            program = _digest_of(objective)
            if x64 and program.endswith(_CALLS_BACK):
                contexts.enter_context(x64_in_all_threads())
            units = _units(_PROBES, problem.dim, self._dtype)
            results = _probe(objective, problem._space.astype(self._dtype), units)
            return program, jax.block_until_ready(results)


def _digest_of(objective: Objective) -> str:
    """For a user's traced functions and the data that they close over. `args` are not in it."""
    facts, calls_back = [], False
    for traced in (objective.function, objective.constraints, objective.equalities):
        if traced is None:
            facts.append("none")
            continue
        key = traced.func.keys[0]  # type: ignore[attr-defined]
        facts += [key.digest, *map(array_digest, jax.tree.leaves(traced))]
        calls_back |= key.calls_back
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16] + _CALLS_BACK * calls_back


def code_of(settings: Settings, name: str = "") -> Iterator[tuple[str, Any]]:
    """The classes and functions of an algorithm, which a manifest records by name only."""
    yield name or type(settings).__name__, type(settings)
    for field in setting_fields(settings):
        value = getattr(settings, field)
        if isinstance(value, Settings):
            yield from code_of(value, f"{name}.{field}".lstrip("."))
        elif not isinstance(value, int | float | str | None):
            yield f"{name}.{field}".lstrip("."), value


def change(old: Json | None, new: Json, dtype: str) -> str | None:
    """Name what differs between two fingerprints, going by all that both hold. None if nothing."""
    if not old:
        return None
    both_probed = "probes" in old and "probes" in new
    both_read = "values" in old and "values" in new
    name = _changed_name(old, new) if both_read else None
    if both_probed and not are_close(old["probes"], new["probes"], dtype):
        return name or "its results"
    if not both_read:
        return None if _has_same_digests(old, new, both_probed) else "its digest"
    before, now = old["programs"], new["programs"]
    program_differs = any(before[kind] != now[kind] for kind in before.keys() & now.keys())
    if program_differs and old["libraries"] == new["libraries"]:
        return name or "its traced program"
    is_same_program = bool(before) and before.items() <= now.items()
    if is_same_program and _shows_all(new):
        return None
    return name


def unsure_name(old: Json, new: Json) -> str | None:
    """A variable that differs, but that the code also changes by itself. None if there is none.

    Args:
        old, new: Two manifests' entries for one algorithm or problem.
    """
    before, now = old.get("function") or {}, new["function"]
    if "values" not in before or "values" not in now or _shows_all(now):
        return None
    for name in sorted({*before["outputs"], *now["outputs"]}):
        if name in before["values"] and before["values"][name] != now["values"].get(name):
            return str(name)
    return None


def are_close(old: Sequence[str | float], new: Sequence[str | float], dtype: str) -> bool:
    """Whether two lists of results are equal up to the rounding of `dtype`."""
    before, now = np.array(old, float), np.array(new, float)
    tolerance = 1e-9 if dtype == "float64" else 1e-4
    return before.shape == now.shape and np.allclose(before, now, tolerance, 0, equal_nan=True)


def _shows_all(fingerprint: Json) -> bool:
    """Whether it has traced programs, and they show all that the code computes."""
    digests = fingerprint["programs"].values()
    return bool(digests) and not any(digest.endswith(_CALLS_BACK) for digest in digests)


def _changed_name(old: Json, new: Json) -> str | None:
    outputs = {*old["outputs"], *new["outputs"]}
    code = "bytecode" if old["python"] == new["python"] else "outlines"
    for aspect in ("values", "items", code):
        for name, digest in new.get(aspect, {}).items():
            if name not in outputs and old.get(aspect, {}).get(name, digest) != digest:
                return str(name)
    # The digest of a dict covers its keys. If the code changes that, compare the keys one by one.
    for name in sorted(old["values"].keys() ^ new["values"].keys()):
        owner = name.rpartition(".")[0]
        has_owner = owner in old["values"] and owner in new["values"]
        if name not in outputs and owner in outputs and has_owner:
            return str(name)
    return None


def _has_same_digests(old: Json, new: Json, both_probed: bool) -> bool:
    """For folders of the first release, and for built-in code."""
    if "code" not in old or "code" not in new:
        return False
    if old["python"] and new["python"] and old["python"] != new["python"]:
        return True
    aspect = "code" if both_probed else "state"
    return bool(old[aspect] == new[aspect])


def _described(detector: CodeChangeDetector, programs: dict[str, str] | None = None) -> Json:
    detector.note_outputs()
    return {
        "python": _PYTHON,
        "libraries": library_stamp(detector.reading.libraries),
        "modules": detector.reading.modules,
        "programs": programs or {},
        "values": detector.reading.values,
        "items": detector.reading.items,
        "bytecode": detector.reading.code,
        "outlines": detector.reading.outlines,
        "outputs": sorted(detector.outputs),
    }


def _kind(space: Space) -> list[Any]:
    """What an algorithm's program may depend on."""
    given = [name for name in ("lower", "x0", "scale") if getattr(space, name) is not None]
    return [space.layout.dim, *given]


def _units(count: int, dim: int, dtype: np.dtype) -> np.ndarray:
    steps = np.arange(1, count * dim + 1).reshape(count, -1)
    return (steps * (np.sqrt(5) - 1) / 2 % 1).astype(dtype)


def _texts(results: PyTree) -> list[str]:
    """As text, because JSON has no NaN."""
    return [repr(float(number)) for part in jax.tree.leaves(results) for number in np.ravel(part)]


@jax.jit
def _placed(space: Space, units: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Points in the box, and a key for each."""
    if space.bounded:
        lower, upper = space.searched(space.lower), space.searched(space.upper)
        points = space.snap(jnp.minimum(lower + (upper - lower) * units, upper))
    else:
        points = space.x0 + space.scale * (2 * units - 1)
    return points, jax.random.split(jax.random.key(0, impl="threefry2x32"), len(units))


@jax.jit
def _probe(objective: Objective, space: Space, units: jax.Array) -> Any:
    return objective.evaluate(*_placed(space, units))


def _plain_probes(problem: Problem, dtype: np.dtype) -> Json:
    """Nothing for a function that has noise of its own, or that runs only on the workers."""
    with jax.enable_x64(dtype == np.float64):
        units = _units(_PLAIN_PROBES, problem.dim, dtype)
        points, keys = _placed(problem._space.astype(dtype), units)
    calls, measure = list(zip(np.asarray(points), keys, strict=True)), problem._plain()
    try:
        results = [measure(*call) for call in calls]
        is_repeatable = _texts(measure(*calls[0])) == _texts(results[0])
    except Exception:
        return {}
    return {"probes": _texts(results)} if is_repeatable else {}
