"""The shape of the detector's network."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from robustasr.nnet.layers import Layers, random_layer
from robustasr.vad.network.inputs import FRAMES_PER_STEP, WIDTH

# An output describes the step that lies this many before its newest input.
DELAY = 12


def random_network(channels: int, dilations: Sequence[int], rng: "np.random.Generator") -> Layers:
    entry = [random_layer((1, *widths), 1.2, rng) for widths in pairwise((WIDTH, 2 * channels, channels))]
    blocks = [random_layer((3, channels, channels), 0.5, rng, dilation) for dilation in dilations]
    return (*entry, *blocks, random_layer((1, channels, FRAMES_PER_STEP), 0.1, rng))
