"""An utterance's noise and channel, before anything is known of its words."""

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.compensate.vts.clean import CleanStream, total_powers
from robustasr.compensate.vts.domain import Domain, Environment
from robustasr.hmm.model import Stream

VARIANCE_PRIOR_FRAMES = 10.0
_EDGE_SECONDS = 0.2
# An edge is taken for noise unless it is among the loudest fifth of the utterance.
_EDGE_QUANTILE = 0.8
_QUIET_SHARE = _LOUD_SHARE = 0.1
_SMOOTHING_SECONDS = 0.09
_BURST_SPREAD = 1.5


def _loud_level(powers: Floats, weights: Floats) -> float:
    """The mean log of the loudest tenth, by weight, of total powers (N,)."""
    order = np.argsort(-powers)
    taken = np.diff(np.minimum(np.cumsum(weights[order]) / weights.sum(), _LOUD_SHARE), prepend=0)
    return float(taken @ np.log(powers[order]) / _LOUD_SHARE)


def _noise_frames(loudness: Floats, seconds_per_frame: float) -> Flags:
    """The quietest frames wherever they are, and either end if it may be noise.

    The quietest alone would do without leading silence, but they understate both the noise and its variance.
    """
    width = max(1, round(_SMOOTHING_SECONDS / seconds_per_frame))
    edge_frames = max(1, round(_EDGE_SECONDS / seconds_per_frame))
    padded = loudness.take(np.arange(len(loudness) + width - 1) - width // 2, mode="clip")
    smoothed = np.convolve(padded, np.ones(width), "valid")
    ranked, chosen = np.argsort(smoothed, kind="stable"), np.zeros(len(loudness), bool)
    chosen[ranked[: max(1, round(_QUIET_SHARE * len(ranked)))]] = True
    limit = smoothed[ranked[round(_EDGE_QUANTILE * (len(ranked) - 1))]] / width
    for edge in (slice(edge_frames), slice(-edge_frames, None)):
        chosen[edge] |= len(ranked) > 3 * edge_frames and loudness[edge].mean() < limit
    return chosen


class Guesser:
    """`stream` is the model's first, and `clean` its Gaussians."""

    def __init__(self, stream: Stream, clean: CleanStream, domain: Domain, seconds_per_frame: float) -> None:
        self._domain = domain
        self._seconds_per_frame = seconds_per_frame
        powers = total_powers(clean.means[:, 0], domain)
        self._level = _loud_level(powers, np.bincount(stream.gaussian_of_weight, stream.weights, len(powers)))
        self._quiet_variances = np.median(clean.variances[np.argsort(powers)[: 1 + len(powers) // 100]], axis=0)

    def _noise_of(self, frames: Floats) -> tuple[Floats, Floats]:
        """The static mean (C,) and the variances (blocks, C) of frames (N, blocks, C). Noise has no mean delta."""
        mean = frames[:, 0].mean(axis=0)
        squares = frames**2
        squares[:, 0] = (frames[:, 0] - mean) ** 2
        prior = VARIANCE_PRIOR_FRAMES
        return mean, (squares.sum(axis=0) + prior * self._quiet_variances) / (len(frames) + prior)

    def guess(self, features: Floats, with_burst: bool) -> Environment:
        """Noise from frames that seem free of speech, and a flat channel that matches the loudest to the model's.

        A burst may be any sound in the utterance, so it starts as a broad Gaussian of all of it.
        """
        domain = self._domain
        frames = features.reshape(len(features), domain.blocks, domain.size).astype(np.float64)
        loudness = frames[:, 0] @ domain.to_bands.mean(axis=0)
        noise, variances = self._noise_of(frames[_noise_frames(loudness, self._seconds_per_frame)])
        powers = total_powers(frames[:, 0], domain)
        speech_powers = np.maximum(powers - total_powers(noise, domain), 0.1 * powers)
        channel = (_loud_level(speech_powers, np.ones(len(powers))) - self._level) * domain.to_cepstra.sum(axis=1)
        if not with_burst:
            return Environment(noise, channel, variances)
        mean, overall = self._noise_of(frames)
        return Environment(noise, channel, variances, burst=(mean, _BURST_SPREAD * overall))
