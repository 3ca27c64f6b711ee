"""What the frames say whatever the transcript: the yardstick for passing over audio, and for confidence.

State scores are measured against each frame's best state, in units of the spread from there down to the median state.
That takes out most of what the kind of model, the noise and the speaker do to log likelihoods.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.lang.labels import Label

# A leniency is how many spreads below the best state speech that the transcript lacks is scored. It should lie between
# the shortfall of right words, which depends on how well the model suits the recording, and that of wrong ones.
USUAL_LENIENCY = 0.3
LEAST_LENIENCY = 0.15
_MOST_LENIENT = 0.36
# A word or two is cheap to pass over. A long stretch scores better and costs spreads to enter, so that it is not
# broken up by words that match it by chance.
_BRIEF = 1.25
_LONG_STRETCH = 4.0
# The pauses of other speech are scored this far below silence, in log likelihood, so that silence itself is preferred.
_OTHER_PAUSE = 1.5
_STATES_FOR_MEDIAN = 128
_STEEPNESS = 2.0


class Evidence(NamedTuple):
    """All are (frames,). `silence` is the score of the best silence state."""

    best: Floats
    spread: Floats
    silence: Floats

    @classmethod
    def of(cls, scores: Floats, silence_states: Sequence[int]) -> Self:
        """From the log likelihoods (frames, states)."""
        best = scores.max(axis=1)
        sample = scores[:, :: 1 + scores.shape[1] // _STATES_FOR_MEDIAN]
        # An outside model may rule out most states with a huge negative score.
        spread = np.clip(best - np.median(sample, axis=1), 1e-3, 500)
        return cls(best, spread, scores[:, silence_states].max(axis=1, initial=-np.inf))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def part(self, start: int, end: int | None = None) -> "Evidence":
        return Evidence(*(values[start:end] for values in self))

    @property
    def is_speech(self) -> Flags:
        return self.silence < self.best - USUAL_LENIENCY * self.spread

    def other_speech(self, leniency: float) -> Floats:
        """(frames, 3) log likelihoods as speech that the transcript lacks: brief, the start of a long stretch, long."""
        below = np.array([leniency * _BRIEF, leniency, leniency], np.float32)
        scores = np.maximum(self.best[:, None] - self.spread[:, None] * below, self.silence[:, None] - _OTHER_PAUSE)
        scores[:, 1] -= _LONG_STRETCH * self.usual_spread
        return scores

    @property
    def usual_spread(self) -> float:
        speech = self.is_speech
        return float(np.median(self.spread[speech] if speech.any() else self.spread))

    def _shortfall(self, word: Label) -> tuple[float, int]:
        """How many spreads a word, timed in frames, falls below the best states on average; and its frames."""
        start, end = map(round, word.span)
        below = self.best[start:end].sum(dtype=np.float64) - (word.score or 0.0)
        return float(below / self.spread[start:end].sum()), end - start

    def leniency_for(self, right_words: Sequence[Label]) -> float:
        usual = float(np.median([self._shortfall(word)[0] for word in right_words]))
        return min(usual + LEAST_LENIENCY, _MOST_LENIENT)

    def support(self, word: Label, leniency: float) -> float:
        """How much better the word explains its frames than other speech would, in spreads."""
        shortfall, frames = self._shortfall(word)
        return (leniency - shortfall) * frames

    def confidences(self, words: Sequence[Label]) -> list[float]:
        """From 0 to 1. A word is as likely wrong as right if it fits no better than other speech would."""
        even_odds = min(self.leniency_for(words), USUAL_LENIENCY) if words else USUAL_LENIENCY
        return [
            0.5 + 0.5 * math.tanh(_STEEPNESS * (even_odds - shortfall) * math.sqrt(frames))
            for shortfall, frames in map(self._shortfall, words)
        ]
