"""The typical pitch of an utterance, by YIN's cumulative mean normalised difference."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from robustasr.arrays import Floats

_LOWEST, _HIGHEST = 60, 500  # Hz
_WINDOW, _SHIFT = 0.025, 0.02  # s
_MOST_APERIODICITY = 0.2
# Frames with less than this share of the loudest one's energy may be hum.
_QUIETEST = 0.01


def _aperiodicity(frames: Floats, width: int) -> Floats:
    """(frames, width + lags) -> (frames, lags): near 0 where the first `width` samples repeat after lag 1, 2, ..."""
    size, lags = 1 << frames.shape[1].bit_length(), frames.shape[1] - width
    products = np.fft.irfft(np.fft.rfft(frames, size) * np.fft.rfft(frames[:, :width], size).conj())[:, 1 : lags + 1]
    energy = np.cumsum(frames**2, axis=1)
    difference = energy[:, width - 1 : width] + energy[:, width:] - energy[:, :lags] - 2 * products
    return (difference * np.arange(1, lags + 1) + 1e-6) / (np.cumsum(difference, axis=1) + 1e-6)


def median_pitch(samples: Floats, rate: int) -> float | None:
    """Samples (N,) -> the median in Hz over the loud voiced frames, or None if there is none."""
    width, longest = round(_WINDOW * rate), rate // _LOWEST
    if len(samples) < width + longest:
        return None
    frames = sliding_window_view(samples.astype(np.float64), width + longest)[:: round(_SHIFT * rate)]
    energy = frames.var(axis=1)
    curves = _aperiodicity(frames[energy > _QUIETEST * energy.max()], width)
    lags = np.arange(1, longest)
    # Multiples of the period dip too, so the first dip counts.
    dips = (curves[:, :-1] < np.minimum(curves[:, 1:], _MOST_APERIODICITY)) & (lags >= rate / _HIGHEST)
    periods = lags[dips.argmax(axis=1)][dips.any(axis=1)]
    return float(rate / np.median(periods)) if len(periods) else None
