"""Points with their values."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.numerics.indexing import rows
from jaxopt_meta.numerics.ranking import order


class Population(NamedTuple):
    """Evaluated points.

    Attributes:
        points: The members, [population, dim].
        values: Their values, [population]. Lower is better.
    """

    points: Array
    values: Array

    def take(self, indices: Array) -> "Population":
        return Population(rows(self.points, indices), rows(self.values, indices))

    def first(self, count: int) -> "Population":
        return Population(self.points[:count], self.values[:count])

    def joined(self, *others: "Population") -> "Population":
        """These members, followed by those of the `others`."""
        parts = [self, *others]
        points = jnp.concatenate([part.points for part in parts])
        values = jnp.concatenate([part.values for part in parts])
        return Population(points, values)

    def sorted(self, count: int | None = None) -> "Population":
        """The best `count` members (default: all), best first."""
        return self.take(order(self.values, count))

    def replace_where(self, is_replaced: Array, points: Array, values: Array) -> "Population":
        """Replace some members.

        Args:
            is_replaced: Which members to replace, [population].
            points: The new points, [population, dim], or one point for all, [dim].
            values: Their values, [population] or a scalar.
        """
        return Population(
            jnp.where(is_replaced[:, None], points, self.points),
            jnp.where(is_replaced, values, self.values),
        )

    def greedy(self, points: Array, values: Array) -> "Population":
        """Greedy selection: row i of `points` replaces member i if it is strictly better."""
        return self.replace_where(values < self.values, points, values)

    def survivors(self, points: Array, values: Array) -> "Population":
        """Plus selection: the best of the members and the new `points`, best first.

        The population keeps its size.
        """
        everyone = self.joined(Population(points, values))
        return everyone.sorted(len(self.values))
