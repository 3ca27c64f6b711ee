"""Finding words and phrases in recordings, from their spelling alone."""

import unicodedata
from collections.abc import Iterator, Sequence

from robustasr.acoustic.scorer import Scorer
from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError, TooShortError, some
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.search.confidence.calibration import calibration_of
from robustasr.search.decoder import Aligner
from robustasr.search.spotting import Candidate, Phrase, PhraseSearch
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.observing import observe
from robustasr.tasks.decode.recognizer import AudioSearch
from robustasr.tasks.decode.results import Result
from robustasr.tasks.lexicon import english
from robustasr.tasks.pipeline import Pipeline, build_pipeline
from robustasr.vad.detector import Detector


def _lexicon_for(model: Model, words: set[str], given: Lexicon | None) -> Lexicon:
    """Letter case does not matter. A model with English phones takes the words that it lacks from the dictionary."""
    known = given or model.lexicon
    spellings = {word.casefold(): word for word in known.words}
    found = {word: known.words.get(word) or known.words.get(spellings.get(word.casefold(), "")) for word in words}
    own = {word: ways for word, ways in found.items() if ways}
    lexicon = Lexicon(english.with_guesses(words - own.keys()).words | own if english.has_phones(model) else own)
    if faults := NetworkBuilder(model, lexicon).faults(sorted(words)):
        raise RobustAsrError(f"the model cannot say every word of the phrases; give a --lexicon: {some(faults)}")
    return lexicon


class _PhraseJudge:
    def __init__(
        self, pipeline: Pipeline, cutter: Cutter, phrases: Sequence[Phrase], lexicon: Lexicon, lowest: float | None
    ) -> None:
        self._pipeline = pipeline
        self._cutter = cutter
        self._aligner = Aligner(pipeline.model, scorer=pipeline.scorer)
        self._search = PhraseSearch(self._aligner, phrases, lexicon)
        self._calibration = calibration_of(pipeline.model, "phrase")
        self._threshold = self._calibration.threshold if lowest is None else lowest

    def _sure_enough(self, candidates: Iterator[Candidate]) -> Iterator[Label]:
        for phrase, words, measures in candidates:
            if (confidence := float(self._calibration.confidence(measures))) >= self._threshold:
                yield Label("_".join(phrase), words[0].start, words[-1].end, confidence=confidence)

    def recognize(self, samples: Floats, offset: float) -> Result:
        try:
            if (observation := observe(samples, self._pipeline, self._cutter)) is None:
                return Result()
            scorer = self._pipeline.scorer_for(observation.features)
            witness = observation.witness(self._aligner.free_speech, scorer, observation.features)
            found = sorted(self._sure_enough(self._search.candidates(witness)), key=lambda label: label.span)
        except TooShortError:
            return Result()
        return Result(observation.in_recording(found, offset))


class Spotter(AudioSearch):
    """Its results hold a label for each place at which one of `phrases` was said, with `_` between the words.

    The other arguments are those of `Recognizer`.
    """

    def __init__(
        self,
        model: Model,
        phrases: Sequence[str],
        *,
        lexicon: Lexicon | None = None,
        compensate: str = "auto",
        vad: Detector,
        min_confidence: float | None = None,
        scorer: Scorer | None = None,
    ) -> None:
        super().__init__(model, vad, min_confidence)
        split = list(dict.fromkeys(tuple(unicodedata.normalize("NFC", phrase).split()) for phrase in phrases))
        if not (split and all(split)):
            raise RobustAsrError('there must be a phrase, and each must hold a word, as in --phrase "good morning"')
        lexicon = _lexicon_for(model, {word for phrase in split for word in phrase}, lexicon)
        pipeline = build_pipeline(model, compensate=compensate, scorer=scorer)
        self._judge = _PhraseJudge(pipeline, self._cutter, split, lexicon, min_confidence)
