"""What the frames say whatever the transcript: the yardstick for passing over audio, and for confidence.

A word's shortfall is how far it scores below the states that fit its frames best, on a scale where random phones fall
short by 1. That takes out most of what the kind of model and the noise do to log likelihoods. Right words fall short
by about 0 in clean speech and 0.5 in the worst, and wrong words by about 0.8. Speech that the transcript lacks is given
a fixed shortfall between the two. A shortfall that is summed over time is in seconds, at any frame rate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from robustasr.align.chains import best_sums
from robustasr.arrays import Flags, Floats, Ints
from robustasr.hmm.model import Model
from robustasr.hmm.tree import INSIDE
from robustasr.lang.labels import Label

# Other speech falls short by this much, and by a log likelihood more. The flatter the scores are, as in noise, the more
# that second part weighs, and the more readily the transcript is believed. Scores are flattest of all where nobody
# speaks, so it has a limit, as a shortfall.
_GARBAGE_SHORTFALL = 0.55
_LEEWAY = 1.0
_GREATEST_LEEWAY = 0.28
# For the same reason, this log likelihood is added to the scale of the costs of leaving the transcript.
_CAUTION = 6.0
# A word or two of other speech is cheap to pass over. A long stretch scores better and has a cost to enter, so that it
# is not broken up by words that match it by chance.
_BRIEF_SHORTFALL = 0.72
_LONG_STRETCH_COST = 0.09
# The pauses of other speech fall this far short of silence, so that silence itself is preferred.
_PAUSE_SHORTFALL = 0.1
# In noise some state fits any one frame by chance, so the best state is chosen over this long.
_STEADY_SECONDS = 0.05
# That costs a very sharp model more than chance would explain, so on average it counts as this log likelihood at most.
_MOST_LUCK = 4.0
_STATES_FOR_MEDIAN = 128
# In speech, silence scores below the best state by this share of the spread from the best state to the median one.
_SPEECH_SHARE = 0.3
_RANDOM_STATES = 1200
_RANDOM_SECONDS = 1.2
# The shortfall of random phones, in spreads: where there is no speech to measure it on, and the least that is believed.
_USUAL_SCALE = 0.38
_LEAST_SCALE = 0.1
_ABOVE_RIGHT_WORDS = 0.4
_STEEPNESS = 7.5
_FRAMES_IN_CACHE = 32


@dataclass(frozen=True)
class Evidence:
    """The arrays are (frames,), and words are timed in frames.

    `best` is the score of the best state, less the usual cost of a transition, and `silence` is that of the best
    silence state. `scale` is the log likelihood that a shortfall of 1 stands for.
    """

    frame_period: float
    best: Floats
    scale: Floats
    silence: Floats
    is_speech: Flags

    @property
    def _arrays(self) -> tuple[Floats, Floats, Floats, Flags]:
        return self.best, self.scale, self.silence, self.is_speech

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(part._arrays for part in parts), strict=True)
        return cls(parts[0].frame_period, *map(np.concatenate, columns))

    def at(self, frames: slice | Flags) -> "Evidence":
        return Evidence(self.frame_period, *(values[frames] for values in self._arrays))

    def frames_in(self, seconds: float) -> int:
        return round(seconds / self.frame_period)

    def speech_seconds(self, start: float = 0, end: float = math.inf) -> float:
        """How much speech there is between two frames."""
        return float(self.is_speech[round(start) : round(min(end, len(self.best)))].sum()) * self.frame_period

    @property
    def cost_unit(self) -> float:
        """A log likelihood: somewhat more than is lost by a shortfall of 1 for one second of speech."""
        scale = np.median(self.scale[self.is_speech] if self.is_speech.any() else self.scale)
        return (float(scale) + _CAUTION) / self.frame_period

    def other_speech(self, further_shortfall: float = 0.0) -> Floats:
        """(frames, 3) log likelihoods as speech that the transcript lacks: brief, starting a long stretch, and long."""
        shortfalls = np.array([_BRIEF_SHORTFALL, _GARBAGE_SHORTFALL, _GARBAGE_SHORTFALL]) + further_shortfall
        leeway = np.minimum(_LEEWAY, _GREATEST_LEEWAY * self.scale)
        scores = (self.best - leeway)[:, None] - np.outer(self.scale, shortfalls)
        scores = np.maximum(scores, (self.silence - _PAUSE_SHORTFALL * self.scale)[:, None])
        scores[:, 1] -= _LONG_STRETCH_COST * self.cost_unit
        return scores

    def seconds(self, word: Label) -> float:
        return (word.span[1] - word.span[0]) * self.frame_period

    def shortfall(self, word: Label) -> float:
        start, end = map(round, word.span)
        return float((self.best[start:end].sum(dtype=np.float64) - (word.score or 0)) / self.scale[start:end].sum())

    def _garbage_shortfall(self, word: Label) -> float:
        start, end = map(round, word.span)
        return _GARBAGE_SHORTFALL + min(_LEEWAY * (end - start) / float(self.scale[start:end].sum()), _GREATEST_LEEWAY)

    def support(self, word: Label) -> float:
        """How much better the word explains its frames than other speech would, in seconds."""
        return (self._garbage_shortfall(word) - self.shortfall(word)) * self.seconds(word)

    def confidences(self, words: Sequence[Label]) -> list[float]:
        """From 0 to 1, and a half for a word that fits as other speech would, or well below most of `words`."""
        shortfalls = [self.shortfall(word) for word in words]
        unusual = float(np.median(shortfalls or [0])) + _ABOVE_RIGHT_WORDS
        confidences = []
        for word, shortfall in zip(words, shortfalls, strict=True):
            margin = min(unusual, self._garbage_shortfall(word)) - shortfall
            confidences.append(0.5 + 0.5 * math.tanh(_STEEPNESS * margin * math.sqrt(self.seconds(word))))
        return confidences


def _steady_best(scores: Floats, top: Floats, reach: int) -> Floats:
    """(frames,) the greatest mean of one state's scores, less `top`, over the frames within `reach` of each frame."""
    best = np.empty(len(scores), np.float32)
    for first in range(0, len(scores), _FRAMES_IN_CACHE):
        frames = np.arange(first - reach, min(first + _FRAMES_IN_CACHE, len(scores)) + reach)
        padded = scores.take(frames, axis=0, mode="clip")
        padded -= top.take(frames, mode="clip")[:, None]
        sums = padded[: len(frames) - 2 * reach].copy()
        for shift in range(1, 2 * reach + 1):
            sums += padded[shift : shift + len(sums)]
        best[first : first + len(sums)] = sums.max(axis=1)
    return best / (2 * reach + 1)


