"""Fitting a mixture of Gaussians with diagonal covariances (Kahrizi and Kabudian 2020, 4.2).

The objective computes with JAX, and the methods with NumPy. They share functions whose argument
`library` is `jax.numpy` or `numpy`.
"""

import math
from types import ModuleType
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxopt_meta.checks import real_number, whole_number
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.applications import data_checks

_ArrayT = TypeVar("_ArrayT", Array, np.ndarray)
_SMALLEST_WEIGHT_RATIO = 1e-3


class Mixture(NamedTuple):
    """The parameters of a mixture of Gaussians.

    Attributes:
        weights: [components]. They sum to 1.
        means: [components, columns].
        variances: [components, columns].
    """

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray


class GaussianMixture(Problem):
    """The negative log-likelihood per sample of a mixture of Gaussians with diagonal covariances.

    A candidate holds log weights, means and log standard deviations for the standardised data.
    The method `parameters` converts them to the units of the data.

    Args:
        data: [samples, columns].
        components: The number of Gaussians.
        min_spread: The smallest standard deviation of a component, as a fraction of the standard
            deviation of the column. Without this limit, a component could shrink onto one sample,
            and the likelihood would grow without bound.
        name: The name of the problem in results.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.problems.GaussianMixture([0.9, 1.0, 1.2, 5.0, 5.1], components=2)
        Problem('gmm', dim=6, optimum=None)
    """

    def __init__(
        self, data: ArrayLike, *, components: int, min_spread: float = 0.01, name: str = "gmm"
    ) -> None:
        data = data_checks.sample_rows("data", data)
        components = whole_number("components", components)
        if components > len(data):
            raise ValueError(f"components is {components}, but data has only {len(data)} samples")
        if real_number("min_spread", min_spread, maximum=1) <= 0:
            raise ValueError(f"min_spread must be positive, got {min_spread!r}")
        constant_columns = np.flatnonzero(np.ptp(data, axis=0) == 0)
        if constant_columns.size:
            raise ValueError(
                f"data's column {constant_columns[0]} is constant and has no density: drop it"
            )

        self._center, self._spread = data_checks.center_and_spread(data)
        standardized = self._standardized(data)
        super().__init__(
            _negative_log_likelihood,
            _bounds(standardized, components, min_spread),
            args=(standardized.T.copy(), self._log_volume()),
            name=name,
        )

    def parameters(self, x: ArrayLike) -> Mixture:
        """The mixture that the candidate `x`, [dim], stands for, in the units of the data."""
        x = data_checks.solution(x, self.dim)
        log_weights, means, log_spreads = _unpack(x, len(self._center), np)
        spreads = self._spread * np.exp(log_spreads)
        return Mixture(
            weights=np.exp(log_weights),
            means=self._center + self._spread * means,
            variances=spreads**2,
        )

    def predict(self, x: ArrayLike, data: ArrayLike) -> np.ndarray:
        """The index of the most likely component for each sample, [samples].

        Args:
            x: A candidate, [dim].
            data: [samples, columns].
        """
        return self._log_joint(x, data).argmax(axis=0)

    def log_density(self, x: ArrayLike, data: ArrayLike) -> np.ndarray:
        """The logarithm of the mixture's density at each sample, [samples].

        Args:
            x: A candidate, [dim].
            data: [samples, columns].
        """
        log_joint = self._log_joint(x, data)
        return _log_sum_exp(log_joint, np) - self._log_volume()

    def _log_joint(self, x: ArrayLike, data: ArrayLike) -> np.ndarray:
        x = data_checks.solution(x, self.dim)
        return _log_joint_density(x, self._standardized(data).T, np)

    def _log_volume(self) -> np.float64:
        """How much higher a log density is for the standardised data than for the original data."""
        return np.log(self._spread).sum()

    def _standardized(self, data: ArrayLike) -> np.ndarray:
        rows = data_checks.sample_rows("data", data, columns=len(self._center))
        return (rows - self._center) / self._spread


def _bounds(data: np.ndarray, components: int, min_spread: float) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bounds of a candidate, for standardised data [samples, columns]."""

    def candidate(log_weight: float, means: np.ndarray, log_spreads: np.ndarray) -> np.ndarray:
        parts = [np.tile(part, components) for part in (log_weight, means, log_spreads)]
        return np.concatenate(parts)

    lowest = data.min(axis=0)
    highest = data.max(axis=0)
    smallest_log_spreads = np.full_like(lowest, math.log(min_spread))
    largest_log_spreads = np.log((highest - lowest) / 2)
    lower = candidate(math.log(_SMALLEST_WEIGHT_RATIO), lowest, smallest_log_spreads)
    upper = candidate(0.0, highest, largest_log_spreads)
    return lower, np.maximum(lower, upper)


def _log_sum_exp(logarithms: _ArrayT, library: ModuleType) -> _ArrayT:
    """log(sum(exp(logarithms))) over the first axis, without overflow."""
    largest = logarithms.max(axis=0)
    ratios = library.exp(logarithms - largest)
    return largest + library.log(ratios.sum(axis=0))


def _unpack(x: _ArrayT, columns: int, library: ModuleType) -> tuple[_ArrayT, _ArrayT, _ArrayT]:
    """The parts of a candidate.

    Returns:
        The normalised log weights [components], the means [components, columns], and the log
        standard deviations [components, columns].
    """
    components = len(x) // (1 + 2 * columns)
    means, log_spreads = x[components:].reshape(2, components, columns)
    log_weights = x[:components]
    normalized = log_weights - _log_sum_exp(log_weights, library)
    return normalized, means, log_spreads


def _log_joint_density(x: _ArrayT, data: _ArrayT, library: ModuleType) -> _ArrayT:
    """log(weight * density), [components, samples], for `data` of the shape [columns, samples]."""
    columns = len(data)
    log_weights, means, log_spreads = _unpack(x, columns, library)
    deviations = data - means[..., None]  # [components, columns, samples]
    z_scores = deviations * library.exp(-log_spreads)[..., None]
    squared_distances = (z_scores**2).sum(axis=1)

    log_normalizer = 0.5 * columns * math.log(2 * math.pi)
    log_peaks = log_weights - log_spreads.sum(axis=1) - log_normalizer  # [components]
    return log_peaks[:, None] - 0.5 * squared_distances


def _negative_log_likelihood(x: Array, data: Array, log_volume: Array) -> Array:
    """The objective, for one candidate. Stored results identify it by its name."""
    log_joint = _log_joint_density(x, data, jnp)
    log_densities = _log_sum_exp(log_joint, jnp)
    return log_volume - log_densities.mean()
