"""The building blocks of the CEC suites: base functions, hybrids and compositions.

A recipe describes one CEC function as a tuple of components. A composition has several components.
Every other function has one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from jax import Array

from jaxopt_meta.problems.functions import base


class BaseFunction(NamedTuple):
    """`function` is evaluated at scale * y + offset, where y is the shifted and rotated point."""

    function: Callable[[Array], Array]
    scale: float = 1
    offset: float = 0


# "lunacek" is a base function too. It needs more than y, so `cec_functions.py` treats it apart.
BASES = {
    "cigar": BaseFunction(base.bent_cigar),
    "discus": BaseFunction(base.discus),
    "elliptic": BaseFunction(base.elliptic),
    "powers": BaseFunction(base.different_powers),
    "zakharov": BaseFunction(base.zakharov),
    "rosenbrock": BaseFunction(base.rosenbrock, scale=0.02048, offset=1),
    "rastrigin": BaseFunction(base.rastrigin, scale=0.0512),
    "schaffer7": BaseFunction(base.schaffer7),
    "levy": BaseFunction(base.levy),
    "centred_levy": BaseFunction(base.levy, offset=1),
    "schwefel": BaseFunction(base.modified_schwefel, scale=10, offset=420.9687462275036),
    "ackley": BaseFunction(base.ackley),
    "weierstrass": BaseFunction(base.weierstrass, scale=0.005),
    "griewank": BaseFunction(base.griewank, scale=6),
    "katsuura": BaseFunction(base.katsuura, scale=0.05),
    "griewank_rosenbrock": BaseFunction(base.griewank_rosenbrock, scale=0.05, offset=1),
    "schaffer6": BaseFunction(base.expanded_schaffer6),
    "happycat": BaseFunction(base.happycat, scale=0.05, offset=-1),
    "hgbat": BaseFunction(base.hgbat, scale=0.05, offset=-1),
}


class Hybrid(NamedTuple):
    """A sum of base functions. The variables are split into parts, one for each function.

    Attributes:
        bases: The name of each part's base function.
        shares: The fraction of the variables that each part gets. It is rounded up.
        remainder_part: The index of the part that gets the variables that the others leave.
        special_sizes: Sizes that replace this rule, at the dimension that equals their sum.
    """

    bases: tuple[str, ...]
    shares: tuple[float, ...]
    remainder_part: int = -1
    special_sizes: tuple[int, ...] = ()

    def sizes(self, dim: int) -> list[int]:
        """The number of variables in each part."""
        if sum(self.special_sizes) == dim:
            return list(self.special_sizes)
        sizes = [math.ceil(share * dim) for share in self.shares]
        sizes[self.remainder_part] += dim - sum(sizes)
        return sizes


# The name of a base function, or a hybrid.
Formula = str | Hybrid


class Component(NamedTuple):
    """A component has the value factor * formula + bias.

    Attributes:
        formula: The name of a base function, or a hybrid.
        factor: Lambda in the reports.
        sigma: In a composition, how far from its optimum the component has weight.
        bias: The value at the component's optimum.
        rotated: Whether the point is rotated.
        shifted: Whether the point is shifted.
    """

    formula: Formula
    factor: float = 1
    sigma: float = 1
    bias: float = 0
    rotated: bool = True
    shifted: bool = True


Recipe = tuple[Component, ...]


def is_defined(formula: Formula, dim: int) -> bool:
    """A hybrid is defined only at the dimensions where each of its parts gets a variable."""
    if isinstance(formula, Hybrid):
        return min(formula.sizes(dim)) > 0
    return True


def simple(name: str, *, rotated: bool = True, shifted: bool = True) -> Recipe:
    """The recipe of one base function."""
    return (Component(name, rotated=rotated, shifted=shifted),)


def hybrid(
    *, remainder_part: int = -1, special_sizes: tuple[int, ...] = (), **shares: float
) -> Recipe:
    """The recipe of a `Hybrid`. Each further keyword is a base function, with its share."""
    formula = Hybrid(tuple(shares), tuple(shares.values()), remainder_part, special_sizes)
    return (Component(formula),)


def composition(
    *entries: tuple[str | Recipe, float, float], biases: tuple[float, ...] = ()
) -> Recipe:
    """The recipe of a composition.

    Args:
        entries: (function, factor, sigma) for each component.
            The function is the name of a base function, or a recipe with one component.
        biases: The bias of each component. The default is 0, 100, 200, and so on.
    """
    if not biases:
        biases = tuple(range(0, 100 * len(entries), 100))
    components = []
    for (function, factor, sigma), bias in zip(entries, biases, strict=True):
        if isinstance(function, str):
            function = simple(function)
        (component,) = function
        components.append(component._replace(factor=factor, sigma=sigma, bias=bias))
    return tuple(components)
