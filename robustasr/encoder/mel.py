"""Whisper's own log mel bands: a 25 ms Hann window every 10 ms, and Slaney's mel scale."""

from functools import cache

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.encoder.catalogue import RATE

HOP = 160
_WINDOW = 400
_RANGE = 8.0  # in log10 of power, below the loudest band of the input
# Slaney's scale is linear up to the knee, and logarithmic above.
_KNEE_HZ, _KNEE_MEL = 1000.0, 15.0
_LOG_STEP = np.log(6.4) / 27


@cache
def _filters(bands: int) -> Floats:
    """(bins, bands) triangles of equal area."""
    mels = np.linspace(0, _KNEE_MEL + np.log(RATE / 2 / _KNEE_HZ) / _LOG_STEP, bands + 2)
    edges = _KNEE_HZ * np.where(mels < _KNEE_MEL, mels / _KNEE_MEL, np.exp(_LOG_STEP * (mels - _KNEE_MEL)))
    bins = np.fft.rfftfreq(_WINDOW, 1 / RATE)
    triangles = [np.interp(bins, edges[band : band + 3], [0, 1, 0]) for band in range(bands)]
    return as_float32(np.column_stack(triangles) * 2 / (edges[2:] - edges[:-2]))


def log_mel(samples: Floats, bands: int) -> Floats:
    """Samples (N,) at 16 kHz on the 16-bit scale -> (N // HOP, bands). Frame t is centred on sample t * HOP."""
    padded = np.pad(as_float32(samples) / 32768, _WINDOW // 2, "reflect")
    frames = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW)[::HOP][:-1]
    spectra = np.fft.rfft(frames * as_float32(np.hanning(_WINDOW + 1)[:-1]))
    levels = np.log10(np.maximum((spectra.real**2 + spectra.imag**2) @ _filters(bands), 1e-10))
    return (np.maximum(levels, levels.max() - _RANGE) + 4) / 4
