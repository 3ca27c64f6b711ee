"""Training layers by gradient descent."""

import logging
from collections.abc import Callable

import numpy as np

from robustasr.arrays import Floats
from robustasr.nnet.layers import Layers

log = logging.getLogger(__name__)

_MATRIX_STEP, _VECTOR_STEP = 0.012, 0.003
_MOMENTUM = 0.92
_WEIGHT_DECAY = 0.03
_WARM_UP = 50
_UPDATES_PER_REPORT = 250


def _orthogonalised(matrix: Floats) -> Floats:
    """The matrix (rows, columns) with its singular values brought near 1, by Newton-Schulz steps."""
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = matrix.T @ matrix
        matrix = 3.4445 * matrix + matrix @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrix


class _Descent:
    """Moves one array in place: hidden weights by orthogonalised momentum (Muon), and the rest as Adam does."""

    def __init__(self, values: Floats, is_hidden: bool) -> None:
        self._values, self._is_hidden = values, is_hidden
        self._mean = np.zeros_like(values)
        self._square = np.zeros_like(values)

    def state(self) -> list[Floats]:
        return [self._values, self._mean] if self._is_hidden else [self._values, self._mean, self._square]

    def step(self, gradient: Floats, pace: float) -> None:
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        if self._is_hidden:
            ahead = _MOMENTUM * self._mean + (1 - _MOMENTUM) * gradient
            direction = _orthogonalised(ahead.reshape(-1, ahead.shape[-1])).reshape(ahead.shape)
            self._values -= pace * _MATRIX_STEP * (direction + _WEIGHT_DECAY * self._values)
        else:
            self._square += 0.02 * (gradient**2 - self._square)
            self._values -= pace * _VECTOR_STEP * self._mean / (np.sqrt(self._square) + 1e-9)


class Optimiser:
    """Moves `layers` in place. The last is the output layer."""

    def __init__(self, layers: Layers) -> None:
        self._descents = [
            (_Descent(layer.weights, layer is not layers[-1]), _Descent(layer.bias, False)) for layer in layers
        ]

    def step(self, gradients: Layers, pace: float) -> None:
        for (weights, bias), gradient in zip(self._descents, gradients, strict=True):
            weights.step(gradient.weights, pace)
            bias.step(gradient.bias, pace)

    def state(self) -> list[Floats]:
        """All the arrays that a step changes, the layers' among them. Fill them to go on from a checkpoint."""
        return [values for pair in self._descents for descent in pair for values in descent.state()]


def pace_at(update: int, updates: int) -> float:
    """The share of the full step to take in an update, which counts from 1: rising at first, and falling to the end."""
    return min(update / _WARM_UP, 1.0, 1.3 * (1 - (update - 1) / updates))


def descend(layers: Layers, next_gradient: Callable[[], tuple[float, Layers]], updates: int) -> None:
    """Train `layers` in place. `next_gradient` gives their cross-entropy on a new batch, and its gradient."""
    optimiser = Optimiser(layers)
    losses = []
    for update in range(1, updates + 1):
        loss, gradients = next_gradient()
        optimiser.step(gradients, pace_at(update, updates))
        losses.append(loss)
        if update % _UPDATES_PER_REPORT == 0 or update == updates:
            log.info("update %d of %d: cross-entropy %.4f", update, updates, np.mean(losses[-_UPDATES_PER_REPORT:]))
