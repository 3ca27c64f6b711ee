"""A second opinion on the best sentences of a search, from a scorer of whole sentences."""

from collections.abc import Callable, Sequence

import numpy as np

from robustasr.acoustic.scorer import Scorer
from robustasr.acoustic.scores import StateScores
from robustasr.arrays import Floats
from robustasr.hmm.model import Model
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram import NgramModel
from robustasr.search.decoder import Adapter, Trace
from robustasr.search.free_speech import FrameScores
from robustasr.search.lattice.paths import nbest
from robustasr.search.options import GRAPH_BEAM, SearchOptions
from robustasr.search.tree.decoder import TreeDecoder

# (features, sentences) -> the log probability of each sentence
SentenceScores = Callable[[Floats, Sequence[Sequence[str]]], Floats]

# Chosen on the development parts of LibriSpeech, Common Voice and AN4, clean, in noise and in rooms.
_SENTENCES = 50
_LATTICE_BEAM = 60.0
_WEIGHT = 15.0


class RescoringDecoder(TreeDecoder):
    """Its `trace` chooses among the N best sentences of the utterance that `prepare` was last given."""

    def __init__(
        self,
        model: Model,
        ngrams: NgramModel,
        options: SearchOptions | None,
        lexicon: Lexicon | None,
        scorer: Scorer | Adapter | None,
        sentence_scores: SentenceScores,
    ) -> None:
        super().__init__(model, ngrams, options, lexicon, scorer)
        self._sentence_scores = sentence_scores

    def prepare(self, features: Floats) -> object:
        self._features = features
        return super().prepare(features)

    def trace(self, frames: FrameScores) -> Trace:
        scores = StateScores.of_matrix(frames.matrix)
        ranked = nbest(self.lattice_of(scores, _LATTICE_BEAM), _SENTENCES)
        sentences = [[word.name for word in words] for _, words in ranked]
        best = 0
        # Whisper hears words in noise, so where the search found none it is not asked.
        if sentences[0] and len(sentences) > 1:
            second_scores = self._sentence_scores(self._features, sentences)
            best = int(np.argmax([score for score, _ in ranked] + _WEIGHT * second_scores))
        return self.trace_through(scores, self.builder.transcript(sentences[best]), GRAPH_BEAM)
