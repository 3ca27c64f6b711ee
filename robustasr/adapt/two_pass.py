"""Decoding in two passes: the first finds what a speaker said well enough to adapt to them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from robustasr.acoustic.kinds import scorer_of
from robustasr.adapt.class_mllr import ClassMllr
from robustasr.adapt.fmllr import Fmllr, FmllrStats, apply_transform
from robustasr.arrays import Floats, Ints
from robustasr.errors import UtteranceError
from robustasr.hmm.emissions import build_emissions, usable_features
from robustasr.search.decoder import Adapter, BaseDecoder

_FIRST_PASS_EFFORT = 0.8
_ESTIMATES = 3
_NOISE_REFITS = 2
# Enough for a good fMLLR. A speaker who says more is decoded again through it, and fitted more closely.
_OPENING_SECONDS = 90.0

Utterance = tuple[str, Callable[[], Floats]]  # a key, and a way to load its features


@dataclass
class Speaker:
    """`transform` is (D, D + 1), and `maps` come from `ClassMllr`. `fits` holds an adapter's finds, by key."""

    transform: Floats
    maps: Floats | None = None
    fits: dict[str, object] = field(default_factory=dict)


class _Aligned(NamedTuple):
    key: str
    load: Callable[[], Floats]
    words: Sequence[str]
    states: Ints


class TwoPasses:
    """With an adapter such as VTS, the transform takes the features towards the Gaussians that it has adapted."""

    def __init__(self, decoder: BaseDecoder) -> None:
        self.decoder = decoder
        self._first = decoder.scorer
        # The second pass's model, its Gaussians as they are adapted, and the scorer that reads them.
        if adapter := decoder.adapter:
            self._model, self._parameters, self._second = adapter.model, adapter.parameters, adapter.scorer
        else:
            decoder.model.require_gaussians("adapting to a speaker")
            self._model = decoder.model.second_pass()
            self._parameters = build_emissions(self._model).parameters
            self._second = scorer_of(self._model, self._parameters)
        self._fmllr = Fmllr(self._model, self._parameters)
        self._maps_in_use: Floats | None = None

    @cached_property
    def _mllr(self) -> ClassMllr:
        return ClassMllr(self._model)

    def _first_results(
        self, utterances: Iterable[Utterance], ready: Callable[[str, Floats], Floats]
    ) -> Iterator[_Aligned]:
        """`ready` prepares the decoder, and gives the frames to search. Bad utterances are left out."""
        for key, load in utterances:
            try:
                features = ready(key, load())
                words = self.decoder.search(features, effort=_FIRST_PASS_EFFORT).spoken
                yield _Aligned(key, load, words, self.decoder.align_states(features, words))
            except UtteranceError:
                continue

    def _fit_transform(self, speaker: Speaker, aligned: list[_Aligned]) -> None:
        for _ in range(_ESTIMATES):
            parts: list[FmllrStats] = []
            for key, load, _, states in aligned:
                self._restore(speaker, key)
                parts = [sum(parts, self._fmllr.accumulate(load(), states, speaker.transform))]
            speaker.transform = self._fmllr.solve(parts, speaker.transform)

    def _is_plenty(self, aligned: list[_Aligned]) -> bool:
        frames = sum(len(utterance.states) for utterance in aligned)
        return frames * self.decoder.seconds_per_frame >= _OPENING_SECONDS

    def _opening(self, utterances: list[Utterance], speaker: Speaker) -> list[_Aligned]:
        """What the speaker-independent Gaussians recognise. An adapter must meet every utterance."""

        def unadapted(key: str, features: Floats) -> Floats:
            speaker.fits[key] = self.decoder.prepare(features)
            return features

        self.decoder.scorer = self._first
        aligned = []
        for utterance in self._first_results(utterances, unadapted):
            aligned.append(utterance)
            if not self.decoder.adapter and self._is_plenty(aligned):
                break
        return aligned

    def _refit_noises(self, adapter: Adapter, speaker: Speaker, aligned: list[_Aligned]) -> None:
        """Each utterance's noise and the speaker's transform, in turns."""
        for _ in range(_NOISE_REFITS):
            for index, (key, load, words, _) in enumerate(aligned):
                features = self.prepare(load(), speaker, key)
                speaker.fits[key] = adapter.refine(speaker.fits[key], features, self.decoder.builder.transcript(words))
                aligned[index] = _Aligned(key, load, words, self.decoder.align_states(features, words))
            self._fit_transform(speaker, aligned)

    def fit_speaker(self, utterances: Iterable[Utterance]) -> Speaker:
        """The first pass over one speaker's utterances."""
        listed, speaker = list(utterances), Speaker(self._fmllr.identity)
        aligned = self._opening(listed, speaker)
        self._fit_transform(speaker, aligned)
        if not self._is_plenty(aligned):
            return speaker
        aligned = list(self._first_results(listed, lambda key, features: self.prepare(features, speaker, key)))
        if self.decoder.adapter:
            self._refit_noises(self.decoder.adapter, speaker, aligned)
        else:
            self._fit_transform(speaker, aligned)
            transformed = ((apply_transform(speaker.transform, load()), states) for _, load, _, states in aligned)
            speaker.maps = self._mllr.estimate(transformed)
        return speaker

    def _restore(self, speaker: Speaker, key: str) -> None:
        """Give the second pass the Gaussians of this speaker and utterance."""
        if self.decoder.adapter and key in speaker.fits:
            self.decoder.adapter.restore(speaker.fits[key])
        if speaker.maps is not self._maps_in_use:
            self._parameters[:] = self._mllr.parameters(speaker.maps)
            self._maps_in_use = speaker.maps

    def prepare(self, features: Floats, speaker: Speaker | None = None, key: str = "") -> Floats:
        """Make the decoder ready for the second pass, and return what it is to search. By default, fit it first."""
        speaker = speaker or self.fit_speaker([(key, lambda: features)])
        self._restore(speaker, key)
        self.decoder.scorer = self._second
        return apply_transform(speaker.transform, usable_features(features, self._model.dimension))
