"""Power spectral subtraction with over-subtraction and a gain floor."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.audio.options import SubtractionOptions
from robustasr.audio.overlap import half_overlapping, hann, overlap_add

_HOP_SECONDS = 0.016
_FRAMES_AT_ONCE = 1024


def spectral_subtract(samples: Floats, rate: int, options: SubtractionOptions | None = None) -> Floats:
    """Samples (N,) -> enhanced samples (N,)."""
    options = options or SubtractionOptions()
    hop = max(1, round(_HOP_SECONDS * rate))
    frames, window = half_overlapping(as_float32(samples), hop), as_float32(np.sqrt(hann(hop)))

    def spectra(chosen: Floats) -> Floats:
        return np.fft.rfft(chosen * window, norm="ortho")

    noise_frames = max(1, round(options.noise_length * rate / 1000 / hop))
    noise = (np.abs(spectra(frames[:noise_frames])) ** 2).mean(axis=0)
    enhanced = np.empty(frames.shape, np.float32)
    for start in range(0, len(frames), _FRAMES_AT_ONCE):
        spectrum = spectra(frames[start : start + _FRAMES_AT_ONCE])
        power_gain = 1 - options.alpha * noise / (np.abs(spectrum) ** 2 + 1e-6)
        spectrum *= np.sqrt(np.maximum(power_gain, options.gain_floor**2))
        enhanced[start : start + _FRAMES_AT_ONCE] = np.fft.irfft(spectrum, 2 * hop, norm="ortho") * window
    return overlap_add(enhanced, len(samples))
