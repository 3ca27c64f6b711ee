"""The layers of a neural network, within a model's file."""

from collections.abc import Sequence

import h5py
import numpy as np

from robustasr.arrays import as_float32
from robustasr.io.store import hdf5
from robustasr.nnet.layers import Layer, Layers


def write_layers(file: h5py.File, prefix: str, layers: Layers, precision: type = np.float32) -> None:
    """The caller stores the dilations. `precision` is that of the weights."""
    for index, layer in enumerate(layers):
        hdf5.write_array(file, f"{prefix}weights_{index}", layer.weights.astype(precision))
        hdf5.write_array(file, f"{prefix}bias_{index}", layer.bias)


def read_layers(file: h5py.File, prefix: str, dilations: Sequence[int]) -> Layers:
    return tuple(
        Layer(
            as_float32(hdf5.read_array(file, f"{prefix}weights_{index}")),
            as_float32(hdf5.read_array(file, f"{prefix}bias_{index}")),
            int(dilation),
        )
        for index, dilation in enumerate(dilations)
    )
