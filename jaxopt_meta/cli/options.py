"""Options that several commands share, and the functions that read their text."""

import contextlib
from pathlib import Path
from typing import Annotated

import jax
import typer

from jaxopt_meta.checks import whole_number
from jaxopt_meta.cli.own_code import load_algorithm, names_own_code
from jaxopt_meta.core import registry
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.sweeping.grid import named_grid

Algorithms = Annotated[
    list[str],
    typer.Option(
        "--algorithms",
        "-a",
        metavar="NAMES",
        help="The algorithms to run, such as pso,de or all. The command `list` shows the names. "
        "For your own algorithm, write file.py:name or module:name.",
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--param",
        metavar="SETTING",
        help="Set a hyperparameter. pso.population=40 sets it for one algorithm, and population=40 "
        "for all. Several values, such as pso.inertia=0.4,0.7, make a grid. You may repeat this "
        "option.",
    ),
]
Seed = Annotated[int, typer.Option(help="The seed that fixes the random numbers of all runs.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Save the results in this folder. Run the same command again to resume.",
    ),
]
Device = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The device, such as cpu, gpu or gpu:1.  [default: all devices of the kind that JAX "
        "prefers]",
    ),
]
Cache = Annotated[
    bool, typer.Option(help="Keep compiled programs in your cache folder, and reuse them.")
]
Progress = Annotated[bool, typer.Option(help="Show progress on standard error.")]

_CONSTANTS = {"true": True, "false": False, "none": None}
# The hyperparameters that `--param` sets, by name. A list of values makes a grid.
_Settings = dict[str, object]
_ALL_ALGORITHMS = ""


def split(texts: list[str] | None) -> list[str]:
    """The items of an option that takes a list with commas, and that may be repeated."""
    joined = ",".join(texts or [])
    items = [item.strip() for item in joined.split(",")]
    return [item for item in items if item]


def parse_count(option: str, text: str | None) -> int | None:
    """Read a whole number, which may be written as 100000, 100_000 or 1e5."""
    if text is None:
        return None
    return whole_number(option, _parse_value(text))


def parse_counts(option: str, texts: list[str] | None) -> list[int]:
    """Read an option that takes a list of whole numbers."""
    return [whole_number(option, _parse_value(text)) for text in split(texts)]


def chosen_algorithms(names: list[str], parameters: list[str] | None) -> list[dict[str, Algorithm]]:
    """Read `--algorithms` and `--param`. For each name, return its variants by their labels."""
    if names == ["all"]:
        names = registry.list_algorithms()
    labels = []
    algorithms = []
    for name in split(names):
        if names_own_code(name):
            algorithms.append(load_algorithm(name))
        else:
            algorithms.append(registry.algorithm(name))
        # The label of "file.py:name" is "name".
        labels.append(name.split(":")[-1])

    settings = _parse_parameters(parameters or [], labels)
    grids = []
    for label, algorithm in zip(labels, algorithms, strict=True):
        values = settings[_ALL_ALGORITHMS] | settings[label]
        grids.append(named_grid(label, algorithm, values))
    return grids


def _parse_parameters(texts: list[str], labels: list[str]) -> dict[str, _Settings]:
    """The settings for each label, and under `_ALL_ALGORITHMS` those that name no algorithm."""
    settings: dict[str, _Settings] = {label: {} for label in labels}
    settings[_ALL_ALGORITHMS] = {}
    for text in texts:
        key, _, value_text = text.partition("=")
        label, _, parameter = key.strip().rpartition(".")
        values = [_parse_value(item) for item in split([value_text])]
        if not parameter or not values:
            raise ValueError(f"--param must look like pso.population=40, got {text!r}")
        if label not in settings:
            raise ValueError(
                f"--param {text} is for {label!r}, which is not among the algorithms {labels}"
            )
        if parameter in settings[label]:
            raise ValueError(f"--param sets {key} twice: for a grid, write {key}=first,second")
        if len(values) == 1:
            settings[label][parameter] = values[0]
        else:
            settings[label][parameter] = values
    return settings


def _parse_value(text: str) -> int | float | str | None:
    """Read a number, true, false or none. Any other text stays text."""
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        return float(text)
    return _CONSTANTS.get(text.lower(), text)


def apply_cache_option(cache: bool) -> None:
    if not cache:
        jax.config.update("jax_enable_compilation_cache", False)
