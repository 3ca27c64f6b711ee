"""The detector: a weighted sum of four features against a threshold."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.gmm.mixture import Gmm
from robustasr.vad.features import FRAMES_PER_SECOND, measure
from robustasr.vad.options import FEATURE_NAMES, VadFeatureOptions
from robustasr.vad.tracking import local_floor, moving_average

# Digital silence fits neither GMM, and their ratio there is arbitrary.
_LARGEST_LOG_RATIO = 15.0
# In deviations. A floor outside this range is digital silence, or speech with no pause.
_FLOOR_RANGE = (-0.8, 0.4)


@dataclass(frozen=True)
class Detector:
    """`centres`, `scales` and `weights` are (4,), in the order of FEATURE_NAMES. `credits` names the training data."""

    sample_rate: int
    options: VadFeatureOptions
    speech: Gmm
    noise: Gmm
    centres: Floats
    scales: Floats
    weights: Floats
    threshold: float
    credits: str = ""

    def raw_features(self, blocks: Iterable[Floats]) -> Floats:
        """Consecutive pieces (N,) of a recording at `sample_rate` -> eqs. 7 to 10, smoothed (frames, 4)."""
        pieces = [np.zeros((0, len(FEATURE_NAMES)), np.float32)]
        for levels, cepstra, own in measure(blocks, self.sample_rate, self.options):
            ratio = np.clip(
                self.speech.log_likelihoods(cepstra) - self.noise.log_likelihoods(cepstra),
                -_LARGEST_LOG_RATIO,
                _LARGEST_LOG_RATIO,
            )  # eq. 10
            ratio[~cepstra[:, 12:].any(axis=1)] = -_LARGEST_LOG_RATIO
            smoothed = moving_average(
                np.column_stack([levels, ratio]), round(self.options.smoothing * FRAMES_PER_SECOND)
            )
            pieces.append(as_float32(smoothed[own]))
        return np.concatenate(pieces)

    def standardised(self, raw: Floats) -> Floats:
        """When following the noise, each feature is also taken relative to what it does in the pauses nearby.

        Babble and other restless noise look more like speech than steady noise does, on all four.
        """
        features = as_float32((raw - self.centres) / self.scales)
        if self.options.noise_estimate == "quietest" and len(features):
            features -= np.clip(local_floor(features), *_FLOOR_RANGE)
        return features

    def features(self, blocks: Iterable[Floats]) -> Floats:
        return self.standardised(self.raw_features(blocks))

    def scores(self, blocks: Iterable[Floats]) -> Floats:
        """(frames,): eq. 4, which is positive for speech."""
        return as_float32(self.features(blocks) @ self.weights - self.threshold)

    def describe(self) -> dict[str, Any]:
        """JSON values, for `info`."""
        return {
            "sample_rate": self.sample_rate,
            **asdict(self.options),
            "weights": [f"{name} {weight:.3f}" for name, weight in zip(FEATURE_NAMES, self.weights, strict=True)],
            "threshold": self.threshold,
            "credits": self.credits,
        }
