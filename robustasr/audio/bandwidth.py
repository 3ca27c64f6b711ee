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
# Against the voice band of the same frame.
_VOWEL_DB = -70.0
_FRICATIVE_DB = -15.0


def _is_empty(voice: Floats, upper: Floats) -> bool:
    """`voice` and `upper` (frames,) are the power densities of the two bands."""
    # Rounding to 16 bits leaves a density of 1/12, and dither about three times that.
    return bool(upper.mean() < max(voice.mean() * 10 ** (_EMPTY_DB / 10), min(0.3, 1e-4 * voice.mean())))


def _holds_only_distortion(voice: Floats, upper: Floats) -> bool:
    """An overdriven radio or line spills its loudest vowels into the upper band, but no other sound reaches there."""
    is_audible = upper > voice.mean() * 10 ** (_EMPTY_DB / 10)
    has_fricatives = (is_audible & (upper > voice * 10 ** (_FRICATIVE_DB / 10))).any()
    is_bare = upper < np.maximum(voice * 10 ** (_VOWEL_DB / 10), 0.3)
    return bool(not has_fricatives and (is_bare & (voice > voice.mean() / 100)).mean() > 0.25)


def fill_empty_band(samples: Floats, rate: int) -> Floats:
    """Samples (N,), with faint noise above the telephone band if there is nothing there.

    VTS then finds that band masked and stops asking about it, where it would otherwise look for the fricatives.
    """
    count = len(samples) // _FRAME
    if not count or rate <= 2 * _EMPTY_FROM_HZ:
        return samples
    frames = samples[: count * _FRAME].reshape(count, _FRAME)[:: 1 + count // _MOST_FRAMES]
    window = np.hanning(_FRAME)
    densities = np.abs(np.fft.rfft(frames * window)) ** 2 / (window @ window)
    hertz = np.fft.rfftfreq(_FRAME, 1 / rate)
    voice = densities[:, (hertz > _VOICE_HZ[0]) & (hertz < _VOICE_HZ[1])].mean(axis=1)
    upper = densities[:, hertz > _EMPTY_FROM_HZ].mean(axis=1)
    if not (_is_empty(voice, upper) or _holds_only_distortion(voice, upper)):
        return samples
    size = 1 << 16
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(size))
    noise = np.fft.irfft(spectrum * (np.fft.rfftfreq(size, 1 / rate) > _FILL_FROM_HZ))
    return as_float32(samples + np.sqrt(voice.mean() * 10 ** (_FILL_DB / 10)) * np.resize(noise, len(samples)))
