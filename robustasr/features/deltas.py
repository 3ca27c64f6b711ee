"""Regression coefficients over time."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.features.options import DeltaOptions


def regression(features: Floats, window: int) -> Floats:
    """The slope (frames, D) of features (frames, D) over 2 * window + 1 frames. The end frames repeat, as in HTK."""
    frames = len(features)
    padded = features.take(np.arange(-window, frames + window), axis=0, mode="clip") if frames else features
    slope = np.zeros_like(features)
    for k in range(1, window + 1):
        slope += k * (padded[window + k : window + k + frames] - padded[window - k : window - k + frames])
    return slope / (window * (window + 1) * (2 * window + 1) / 3)


def add_deltas(features: Floats, options: DeltaOptions | None = None) -> Floats:
    """(frames, D) -> (frames, D * (order + 1))."""
    options = options or DeltaOptions()
    blocks = [as_float32(features)]
    for _ in range(options.order):
        blocks.append(regression(blocks[-1], options.window))
    return np.hstack(blocks)


def drop_energy(features: Floats, order: int) -> Floats:
    """HTK's _N: (frames, D) with `order` blocks of differences -> the same without the last static column."""
    return np.delete(features, features.shape[1] // (order + 1) - 1, axis=1)
