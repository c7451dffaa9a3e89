"""Describe a request in a manifest, so that a later call can be compared with it."""

import functools
import importlib.metadata
import math
import platform

import jax
import numpy as np

from jaxopt_meta.aliases import AnyArray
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

# A longer vector is described by its digest.
_MOST_LISTED_NUMBERS = 12


def make_manifest(request: Request, machine: Machine, fingerprints: Fingerprints) -> Json:
    """The manifest of a finished sweep."""
    settings: Json = {
        "runs": request.runs,
        "dtype": request.dtype.name,
        "stop_at_target": request.stop_at_target,
    }
    if request.checkpoints:
        settings["checkpoints"] = request.checkpoints
    settings["algorithms"] = {}
    for label, algorithm in zip(request.labels, request.algorithms, strict=True):
        description = _describe_settings(algorithm)
        # The label of a point of a grid knows that point's hyperparameters.
        description["grid"] = getattr(label, "point", {})
        description["function"] = fingerprints.of_algorithm(algorithm)
        settings["algorithms"][str(label)] = description
    settings["problems"] = []
    problems = zip(request.problems, request.budgets, request.targets, strict=True)
    for problem, budget, target in problems:
        fingerprint = fingerprints.of_problem(problem)
        settings["problems"].append(_describe_problem(problem, budget, target, fingerprint))
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "partial": False,
        "seed": request.seed,
        "device": str(machine),
        "batching": "wide" if machine.wide else "chunked",
        "form": "accelerator" if accelerated_on(machine.platform) else "cpu",
        "versions": dict(_versions()),
        "settings": settings,
    }


def _describe_settings(settings: Settings) -> Json:
    """An algorithm, or a part of one. "changed" lists the parameters that are not the default."""
    parameters = {}
    changed = []
    for name, field in setting_fields(settings).items():
        parameters[name] = _describe_parameter(getattr(settings, name))
        if parameters[name] != _describe_parameter(field.default):
            changed.append(name)
    return {
        "class": type(settings).__name__,
        "revision": getattr(settings, "_revision", 0),
        "parameters": parameters,
        "changed": changed,
    }


def _describe_parameter(value: object) -> object:
    """A hyperparameter's value as JSON. A function or another object is described by its name."""
    if isinstance(value, Settings):
        return _describe_settings(value)
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, tuple | list):
        return [_describe_parameter(item) for item in value]
    return getattr(value, "__name__", type(value).__name__)


def _describe_problem(problem: Problem, budget: int, target: Target, fingerprint: Json) -> Json:
    space = problem._space
    description: Json = {"name": problem.name, "dim": problem.dim}
    instances = list(rules_of(problem).instances)
    if instances:
        description["instances"] = instances
    description |= {
        "budget": budget,
        "target": _none_for_nan(target.value),
        "target_error": _none_for_nan(target.error),
        "optimum": problem.optimum,
        "maximize": problem.maximize,
        "stochastic": problem.stochastic,
        "equality_tolerance": problem._tolerance,
        "lower": _describe_vector(space.lower),
        "upper": _describe_vector(space.upper),
        "steps": _describe_vector(space.steps),
        "x0": _describe_vector(space.x0),
        "scale": _describe_vector(space.scale),
    }
    if space.logs is not None:
        description["log_scale"] = _describe_vector(space.logs)
    description["args"] = _digest_of_args(problem, is_built_in=not fingerprint["python"])
    description["function"] = fingerprint
    return description


def _digest_of_args(problem: Problem, is_built_in: bool) -> str:
    if not problem.jit:
        # A plain Python function's arguments may be any objects. Its fingerprint covers them.
        return digest([])
    leaves = jax.tree.leaves(problem._args)
    if is_built_in:
        leaves = [_rounded(leaf) for leaf in leaves]
    return digest(leaves)


def _rounded(leaf: object) -> object:
    """Keep 24 of the 52 bits of each fraction.

    The last bits of a generated rotation matrix depend on the machine.
    """
    if isinstance(leaf, np.ndarray) and leaf.dtype == np.float64:
        bits = np.ascontiguousarray(leaf).view(np.int64)
        return (bits + 2**27) >> 28
    return leaf


def _none_for_nan(number: float) -> float | None:
    return None if math.isnan(number) else number


def _describe_vector(vector: AnyArray | None) -> float | list[float] | str | None:
    """One number if all variables share it, the numbers if they are few, or else a digest."""
    if vector is None:
        return None
    values = np.asarray(vector, float)
    if (values == values[0]).all():
        return float(values[0])
    if len(values) <= _MOST_LISTED_NUMBERS:
        return values.tolist()
    return digest(values)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"jaxopt_meta": __version__, "python": platform.python_version()}
    for name in ("jax", "jaxlib", "numpy"):
        versions[name] = importlib.metadata.version(name)
    return versions
