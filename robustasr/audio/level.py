"""Signal levels, in dB relative to one step of the 16-bit scale."""

import math

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.native.kernel import kernel
from robustasr.native.lanes import DOUBLE_LANES, choose, load, splat, store

# ITU-T P.56, method B.
_TIME_CONSTANT = 0.03
_HANGOVER = 0.2
_MARGIN_DB = 15.9
_THRESHOLDS = 2.0 ** np.arange(DOUBLE_LANES)


@kernel
def _count_active(samples: Floats, pole: float, hangover: int, thresholds: Floats, counts: Floats) -> None:
    limits, active, since_crossing = load(thresholds, 0), splat(0.0), splat(float(hangover))
    smooth = envelope = 0.0
    for sample in samples:
        smooth = pole * smooth + (1 - pole) * (abs(sample) + 1e-30)
        envelope = pole * envelope + (1 - pole) * smooth
        since_crossing = choose(splat(envelope), limits, since_crossing + 1.0, 0.0)
        active += choose(since_crossing, hangover + 0.5, 1.0, 0.0)
    store(counts, 0, active)


def rms_level(samples: Floats) -> float:
    """Minus infinity for silence."""
    wide = samples.astype(np.float64)
    energy = float(wide @ wide)
    return 10 * math.log10(energy / len(samples)) if energy > 0 else -math.inf


def active_level(samples: Floats, rate: int) -> float:
    """The P.56 active speech level of samples (N,) at `rate` Hz.

    A signal too faint or too brief for the method gets its RMS level, and silence minus infinity.
    """
    overall = rms_level(samples)
    if overall == -math.inf:
        return overall
    counts = np.zeros(DOUBLE_LANES)
    pole = math.exp(-1 / (rate * _TIME_CONSTANT))
    _count_active(as_float32(samples), pole, round(_HANGOVER * rate), _THRESHOLDS, counts)
    reached = counts > 0
    levels = overall + 10 * np.log10(len(samples) / counts[reached])
    excess = levels - 20 * np.log10(_THRESHOLDS[reached]) - _MARGIN_DB
    crossings = np.flatnonzero(excess <= 0)
    if not len(crossings) or crossings[0] == 0:
        return overall
    upper = crossings[0]
    share = excess[upper - 1] / (excess[upper - 1] - excess[upper])
    return float(levels[upper - 1] + share * (levels[upper] - levels[upper - 1]))
