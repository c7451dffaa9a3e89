"""The functions of the CEC competitions of 2014, 2017, 2020 and 2022, from their tables."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_meta.core.problem import Problem
from jaxopt_meta.numerics.fastmath import column, matmul
from jaxopt_meta.numerics.indexing import row
from jaxopt_meta.problems.functions import base
from jaxopt_meta.problems.rules import set_rules
from jaxopt_meta.problems.suites import cec_data
from jaxopt_meta.problems.suites.cec_recipes import BASES, Hybrid, Kind, Recipe, fits
from jaxopt_meta.problems.suites.cec_tables import EDITIONS

# A component's shift and matrix.
Placement = tuple[Array, Array]

_MOST_COMPONENTS = 6


def cec_problem(
    suite: str, number: int, dim: int, data_folder: str | os.PathLike[str] | None = None
) -> Problem:
    """Function `number` of one of `EDITIONS`."""
    edition = EDITIONS[suite]
    recipe, bias = edition.recipes[number], float(edition.biases[number - 1])
    _check_dim(suite, number, dim)
    folder = cec_data.data_folder(edition.year, data_folder)
    file = edition.files[number - 1] if edition.files else number
    try:
        data = cec_data.read(folder, file, dim, len(recipe), isinstance(recipe[0].kind, Hybrid))
    except cec_data.MissingFile as error:
        official = f"the official files cover dim {_listed(edition.budgets)}"
        raise ValueError(f"cannot build {suite}/F{number}, as {error}: {official}") from None
    problem = Problem._from_columns(
        _Function(number) if suite == _Function.suite else _FunctionOf(number, suite),
        (-100.0, 100.0),
        dim=dim,
        args=tuple(
            (shift if part.shifted else np.zeros(dim), matrix if part.rotated else np.eye(dim))
            for part, (shift, matrix) in zip(recipe, data, strict=True)
        ),
        name=f"{suite}/F{number}",
        bias=bias,
        optimum=bias,
    )
    set_rules(problem, dataclasses.replace(edition.rules, budget=edition.budgets.get(dim)))
    return problem


def _check_dim(suite: str, number: int, dim: int) -> None:
    edition = EDITIONS[suite]
    if edition.other_dims is not None and dim not in (*edition.budgets, *edition.other_dims):
        raise ValueError(
            f"{suite} has no dim {dim}: its official ones are {_listed(edition.budgets)}, "
            f"and it also takes {_listed(edition.other_dims)}"
        )

    def exists(number: int, dim: int) -> bool:
        return all(fits(part.kind, dim) for part in edition.recipes[number])

    if not exists(number, dim):
        dims = [each for each in edition.budgets if exists(number, each)]
        lacking = ",".join(f"F{each}" for each in edition.recipes if not exists(each, dim))
        raise ValueError(
            f"{suite}/F{number} does not exist at dim {dim}, where one of its parts would have no "
            f"variable. It exists at dim {_listed(dims)}. For the rest of the suite, give "
            f"jm.suite exclude={lacking.split(',')}, or the command line --exclude {lacking}"
        )


def _listed(numbers: Iterable[int]) -> str:
    return " and ".join(", ".join(map(str, numbers)).rsplit(", ", 1))


@dataclasses.dataclass(frozen=True)
class _Function:
    """A function without its bias. Equal by number, so a rebuilt suite finds its program.

    Stored sweeps know CEC 2017 by this class's name and its one field.
    """

    number: int
    suite = "cec2017"

    @property
    def recipe(self) -> Recipe:
        return EDITIONS[self.suite].recipes[self.number]

    def __call__(self, x: Array, *placements: Placement) -> Array:
        if len(placements) == 1:
            return _single(self.recipe[0].kind, x - column(placements[0][0], x), *placements[0])
        blend = _Blend.empty(x)
        for part, (shift, matrix) in zip(self.recipe, placements, strict=True):
            moved = x - column(shift, x)
            value = _single(part.kind, moved, shift, matrix)
            blend = blend.add(part.factor * value, moved, part.width, part.offset)
        return blend.mean(len(placements))

    def general_form(self, *placements: Placement) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        def padded(rows: Any, dtype: Any = placements[0][0].dtype) -> np.ndarray:
            return np.array([*rows, *[rows[0]] * (_MOST_COMPONENTS - len(rows))], dtype)

        numbers, matrices = [], []
        for part, (shift, matrix) in zip(self.recipe, placements, strict=True):
            numbers.append([part.factor, part.width, part.offset, *np.asarray(shift)])
            matrices.append(matrix * _lunacek_scales(shift) if part.kind == "lunacek" else matrix)
        tables = padded(numbers), padded(matrices)
        kinds = _kinds(self.suite, len(placements[0][0]))
        kind_numbers = padded([kinds.index(part.kind) for part in self.recipe], np.int32)
        return _AnyFunction(self.suite), (np.int32(len(placements)), kind_numbers, *tables)


@dataclasses.dataclass(frozen=True)
class _FunctionOf(_Function):
    suite: str


@dataclasses.dataclass(frozen=True)
class _AnyFunction:
    """All of a suite's functions in one, which holds each base function and hybrid only once."""

    suite: str

    def __call__(
        self, x: Array, count: Array, kinds: Array, numbers: Array, matrices: Array
    ) -> Array:
        branches = [functools.partial(_value, kind) for kind in _kinds(self.suite, len(x))]

        def add(index: Array, blend: _Blend) -> _Blend:
            moved = x - column(row(numbers, index)[3:], x)
            rotated = matmul(row(matrices, index), moved)
            kind, own = row(kinds, index), row(numbers, index)
            (factor, width, offset), shift = own[:3], own[3:]
            value = factor * lax.switch(kind, branches, moved, rotated, shift)
            return lax.cond(
                count > 1,
                lambda: blend.add(value, moved, width, offset),
                lambda: blend._replace(plain=value),
            )

        return lax.fori_loop(np.int32(0), count, add, _Blend.empty(x)).mean(count)


