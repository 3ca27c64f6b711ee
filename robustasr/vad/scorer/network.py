"""A stack of causal, dilated convolutions over time, and its gradient.

Values are (steps, ..., channels), so that a shift in time is a contiguous slice and each tap one matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.vad.scorer.inputs import FRAMES_PER_STEP, WIDTH

# An output describes the step that lies this many before its newest input.
DELAY = 12
_LONGEST_MEMORY = 1000  # steps


@dataclass(frozen=True)
class Layer:
    """`weights` is (taps, inputs, outputs), oldest tap first, and `bias` (outputs,). Taps are `dilation` steps apart.

    Every layer but the first rectifies its input. One that keeps the width adds its result to that input.
    """

    weights: Floats
    bias: Floats
    dilation: int = 1

    @property
    def memory(self) -> int:
        return (len(self.weights) - 1) * self.dilation

    @property
    def is_residual(self) -> bool:
        return bool(self.weights.shape[1] == self.weights.shape[2])


Network = tuple[Layer, ...]


def check_network(network: Network) -> None:
    """Raises ValueError unless the layers lead from the inputs to a logit for each frame of a step."""
    width = WIDTH
    for layer in network:
        shape = layer.weights.shape
        if len(shape) != 3 or 0 in shape or shape[1] != width or layer.bias.shape != shape[2:]:
            raise ValueError("the scorer's layers do not fit each other")
        if layer.dilation < 1 or layer.memory > _LONGEST_MEMORY:
            raise ValueError("a layer of the scorer has an impossible dilation")
        width = shape[2]
    if width != FRAMES_PER_STEP:
        raise ValueError("the scorer does not end in a score for each frame")


def random_network(channels: int, dilations: Sequence[int], rng: "np.random.Generator") -> Network:
    def layer(taps: int, inputs: int, outputs: int, gain: float, dilation: int = 1) -> Layer:
        weights = rng.normal(0, gain / np.sqrt(taps * inputs), (taps, inputs, outputs))
        return Layer(as_float32(weights), np.zeros(outputs, np.float32), dilation)

    entry = [layer(1, inputs, outputs, 1.2) for inputs, outputs in pairwise((WIDTH, 2 * channels, channels))]
    blocks = [layer(3, channels, channels, 0.5, dilation) for dilation in dilations]
    return (*entry, *blocks, layer(1, channels, FRAMES_PER_STEP, 0.1))


def _rows(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1])


def forward(network: Network, values: Floats, earlier: Sequence[Floats] = ()) -> tuple[Floats, list[Floats]]:
    """Inputs (steps, ..., WIDTH) -> logits (steps, ..., FRAMES_PER_STEP), and what each layer heard.

    To go on with a recording, pass what the layers heard in the last call as `earlier`.
    """
    steps, heard = len(values), []
    for index, layer in enumerate(network):
        seen = np.empty((layer.memory + steps, *values.shape[1:]), values.dtype)
        seen[: layer.memory] = earlier[index][len(earlier[index]) - layer.memory :] if earlier else 0
        np.maximum(values, 0 if index else -np.inf, out=seen[layer.memory :])
        heard.append(seen)
        result = _rows(seen[:steps]) @ layer.weights[0]
        for tap in range(1, len(layer.weights)):
            result += _rows(seen[tap * layer.dilation :][:steps]) @ layer.weights[tap]
        result += layer.bias
        if layer.is_residual:
            result += _rows(values)
        values = result.reshape(*values.shape[:-1], -1)
    return values, heard


def backward(network: Network, heard: Sequence[Floats], slopes: Floats) -> Network:
    """The gradient of a loss, in the shape of the network, from its `slopes` in the logits of `forward`."""
    steps, gradients = len(slopes), []
    for index, layer in reversed(list(enumerate(network))):
        seen, rows = heard[index], _rows(slopes)
        taps = [slice(tap * layer.dilation, tap * layer.dilation + steps) for tap in range(len(layer.weights))]
        by_weight = np.stack([_rows(seen[tap]).T @ rows for tap in taps])
        gradients.append(Layer(by_weight, np.ones(len(rows), rows.dtype) @ rows, layer.dilation))
        if index == 0:
            break
        by_input = np.zeros_like(seen)
        for tap, weights in zip(taps, layer.weights, strict=True):
            by_input[tap] += (rows @ weights.T).reshape(by_input[tap].shape)
        by_input = by_input[layer.memory :]
        by_input *= seen[layer.memory :] > 0
        if layer.is_residual:
            by_input += slopes
        slopes = by_input
    return tuple(reversed(gradients))
