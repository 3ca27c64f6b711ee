"""The detector: a weighted sum of four features, and perhaps of a learned scorer, against a threshold."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.gmm.mixture import Gmm
from robustasr.nnet.layers import Layers
from robustasr.vad.features import FRAMES_PER_SECOND, measure
from robustasr.vad.network.stream import ScoreStream, score_blocks
from robustasr.vad.options import FEATURE_NAMES, VadFeatureOptions
from robustasr.vad.tracking import local_floor, moving_average

# Digital silence fits neither GMM, and their ratio there is arbitrary.
_LARGEST_LOG_RATIO = 15.0
# In deviations. A floor outside this range is digital silence, or speech with no pause.
_FLOOR_RANGE = (-0.8, 0.4)


@dataclass(frozen=True)
class NeuralDetector:
    """A learned fifth feature. It has `weight`, from 0 to 1, and the four features share the rest."""

    network: Layers
    weight: float = 1.0
    threshold: float = 0.0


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
    scorer: NeuralDetector | None = None

    def raw_features(self, blocks: Iterable[Floats]) -> Floats:
        """Consecutive pieces (N,) of a recording at `sample_rate` -> eqs. 7 to 10, smoothed (frames, 4)."""
        pieces = [np.zeros((0, len(FEATURE_NAMES)), np.float32)]
        for levels, cepstra, own in measure(blocks, self.sample_rate, self.options):
            ratio = self.speech.log_likelihoods(cepstra) - self.noise.log_likelihoods(cepstra)  # eq. 10
            ratio = np.clip(ratio, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
            ratio[~cepstra[:, 12:].any(axis=1)] = -_LARGEST_LOG_RATIO
            width = round(self.options.smoothing * FRAMES_PER_SECOND)
            smoothed = moving_average(np.column_stack([levels, ratio]), width)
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
        """(frames, 4), or with a scorer (frames, 5)."""
        if self.scorer is None:
            return self.standardised(self.raw_features(blocks))
        stream, learned = ScoreStream(self.scorer.network), []

        def scored_blocks() -> Iterator[Floats]:
            for block in blocks:
                learned.append(stream.push(block))
                yield block

        four = self.standardised(self.raw_features(scored_blocks()))
        return np.column_stack([four, np.concatenate([*learned, stream.finish()])])

    def combination(self) -> tuple[Floats, float]:
        """The weights of the columns of `features`, which sum to 1, and the threshold of their sum."""
        if self.scorer is None:
            return self.weights, self.threshold
        share = self.scorer.weight
        threshold = (1 - share) * self.threshold + share * self.scorer.threshold
        return np.append((1 - share) * self.weights, share), threshold

    def with_combination(self, weights: Floats, threshold: float) -> "Detector":
        """The reverse of `combination`, for weights above 0."""
        if self.scorer is None:
            return replace(self, weights=weights, threshold=threshold)
        share, rest = float(weights[-1]), float(weights[:-1].sum())
        scorer = NeuralDetector(self.scorer.network, share, (threshold - rest * self.threshold) / share)
        return replace(self, weights=weights[:-1] / rest, scorer=scorer)

    def scores(self, blocks: Iterable[Floats]) -> Floats:
        """(frames,): eq. 4, which is positive for speech."""
        weights, threshold = self.combination()
        if self.scorer and self.scorer.weight == 1:
            return score_blocks(self.scorer.network, blocks, threshold)
        return as_float32(self.features(blocks) @ weights - threshold)

    def stream(self) -> ScoreStream:
        """`scores` for a recording that is still arriving."""
        if not (self.scorer and self.scorer.weight == 1):
            raise RobustAsrError(
                "this detector weighs the paper's four features, which look seconds ahead; for a live stream use the "
                "default detector, or one from train-vad-scorer"
            )
        return ScoreStream(self.scorer.network, self.scorer.threshold)

    def describe(self) -> dict[str, Any]:
        """JSON values, for `info`."""
        weights, threshold = self.combination()
        names = (*FEATURE_NAMES, "scorer") if self.scorer else FEATURE_NAMES
        return {
            "sample_rate": self.sample_rate,
            **asdict(self.options),
            "weights": [f"{name} {weight:.3f}" for name, weight in zip(names, weights, strict=True)],
            "threshold": threshold,
            "credits": self.credits,
        }