def _kinds(suite: str, dim: int) -> list[Kind]:
    parts = itertools.chain(*EDITIONS[suite].recipes.values())
    return list(dict.fromkeys(part.kind for part in parts if fits(part.kind, dim)))


class _Blend(NamedTuple):
    """The running sums of a composition."""

    weighted: Array
    weight: Array
    plain: Array

    @classmethod
    def empty(cls, x: Array) -> "_Blend":
        return cls(*[jnp.zeros(x.shape[1:], x.dtype)] * 3)

    def add(self, value: Array, moved: Array, width: Any, offset: Any) -> "_Blend":
        distance = base.sphere(moved)
        # At a component's own optimum its weight dwarfs the others.
        closeness = jnp.sqrt(1 / jnp.maximum(distance, jnp.finfo(distance.dtype).tiny))
        weight = jnp.exp(distance * (-0.5 / (len(moved) * width**2))) * closeness
        value += offset
        return _Blend(self.weighted + weight * value, self.weight + weight, self.plain + value)

    def mean(self, count: Any) -> Array:
        return jnp.where(self.weight == 0, self.plain / count, self.weighted / self.weight)


def _single(kind: Kind, moved: Array, shift: Array, matrix: Array) -> Array:
    turned = _lunacek_argument(moved, shift) if kind == "lunacek" else moved
    return _value(kind, moved, matmul(matrix, turned), shift)


def _value(kind: Kind, moved: Array, rotated: Array, shift: Array) -> Array:
    if isinstance(kind, Hybrid):
        return _hybrid(kind, rotated, shift)
    if kind == "lunacek":
        return base.lunacek(_lunacek_argument(moved, shift), rotated)
    # The official code rotates Schaffer's F7, then reads the unrotated vector.
    return _scaled(kind, moved if kind == "schaffer7" else rotated)


def _scaled(name: str, y: Array) -> Array:
    function, scale, offset = BASES[name]
    z = y if scale == 1 else scale * y
    return function(z + offset if offset else z)


def _lunacek_argument(y: Array, shift: Array) -> Array:
    return y * column(_lunacek_scales(shift[: len(y)]), y)


def _lunacek_scales(shift: Array) -> Array:
    return 0.2 - 0.4 * (shift < 0)


def _hybrid(hybrid: Hybrid, y: Array, shift: Array) -> Array:
    edges = [0, *itertools.accumulate(hybrid.sizes(len(y)))]
    values = []
    for name, (start, stop) in zip(hybrid.bases, itertools.pairwise(edges), strict=True):
        if name == "lunacek":
            z = _lunacek_argument(y[start:stop], shift)
            values.append(base.lunacek(z, z))
        else:
            # The official code gives Schaffer's F7 the head of the vector, not its own part.
            values.append(
                _scaled(name, y[: stop - start] if name == "schaffer7" else y[start:stop])
            )
    return sum(values[1:], values[0])
