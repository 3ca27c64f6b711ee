"""A stack of dilated convolutions over time, and its gradient.

Values are (steps, ..., channels), so that a shift in time is a contiguous slice and each tap one matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustasr.arrays import Floats, as_float32

_LONGEST_MEMORY = 1000  # steps


@dataclass(frozen=True)
class Layer:
    """`weights` is (taps, inputs, outputs), oldest tap first, and `bias` (outputs,). Taps are `dilation` steps apart.

    Every layer but the first rectifies its input. One that keeps the width adds its result to that input.
    The newest tap is on the present step, unless the layer `is_centred` on it.
    """

    weights: Floats
    bias: Floats
    dilation: int = 1
    is_centred: bool = False

    @property
    def memory(self) -> int:
        return (len(self.weights) - 1) * self.dilation

    @property
    def past(self) -> int:
        """How many steps of its memory lie before the present one."""
        return self.memory // 2 if self.is_centred else self.memory

    @property
    def is_residual(self) -> bool:
        return bool(self.weights.shape[1] == self.weights.shape[2])


Layers = tuple[Layer, ...]


def check_layers(layers: Layers, inputs: int, outputs: int) -> None:
    """Raises ValueError unless the layers lead from so many inputs to so many outputs."""
    width = inputs
    for layer in layers:
        shape = layer.weights.shape
        if len(shape) != 3 or 0 in shape or shape[1] != width or layer.bias.shape != shape[2:]:
            raise ValueError("the scorer's layers do not fit each other")
        if layer.dilation < 1 or layer.memory > _LONGEST_MEMORY:
            raise ValueError("a layer of the scorer has an impossible dilation")
        width = shape[2]
    if width != outputs:
        raise ValueError(f"the scorer ends in {width} scores, and not {outputs}")


def reach_of(layers: Layers) -> int:
    """How many steps an output of centred layers depends on, on each side of its own."""
    return sum(layer.past for layer in layers)


def centred(layers: Layers) -> Layers:
    return tuple(replace(layer, is_centred=True) for layer in layers)


def random_layer(shape: tuple[int, int, int], gain: float, rng: "np.random.Generator", dilation: int = 1) -> Layer:
    """`shape` is (taps, inputs, outputs). Inputs of deviation 1 give outputs of deviation `gain`."""
    taps, inputs, outputs = shape
    weights = rng.normal(0, gain / np.sqrt(taps * inputs), shape)
    return Layer(as_float32(weights), np.zeros(outputs, np.float32), dilation)


def _rows(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1])


def forward(layers: Layers, values: Floats, earlier: Sequence[Floats] = ()) -> tuple[Floats, list[Floats]]:
    """Inputs (steps, ..., inputs) -> logits (steps, ..., outputs), and the input of each layer.

    To go on with a recording, pass the inputs of the layers in the last call as `earlier`. None may be centred.
    """
    steps, layer_inputs = len(values), []
    for index, layer in enumerate(layers):
        seen = np.empty((layer.memory + steps, *values.shape[1:]), values.dtype)
        seen[: layer.past] = earlier[index][len(earlier[index]) - layer.past :] if earlier else 0
        np.maximum(values, 0 if index else -np.inf, out=seen[layer.past : layer.past + steps])
        seen[layer.past + steps :] = 0
        layer_inputs.append(seen)
        result = _rows(seen[:steps]) @ layer.weights[0]
        for tap in range(1, len(layer.weights)):
            result += _rows(seen[tap * layer.dilation :][:steps]) @ layer.weights[tap]
        result += layer.bias
        if layer.is_residual:
            result += _rows(values)
        values = result.reshape(*values.shape[:-1], -1)
    return values, layer_inputs


def backward(layers: Layers, layer_inputs: Sequence[Floats], by_output: Floats) -> Layers:
    """The gradient of a loss, in the shape of the layers, from its gradient `by_output` in the logits of `forward`."""
    steps, gradients = len(by_output), []
    for index, layer in reversed(list(enumerate(layers))):
        seen, rows = layer_inputs[index], _rows(by_output)
        taps = [slice(tap * layer.dilation, tap * layer.dilation + steps) for tap in range(len(layer.weights))]
        by_weight = np.stack([_rows(seen[tap]).T @ rows for tap in taps])
        gradients.append(Layer(by_weight, np.ones(len(rows), rows.dtype) @ rows, layer.dilation))
        if index == 0:
            break
        by_input = np.zeros_like(seen)
        for tap, weights in zip(taps, layer.weights, strict=True):
            by_input[tap] += (rows @ weights.T).reshape(by_input[tap].shape)
        present = slice(layer.past, layer.past + steps)
        by_input = by_input[present]
        by_input *= seen[present] > 0
        if layer.is_residual:
            by_input += by_output
        by_output = by_input
    return tuple(reversed(gradients))
