"""Recognising one utterance, and keeping of it what is sure enough: word by word, or as a whole sentence."""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import TooShortError
from robustasr.lang.grammar import ANY_SPEECH, OTHER_SPEECH, WordGraph, amid_other_speech, beginnings_of
from robustasr.lang.labels import Label
from robustasr.lang.meaning import Meaning, SentenceReader
from robustasr.search.confidence.calibration import Kind, calibration_of
from robustasr.search.confidence.evidence import Evidence
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.observing import observe
from robustasr.tasks.decode.results import Result
from robustasr.tasks.pipeline import Pipeline

# Waiting in vain costs little, so the beginning of a sentence needs only this share of the confidence of a whole one.
_LENIENCE_OF_BEGINNINGS = 0.2


class _Decoded(NamedTuple):
    """The printed `words` are timed in the recording, and `spoken` are the words as the grammar names them."""

    words: list[Label]
    spoken: list[str]
    evidence: Evidence


def _decode(pipeline: Pipeline, cutter: Cutter, samples: Floats, offset: float) -> _Decoded | None:
    decoder = pipeline.decoder
    try:
        if (observation := observe(samples, pipeline, cutter)) is None:
            return None
        features = pipeline.prepare(observation.features)
        witness = observation.witness(decoder.free_speech, decoder.scorer, features)
        trace = decoder.trace(witness.frames)
    except TooShortError:
        return None
    words = observation.in_recording(trace.hypothesis.words, offset)
    spoken = [word for word in trace.hypothesis.spoken if word != OTHER_SPEECH]
    return _Decoded(words, spoken, witness.evidence(trace))


def _with_confidences(words: list[Label], confidences: Floats) -> list[Label]:
    return [word._replace(confidence=value) for word, value in zip(words, confidences.tolist(), strict=True)]


class WordJudge:
    """Drops each word below `min_confidence`, which by default is the model's threshold for this `kind` of search."""

    def __init__(self, pipeline: Pipeline, cutter: Cutter, kind: Kind, min_confidence: float | None) -> None:
        self._pipeline = pipeline
        self._cutter = cutter
        self._calibration = calibration_of(pipeline.model, kind)
        self.threshold = self._calibration.threshold if min_confidence is None else min_confidence

    def recognize(self, samples: Floats, offset: float) -> Result:
        """Samples (N,) that begin `offset` seconds into their recording."""
        if (decoded := _decode(self._pipeline, self._cutter, samples, offset)) is None:
            return Result()
        words = _with_confidences(decoded.words, self._calibration.confidence(decoded.evidence.of_words()))
        return Result(word for word in words if (word.confidence or 0.0) >= self.threshold)


class Progress(Enum):
    """How far some speech has come in a grammar."""

    COMPLETE = auto()
    EXTENSIBLE = auto()  # a whole sentence, and the beginning of a longer one
    UNFINISHED = auto()
    OUTSIDE = auto()


class SentenceJudge:
    """Gives a whole sentence of `grammar`, or nothing. `pipeline_for` builds the search for a graph of its words."""

    def __init__(
        self,
        grammar: WordGraph,
        pipeline_for: Callable[[WordGraph], Pipeline],
        cutter: Cutter,
        min_confidence: float | None,
        other_speech: bool,
    ) -> None:
        self._grammar = grammar
        self._pipeline_for = pipeline_for
        self._cutter = cutter
        self._other_speech = other_speech
        self._sentences = self._search_of(grammar)
        model = self._sentences.model
        self._reader = SentenceReader(grammar, model.fillers)
        # Among other speech a sentence can turn up by chance, just as a spotted phrase can.
        self._calibration = calibration_of(model, "phrase" if other_speech else "sentence")
        self._word_calibration = calibration_of(model, "word")
        self.threshold = self._calibration.threshold if min_confidence is None else min_confidence

    def _search_of(self, graph: WordGraph) -> Pipeline:
        return self._pipeline_for(amid_other_speech(graph) if self._other_speech else graph)

    @cached_property
    def _beginnings(self) -> Pipeline:
        return self._search_of(beginnings_of(self._grammar))

    def _confidence(self, decoded: _Decoded) -> float:
        words, evidence = decoded.words, decoded.evidence
        has_empty_gap = any(x.name == ANY_SPEECH and not evidence.holds_speech(n) for n, x in enumerate(words))
        if evidence.is_wildcard.all() or has_empty_gap:
            return 0.0
        own = np.flatnonzero(~evidence.is_wildcard)
        measures = evidence.of_phrase(own) if self._other_speech else evidence.of_sentence()
        return float(self._calibration.confidence(measures))

    def _words(self, decoded: _Decoded, confidence: float) -> list[Label]:
        """A word is right whenever its sentence is, so it is at least as sure."""
        confidences = np.maximum(self._word_calibration.confidence(decoded.evidence.of_words()), confidence)
        return [word for word in _with_confidences(decoded.words, confidences) if word.name != OTHER_SPEECH]

    def _meaning(self, decoded: _Decoded, words: list[Label]) -> Meaning | None:
        printed = [word.name for word in words]
        return self._reader.meaning(decoded.spoken, printed if len(printed) == len(decoded.spoken) else None)

    def recognize(self, samples: Floats, offset: float) -> Result:
        """Samples (N,) that begin `offset` seconds into their recording."""
        if (decoded := _decode(self._sentences, self._cutter, samples, offset)) is None:
            return Result(confidence=0.0)
        confidence = self._confidence(decoded)
        words = self._words(decoded, confidence)
        if not words or confidence < self.threshold:
            return Result((), confidence, rejected=words)
        return Result(words, confidence, self._meaning(decoded, words))

    def preview(self, samples: Floats, offset: float) -> tuple[Result, Progress]:
        """The same for speech that may go on. The words of an unfinished sentence have no meaning yet."""
        if (decoded := _decode(self._beginnings, self._cutter, samples, offset)) is None:
            return Result(), Progress.OUTSIDE
        confidence = self._confidence(decoded)
        words = self._words(decoded, confidence)
        meaning = self._meaning(decoded, words)
        may_continue = self._reader.may_continue(decoded.spoken)
        if words and meaning and confidence >= self.threshold:
            return Result(words, confidence, meaning), Progress.EXTENSIBLE if may_continue else Progress.COMPLETE
        if words and may_continue and confidence >= _LENIENCE_OF_BEGINNINGS * self.threshold:
            return Result(words), Progress.UNFINISHED
        return Result(), Progress.OUTSIDE
