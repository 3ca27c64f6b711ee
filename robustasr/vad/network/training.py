"""Training the network on scenes, by cross-entropy."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, as_float32
from robustasr.nnet.descent import descend
from robustasr.nnet.layers import Layers, backward, forward, random_layer
from robustasr.vad.network.inputs import DELAY, FRAMES_PER_STEP, WIDTH, Levels
from robustasr.vad.network.material import Material
from robustasr.vad.network.scenes import Scenes
from robustasr.vad.options import ScorerOptions

_DILATIONS = (1, 2, 4, 8, 16, 1, 3)
_CHUNK_STEPS = 200
_CHUNKS_PER_BATCH = 16
_SCENES_SHUFFLED = 64
# A label is never quite sure, and this keeps the logits in a useful range.
_LABEL_DOUBT = 0.003


def random_network(channels: int, dilations: Sequence[int], rng: Generator) -> Layers:
    entry = [random_layer((1, *widths), 1.2, rng) for widths in pairwise((WIDTH, 2 * channels, channels))]
    blocks = [random_layer((3, channels, channels), 0.5, rng, dilation) for dilation in dilations]
    return (*entry, *blocks, random_layer((1, channels, FRAMES_PER_STEP), 0.1, rng))


def _batches(scenes: Scenes, rng: Generator) -> Iterator[tuple[Floats, Floats]]:
    """Inputs (steps, chunks, WIDTH) and labels (steps, chunks, FRAMES_PER_STEP), without end."""
    while True:
        drawn = [scenes.draw() for _ in range(_SCENES_SHUFFLED)]
        inputs = np.concatenate([Levels().inputs(bands) for bands, _ in drawn]).reshape(-1, _CHUNK_STEPS, WIDTH)
        labels = np.concatenate([labels for _, labels in drawn]).reshape(-1, _CHUNK_STEPS, FRAMES_PER_STEP)
        for chosen in rng.permutation(len(inputs)).reshape(-1, _CHUNKS_PER_BATCH):
            yield as_float32(inputs[chosen].swapaxes(0, 1)), as_float32(labels[chosen].swapaxes(0, 1))


def loss_and_gradient(network: Layers, inputs: Floats, labels: Floats) -> tuple[float, Layers]:
    """The mean cross-entropy of the outputs against the labels of DELAY steps before."""
    logits, layer_inputs = forward(network, inputs)
    late, targets = logits[DELAY:], labels[:-DELAY].clip(_LABEL_DOUBT, 1 - _LABEL_DOUBT)
    gradient = np.zeros_like(logits)
    gradient[DELAY:] = (0.5 + 0.5 * np.tanh(late / 2) - targets) / late.size
    return float(np.mean(np.logaddexp(0, late) - targets * late)), backward(network, layer_inputs, gradient)


def train_network(material: Material, options: ScorerOptions, rng: Generator) -> Layers:
    network = random_network(options.channels, _DILATIONS, rng)
    batches = _batches(Scenes(material, rng), rng)
    descend(network, lambda: loss_and_gradient(network, *next(batches)), options.updates)
    return network
