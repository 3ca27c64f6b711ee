"""Options of voice activity detection."""

from dataclasses import dataclass

from robustasr.gmm.options import MOST_GAUSSIANS
from robustasr.options import Options, option

FEATURE_NAMES = ("amplitude", "zcr", "spectrum", "gmm")


@dataclass(frozen=True, kw_only=True)
class VadFeatureOptions(Options):
    noise_estimate: str = option(
        "quietest",
        "Take the noise from the first second, as the paper does, or follow the quietest frames nearby.",
        choices=("leading", "quietest"),
    )
    zcr_bias: float = option(
        2.0, "Half-width of the band that a zero crossing must clear, in multiples of the noise RMS.", low=0, high=100
    )
    smoothing: float = option(0.2, "Average each feature over this long a window, s.", low=0, high=2)


@dataclass(frozen=True, kw_only=True)
class VadTrainingOptions(Options):
    components: int = option(32, "Gaussians in each GMM.", low=1, high=MOST_GAUSSIANS)
    noisy_speech: bool = option(False, "Train the speech GMM on speech mixed with the noise, not on clean speech.")
    standardise: bool = option(True, "Scale the four features alike, so that equal weights are neutral.")
    seed: int = option(0, "Seed of the simulated mixtures.", low=0)


@dataclass(frozen=True, kw_only=True)
class ScorerOptions(Options):
    updates: int = option(7000, "Number of gradient steps, each on 64 s of new mixtures.", low=1, high=10_000_000)
    channels: int = option(64, "Width of the network.", low=4, high=1024)
    generated: int = option(
        350, "Fewest clips of 8 s to make of babble and of each generated sound.", low=1, high=100_000
    )
    seed: int = option(0, "Seed of the first weights and of the mixtures.", low=0)


@dataclass(frozen=True, kw_only=True)
class MceOptions(Options):
    slope: float = option(2.0, "Slope of the sigmoid loss.", low=1e-3, high=1e3)
    step: float = option(0.5, "First step size; it falls linearly to zero.", low=0, high=100)
    updates: int = option(
        1000, "Number of gradient steps, each on 32 speech and 32 other frames.", low=1, high=10_000_000
    )
    seed: int = option(0, "Seed of the order of frames.", low=0)


@dataclass(frozen=True, kw_only=True)
class SegmentOptions(Options):
    threshold: float = option(0.0, "A frame is speech if its score is above this; higher finds less.")
    min_peak: float = option(0.5, "A segment must rise this far above the threshold somewhere.", low=0)
    min_pause: float = option(0.3, "Shorter pauses are bridged, s.", low=0, high=3600)
    min_speech: float = option(0.12, "Shorter stretches of speech are dropped, s.", low=0, high=3600)
    padding: float = option(0.1, "Added at each end of a segment, s.", low=0, high=3600)
