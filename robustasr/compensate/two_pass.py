"""Decoding in two passes: the first finds what a speaker said well enough to adapt to them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from robustasr.arrays import Floats, Ints
from robustasr.compensate.class_mllr import ClassMllr
from robustasr.compensate.fmllr import Fmllr, FmllrStats, apply_transform
from robustasr.errors import UtteranceError
from robustasr.search.decoder import Adapter, BaseDecoder
from robustasr.search.scores import Scorer

_FIRST_PASS_EFFORT = 0.8
_ESTIMATES = 3
_NOISE_REFITS = 2
# Enough for a good fMLLR. A speaker who says more is heard again through it, and fitted more closely.
_OPENING_SECONDS = 90.0

Utterance = tuple[str, Callable[[], Floats]]  # a key, and a way to load its features


@dataclass
class Speaker:
    """`transform` is (D, D + 1), and `maps` come from `ClassMllr`. `fits` holds an adapter's finds, by key."""

    transform: Floats
    maps: Floats | None = None
    fits: dict[str, object] = field(default_factory=dict)


class _Heard(NamedTuple):
    key: str
    load: Callable[[], Floats]
    words: Sequence[str]
    states: Ints


class TwoPasses:
    """With an adapter such as VTS, the transform takes the features towards the Gaussians that it has adapted."""

    def __init__(self, decoder: BaseDecoder) -> None:
        self.decoder = decoder
        self._first = decoder.searcher.scorer
        self._second = self._first if decoder.adapter else Scorer(decoder.model.second_pass())
        self._second.neural_weight = self._first.neural_weight
        self._fmllr = Fmllr(self._second.model, self._second.tables.emissions.parameters)
        self._maps_in_use: Floats | None = None

    @cached_property
    def _mllr(self) -> ClassMllr:
        return ClassMllr(self._second.model)

    def _hear(self, utterances: Iterable[Utterance], ready: Callable[[str, Floats], Floats]) -> Iterator[_Heard]:
        """`ready` prepares the decoder, and gives the frames to search. Bad utterances are left out."""
        for key, load in utterances:
            try:
                features = ready(key, load())
                words = self.decoder.search(features, effort=_FIRST_PASS_EFFORT).spoken
                yield _Heard(key, load, words, self.decoder.align_states(features, words))
            except UtteranceError:
                continue

    def _fit_transform(self, speaker: Speaker, heard: list[_Heard]) -> None:
        for _ in range(_ESTIMATES):
            parts: list[FmllrStats] = []
            for key, load, _, states in heard:
                self._restore(speaker, key)
                parts = [sum(parts, self._fmllr.accumulate(load(), states, speaker.transform))]
            speaker.transform = self._fmllr.solve(parts, speaker.transform)

    def _is_plenty(self, heard: list[_Heard]) -> bool:
        frames = sum(len(utterance.states) for utterance in heard)
        return frames * self.decoder.seconds_per_frame >= _OPENING_SECONDS

    def _opening(self, utterances: list[Utterance], speaker: Speaker) -> list[_Heard]:
        """What the speaker-independent Gaussians hear. An adapter must meet every utterance."""

        def unadapted(key: str, features: Floats) -> Floats:
            speaker.fits[key] = self.decoder.prepare(features)
            return features

        self.decoder.searcher.scorer = self._first
        heard = []
        for utterance in self._hear(utterances, unadapted):
            heard.append(utterance)
            if not self.decoder.adapter and self._is_plenty(heard):
                break
        return heard

    def _refit_noises(self, adapter: Adapter, speaker: Speaker, heard: list[_Heard]) -> None:
        """Each utterance's noise and the speaker's transform, in turns."""
        for _ in range(_NOISE_REFITS):
            for index, (key, load, words, _) in enumerate(heard):
                features = self.prepare(load(), speaker, key)
                speaker.fits[key] = adapter.refine(speaker.fits[key], features, self.decoder.speller.transcript(words))
                heard[index] = _Heard(key, load, words, self.decoder.align_states(features, words))
            self._fit_transform(speaker, heard)

    def listen(self, utterances: Iterable[Utterance]) -> Speaker:
        """The first pass over one speaker's utterances."""
        listed, speaker = list(utterances), Speaker(self._fmllr.identity)
        heard = self._opening(listed, speaker)
        self._fit_transform(speaker, heard)
        if not self._is_plenty(heard):
            return speaker
        heard = list(self._hear(listed, lambda key, features: self.prepare(features, speaker, key)))
        if self.decoder.adapter:
            self._refit_noises(self.decoder.adapter, speaker, heard)
        else:
            self._fit_transform(speaker, heard)
            transformed = ((apply_transform(speaker.transform, load()), states) for _, load, _, states in heard)
            speaker.maps = self._mllr.estimate(transformed)
        return speaker

    def _restore(self, speaker: Speaker, key: str) -> None:
        """Give the second pass the Gaussians of this speaker and utterance."""
        if self.decoder.adapter and key in speaker.fits:
            self.decoder.adapter.restore(speaker.fits[key])
        if speaker.maps is not self._maps_in_use:
            self._second.tables.emissions.parameters[:] = self._mllr.parameters(speaker.maps)
            self._maps_in_use = speaker.maps

    def prepare(self, features: Floats, speaker: Speaker | None = None, key: str = "") -> Floats:
        """Make the decoder ready for the second pass, and return what it is to search. By default, listen first."""
        speaker = speaker or self.listen([(key, lambda: features)])
        self._restore(speaker, key)
        self.decoder.searcher.scorer = self._second
        return apply_transform(speaker.transform, self._second.usable(features))
