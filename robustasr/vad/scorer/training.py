"""Training the network on scenes, by cross-entropy."""

import logging
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, as_float32
from robustasr.vad.options import ScorerOptions
from robustasr.vad.scorer.inputs import FRAMES_PER_STEP, WIDTH, Levels
from robustasr.vad.scorer.material import Material
from robustasr.vad.scorer.network import DELAY, Network, backward, forward, random_network
from robustasr.vad.scorer.scenes import Scenes

log = logging.getLogger(__name__)

_DILATIONS = (1, 2, 4, 8, 16, 1, 3)
_CHUNK_STEPS = 200
_CHUNKS_PER_BATCH = 16
_SCENES_SHUFFLED = 64
_MATRIX_STEP, _VECTOR_STEP = 0.012, 0.003
_MOMENTUM = 0.92
_WEIGHT_DECAY = 0.03
_WARM_UP = 50
# A label is never quite sure, and this keeps the logits in a useful range.
_LABEL_DOUBT = 0.003


def _batches(scenes: Scenes, rng: Generator) -> Iterator[tuple[Floats, Floats]]:
    """Inputs (steps, chunks, WIDTH) and labels (steps, chunks, FRAMES_PER_STEP), without end."""
    while True:
        drawn = [scenes.draw() for _ in range(_SCENES_SHUFFLED)]
        inputs = np.concatenate([Levels().inputs(bands) for bands, _ in drawn]).reshape(-1, _CHUNK_STEPS, WIDTH)
        labels = np.concatenate([labels for _, labels in drawn]).reshape(-1, _CHUNK_STEPS, FRAMES_PER_STEP)
        for chosen in rng.permutation(len(inputs)).reshape(-1, _CHUNKS_PER_BATCH):
            yield as_float32(inputs[chosen].swapaxes(0, 1)), as_float32(labels[chosen].swapaxes(0, 1))


def loss_and_gradient(network: Network, inputs: Floats, labels: Floats) -> tuple[float, Network]:
    """The mean cross-entropy of the outputs against the labels of DELAY steps before."""
    logits, heard = forward(network, inputs)
    late, targets = logits[DELAY:], labels[:-DELAY].clip(_LABEL_DOUBT, 1 - _LABEL_DOUBT)
    slopes = np.zeros_like(logits)
    slopes[DELAY:] = (0.5 + 0.5 * np.tanh(late / 2) - targets) / late.size
    return float(np.mean(np.logaddexp(0, late) - targets * late)), backward(network, heard, slopes)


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

    def step(self, gradient: Floats, pace: float) -> None:
        self._mean += (1 - _MOMENTUM) * (gradient - self._mean)
        if self._is_hidden:
            ahead = _MOMENTUM * self._mean + (1 - _MOMENTUM) * gradient
            direction = _orthogonalised(ahead.reshape(-1, ahead.shape[-1])).reshape(ahead.shape)
            self._values -= pace * _MATRIX_STEP * (direction + _WEIGHT_DECAY * self._values)
        else:
            self._square += 0.02 * (gradient**2 - self._square)
            self._values -= pace * _VECTOR_STEP * self._mean / (np.sqrt(self._square) + 1e-9)


def train_network(material: Material, options: ScorerOptions, rng: Generator) -> Network:
    network = random_network(options.channels, _DILATIONS, rng)
    descents = [(_Descent(layer.weights, layer is not network[-1]), _Descent(layer.bias, False)) for layer in network]
    batches, losses = _batches(Scenes(material, rng), rng), []
    for update in range(1, options.updates + 1):
        loss, gradients = loss_and_gradient(network, *next(batches))
        pace = min(update / _WARM_UP, 1.0, 1.3 * (1 - (update - 1) / options.updates))
        for (weights, bias), gradient in zip(descents, gradients, strict=True):
            weights.step(gradient.weights, pace)
            bias.step(gradient.bias, pace)
        losses.append(loss)
        if update % 250 == 0 or update == options.updates:
            log.info("update %d of %d: cross-entropy %.4f", update, options.updates, np.mean(losses[-250:]))
    return network
