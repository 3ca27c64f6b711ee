"""What the frames say whatever the transcript: the yardstick for passing over audio, and for confidence.

A word's shortfall is how far it scores below its frames' best states, in units of the spread from the best state to
the median one. That takes out most of what the kind of model and the noise do to log likelihoods. Speech that the
transcript lacks is given a fixed shortfall, the garbage cost, which must lie between those of right and wrong words.
Sums over time are in spread-seconds, so that they do not depend on the frame rate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.lang.labels import Label

USUAL_GARBAGE_COST = 0.3
_ABOVE_RIGHT_WORDS = 0.15
# A word or two is cheap to pass over. A long stretch scores better and has a cost to enter, so that it is not
# broken up by words that match it by chance.
_BRIEF = 1.25
_LONG_STRETCH = 0.05  # spread-seconds
# The pauses of other speech are scored this far below silence, in log likelihood, so that silence itself is preferred.
_OTHER_PAUSE = 1.5
_STATES_FOR_MEDIAN = 128
_STEEPNESS = 20.0


@dataclass(frozen=True)
class Evidence:
    """The arrays are (frames,). `silence` is the score of the best silence state. Words are timed in frames."""

    frame_period: float
    best: Floats
    spread: Floats
    silence: Floats
    garbage_cost: Floats

    @classmethod
    def of(cls, scores: Floats, silence_states: Sequence[int], frame_period: float) -> Self:
        """From the log likelihoods (frames, states)."""
        best = scores.max(axis=1)
        sample = np.sort(scores[:, :: 1 + scores.shape[1] // _STATES_FOR_MEDIAN], axis=1)
        # An outside model may rule out most states with a huge negative score.
        spread = np.clip(best - sample[:, (sample.shape[1] - 1) // 2], 1e-3, 500)
        silence = scores[:, silence_states].max(axis=1, initial=-np.inf)
        return cls(frame_period, best, spread, silence, np.full_like(best, USUAL_GARBAGE_COST))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(part._arrays for part in parts), strict=True)
        return cls(parts[0].frame_period, *map(np.concatenate, columns))

    @property
    def _arrays(self) -> tuple[Floats, ...]:
        return self.best, self.spread, self.silence, self.garbage_cost

    def frames_in(self, seconds: float) -> int:
        return round(seconds / self.frame_period)

    def at(self, frames: slice | Floats) -> "Evidence":
        return Evidence(self.frame_period, *(values[frames] for values in self._arrays))

    def with_garbage_cost(self, garbage_cost: float) -> "Evidence":
        return replace(self, garbage_cost=np.full_like(self.best, garbage_cost))

    @property
    def is_speech(self) -> Flags:
        return self.silence < self.best - USUAL_GARBAGE_COST * self.spread

    @property
    def usual_spread(self) -> float:
        speech = self.is_speech
        return float(np.median(self.spread[speech] if speech.any() else self.spread))

    @property
    def spread_second(self) -> float:
        """The log likelihood that is lost by falling one usual spread short for one second."""
        return self.usual_spread / self.frame_period

    def other_speech(self) -> Floats:
        """(frames, 3) log likelihoods as speech that the transcript lacks: brief, starting a long stretch, and long."""
        below = np.outer(self.spread * self.garbage_cost, [_BRIEF, 1, 1])
        scores = np.maximum(self.best[:, None] - below, self.silence[:, None] - _OTHER_PAUSE)
        scores[:, 1] -= _LONG_STRETCH * self.spread_second
        return scores

    def shortfall(self, word: Label) -> float:
        start, end = map(round, word.span)
        return float((self.best[start:end].sum(dtype=np.float64) - (word.score or 0)) / self.spread[start:end].sum())

    def garbage_cost_for(self, right_words: Sequence[Label]) -> float:
        return float(np.median([self.shortfall(word) for word in right_words])) + _ABOVE_RIGHT_WORDS

    def support(self, word: Label) -> float:
        """How much better the word explains its frames than other speech would, in spread-seconds."""
        start, end = map(round, word.span)
        return (float(self.garbage_cost[start]) - self.shortfall(word)) * (end - start) * self.frame_period

    def confidence(self, word: Label) -> float:
        """From 0 to 1, and a half for a word that fits just as well as other speech would."""
        seconds = (word.span[1] - word.span[0]) * self.frame_period
        return 0.5 + 0.5 * math.tanh(_STEEPNESS * self.support(word) / math.sqrt(seconds))
