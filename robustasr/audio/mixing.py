"""Adding noise at a set SNR, as AURORA2 defines it: P.56 active speech level over the RMS level of the excerpt."""

import math
from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats, as_float32, keyed_rng
from robustasr.audio.channels import apply_channel
from robustasr.audio.level import active_level, rms_level
from robustasr.audio.options import MixOptions
from robustasr.errors import RobustAsrError, UtteranceError

_FULL_SCALE = 32767.0
_DRAWS = 100
# An excerpt this far below the whole noise is a gap in the recording.
_SILENT_DB = 60.0


@dataclass(frozen=True)
class Channelled:
    """A signal (N,) as the channel delivers it, the same signal as it is measured, and its level in dB."""

    delivered: Floats
    weighted: Floats
    level: float


@dataclass(frozen=True)
class Mixture:
    """`offset` is the excerpt's first sample in the noise. `scale` is below 1 where the sum would have clipped.

    `snr` is the achieved ratio in dB, and None where the speech is silent and so no noise was added.
    """

    samples: Floats
    snr: float | None = None
    offset: int = 0
    scale: float = 1.0


def _filtered(samples: Floats, rate: int, options: MixOptions) -> tuple[Floats, Floats]:
    automatic = "none" if options.filter == "none" else "g712"
    weighting = automatic if options.weighting == "auto" else options.weighting
    delivered = apply_channel(samples, rate, options.filter)
    return delivered, delivered if weighting == options.filter else apply_channel(samples, rate, weighting)


def prepare_speech(samples: Floats, rate: int, options: MixOptions) -> Channelled:
    if not len(samples):
        raise UtteranceError("the audio is empty")
    delivered, weighted = _filtered(samples, rate, options)
    return Channelled(delivered, weighted, active_level(weighted, rate))


def prepare_noise(samples: Floats, rate: int, options: MixOptions) -> Channelled:
    delivered, weighted = _filtered(samples, rate, options)
    if (level := rms_level(weighted)) == -math.inf:
        raise RobustAsrError("the noise is empty or silent")
    return Channelled(delivered, weighted, level)


def within_full_scale(samples: Floats) -> tuple[Floats, float]:
    """Samples (N,), scaled down if they would clip, and the scale."""
    scale = _FULL_SCALE / max(float(np.abs(samples).max()), _FULL_SCALE)
    return as_float32(samples * np.float32(scale)), scale


def _excerpt(noise: Floats, offset: int, length: int) -> Floats:
    if offset + length <= len(noise):
        return noise[offset : offset + length]
    return np.resize(np.roll(noise, -offset), length)


def mix(speech: Channelled, noise: Channelled, snr: float, rng: "np.random.Generator") -> Mixture:
    """Add a random excerpt of `noise`, looped if it is the shorter, at `snr` dB."""
    if speech.level == -math.inf:
        return Mixture(speech.delivered)
    length, available = len(speech.delivered), len(noise.delivered)
    for _ in range(_DRAWS):
        offset = int(rng.integers(available - length + 1 if available > length else available))
        level = rms_level(_excerpt(noise.weighted, offset, length))
        if level > noise.level - _SILENT_DB:
            break
    else:
        raise UtteranceError(f"{_DRAWS} excerpts of the noise were all silent; trim the noise file")
    gain = 10 ** ((speech.level - snr - level) / 20)
    samples, scale = within_full_scale(speech.delivered + np.float32(gain) * _excerpt(noise.delivered, offset, length))
    return Mixture(samples, speech.level - level - 20 * math.log10(gain), offset, scale)


def add_noise(
    samples: Floats, noise: Floats, rate: int, snr: float, options: MixOptions | None = None, key: str = ""
) -> Floats:
    """Speech (N,) plus noise (M,), both at `rate` Hz, at `snr` dB. The seed and `key` decide the excerpt."""
    options = options or MixOptions()
    speech = prepare_speech(as_float32(samples), rate, options)
    return mix(speech, prepare_noise(as_float32(noise), rate, options), snr, keyed_rng(options.seed, key)).samples
