"""Building the problems of the CEC competitions of 2014, 2017, 2020 and 2022."""

import dataclasses
import os
from collections.abc import Iterable

import numpy as np

from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.rules import set_rules
from jaxopt_meta.problems.suites import cec_data
from jaxopt_meta.problems.suites.cec_functions import cec_function
from jaxopt_meta.problems.suites.cec_recipes import Hybrid, Recipe, is_defined
from jaxopt_meta.problems.suites.cec_tables import EDITIONS, Edition


def cec_problem(
    suite: str, number: int, dim: int, data_folder: str | os.PathLike[str] | None = None
) -> Problem:
    """One function of a CEC suite, with its official data.

    Args:
        suite: A key of `EDITIONS`, such as "cec2017".
        number: The number of the function, from 1.
        dim: The number of variables.
        data_folder: The folder of the data files. `cec_data.data_folder` gives the default.
    """
    edition = EDITIONS[suite]
    name = f"{suite}/F{number}"
    _check_dim(suite, number, dim)
    try:
        data = _component_data(edition, number, dim, data_folder)
    except cec_data.MissingFile as error:
        raise ValueError(
            f"cannot build {name}, because {error}. "
            f"The official files cover dim {_in_words(edition.budgets)}"
        ) from None

    bias = float(edition.biases[number - 1])
    problem = Problem._from_columns(
        cec_function(suite, number),
        (-100.0, 100.0),
        dim=dim,
        args=data,
        name=name,
        bias=bias,
        optimum=bias,
    )
    rules = dataclasses.replace(edition.rules, budget=edition.budgets.get(dim))
    set_rules(problem, rules)
    return problem


def _component_data(
    edition: Edition, number: int, dim: int, data_folder: str | os.PathLike[str] | None
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """The shift, [dim], and the matrix, [dim, dim], of each component of function `number`."""
    recipe = edition.recipes[number]
    folder = cec_data.data_folder(edition.year, data_folder)
    file_number = number
    if edition.file_numbers:
        file_number = edition.file_numbers[number - 1]
    is_shuffled = isinstance(recipe[0].formula, Hybrid)
    from_files = cec_data.read(folder, file_number, dim, len(recipe), is_shuffled)

    data = []
    for component, (shift, matrix) in zip(recipe, from_files, strict=True):
        if not component.shifted:
            shift = np.zeros(dim)
        if not component.rotated:
            matrix = np.eye(dim)
        data.append((shift, matrix))
    return tuple(data)


def _check_dim(suite: str, number: int, dim: int) -> None:
    edition = EDITIONS[suite]
    official_dims = list(edition.budgets)
    other_dims = edition.other_dims
    if other_dims is not None and dim not in (*official_dims, *other_dims):
        raise ValueError(
            f"{suite} has no dim {dim}: its official ones are {_in_words(official_dims)}, "
            f"and it also takes {_in_words(other_dims)}"
        )

    recipe = edition.recipes[number]
    if _exists(recipe, dim):
        return
    valid_dims = [official for official in official_dims if _exists(recipe, official)]
    to_exclude = []
    for other_number, other_recipe in edition.recipes.items():
        if not _exists(other_recipe, dim):
            to_exclude.append(f"F{other_number}")
    raise ValueError(
        f"{suite}/F{number} does not exist at dim {dim}, because one of its parts would have no "
        f"variable. It exists at dim {_in_words(valid_dims)}. To get the rest of the suite, pass "
        f"exclude={to_exclude} to jm.suite, or --exclude {','.join(to_exclude)} on the command line"
    )


def _exists(recipe: Recipe, dim: int) -> bool:
    return all(is_defined(component.formula, dim) for component in recipe)


def _in_words(numbers: Iterable[int]) -> str:
    """Such as "10, 30 and 50"."""
    words = [str(number) for number in numbers]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"
