"""Training examples: aligned utterances, cut and joined to every length that a user's audio may have."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from robustasr.arrays import Flags, Floats, Ints, keyed_rng
from robustasr.audio.sounds import log_uniform
from robustasr.audio.speed import perturb_speed_roughly
from robustasr.audio.tempo import change_tempo
from robustasr.augment.corruption import Corruption
from robustasr.augment.utterances import Aligned
from robustasr.hybrid.options import HeadOptions

# All in seconds.
_LONGEST_SEGMENT = 20.0
_LONGEST_EXAMPLE = 29.0
_LONGEST_WORD = 1.0
_GAP_IN_A_ROW = 0.06
_KEPT_SILENCE = (0.02, 1.5)
_PADDING = (0.1, 2.0)
_CROPS = (0.8, 5.0)
_NO_SPEECH = (0.5, 10.0)

_NEW_SPEED_SHARE = 0.7
_FASTEST = 1.15
_NEW_TEMPO_SHARE = 0.65
_IN_A_ROW_SHARE = 0.4
_MOST_IN_A_ROW = 4
_LONG_SHARE = 0.02
_PADDED_SHARE = 0.15
_CROPPED_SHARE = 0.2
_NO_SPEECH_SHARE = 0.06


class Utterance(NamedTuple):
    """`load` gives samples, and a state for each whole frame of them: frame t begins at sample t * hop."""

    seconds: float
    load: Callable[[], Aligned]


class Examples:
    """Example n is the same whenever and wherever it is made. Consecutive ones pass over the corpus again and again.

    `is_speech` (states,) marks all but the model's silence, and `silence` is the state of added pauses and of noise.
    """

    def __init__(
        self,
        utterances: Sequence[Utterance],
        corruption: Corruption,
        is_speech: Flags,
        silence: int,
        rate: int,
        hop: int,
        options: HeadOptions,
    ) -> None:
        self._corruption = corruption
        self._is_speech = is_speech
        self._silence = silence
        self._hop = hop
        self._frames_per_second = rate / hop
        self._rate = rate
        self._seed = options.seed
        self._fastest_tempo = options.tempo
        # An utterance, which of its equal parts, and how many parts it has.
        self._segments = [
            (utterance, part, parts)
            for utterance in utterances
            for parts in [1 + int(utterance.seconds // _LONGEST_SEGMENT)]
            for part in range(parts)
        ]
        self.corpus_seconds = sum(utterance.seconds for utterance in utterances)
        self.usual_seconds = self.corpus_seconds / len(self._segments)

    def _frames(self, seconds: float) -> int:
        return round(seconds * self._frames_per_second)

    def _part(self, utterance: Aligned, first: int, end: int) -> Aligned:
        """Its frames from `first` to `end`, with silence where those lie beyond it."""
        padding = max(-first, 0), max(end - len(utterance.states), 0)
        states = utterance.states[max(first, 0) : end]
        samples = utterance.samples[max(first, 0) * self._hop :][: len(states) * self._hop]
        return Aligned(
            np.pad(samples, np.multiply(padding, self._hop)), np.pad(states, padding, constant_values=self._silence)
        )

    def _speech_span(self, utterance: Aligned) -> tuple[int, int]:
        spoken = np.flatnonzero(self._is_speech[utterance.states])
        return (int(spoken[0]), int(spoken[-1]) + 1) if len(spoken) else (0, len(utterance.states))

    def _segment(self, index: int) -> Aligned:
        """With a power of 1 while it speaks."""
        utterance, part, parts = self._segments[index]
        whole = utterance.load()
        samples, states = self._part(whole, *(len(whole.states) * edge // parts for edge in (part, part + 1)))
        speech = samples.reshape(len(states), -1)[self._is_speech[states]]
        return Aligned(samples / ((speech if len(speech) else samples).std() + 1e-6), states)

    def _joined(self, first: Aligned, rng: Generator) -> Aligned:
        """Single words are often put in a row, lest silence seem to surround every word. A few examples are long."""
        parts = [first]
        start, end = self._speech_span(first)
        if end - start < self._frames(_LONGEST_WORD) and rng.random() < _IN_A_ROW_SHARE:
            parts += map(self._segment, rng.integers(len(self._segments), size=rng.integers(1, _MOST_IN_A_ROW)))
            spans = map(self._speech_span, parts)
            gaps = rng.integers(self._frames(_GAP_IN_A_ROW) + 1, size=len(parts))
            parts = [self._part(x, span[0], span[1] + gap) for x, span, gap in zip(parts, spans, gaps, strict=True)]
        elif rng.random() < _LONG_SHARE * min(self.usual_seconds / _CROPS[1], 1):
            while sum(len(part.states) for part in parts) < self._frames(_LONGEST_SEGMENT):
                parts.append(self._segment(int(rng.integers(len(self._segments)))))
        return Aligned(*map(np.concatenate, zip(*parts, strict=True)))

    def _with_new_ends(self, utterance: Aligned, rng: Generator) -> Aligned:
        """Users' recordings start with any amount of silence, or with none."""
        first, end = self._speech_span(utterance)
        is_tight = min(first, len(utterance.states) - end) < self._frames(_PADDING[0])
        is_padded = rng.random() < (0.5 if is_tight else _PADDED_SHARE)
        before, after = (self._frames(log_uniform(rng, *(_PADDING if is_padded else _KEPT_SILENCE))) for _ in range(2))
        if is_padded:
            return self._part(utterance, first - before, end + after)
        return self._part(utterance, max(first - before, 0), min(end + after, len(utterance.states)))

    def _retimed(self, samples: Floats, states: Ints, factor: float) -> Aligned:
        """`samples` are now `factor` times as fast as `states`."""
        samples = np.pad(samples, (0, self._hop))
        centres = np.arange(len(samples) // self._hop) + 0.5
        return Aligned(samples, states.take((centres * factor).astype(int), mode="clip"))

    def _as_by_another_speaker(self, utterance: Aligned, rng: Generator) -> Aligned:
        """A new speed moves pitch and formants. A new tempo does not, so it can go much further."""
        if rng.random() < _NEW_SPEED_SHARE:
            speed = log_uniform(rng, 1 / _FASTEST, _FASTEST)
            utterance = self._retimed(perturb_speed_roughly(utterance.samples, speed), utterance.states, speed)
        if self._fastest_tempo > 1 and rng.random() < _NEW_TEMPO_SHARE:
            tempo = rng.uniform(1, self._fastest_tempo)
            utterance = self._retimed(change_tempo(utterance.samples, self._rate, tempo), utterance.states, tempo)
        return utterance

    def _crops(self, utterance: Aligned, rng: Generator) -> Iterator[Aligned]:
        """The encoder is given each by itself, so that the head learns what it makes of short audio."""
        frames = min(len(utterance.states), self._frames(_LONGEST_EXAMPLE))
        length = self._frames(log_uniform(rng, *_CROPS)) if rng.random() < _CROPPED_SHARE else frames
        edges = np.linspace(0, frames, max(frames // length, 1) + 1).astype(int)
        return (self._part(utterance, first, end) for first, end in pairwise(edges.tolist()))

    def draw(self, number: int) -> Iterator[Aligned]:
        """The recordings of an example, on the 16-bit scale."""
        rng = keyed_rng(self._seed, f"example {number}")
        epoch, position = divmod(number, len(self._segments))
        index = _shuffled(self._seed, epoch, len(self._segments))[position]
        utterance = self._with_new_ends(self._joined(self._segment(index), rng), rng)
        for samples, states in self._crops(self._as_by_another_speaker(utterance, rng), rng):
            yield Aligned(self._corruption.of_speech(samples, rng), states)
        if rng.random() < _NO_SPEECH_SHARE:
            frames = self._frames(log_uniform(rng, *_NO_SPEECH))
            yield Aligned(self._corruption.without_speech(frames * self._hop, rng), np.full(frames, self._silence))


@lru_cache(maxsize=2)
def _shuffled(seed: int, epoch: int, count: int) -> Ints:
    return keyed_rng(seed, f"epoch {epoch}").permutation(count)
