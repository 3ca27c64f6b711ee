"""The ARMA smoothing that turns mean and variance normalisation into MVA."""

import numpy as np

from robustasr.arrays import Floats
from robustasr.features.options import ArmaOptions
from robustasr.native.kernel import kernel


@kernel
def _smooth_in_place(features: Floats, order: int) -> None:
    for t in range(order, len(features) - order):
        for column in range(features.shape[1]):
            summed = 0.0
            for neighbour in range(t - order, t + order + 1):
                summed += features[neighbour, column]
            features[t, column] = summed / (2 * order + 1)


def apply_arma(features: Floats, options: ArmaOptions | None = None) -> Floats:
    """(frames, D) -> the mean of the last `order` outputs, this input and the next `order`. The ends are kept."""
    smoothed = np.array(features, np.float32, order="C")
    _smooth_in_place(smoothed, (options or ArmaOptions()).order)
    return smoothed
