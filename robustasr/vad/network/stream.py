"""Scoring a recording as it arrives."""

from collections.abc import Iterable

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.nnet.layers import Layers, forward
from robustasr.vad.network.inputs import DELAY, FRAMES_PER_STEP, HOP, LEAD, RATE, WINDOW, Levels, log_bands

_STEP = FRAMES_PER_STEP * HOP
_LOOK_AHEAD_SAMPLES = (DELAY + 1) * _STEP + LEAD
LOOK_AHEAD = _LOOK_AHEAD_SAMPLES / RATE
# A score is a log odds over this, which spreads it about as widely as the four standardised features.
_LOGITS_PER_SCORE = 4.0
# Larger pieces would leave the processor's cache.
_PIECE = 20 * RATE


class ScoreStream:
    """Takes one recording at 8 kHz in blocks of any size, and gives its scores, 100 a second and positive for speech.

    A frame's score comes at most LOOK_AHEAD seconds after the frame begins. Memory does not grow.
    """

    def __init__(self, network: Layers, threshold: float = 0.0) -> None:
        self._network = network
        self._threshold = threshold
        self._levels = Levels()
        self._past_inputs: list[Floats] = []
        self._held = np.zeros(0, np.float32)
        self._samples = 0
        self._frames = -DELAY * FRAMES_PER_STEP

    def _advance(self, samples: Floats) -> Floats:
        if not self._samples:
            self._held = np.full(LEAD, samples[0])
        self._samples += len(samples)
        self._held = np.concatenate([self._held, samples])
        steps = (len(self._held) - WINDOW + HOP) // _STEP
        if steps <= 0:
            return np.zeros(0, np.float32)
        inputs = self._levels.inputs(log_bands(self._held[: steps * _STEP + WINDOW - HOP]))
        self._held = self._held[steps * _STEP :]
        logits, self._past_inputs = forward(self._network, inputs, self._past_inputs)
        before_start = max(0, -self._frames)
        self._frames += logits.size
        return as_float32(logits.reshape(-1)[before_start:] / _LOGITS_PER_SCORE - self._threshold)

    def push(self, samples: Floats) -> Floats:
        """The next samples (N,) -> the scores (frames,) that they settle, which may be none."""
        samples = as_float32(samples)
        pieces = (self._advance(samples[start : start + _PIECE]) for start in range(0, len(samples), _PIECE))
        return np.concatenate([np.zeros(0, np.float32), *pieces])

    def finish(self) -> Floats:
        """End the recording: the remaining scores, which make one for each whole 10 ms."""
        if not self._samples:
            return np.zeros(0, np.float32)
        remaining = self._samples // HOP - max(0, self._frames)
        return self._advance(np.full(_LOOK_AHEAD_SAMPLES, self._held[-1]))[:remaining]


def score_blocks(network: Layers, blocks: Iterable[Floats], threshold: float = 0.0) -> Floats:
    """Consecutive pieces (N,) of a recording at 8 kHz -> its scores (frames,)."""
    stream = ScoreStream(network, threshold)
    return np.concatenate([*map(stream.push, blocks), stream.finish()])
