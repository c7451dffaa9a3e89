"""Training a network with one hidden layer (Kahrizi and Kabudian 2020, section 4.2)."""

import numbers
from collections.abc import Iterable
from types import ModuleType
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxopt_meta.checks import whole_number
from jaxopt_meta.core.problem import Problem
from jaxopt_meta.problems.applications import data_checks

_ArrayT = TypeVar("_ArrayT", Array, np.ndarray)


class MLP(Problem):
    """The mean squared error of a network with a tanh hidden layer and linear outputs.

    The problem standardises the features and the targets itself. Errors and predictions are in the
    units of the data. A candidate holds the weights and biases of the hidden layer, then those of
    the output layer.

    Args:
        features: [samples, inputs].
        labels: [samples]: the class of each sample. The network has an output for each class.
            Its target is 1 for the class of the sample, and 0 for the other classes.
        targets: Instead of labels, the numbers to predict: [samples] or [samples, outputs].
        hidden: The number of hidden units.
        bounds: `(lower, upper)` for the weights.
        name: The name of the problem in results.

    Example:
        >>> import jaxopt_meta as jm
        >>> jm.problems.MLP([[0, 0], [0, 1], [1, 0], [1, 1]], labels=[0, 1, 1, 0], hidden=3)
        Problem('mlp', dim=17, optimum=None)
    """

    def __init__(
        self,
        features: ArrayLike,
        *,
        labels: ArrayLike | None = None,
        targets: ArrayLike | None = None,
        hidden: int = 10,
        bounds: tuple[ArrayLike, ArrayLike] = (-2.0, 2.0),
        name: str = "mlp",
    ) -> None:
        if (labels is None) == (targets is None):
            raise ValueError("give either labels= (classes) or targets= (numbers to predict)")
        features = data_checks.sample_rows("features", features)

        self._classes: np.ndarray | None = None
        if targets is not None:
            target_rows = data_checks.sample_rows("targets", targets)
            data_checks.require_equal_lengths(features=features, targets=target_rows)
            center, spread = data_checks.center_and_spread(target_rows)
        else:
            self._classes, target_rows = _one_hot(labels)
            data_checks.require_equal_lengths(features=features, labels=target_rows)
            center = np.zeros(len(self._classes))
            spread = np.ones(len(self._classes))
        self._output_scale = (center, spread)
        self._one_target = targets is not None and np.ndim(targets) == 1
        self._input_scale = data_checks.center_and_spread(features)

        input_count = features.shape[1]
        output_count = target_rows.shape[1]
        hidden = whole_number("hidden", hidden)
        # Each unit has a weight for each of its inputs, and a bias.
        dim = hidden * (input_count + 1) + output_count * (hidden + 1)
        super().__init__(
            _mean_squared_error,
            bounds,
            dim=dim,
            args=(self._standardized(features), target_rows - center, spread),
            name=name,
        )

    def predict(self, x: ArrayLike, features: ArrayLike) -> np.ndarray:
        """The predicted labels, [samples], or targets, [samples] or [samples, outputs].

        Args:
            x: The weights of the network, [dim].
            features: [samples, inputs].
        """
        center, spread = self._output_scale
        inputs = self._standardized(features)
        weights = data_checks.solution(x, self.dim)
        outputs = center + spread * _forward(weights, inputs, len(center), np)
        if self._classes is not None:
            return self._classes[outputs.argmax(axis=1)]
        if self._one_target:
            return outputs[:, 0]
        return outputs

    def _standardized(self, features: ArrayLike) -> np.ndarray:
        center, spread = self._input_scale
        rows = data_checks.sample_rows("features", features, columns=len(center))
        return (rows - center) / spread


def _one_hot(given: object) -> tuple[np.ndarray, np.ndarray]:
    """The sorted classes, [classes], and the targets of the network, [samples, classes]."""
    labels = np.asarray(given)
    if labels.ndim != 1:
        raise ValueError(
            f"labels must hold one class for each sample, got the shape {labels.shape}"
        )
    if labels.dtype.kind == "f":
        is_whole = labels == labels.round()
        rule = "be a class. To predict numbers, use targets="
        data_checks.require("labels", labels, is_whole, rule)
    is_text_or_objects = labels.dtype.kind in "UO"
    # This reads the user's own values, because NumPy turns a NaN among strings into "nan".
    if is_text_or_objects and not _are_all_text_or_all_numbers(np.asarray(given, object)):
        raise TypeError("labels must be all text or all numbers, with none missing")

    classes, class_indices = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"labels must hold at least 2 classes, got {classes.tolist()}")
    is_own_class = class_indices[:, None] == np.arange(len(classes))
    return classes, is_own_class.astype(np.float64)


def _are_all_text_or_all_numbers(labels: Iterable[object]) -> bool:
    if all(isinstance(label, str) for label in labels):
        return True
    # NaN is the only number that differs from itself.
    return all(isinstance(label, numbers.Real) and label == label for label in labels)


def _forward(weights: _ArrayT, inputs: _ArrayT, output_count: int, library: ModuleType) -> _ArrayT:
    """The outputs of the network, [samples, outputs].

    Args:
        weights: One candidate, [dim].
        inputs: [samples, inputs].
        output_count: The number of outputs.
        library: `jax.numpy` or `numpy`, to fit the arrays.
    """
    input_count = inputs.shape[1]
    hidden_count = (len(weights) - output_count) // (input_count + 1 + output_count)
    hidden_layer_size = (input_count + 1) * hidden_count
    # The last row of each layer holds its biases.
    hidden_layer = weights[:hidden_layer_size].reshape(-1, hidden_count)
    output_layer = weights[hidden_layer_size:].reshape(-1, output_count)
    activations = library.tanh(inputs @ hidden_layer[:-1] + hidden_layer[-1])
    return activations @ output_layer[:-1] + output_layer[-1]


def _mean_squared_error(
    weights: Array, inputs: Array, centered_targets: Array, spread: Array
) -> Array:
    """The objective, for one candidate. Stored results identify it by its name."""
    outputs = _forward(weights, inputs, len(spread), jnp)
    residuals = spread * outputs - centered_targets
    return jnp.mean(residuals**2)
