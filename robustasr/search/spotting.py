"""Finding where given phrases may have been said, among any other speech."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.grammar import OTHER_SPEECH, WordArc, WordGraph
from robustasr.lang.labels import Label
from robustasr.lang.lexicon import Lexicon
from robustasr.search.confidence.evidence import Witness
from robustasr.search.decoder import Aligner
from robustasr.search.wildcards import wildcard_scores, with_wildcard_states, with_wildcard_words

Phrase = tuple[str, ...]


class Candidate(NamedTuple):
    phrase: Phrase
    words: list[Label]
    measures: Floats


def _among_other_speech(phrase: Phrase) -> WordGraph:
    arcs = [WordArc(place, (place + 1) % len(phrase), word) for place, word in enumerate(phrase)]
    return WordGraph((WordArc(0, 0, OTHER_SPEECH), *arcs), 0, (0,))


class PhraseSearch:
    """Each phrase is searched for alone, so that none hides another."""

    def __init__(self, aligner: Aligner, phrases: Sequence[Phrase], lexicon: Lexicon | None) -> None:
        self._aligner = aligner
        model = aligner.model
        self._builder = builder = NetworkBuilder(model, with_wildcard_words(model, lexicon))
        self._networks = {
            phrase: with_wildcard_states(builder.grammar(_among_other_speech(phrase)), model, aligner.free_speech)
            for phrase in phrases
        }

    def candidates(self, witness: Witness) -> Iterator[Candidate]:
        """Every place at which a phrase fits nearly as well as free speech."""
        scores = wildcard_scores(witness.frames, self._aligner.seconds_per_frame)
        for phrase, network in self._networks.items():
            trace = self._aligner.trace_through(scores, network, 0.0)
            words = trace.hypothesis.words
            if found := [number for number, word in enumerate(words) if word.name != OTHER_SPEECH]:
                evidence = witness.evidence(trace)
                # A lexicon may print some words as nothing.
                printed = sum(any(way.printed for way in self._builder.spellings(word)) for word in phrase)
                for numbers in np.reshape(found, (-1, printed)):
                    yield Candidate(phrase, [words[number] for number in numbers], evidence.of_phrase(numbers))
