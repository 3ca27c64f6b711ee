"""The G.712 and MIRS telephone channels, as zero-delay filters with the standard magnitude responses."""

from functools import cache

import numpy as np

from robustasr.arrays import Floats, as_float32

# Hz: dB, as the filters that made AURORA2 respond. Both block everything above 4 kHz.
RESPONSES = {
    "g712": {
        0: -17, 50: -16.9, 100: -32.8, 150: -13.8, 200: -5.6, 250: -1.9, 300: -0.5, 400: 0, 500: -0.1, 600: -0.2,
        800: -0.4, 1000: -0.4, 1250: -0.5, 2000: -0.5, 2500: -0.4, 3000: -0.1, 3200: 0, 3400: -0.5, 3500: -2,
        3600: -5.8, 3700: -14.2, 3800: -31.4, 3900: -16.9, 4000: -17, 4100: -80,
    },
    "mirs": {
        0: -60, 50: -49.3, 100: -31.7, 150: -18.9, 200: -13.3, 250: -10.3, 300: -8.6, 400: -7, 500: -6.3,
        600: -6.1, 800: -4.9, 1000: -3.7, 1250: -2.3, 1600: -0.4, 2000: -0.2, 2500: 1.3, 3000: 2.1, 3200: 2,
        3400: 0.5, 3500: -0.3, 3600: -3, 3700: -11.6, 3800: -29.9, 3900: -64.3, 4100: -80,
    },
}  # fmt: skip
_HALF_LENGTH = 0.064  # seconds


@cache
def _taps(channel: str, rate: int) -> Floats:
    half = round(_HALF_LENGTH * rate)
    response = RESPONSES[channel]
    decibels = np.interp(np.fft.rfftfreq(16 * half, 1 / rate), list(response), list(response.values()))
    return np.roll(np.fft.irfft(10 ** (decibels / 20)), half)[: 2 * half + 1] * np.hanning(2 * half + 1)


def apply_channel(samples: Floats, rate: int, channel: str) -> Floats:
    """Samples (N,) through 'g712', 'mirs' or 'none'; the result is as long as the input."""
    if channel == "none" or not len(samples):
        return samples
    taps = _taps(channel, rate)
    size = 1 << (8 * len(taps)).bit_length()
    step, spectrum = size - len(taps) + 1, np.fft.rfft(taps, size)
    filtered = np.zeros(len(samples) + size, np.float32)
    for start in range(0, len(samples), step):
        block = samples[start : start + step].astype(np.float64)
        filtered[start : start + size] += np.fft.irfft(np.fft.rfft(block, size) * spectrum)
    return as_float32(filtered[len(taps) // 2 :][: len(samples)])
