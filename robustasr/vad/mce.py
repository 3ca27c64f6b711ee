"""Minimum classification error training of the weights, by generalised probabilistic descent."""

from dataclasses import replace

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.errors import RobustAsrError
from robustasr.vad.detector import Detector
from robustasr.vad.options import MceOptions

_FRAMES_PER_CLASS = 32
# The gradient of a log weight vanishes with the weight, so a scorer that has it all must first give some up.
_LARGEST_SCORER_WEIGHT = 0.6


def mce_loss(
    log_weights: Floats, threshold: float, features: Floats, is_speech: Flags, slope: float
) -> tuple[float, Floats, float]:
    """The mean loss of eq. 12 over features (frames, K), and its gradients in the log weights and in the threshold.

    The misclassification measure is g_n - g_s for a speech frame and the reverse otherwise, and g_n = -g_s.
    """
    weights, sign = np.exp(log_weights), np.where(is_speech, -2.0, 2.0)
    losses = 0.5 * (1 + np.tanh(0.5 * slope * sign * (features @ weights - threshold)))
    per_score = slope * losses * (1 - losses) * sign / len(losses)
    return float(losses.mean()), weights * (per_score @ features), -float(per_score.sum())


def adapt_weights(
    detector: Detector, features: Floats, is_speech: Flags, options: MceOptions | None = None
) -> Detector:
    """Fit the weights and the threshold to labelled frames. Both classes count equally, whatever their sizes."""
    options = options or MceOptions()
    classes = np.flatnonzero(is_speech), np.flatnonzero(~is_speech)
    if not all(map(len, classes)):
        only = "speech" if is_speech.any() else "non-speech"
        raise RobustAsrError(f"the labels have only one class ({only}); adaptation needs both speech and pauses")
    rng = np.random.default_rng(options.seed)
    if detector.scorer and detector.scorer.weight > _LARGEST_SCORER_WEIGHT:
        detector = replace(detector, scorer=replace(detector.scorer, weight=_LARGEST_SCORER_WEIGHT))
    weights, threshold = detector.combination()
    log_weights = np.log(np.maximum(weights, 1e-6))
    for update in range(options.updates):
        batch = np.concatenate([frames[rng.integers(len(frames), size=_FRAMES_PER_CLASS)] for frames in classes])
        _, weight_gradient, threshold_gradient = mce_loss(
            log_weights, threshold, features[batch], is_speech[batch], options.slope
        )
        step = options.step * (1 - update / options.updates)
        log_weights = np.clip(log_weights - step * weight_gradient, -30, 30)  # eq. 15
        threshold -= step * threshold_gradient
    total = float(np.exp(log_weights).sum())
    return detector.with_combination(np.exp(log_weights) / total, threshold / total)  # eq. 20
