"""Decoding in two passes: the first finds what a speaker said well enough to adapt to them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from robustasr.arrays import Floats
from robustasr.compensate.fmllr import Fmllr, FmllrStats, apply_transform
from robustasr.errors import UtteranceError
from robustasr.search.decoder import BaseDecoder
from robustasr.search.scores import Scorer

_FIRST_PASS_EFFORT = 0.75
_ESTIMATES = 3


@dataclass
class Speaker:
    """`transform` is (D, D + 1). `fits` holds what the decoder's adapter found for each utterance, by key."""

    transform: Floats
    fits: dict[str, object] = field(default_factory=dict)


class TwoPasses:
    """With an adapter such as VTS, the transform takes the features towards the Gaussians that it has adapted."""

    def __init__(self, decoder: BaseDecoder) -> None:
        self.decoder = decoder
        self._first = decoder.searcher.scorer
        is_speaker_trained = bool(decoder.model.adapted) and not decoder.adapter
        self._second = Scorer(decoder.model.second_pass()) if is_speaker_trained else self._first
        self._fmllr = Fmllr(self._second.model, self._second.tables.emissions.parameters)

    def listen(self, utterances: Iterable[tuple[str, Callable[[], Floats]]]) -> Speaker:
        """The first pass over one speaker's utterances, each a key and a way to load it. Bad ones are left out."""
        decoder, speaker = self.decoder, Speaker(self._fmllr.identity)
        decoder.searcher.scorer = self._first
        heard = []
        for key, load in utterances:
            try:
                features = load()
                speaker.fits[key] = decoder.prepare(features)
                words = decoder.search(features, effort=_FIRST_PASS_EFFORT).spoken
                heard.append((key, load, decoder.align_states(features, words)))
            except UtteranceError:
                continue
        for _ in range(_ESTIMATES):
            parts: list[FmllrStats] = []
            for key, load, states in heard:
                self._restore(speaker, key)
                parts = [sum(parts, self._fmllr.accumulate(load(), states, speaker.transform))]
            speaker.transform = self._fmllr.solve(parts, speaker.transform)
        return speaker

    def _restore(self, speaker: Speaker, key: str) -> None:
        if self.decoder.adapter and key in speaker.fits:
            self.decoder.adapter.restore(speaker.fits[key])

    def prepare(self, features: Floats, speaker: Speaker | None = None, key: str = "") -> Floats:
        """Make the decoder ready for the second pass, and return what it is to search. By default, listen first."""
        speaker = speaker or self.listen([(key, lambda: features)])
        self._restore(speaker, key)
        self.decoder.searcher.scorer = self._second
        return apply_transform(speaker.transform, self._second.usable(features))
