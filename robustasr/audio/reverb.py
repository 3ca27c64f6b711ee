"""Reverberation, from a recorded room response or a simulated one."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.audio.mixing import within_full_scale
from robustasr.errors import RobustAsrError, UtteranceError

_FIRST_REFLECTION = 0.003  # seconds after the direct sound
# Reflections arrive ever more densely, until at this time they merge.
_MIXING_TIME = 0.05
_SPARSEST = 300.0  # reflections per second
# Air and soft walls absorb treble: the reverberation time halves from the reference to 8 kHz above it.
_REFERENCE_HZ = 1000.0
_HALVING_HZ = 8000.0
_BAND_SPACING_HZ = 1000.0


def simulate_room(rt60: float, direct_ratio: float, rate: int, rng: "np.random.Generator") -> Floats:
    """A response (N,) at `rate` Hz: the direct sound at sample 0, then random reflections that decay exponentially.

    They fall by 60 dB in `rt60` seconds up to 1 kHz, and faster above. Their energy is `direct_ratio` dB below that of
    the direct sound.
    """
    times = np.arange(round((rt60 + _FIRST_REFLECTION) * rate) + 2) / rate
    density = np.clip((times / _MIXING_TIME) ** 2, min(_SPARSEST / rate, 1), 1)
    reflections = rng.standard_normal(len(times)) * (rng.random(len(times)) < density) / np.sqrt(density)
    spectrum = np.fft.rfft(reflections)
    frequencies = np.fft.rfftfreq(len(times), 1 / rate)
    response = np.zeros(len(times))
    for centre in np.arange(0, rate / 2 + _BAND_SPACING_HZ, _BAND_SPACING_HZ):
        band = np.maximum(1 - np.abs(frequencies - centre) / _BAND_SPACING_HZ, 0)
        band_rt60 = rt60 / (1 + max(centre - _REFERENCE_HZ, 0) / _HALVING_HZ)
        response += np.fft.irfft(spectrum * band, len(times)) * 10 ** (-3 * times / band_rt60)
    response[times < _FIRST_REFLECTION] = 0
    response *= 10 ** (-direct_ratio / 20) / max(float(np.linalg.norm(response)), 1e-30)
    response[0] = 1
    return as_float32(response)


def check_response(response: Floats) -> Floats:
    if not response.any():
        raise RobustAsrError("the room response is empty or silent")
    return response


def add_reverb(samples: Floats, response: Floats, keep_tail: bool = False) -> Floats:
    """Samples (N,) through a room `response` (M,) at the same rate, with their energy and timing unchanged.

    The direct sound is the response's first sample of at least half its peak. The result has N samples, or with
    `keep_tail` goes on until the room is quiet. One that would clip is scaled down.
    """
    from scipy.signal import oaconvolve

    if not len(samples):
        raise UtteranceError("the audio is empty")
    sizes = np.abs(check_response(response))
    direct = int(np.argmax(sizes >= sizes.max() / 2))
    dry = np.asarray(samples, np.float64)
    wet = oaconvolve(dry, response / sizes.max())[direct:]
    wet *= np.linalg.norm(dry) / max(float(np.linalg.norm(wet)), 1e-30)
    return within_full_scale(wet if keep_tail else wet[: len(dry)])[0]
