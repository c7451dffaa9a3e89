"""Options that several commands share, and how their text is read."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import jax
import typer

from jaxopt_meta.checks import whole_number
from jaxopt_meta.cli.own_code import is_own, own_algorithm
from jaxopt_meta.core import registry
from jaxopt_meta.core.algorithm import Algorithm
from jaxopt_meta.sweeping.grid import named_grid

Algorithms = Annotated[
    list[str],
    typer.Option(
        "--algorithms",
        "-a",
        metavar="NAMES",
        help="Such as pso,de, or all; see `list`. Your own: file.py:name or module:name.",
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--param",
        metavar="SETTING",
        help="A hyperparameter, such as pso.population=40; population=40 sets it for all. "
        "Several values, as in pso.inertia=0.4,0.7, make a grid. May be repeated.",
    ),
]
Seed = Annotated[int, typer.Option(help="Fixes every run's random numbers.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", help="Where to save the results. The same command resumes."),
]
Cache = Annotated[bool, typer.Option(help="Keep compiled programs in your cache folder.")]
Progress = Annotated[bool, typer.Option(help="Show progress on standard error.")]

_WORDS = {"true": True, "false": False, "none": None}


def split(texts: list[str] | None) -> list[str]:
    """The items of an option that takes commas and may be repeated."""
    return [item.strip() for text in texts or [] for item in text.split(",") if item.strip()]


def count(option: str, text: str | None) -> int | None:
    """A whole number, which may be written as 100_000 or 1e5."""
    return None if text is None else whole_number(option, _value(text))


def chosen_algorithms(names: list[str], parameters: list[str] | None) -> list[dict[str, Algorithm]]:
    """`--algorithms` with `--param` applied: for each name, its variants by label."""
    names = registry.list_algorithms() if names == ["all"] else split(names)
    given = [own_algorithm(name) if is_own(name) else registry.algorithm(name) for name in names]
    names = [name.rpartition(":")[2] for name in names]
    common: dict[str, Any] = {}
    own: dict[str, dict[str, Any]] = {name: {} for name in names}
    for text in parameters or []:
        key, _, written = text.partition("=")
        owner, _, parameter = key.strip().rpartition(".")
        values = [_value(item) for item in split([written])]
        if not parameter or not values:
            raise ValueError(f"--param must look like pso.population=40, got {text!r}")
        if owner and owner not in own:
            raise ValueError(f"--param {text} is for {owner!r}, which is not among {names}")
        settings = own[owner] if owner else common
        if parameter in settings:
            raise ValueError(f"--param sets {key} twice: for a grid, write {key}=first,second")
        settings[parameter] = values[0] if len(values) == 1 else values
    return [
        named_grid(name, each, common | own[name]) for name, each in zip(names, given, strict=True)
    ]


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def use_cache(wanted: bool) -> None:
    if not wanted:
        jax.config.update("jax_enable_compilation_cache", False)
