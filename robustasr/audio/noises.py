"""Generated noise."""

from collections.abc import Sequence

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError

_RMS = 2000.0
_SPECTRAL_EXPONENTS = {"white": 0.0, "pink": 1.0, "brown": 2.0}
_LOWEST_HZ = 20.0
_SILENT_RMS = 0.5


def _at_standard_level(samples: Floats) -> Floats:
    return as_float32(samples * (_RMS / np.sqrt(np.mean(samples**2))))


def generate_noise(kind: str, length: int, rate: int, rng: "np.random.Generator") -> Floats:
    """(length,) samples of 'white', 'pink' or 'brown' noise, of mains 'hum', or of 'pulsing' pink noise."""
    times = np.arange(length) / rate
    if kind == "hum":
        harmonics = sum(np.sin(2 * np.pi * (100 * k * times + rng.random())) / k for k in range(1, 9))
        return _at_standard_level(_RMS * harmonics + 0.3 * generate_noise("pink", length, rate, rng))
    if kind == "pulsing":
        pulse = 1 + 0.5 * np.sin(2 * np.pi * 1.3 * times)
        return _at_standard_level(generate_noise("pink", length, rate, rng) * pulse)
    frequencies = np.maximum(np.fft.rfftfreq(length, 1 / rate), _LOWEST_HZ)
    spectrum = np.fft.rfft(rng.standard_normal(length)) * frequencies ** (-_SPECTRAL_EXPONENTS[kind] / 2)
    return _at_standard_level(np.fft.irfft(spectrum, length))


def babble(utterances: Sequence[Floats], length: int, talkers: int, rng: "np.random.Generator") -> Floats:
    """(length,) samples of `talkers` voices at once, each a run of random utterances at one level."""
    voiced = [utterance for utterance in utterances if utterance.any()]
    if not voiced:
        raise RobustAsrError("babble needs speech, and this is silent")
    crowd = np.zeros(length)
    for _ in range(talkers):
        position = -int(rng.integers(len(voiced[0])))
        while position < length:
            utterance = _at_standard_level(voiced[rng.integers(len(voiced))])
            start, stop = np.clip([position, position + len(utterance)], 0, length)
            crowd[start:stop] += utterance[start - position : stop - position]
            position += len(utterance)
    return _at_standard_level(crowd) if crowd.any() else as_float32(crowd)


def sounding_part(clip: Floats, rate: int) -> Floats:
    """A clip (N,) less the digital silence with which short ones are padded. Nothing may be left."""
    hop = rate // 100
    frames = clip[: len(clip) // hop * hop].reshape(-1, hop)
    return frames[frames.std(axis=1) > _SILENT_RMS].reshape(-1)


def one_after_another(clips: Sequence[Floats], rate: int) -> Floats:
    """The sounding parts of clips (N,), joined at one level."""
    parts = (sounding_part(clip, rate) for clip in clips)
    if not (pieces := [_at_standard_level(part) for part in parts if len(part)]):
        raise RobustAsrError("the clips are all silent")
    return np.concatenate(pieces)
