"""From a recording to its words, with nothing but a model."""

from collections.abc import Iterable, Iterator

import numpy as np

from robustasr import frontend
from robustasr.acoustic.scorer import Scorer
from robustasr.arrays import Floats, as_float32
from robustasr.audio.resample import resample
from robustasr.audio.silence import cut_silent_samples
from robustasr.compensate.options import MIN_CONFIDENCE, VtsOptions
from robustasr.errors import RobustAsrError, TooShortError
from robustasr.hmm.model import Model
from robustasr.lang.grammar import WordGraph
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram import NgramModel
from robustasr.search.confidence import with_confidences
from robustasr.search.decoder import never_changes
from robustasr.search.options import SearchOptions
from robustasr.tasks.data.digital_silence import in_whole
from robustasr.tasks.decode.cutting import SPEECH, Blocks, Cutter
from robustasr.tasks.decode.search_space import SearchSpace
from robustasr.tasks.pipeline import build_pipeline
from robustasr.vad.detector import Detector
from robustasr.vad.live import live_utterances


class Recognizer:
    """Repeats the model's front end, cuts long recordings at pauses, and decodes.

    `compensate` is 'vts', 'none', or 'auto' for VTS wherever the model allows it. Words with less than
    `min_confidence` are dropped. A `scorer` takes the place of the model's own.
    A recogniser holds scratch space, so each thread needs its own.
    """

    def __init__(
        self,
        model: Model,
        *,
        grammar: WordGraph | None = None,
        lexicon: Lexicon | None = None,
        search: SearchOptions | None = None,
        compensate: str = "auto",
        vts: VtsOptions | None = None,
        vad: Detector,
        ngrams: NgramModel | None = None,
        skip_bad: bool = False,
        min_confidence: float = MIN_CONFIDENCE,
        scorer: Scorer | None = None,
    ) -> None:
        if not 0 <= min_confidence <= 1:
            raise RobustAsrError(f"the smallest confidence must be from 0 to 1, not {min_confidence!r}")
        self._min_confidence = min_confidence
        frontend.check_repeatable(model.features)
        self.sample_rate, self._vad = model.features.rate, vad
        self._cutter = Cutter(vad, self.sample_rate)
        self._doubts_grammar = bool(grammar and model.dictionary and model.tree)
        self._pipeline = build_pipeline(
            model,
            SearchSpace(grammar, ngrams, lexicon),
            search,
            compensate=compensate,
            vts=vts,
            scorer=scorer,
            skip_bad=skip_bad,
            is_command=self._doubts_grammar,
        )

    def _decode(self, samples: Floats, offset: float) -> list[Label]:
        if not len(samples) or samples.min() == samples.max():
            return []
        samples, cuts = cut_silent_samples(samples, self.sample_rate)
        try:
            features = self._pipeline.prepare(self._pipeline.features(samples))
            hypothesis = self._pipeline.decoder.search(features)
        except TooShortError:
            return []
        if not hypothesis.words or never_changes(features):
            return []
        speech = self._cutter.speech_scores([samples])
        words = with_confidences(self._pipeline.decoder, features, hypothesis, speech, self._doubts_grammar)
        kept = [word for word in words if (word.confidence or 0.0) >= self._min_confidence]
        return [word._replace(start=word.span[0] + offset, end=word.span[1] + offset) for word in in_whole(kept, cuts)]

    def recognize_blocks(self, blocks: Blocks) -> list[Label]:
        """`blocks` gives the recording in pieces at `sample_rate`. A long one is read again rather than held."""
        return [word for offset, samples in self._cutter.pieces(blocks) for word in self._decode(samples, offset)]

    def recognize_live(self, blocks: Iterable[Floats]) -> Iterator[list[Label]]:
        """Pieces of a stream at `sample_rate` -> the words of each utterance, soon after it ends."""
        for offset, samples in live_utterances(blocks, self.sample_rate, self._vad, SPEECH.threshold):
            if words := self._decode(samples, offset):
                yield words

    def warm_up(self) -> None:
        """Load the kernels now, so that the first utterance of a stream does not wait for them."""
        noise = as_float32(np.random.default_rng(0).standard_normal(self.sample_rate // 2))
        list(self.recognize_live([noise]))
        self._decode(noise * np.linspace(1, 1000, len(noise), dtype=np.float32), 0.0)

    def recognize(self, samples: Floats, rate: int) -> list[Label]:
        """Samples (N,) on the 16-bit scale at `rate` Hz -> the words, with their times in seconds."""
        resampled = resample(as_float32(samples), rate, self.sample_rate)
        return self.recognize_blocks(lambda: [resampled])
