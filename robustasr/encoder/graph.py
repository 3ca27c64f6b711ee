"""Whisper's encoder as an ONNX graph, built straight from its weights.

The graph takes log mel bands (1, bands, frames) of up to 30 s, with no padding, and gives (1, steps, columns): the
outputs of the chosen blocks side by side, each normalised to a mean of 0 and a variance of 1 in every step.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from robustasr.arrays import Floats

_HEAD_WIDTH = 64
# With weights up to 127, sums overflow on x86 processors that lack VNNI. The runtime's own cure is a fifth slower.
_LARGEST_WEIGHT = 63
_RUNTIME = "com.microsoft"
_RUNTIME_OPERATORS = ("Gelu", "MultiHeadAttention", "DynamicQuantizeMatMul")


class _Builder:
    """Each method adds nodes, and returns the name of their result."""

    def __init__(self, weights: Mapping[str, Floats], is_quantised: bool) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._weights = weights
        self._is_quantised = is_quantised
        self._width = len(weights["conv1.bias"])

    def _name_of(self, value: str | Floats) -> str:
        if isinstance(value, str):
            return value
        self.constants.append(numpy_helper.from_array(value, f"constant{len(self.constants)}"))
        return str(self.constants[-1].name)

    def add_many(self, operator: str, inputs: Sequence[str | Floats], outputs: int, **attributes: Any) -> list[str]:
        names = [f"value{len(self.nodes)}.{number}" for number in range(outputs)]
        domain = _RUNTIME if operator in _RUNTIME_OPERATORS else ""
        self.nodes.append(
            helper.make_node(operator, list(map(self._name_of, inputs)), names, "", None, domain, **attributes)
        )
        return names

    def add(self, operator: str, *inputs: str | Floats, **attributes: Any) -> str:
        return self.add_many(operator, inputs, 1, **attributes)[0]

    def _layer(self, name: str) -> tuple[Floats, Floats]:
        """Its weight and bias. The keys of attention have no bias."""
        weight = self._weights[f"{name}.weight"]
        return weight, self._weights.get(f"{name}.bias", np.zeros(len(weight), np.float32))

    def _linear(self, values: str, *names: str) -> str:
        """The named layers side by side."""
        weight, bias = map(np.concatenate, zip(*map(self._layer, names), strict=True))
        if not self._is_quantised:
            return self.add("Add", self.add("MatMul", values, weight.T), bias)
        scales = np.abs(weight).max(axis=1) / _LARGEST_WEIGHT + np.float32(1e-12)
        # A few steps have huge values. With one scale for all steps, 8 bits would make four times the error.
        peaks = self.add(
            "Add", self.add("ReduceMax", self.add("Abs", values), axes=[-1]), np.full(1, 1e-12, np.float32)
        )
        integers = np.rint(weight.T / scales).astype(np.int8)
        product = self.add("DynamicQuantizeMatMul", self.add("Div", values, peaks), integers, scales)
        return self.add("Add", self.add("Mul", product, peaks), bias)

    def entry(self, mel: str) -> str:
        values = self.add("Gelu", self.add("Conv", mel, *self._layer("conv1"), pads=[1, 1]))
        values = self.add("Gelu", self.add("Conv", values, *self._layer("conv2"), pads=[1, 1], strides=[2]))
        steps = self.add("Shape", values, start=2)
        positions = self.add("Slice", self._weights["embed_positions.weight"], np.zeros(1, np.int64), steps)
        return self.add("Add", self.add("Transpose", values, perm=[0, 2, 1]), positions)

    def block(self, values: str, name: str) -> str:
        normalised = self.add("LayerNormalization", values, *self._layer(f"{name}.self_attn_layer_norm"))
        projected = self._linear(normalised, *(f"{name}.self_attn.{part}_proj" for part in "qkv"))
        parts = self.add_many("Split", [projected], 3, axis=-1)
        attended = self.add("MultiHeadAttention", *parts, num_heads=self._width // _HEAD_WIDTH)
        values = self.add("Add", values, self._linear(attended, f"{name}.self_attn.out_proj"))
        normalised = self.add("LayerNormalization", values, *self._layer(f"{name}.final_layer_norm"))
        hidden = self.add("Gelu", self._linear(normalised, f"{name}.fc1"))
        return self.add("Add", values, self._linear(hidden, f"{name}.fc2"))

    def normalised(self, values: str) -> str:
        return self.add("LayerNormalization", values, np.ones(self._width, np.float32))


def build_graph(weights: Mapping[str, Floats], blocks: Sequence[int], is_quantised: bool = True) -> bytes:
    """`blocks` count from 1. `is_quantised` does the matrix products in 8 bits, which is faster by half or more."""
    builder = _Builder(weights, is_quantised)
    outputs = [builder.entry("mel")]
    for index in range(max(blocks)):
        outputs.append(builder.block(outputs[-1], f"layers.{index}"))
    result = builder.add("Concat", *(builder.normalised(outputs[block]) for block in blocks), axis=-1)
    mel = helper.make_tensor_value_info("mel", TensorProto.FLOAT, [1, weights["conv1.weight"].shape[1], "frames"])
    embeddings = helper.make_tensor_value_info(result, TensorProto.FLOAT, None)
    graph = helper.make_graph(builder.nodes, "whisper-encoder", [mel], [embeddings], builder.constants)
    versions = [helper.make_opsetid("", 17), helper.make_opsetid(_RUNTIME, 1)]
    return bytes(helper.make_model(graph, ir_version=8, opset_imports=versions).SerializeToString())
