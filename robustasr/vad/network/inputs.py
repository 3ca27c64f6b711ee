"""The inputs of the network: mel bands relative to the recent peak, and to each band's recent floor."""

import math

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.features.fbank import compute_fbank
from robustasr.features.options import FbankOptions
from robustasr.native.kernel import kernel

RATE = 8000
HOP = 80
WINDOW = 256
BANDS = 40
FRAMES_PER_STEP = 2
WIDTH = (FRAMES_PER_STEP + 1) * BANDS
# Samples of a window before the 10 ms that it describes.
LEAD = (WINDOW - HOP) // 2
# An output describes the step that lies this many before its newest input.
DELAY = 12

_FBANK = FbankOptions(
    style="kaldi", frame_length=32.0, num_bins=BANDS, low_freq=50.0, high_freq=3800.0, preemphasis=0.9
)
_DB = math.log(10) / 10
# Whatever lies further below the peak, digital silence included, is all one.
_DEPTH = 70 * _DB
# The share of the distance that a tracker moves in a step. The peak sinks by at most 3 dB a second.
_PEAK_RISE, _PEAK_FALL, _PEAK_PULL = 0.5, 0.002, 30 * _DB
_FLOOR_RISE, _FLOOR_FALL = 0.01, 0.15
_SPREAD = 13 * _DB


def log_bands(samples: Floats) -> Floats:
    """Samples (N,) at RATE -> log powers (frames, BANDS) of each whole window."""
    return compute_fbank(samples, RATE, _FBANK) if len(samples) >= WINDOW else np.zeros((0, BANDS), np.float32)


@kernel
def _follow(steps: Floats, levels: Floats, state: Floats, inputs: Floats) -> None:
    for t in range(len(steps)):
        gap = levels[t] - state[BANDS]
        state[BANDS] += _PEAK_RISE * gap if gap > 0 else _PEAK_FALL * max(gap, -_PEAK_PULL)
        peak = max(state[BANDS], levels[t])
        for band in range(BANDS):
            first = max(steps[t, band], peak - _DEPTH)
            second = max(steps[t, BANDS + band], peak - _DEPTH)
            floor = max(state[band], peak - _DEPTH)
            above = (first + second) / 2 - floor
            state[band] = floor + above * (_FLOOR_RISE if above > 0 else _FLOOR_FALL)
            inputs[t, band] = (first - peak + _DEPTH / 2) / _SPREAD
            inputs[t, BANDS + band] = (second - peak + _DEPTH / 2) / _SPREAD
            inputs[t, 2 * BANDS + band] = min(max(above / _SPREAD, -1.0), 3.0)


class Levels:
    """Follows the floors and the peak of one recording, from the past alone."""

    def __init__(self) -> None:
        self._state: Floats | None = None

    def inputs(self, bands: Floats) -> Floats:
        """The next log powers (steps * FRAMES_PER_STEP, BANDS), at least one step of them -> (steps, WIDTH)."""
        steps = as_float32(bands).reshape(-1, FRAMES_PER_STEP * BANDS)
        levels = np.log(np.exp(steps, dtype=np.float64).sum(axis=1) / FRAMES_PER_STEP)
        if self._state is None:
            self._state = np.append(bands[:FRAMES_PER_STEP].mean(axis=0, dtype=np.float64), levels[0])
        inputs = np.empty((len(steps), WIDTH), np.float32)
        _follow(steps, levels, self._state, inputs)
        return inputs
