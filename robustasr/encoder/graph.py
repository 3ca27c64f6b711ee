"""Whisper's encoder and decoder as ONNX graphs, built straight from their weights."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from robustasr.arrays import Floats, Ints

_HEAD_WIDTH = 64
# With weights up to 127, sums overflow on x86 processors that lack VNNI. The runtime's own cure is a fifth slower.
_LARGEST_WEIGHT = 63
_RUNTIME = "com.microsoft"
_RUNTIME_OPERATORS = ("Gelu", "MultiHeadAttention", "DynamicQuantizeMatMul")
_NO_INPUT = ""


def _quantised(weight: Floats) -> tuple[Ints, Floats]:
    """A weight (outputs, inputs) -> integers of that shape, and the scale (outputs,) of each row."""
    scales = np.abs(weight).max(axis=1) / _LARGEST_WEIGHT + np.float32(1e-12)
    return np.rint(weight / scales[:, None]).astype(np.int8), scales


class _Builder:
    """Each method adds nodes, and returns the name of their result."""

    def __init__(self, weights: Mapping[str, Floats], is_quantised: bool) -> None:
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._weights = weights
        self._is_quantised = is_quantised
        self.width = len(weights["layers.0.fc2.bias"])

    def _name_of(self, value: str | Floats) -> str:
        if isinstance(value, str):
            return value
        self._constants.append(numpy_helper.from_array(value, f"constant{len(self._constants)}"))
        return str(self._constants[-1].name)

    def add_many(self, operator: str, inputs: Sequence[str | Floats], outputs: int, **attributes: Any) -> list[str]:
        names = [f"value{len(self._nodes)}.{number}" for number in range(outputs)]
        domain = _RUNTIME if operator in _RUNTIME_OPERATORS else ""
        self._nodes.append(
            helper.make_node(operator, list(map(self._name_of, inputs)), names, "", None, domain, **attributes)
        )
        return names

    def add(self, operator: str, *inputs: str | Floats, **attributes: Any) -> str:
        return self.add_many(operator, inputs, 1, **attributes)[0]

    def _layer(self, name: str) -> tuple[Floats, Floats]:
        """Its weight and bias. The keys of attention have no bias."""
        weight = self._weights[f"{name}.weight"]
        return weight, self._weights.get(f"{name}.bias", np.zeros(len(weight), np.float32))

    def product(self, values: str, weight: Floats) -> str:
        """`weight` is (outputs, inputs)."""
        if not self._is_quantised:
            return self.add("MatMul", values, weight.T)
        integers, scales = _quantised(weight)
        # A few steps have huge values. With one scale for all steps, 8 bits would make four times the error.
        peaks = self.add(
            "Add", self.add("ReduceMax", self.add("Abs", values), axes=[-1]), np.full(1, 1e-12, np.float32)
        )
        product = self.add("DynamicQuantizeMatMul", self.add("Div", values, peaks), integers.T, scales)
        return self.add("Mul", product, peaks)

    def rows(self, table: Floats, numbers: str) -> str:
        if not self._is_quantised:
            return self.add("Gather", table, numbers)
        integers, scales = _quantised(table)
        rows = self.add("Cast", self.add("Gather", integers, numbers), to=TensorProto.FLOAT)
        return self.add("Mul", rows, self.add("Gather", scales[:, None], numbers))

    def _linear(self, values: str, *names: str) -> str:
        """The named layers side by side."""
        weight, bias = map(np.concatenate, zip(*map(self._layer, names), strict=True))
        return self.add("Add", self.product(values, weight), bias)

    def _projections(self, values: str, attention: str, parts: str) -> list[str]:
        """`parts` has the letters of queries, keys and values."""
        projected = self._linear(values, *(f"{attention}.{part}_proj" for part in parts))
        return self.add_many("Split", [projected], len(parts), axis=-1)

    def _attended(self, values: str, attention: str, inputs: Sequence[str]) -> str:
        attended = self.add("MultiHeadAttention", *inputs, num_heads=self.width // _HEAD_WIDTH)
        return self.add("Add", values, self._linear(attended, f"{attention}.out_proj"))

    def layer_norm(self, values: str, name: str) -> str:
        return self.add("LayerNormalization", values, *self._layer(name))

    def convolutions(self, mel: str) -> str:
        values = self.add("Gelu", self.add("Conv", mel, *self._layer("conv1"), pads=[1, 1]))
        values = self.add("Gelu", self.add("Conv", values, *self._layer("conv2"), pads=[1, 1], strides=[2]))
        steps = self.add("Shape", values, start=2)
        positions = self.add("Slice", self._weights["embed_positions.weight"], np.zeros(1, np.int64), steps)
        return self.add("Add", self.add("Transpose", values, perm=[0, 2, 1]), positions)

    def self_attention(self, values: str, block: str, mask: str | None = None) -> str:
        attention = f"{block}.self_attn"
        parts = self._projections(self.layer_norm(values, f"{attention}_layer_norm"), attention, "qkv")
        return self._attended(values, attention, [*parts, _NO_INPUT, _NO_INPUT, mask] if mask else parts)

    def cross_attention(self, values: str, block: str, audio: str) -> str:
        attention = f"{block}.encoder_attn"
        queries = self._linear(self.layer_norm(values, f"{attention}_layer_norm"), f"{attention}.q_proj")
        return self._attended(values, attention, [queries, *self._projections(audio, attention, "kv")])

    def feed_forward(self, values: str, block: str) -> str:
        hidden = self.add("Gelu", self._linear(self.layer_norm(values, f"{block}.final_layer_norm"), f"{block}.fc1"))
        return self.add("Add", values, self._linear(hidden, f"{block}.fc2"))

    def finished(self, inputs: Mapping[str, tuple[int, Sequence[int | str]]], result: str) -> bytes:
        """`inputs` gives the type and shape of each by its name."""
        described = [helper.make_tensor_value_info(name, *kind) for name, kind in inputs.items()]
        output = helper.make_tensor_value_info(result, TensorProto.FLOAT, None)
        graph = helper.make_graph(self._nodes, "whisper", described, [output], self._constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid(_RUNTIME, 1)]
        return bytes(helper.make_model(graph, ir_version=8, opset_imports=versions).SerializeToString())


def encoder_graph(weights: Mapping[str, Floats], blocks: Sequence[int], is_quantised: bool = True) -> bytes:
    """The graph from log mel bands (1, bands, frames) of up to 30 s, with no padding, to (1, steps, columns).

    The columns are the outputs of `blocks`, which count from 1, each normalised to a mean of 0 and a variance of 1 in
    every step. `is_quantised` does the matrix products in 8 bits, which is faster by half or more.
    """
    builder = _Builder(weights, is_quantised)
    outputs = [builder.convolutions("mel")]
    for index in range(max(blocks)):
        block = f"layers.{index}"
        outputs.append(builder.feed_forward(builder.self_attention(outputs[-1], block), block))
    ones = np.ones(builder.width, np.float32)
    result = builder.add("Concat", *(builder.add("LayerNormalization", outputs[n], ones) for n in blocks), axis=-1)
    return builder.finished({"mel": (TensorProto.FLOAT, [1, weights["conv1.weight"].shape[1], "frames"])}, result)


def decoder_graph(
    weights: Mapping[str, Floats], encoder_weights: Mapping[str, Floats], is_quantised: bool = True
) -> bytes:
    """The graph that gives the log probabilities (1, tokens, vocabulary) of what follows each token.

    It takes `audio`, the encoder's last block as `encoder_graph` gives it, and `tokens` at their `positions`. `mask` is
    added to the scores of attention, so a very negative value in row i and column j hides token j from token i.
    """
    builder = _Builder(weights, is_quantised)
    scaled = builder.add("Mul", "audio", encoder_weights["layer_norm.weight"])
    audio = builder.add("Add", scaled, encoder_weights["layer_norm.bias"])
    table = weights["embed_tokens.weight"]
    positions = builder.add("Gather", weights["embed_positions.weight"], "positions")
    values = builder.add("Add", builder.rows(table, "tokens"), positions)
    for index in range(sum(name.endswith(".fc1.weight") for name in weights)):
        block = f"layers.{index}"
        values = builder.self_attention(values, block, "mask")
        values = builder.feed_forward(builder.cross_attention(values, block, audio), block)
    logits = builder.product(builder.layer_norm(values, "layer_norm"), table)
    inputs: dict[str, tuple[int, Sequence[int | str]]] = {
        "audio": (TensorProto.FLOAT, [1, "steps", builder.width]),
        "tokens": (TensorProto.INT64, [1, "tokens"]),
        "positions": (TensorProto.INT64, [1, "tokens"]),
        "mask": (TensorProto.FLOAT, [1, 1, "tokens", "tokens"]),
    }
    return builder.finished(inputs, builder.add("LogSoftmax", logits, axis=-1))
