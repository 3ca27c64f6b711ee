"""What the frames say whatever the transcript: the yardstick for passing over audio, and for confidence.

A word's shortfall is how far it scores below its frames' best states, in units of the spread from the best state to
the median one. That takes out most of what the kind of model and the noise do to log likelihoods. Speech that the
transcript lacks is given a fixed shortfall, the garbage_cost, which must lie between that of right and of wrong words.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.lang.labels import Label

USUAL_GARBAGE_COST = 0.3
_ABOVE_RIGHT_WORDS = 0.15
# A word or two is cheap to pass over. A long stretch scores better and costs spreads to enter, so that it is not
# broken up by words that match it by chance.
_BRIEF = 1.25
_LONG_STRETCH = 5.0
# The pauses of other speech are scored this far below silence, in log likelihood, so that silence itself is preferred.
_OTHER_PAUSE = 1.5
_STATES_FOR_MEDIAN = 128
_STEEPNESS = 2.0


class Evidence(NamedTuple):
    """All are (frames,). `silence` is the score of the best silence state. Words are timed in frames."""

    best: Floats
    spread: Floats
    silence: Floats
    garbage_cost: Floats

    @classmethod
    def of(cls, scores: Floats, silence_states: Sequence[int]) -> Self:
        """From the log likelihoods (frames, states)."""
        best = scores.max(axis=1)
        sample = np.sort(scores[:, :: 1 + scores.shape[1] // _STATES_FOR_MEDIAN], axis=1)
        # An outside model may rule out most states with a huge negative score.
        spread = np.clip(best - sample[:, (sample.shape[1] - 1) // 2], 1e-3, 500)
        silence = scores[:, silence_states].max(axis=1, initial=-np.inf)
        return cls(best, spread, silence, np.full_like(best, USUAL_GARBAGE_COST))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, frames: slice | Floats) -> "Evidence":
        return Evidence(*(values[frames] for values in self))

    def with_garbage_cost(self, garbage_cost: float) -> "Evidence":
        return self._replace(garbage_cost=np.full_like(self.best, garbage_cost))

    @property
    def is_speech(self) -> Flags:
        return self.silence < self.best - USUAL_GARBAGE_COST * self.spread

    @property
    def usual_spread(self) -> float:
        speech = self.is_speech
        return float(np.median(self.spread[speech] if speech.any() else self.spread))

    def other_speech(self) -> Floats:
        """(frames, 3) log likelihoods as speech that the transcript lacks: brief, starting a long stretch, and long."""
        below = np.outer(self.spread * self.garbage_cost, [_BRIEF, 1, 1])
        scores = np.maximum(self.best[:, None] - below, self.silence[:, None] - _OTHER_PAUSE)
        scores[:, 1] -= _LONG_STRETCH * self.usual_spread
        return scores

    def shortfall(self, word: Label) -> float:
        start, end = map(round, word.span)
        return float((self.best[start:end].sum(dtype=np.float64) - (word.score or 0)) / self.spread[start:end].sum())

    def garbage_cost_for(self, right_words: Sequence[Label]) -> float:
        return float(np.median([self.shortfall(word) for word in right_words])) + _ABOVE_RIGHT_WORDS

    def support(self, word: Label) -> float:
        """How much better the word explains its frames than other speech would, in spreads."""
        start, end = map(round, word.span)
        return (float(self.garbage_cost[start]) - self.shortfall(word)) * (end - start)

    def confidence(self, word: Label) -> float:
        """From 0 to 1, and a half for a word that fits just as well as other speech would."""
        return 0.5 + 0.5 * math.tanh(_STEEPNESS * self.support(word) / math.sqrt(word.span[1] - word.span[0]))
