"""Aligned clean speech, cut and joined anew so that a network expects no one length of pause."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Floats, Ints
from robustasr.augment.noises import at_unit_power
from robustasr.hmm.model import Model

_TRIMMED_SHARE = 0.2
_PADDED_SHARE = 0.1
# In frames. An utterance that was recorded with a tight end mostly gets the usual padding.
_TIGHT_END = 10
_USUAL_PADDING = (10, 40)
_LONGEST_PADDING = 150
# Utterances with fewer frames of speech are mostly joined into rows, with gaps of up to so many frames.
_LONGEST_WORD = 100
_IN_A_ROW_SHARE = 0.6
_MOST_IN_A_ROW = 5
_LONGEST_GAP = 6
# Of a longer utterance, a random part of this many frames is taken.
_LONGEST = 800


class Aligned(NamedTuple):
    """Clean samples (N,), and the state (frames,) of each of their frames."""

    samples: Floats
    states: Ints


class Utterances:
    """`is_speech` (states,) marks all but the model's silence, `silence` is one of those, and `hop` is in samples."""

    def __init__(self, model: Model, speech: Sequence[Aligned]) -> None:
        self._speech = speech
        self.hop = round(model.features.seconds_per_frame * model.features.rate)
        self.is_speech = ~np.isin(np.arange(model.state_count), sorted(model.silence_states()))
        self._are_words = np.median([len(self._spoken_frames(utterance)) for utterance in speech]) < _LONGEST_WORD
        silence = model.units[str(model.silence)].states
        self.silence = silence[len(silence) // 2]

    def _part(self, utterance: Aligned, first: int, end: int) -> Aligned:
        """Its frames from `first` to `end`, with silence where those lie beyond it."""
        count = len(utterance.states)
        padding = max(-first, 0), max(end - count, 0)
        first, end = max(first, 0), min(end, count)
        overlap = len(utterance.samples) - count * self.hop
        samples = utterance.samples[first * self.hop : end * self.hop + overlap]
        states = np.pad(utterance.states[first:end], padding, constant_values=self.silence)
        return Aligned(np.pad(samples, np.multiply(padding, self.hop)), states)

    def _spoken_frames(self, utterance: Aligned) -> Ints:
        return np.flatnonzero(self.is_speech[utterance.states])

    def _in_a_row(self, utterances: Sequence[Aligned], rng: Generator) -> Aligned:
        """The speech of each, at one level and with hardly a pause between."""
        samples = []
        states = []
        for utterance in utterances:
            if len(spoken := self._spoken_frames(utterance)):
                utterance = self._part(utterance, spoken[0], spoken[-1] + 1 + rng.integers(_LONGEST_GAP + 1))
            end = len(utterance.states) * self.hop
            part = at_unit_power(utterance.samples)
            samples.append(part[:end])
            states.append(utterance.states)
        return Aligned(np.concatenate([*samples, part[end:]]), np.concatenate(states))

    def _utterance(self, rng: Generator) -> Aligned:
        """From single words alone, a network would learn that silence surrounds every word."""
        count = rng.integers(2, _MOST_IN_A_ROW + 1) if self._are_words and rng.random() < _IN_A_ROW_SHARE else 1
        chosen = [self._speech[index] for index in rng.integers(len(self._speech), size=count)]
        return self._in_a_row(chosen, rng) if count > 1 else chosen[0]

    def _with_new_ends(self, utterance: Aligned, rng: Generator) -> Aligned:
        """Users' recordings start with any amount of silence, or with none."""
        count = len(utterance.states)
        if count > _LONGEST:
            first = int(rng.integers(count - _LONGEST))
            return self._part(utterance, first, first + _LONGEST)
        spoken = self._spoken_frames(utterance)
        chance = rng.random()
        if chance < _TRIMMED_SHARE and len(spoken):
            before, after = rng.integers(_TIGHT_END, size=2)
            return self._part(utterance, spoken[0] - before, spoken[-1] + 1 + after)
        if chance > 1 - _PADDED_SHARE:
            before, after = rng.integers(_LONGEST_PADDING, size=2)
            return self._part(utterance, -before, count + after)
        if len(spoken) and min(spoken[0], count - 1 - spoken[-1]) < _TIGHT_END:
            before, after = rng.integers(*_USUAL_PADDING, size=2)
            return self._part(utterance, -before, count + after)
        return utterance

    def draw(self, rng: Generator) -> Aligned:
        return self._with_new_ends(self._utterance(rng), rng)
