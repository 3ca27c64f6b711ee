"""Telephone speech for a wideband model."""

import numpy as np

from robustasr.arrays import Floats, as_float32

_FRAME = 512
_MOST_FRAMES = 2000
_VOICE_HZ = 300, 3400
_EMPTY_FROM_HZ = 4400
_FILL_FROM_HZ = 3700
# Against the mean power density of the voice band. Wideband speech keeps its upper band within 45 dB of that.
_EMPTY_DB = -55.0
_FILL_DB = -25.0


def fill_empty_band(samples: Floats, rate: int) -> Floats:
    """Samples (N,), with faint noise above the telephone band if there is nothing there.

    VTS then finds that band masked and stops asking about it, where it would otherwise look for the fricatives.
    """
    count = len(samples) // _FRAME
    if not count or rate <= 2 * _EMPTY_FROM_HZ:
        return samples
    frames = samples[: count * _FRAME].reshape(count, _FRAME)[:: 1 + count // _MOST_FRAMES]
    window = np.hanning(_FRAME)
    density = (np.abs(np.fft.rfft(frames * window)) ** 2).mean(axis=0) / (window @ window)
    hertz = np.fft.rfftfreq(_FRAME, 1 / rate)
    voice = density[(hertz > _VOICE_HZ[0]) & (hertz < _VOICE_HZ[1])].mean()
    # Rounding to 16 bits leaves a density of 1/12, and dither about three times that.
    if density[hertz > _EMPTY_FROM_HZ].mean() >= max(voice * 10 ** (_EMPTY_DB / 10), min(0.3, 1e-4 * voice)):
        return samples
    size = 1 << 16
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(size))
    noise = np.fft.irfft(spectrum * (np.fft.rfftfreq(size, 1 / rate) > _FILL_FROM_HZ))
    return as_float32(samples + np.sqrt(voice * 10 ** (_FILL_DB / 10)) * np.resize(noise, len(samples)))