def _random_phones(model: Model) -> Ints:
    """A chain of the states of units that are drawn at random, and always the same."""
    speech = np.flatnonzero(model.contexts != model.silence_context)
    units = np.random.default_rng(0).choice(speech if len(speech) else len(model.units), _RANDOM_STATES + 2)
    states = model.states_in_context(units[1:-1], units[:-2], units[2:], np.full(_RANDOM_STATES, INSIDE))
    return states[states >= 0][:_RANDOM_STATES].astype(np.int32)


def _transition_cost(model: Model) -> float:
    """The log likelihood that a path usually loses in each frame by its transitions."""
    rows = [row[row > 0] for unit in model.units.values() for row in unit.transitions[1:-1]]
    return float(np.median([-row @ np.log(row) for row in rows]))


class Yardstick:
    """Takes the evidence from the scores of one model."""

    def __init__(self, model: Model, frame_period: float) -> None:
        self._frame_period = frame_period
        self._silence_states = sorted(model.silence_states())
        self._transition_cost = _transition_cost(model)
        # Their distinct states, and the chain as positions among those.
        self._random_states, chain = np.unique(_random_phones(model), return_inverse=True)
        self._random_chain = chain.astype(np.int32)

    def _random_shortfall(self, gains: Floats) -> float:
        """How far random phones fall below 0 in each frame of `gains` (frames, their states)."""
        if not len(gains):
            return _USUAL_SCALE
        stretches = np.array_split(gains, max(1, int(len(gains) * self._frame_period / _RANDOM_SECONDS)))
        total = sum(float(np.median(best_sums(stretch, self._random_chain))) for stretch in stretches)
        return max(-total / len(gains), _LEAST_SCALE)

    def evidence(self, scores: Floats) -> Evidence:
        """From the log likelihoods (frames, states) of a few seconds."""
        top = scores.max(axis=1)
        sample = np.sort(scores[:, :: 1 + scores.shape[1] // _STATES_FOR_MEDIAN], axis=1)
        # An outside model may rule out most states with a huge negative score.
        spread = np.clip(top - sample[:, (sample.shape[1] - 1) // 2], 1e-3, 500)
        silence = scores[:, self._silence_states].max(axis=1, initial=-np.inf)
        is_speech = silence < top - _SPEECH_SHARE * spread
        luck = -_steady_best(scores, top, int(_STEADY_SECONDS / 2 / self._frame_period))
        if is_speech.any():
            luck *= _MOST_LUCK / max(float(luck[is_speech].mean()), _MOST_LUCK)
        best = top - luck
        gains = scores.take(self._random_states, axis=1)[is_speech]
        gains -= best[is_speech, None]
        gains /= spread[is_speech, None]
        scale = spread * self._random_shortfall(gains)
        return Evidence(self._frame_period, best - self._transition_cost, scale, silence, is_speech)
