"""Describing a request in a manifest, so that a later call can be compared with it."""

import functools
import importlib.metadata
import math
import platform
from typing import Any

import jax
import numpy as np

from jaxopt_meta.backend.forms import accelerated_on
from jaxopt_meta.backend.machine import Machine
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.core.settings import Settings, setting_fields
from jaxopt_meta.problems.rules import rules_of
from jaxopt_meta.results.manifest import FORMAT, FORMAT_VERSION, Json
from jaxopt_meta.sweeping.request import Request
from jaxopt_meta.sweeping.resuming.digests import digest
from jaxopt_meta.sweeping.resuming.fingerprint import Fingerprints
from jaxopt_meta.sweeping.targets import Target
from jaxopt_meta.version import __version__


def make_manifest(request: Request, machine: Machine, fingerprints: Fingerprints) -> Json:
    """The manifest of a finished sweep."""
    functions = map(fingerprints.of_problem, request.problems)
    problems = zip(request.problems, request.budgets, request.targets, functions, strict=True)
    algorithms = {
        str(label): _algorithm(label, each) | {"function": fingerprints.of_algorithm(each)}
        for label, each in zip(request.labels, request.algorithms, strict=True)
    }
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "partial": False,
        "seed": request.seed,
        "device": str(machine),
        "batching": "wide" if machine.wide else "chunked",
        "form": "accelerator" if accelerated_on(machine.platform) else "cpu",
        "versions": dict(_versions()),
        "settings": {
            "runs": request.runs,
            "dtype": request.dtype.name,
            "stop_at_target": request.stop_at_target,
            **({"checkpoints": request.checkpoints} if request.checkpoints else {}),
            "algorithms": algorithms,
            "problems": [_problem(*each) for each in problems],
        },
    }


def _algorithm(label: str, algorithm: Settings) -> Json:
    return _parameter(algorithm) | {"grid": getattr(label, "point", {})}


def _parameter(value: Any) -> Any:
    if isinstance(value, Settings):
        fields = setting_fields(value)
        parameters = {name: _parameter(getattr(value, name)) for name in fields}
        return {
            "class": type(value).__name__,
            "revision": getattr(value, "_revision", 0),
            "parameters": parameters,
            "changed": [
                name for name in fields if parameters[name] != _parameter(fields[name].default)
            ],
        }
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, tuple | list):
        return [_parameter(item) for item in value]
    return getattr(value, "__name__", type(value).__name__)


def _problem(problem: Problem, budget: int, target: Target, function: Json) -> Json:
    space = problem._space
    # Plain Python's arguments may be any objects, and are a part of its fingerprint.
    data = jax.tree.leaves(problem._args) if problem.jit else []
    instances = list(rules_of(problem).instances)
    return {
        "name": problem.name,
        "dim": problem.dim,
        **({"instances": instances} if instances else {}),
        "budget": budget,
        "target": None if math.isnan(target.value) else target.value,
        "target_error": None if math.isnan(target.error) else target.error,
        "optimum": problem.optimum,
        "maximize": problem.maximize,
        "stochastic": problem.stochastic,
        "equality_tolerance": problem._tolerance,
        "lower": _vector(space.lower) if space.bounded else None,
        "upper": _vector(space.upper) if space.bounded else None,
        "steps": _vector(space.steps),
        "x0": _vector(space.x0),
        "scale": _vector(space.scale),
        **({} if space.logs is None else {"log_scale": _vector(space.logs)}),
        "args": digest(data if function["python"] else list(map(_coarse, data))),
        "function": function,
    }


def _coarse(leaf: Any) -> Any:
    """Built-in data to 24 bits: the last ones of a generated rotation depend on the machine."""
    if isinstance(leaf, np.ndarray) and leaf.dtype == np.float64:
        return (np.ascontiguousarray(leaf).view(np.int64) + 2**27) >> 28
    return leaf


def _vector(values: Any) -> Any:
    """One number if all variables share it, the numbers if they are few, or else a digest."""
    if values is None:
        return None
    values = np.asarray(values, float)
    if (values == values[0]).all():
        return float(values[0])
    return values.tolist() if len(values) <= 12 else digest(values)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"jaxopt_meta": __version__, "python": platform.python_version()}
    return versions | {
        name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")
    }
