"""The restarts of CMA-ES, from a uniform point and with a population that may have been doubled.

A population that has been doubled k times takes 2^k batches, and must begin at a step that 2^k
divides. So a restart may have to wait for a few generations.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopt_meta.algorithms.operators.folding import unfolded
from jaxopt_meta.algorithms.operators.sample_buffer import ends_generation
from jaxopt_meta.algorithms.operators.variation import uniform_points
from jaxopt_meta.algorithms.strategies.gaussian import Gaussian
from jaxopt_meta.algorithms.strategies.stagnation import Stagnation
from jaxopt_meta.aliases import PyTree
from jaxopt_meta.core.state import Search
from jaxopt_meta.numerics.indexing import tree_where


class CMAState(NamedTuple):
    """Everything that a restart replaces.

    Attributes:
        gaussian: The distribution of the samples.
        stagnation: The progress since the last restart.
        doublings: How often the first population has been doubled.
        restart_budget: What a subclass needs to choose its restarts. IPOP needs nothing.
    """

    gaussian: Gaussian
    stagnation: Stagnation
    doublings: Array
    restart_budget: PyTree = None

    @classmethod
    def first(
        cls, mean: Array, sigma: Array, doublings: Array, search: Search, *, diagonal: bool
    ) -> "CMAState":
        """Begin at `mean`, [dim], a point within the bounds, with the step sizes `sigma`, [dim]."""
        gaussian = Gaussian.uncorrelated(unfolded(mean, search), sigma, diagonal=diagonal)
        return cls(gaussian, Stagnation.first(search.dtype), doublings)

    def restarted_if_due(
        self,
        should_end: Array,
        sigma: Array,
        doublings: Array,
        search: Search,
        restart_budget: PyTree = None,
    ) -> "CMAState":
        """Restart if the search `should_end`, has converged or is about to overflow.

        Args:
            should_end: Whether one of the algorithm's own criteria is met.
            sigma: The step sizes after a restart, [dim].
            doublings: The doublings of the population after a restart.
            search: The current step.
            restart_budget: The `restart_budget` after a restart.
        """
        limits = jnp.finfo(search.dtype)
        eps = float(limits.eps)
        deviations = self.gaussian.standard_deviations
        magnitude = jnp.abs(self.gaussian.mean)
        has_no_effect = (deviations <= eps * (magnitude + eps * sigma)).all()
        # The samples must stay far below the largest float.
        is_safe = (magnitude / 2 + 16 * deviations < limits.max / 2).all()
        can_begin = ends_generation(doublings, search)
        restarts = ((should_end | has_no_effect) & can_begin) | ~is_safe

        mean = search.x0
        if search.bounded:
            mean = uniform_points(search, 1)[0]
        # An unsafe search cannot wait for the right step, so it keeps its population's size.
        doublings = jnp.where(can_begin, doublings, self.doublings)
        fresh = CMAState.first(mean, sigma, doublings, search, diagonal=self.gaussian.is_diagonal)
        return tree_where(restarts, fresh._replace(restart_budget=restart_budget), self)
