"""Making results with known outcomes out of transcribed speech.

Beside the model's usual search, each utterance meets grammars that are made up from the transcripts: some that hold
its sentence, some that hold it with one word changed or added, one that lacks a few of its words, and some that hold
only other words. It is also searched for phrases. An utterance with no words stands for a sound that is not speech.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from robustasr.arrays import Floats, keyed_rng
from robustasr.compensate.options import VtsOptions
from robustasr.errors import UtteranceError
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.lang.grammar import WordGraph, phrase_list, word_loop
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts
from robustasr.search.confidence.calibration import Kind, Outcome
from robustasr.search.confidence.evidence import Evidence
from robustasr.search.confidence.fitting import Trial
from robustasr.search.decoder import BaseDecoder
from robustasr.search.options import SearchOptions
from robustasr.search.spotting import Phrase, PhraseSearch
from robustasr.tasks.decode.cutting import Cutter
from robustasr.tasks.decode.observing import Observation, observe
from robustasr.tasks.decode.search_space import SearchSpace, build_decoder, for_recognize, with_word_costs
from robustasr.tasks.lexicon import english
from robustasr.tasks.pipeline import Pipeline, build_pipeline

T = TypeVar("T")

_MOST_OTHER_WORDS = 12
_MOST_OTHER_SENTENCES = 12
_WORDS_LEFT_OUT = 2
_STAND_INS = 30
_MOST_PHRASES = 40
_MOST_PHRASE_WORDS = 3
# A phrase has about three syllables if its words have this many states.
_PHRASE_STATES = 18


class Utterance(NamedTuple):
    key: str
    words: Phrase
    load: Callable[[], Floats]


class Found(NamedTuple):
    """`phrase_seconds` is the audio that was searched for phrases, times the number of phrases."""

    trials: list[Trial]
    phrase_seconds: float


def _folded(words: Sequence[str]) -> Phrase:
    return tuple(word.casefold() for word in words)


class _Searched(NamedTuple):
    """What one search made of an utterance in which `said` was said. `failure` is the outcome unless it is right."""

    said: Phrase
    recognised: Phrase
    evidence: Evidence
    failure: Outcome

    def word_trials(self, kind: Kind) -> Iterator[Trial]:
        pairs = [pair for pair in align_words(self.said, self.recognised) if pair[1] is not None]
        for (said, recognised), measures in zip(pairs, self.evidence.of_words(), strict=True):
            yield Trial(kind, measures, Outcome.RIGHT if said == recognised else self.failure)

    def sentence_trials(self, is_near_miss: bool = False) -> Iterator[Trial]:
        if self.recognised:
            is_right = self.recognised == self.said
            outcome = Outcome.RIGHT if is_right else self.failure
            yield Trial("sentence", self.evidence.of_sentence(), outcome, is_near_miss and not is_right)


class TrialMaker:
    """`space` is the model's usual search, and `sentences` are the transcripts of all the speech."""

    def __init__(
        self,
        model: Model,
        space: SearchSpace,
        sentences: Sequence[Phrase],
        cutter: Cutter,
        search: SearchOptions | None,
        compensate: str,
        vts: VtsOptions | None,
    ) -> None:
        self._model, self._cutter, self._search = model, cutter, search
        words = {word for sentence in sentences for word in sentence}
        self._has_any_word = bool(model.dictionary) and space.lexicon is None
        self._lexicon = english.lexicon_for(model, words) if self._has_any_word else space.lexicon
        self._builder = NetworkBuilder(model, self._lexicon)
        self._sentences = sorted({x for x in sentences if x and not self._builder.faults(x)})
        self._vocabulary = sorted({word for sentence in self._sentences for word in sentence})
        self._space = for_recognize(space, model)

        def pipeline_for(own: SearchSpace) -> Pipeline:
            is_command = own.is_command(model)
            return build_pipeline(model, own, search, compensate=compensate, vts=vts, is_command=is_command)

        self._usual = pipeline_for(self._space)
        # The made-up grammars take turns with one scorer, which is costly to build.
        self._made_up = pipeline_for(SearchSpace(word_loop(self._vocabulary[:1]), None, self._lexicon)).decoder

    def _decoder(self, graph: WordGraph) -> BaseDecoder:
        space = SearchSpace(with_word_costs(graph) if self._has_any_word else graph, None, self._lexicon)
        return build_decoder(self._model, space, self._search, self._made_up.adapter or self._made_up.scorer)

    def _searches(
        self, decoders: Sequence[BaseDecoder], observation: Observation, said: Phrase, failure: Outcome
    ) -> Iterator[_Searched]:
        """The decoders share a scorer, which the first of them adapts."""
        features = observation.features
        if decoders[0] is self._usual.decoder:
            features = self._usual.prepare(features)
        else:
            decoders[0].prepare(features)
        witness = observation.witness(self._made_up.free_speech, decoders[0].scorer, features)
        for decoder in decoders:
            trace = decoder.trace(witness.frames)
            outcome = failure if said else Outcome.NOT_SPEECH
            yield _Searched(_folded(said), _folded(trace.hypothesis.text), witness.evidence(trace), outcome)

    def _changed(self, sentence: Phrase, rng: np.random.Generator) -> Phrase:
        """With one word replaced, or less often lost or added."""
        place, other = int(rng.integers(len(sentence))), str(rng.choice(self._vocabulary))
        changes = [(other,), (other,), (), (other, sentence[place])]
        return (*sentence[:place], *changes[rng.integers(len(changes))], *sentence[place + 1 :]) or (other,)

    def _phrases_in(self, sentence: Phrase) -> Iterator[Phrase]:
        """The shortest runs of its words that are long enough to spot."""
        sizes = [self._model.unit_sizes[list(self._builder.spellings(word)[0].units)].sum() for word in sentence]
        for start in range(len(sentence)):
            totals = np.cumsum(sizes[start : start + _MOST_PHRASE_WORDS])
            if totals[-1] >= _PHRASE_STATES:
                yield sentence[start : start + 1 + totals.searchsorted(_PHRASE_STATES)]

    def _phrase_trials(self, search: PhraseSearch, observation: Observation, said: Phrase) -> Iterator[Trial]:
        scorer = self._usual.scorer_for(observation.features)
        witness = observation.witness(self._made_up.free_speech, scorer, observation.features)
        by_phrase: dict[Phrase, list[Floats]] = {}
        for phrase, _, measures in search.candidates(witness):
            by_phrase.setdefault(phrase, []).append(measures)
        for phrase, candidates in by_phrase.items():
            times_said = sum(said[start : start + len(phrase)] == phrase for start in range(len(said)))
            # The transcript has no times, so the places that fit best are taken for the true ones.
            for rank, measures in enumerate(sorted(candidates, key=lambda measures: -measures[0])):
                yield Trial("phrase", measures, Outcome.RIGHT if rank < times_said else Outcome.OTHER_SPEECH)

    def trials(self, group: Sequence[Utterance]) -> Found:
        """A few utterances share each made-up grammar, since building one takes as long as searching it."""
        rng = keyed_rng(0, group[0].key)

        def some_of(items: Sequence[T], count: int) -> list[T]:
            return [items[index] for index in rng.permutation(len(items))[:count]]

        own = sorted({utterance.words for utterance in group}.intersection(self._sentences))
        own_words = sorted({word for sentence in own for word in sentence})
        others = some_of([x for x in self._sentences if all(_differ(x, y) for y in own)], _MOST_OTHER_SENTENCES)
        spoken_here = set(_folded(own_words))
        unspoken = dict.fromkeys(word for x in others for word in x if word.casefold() not in spoken_here)
        other_words = some_of(list(unspoken), _MOST_OTHER_WORDS)
        # Short commands are the easiest to hear by mistake, so beginnings of sentences join the other ones.
        others += [x[:size] for x in others for size in (1, 3) if all(_differ(x[:size], y) for y in own)]
        own_phrases = some_of([phrase for x in own for phrase in self._phrases_in(x)], _MOST_PHRASES // 4)
        phrases = [*own_phrases, *some_of([p for x in others for p in self._phrases_in(x)], _MOST_PHRASES)]
        phrases = list(dict.fromkeys(phrases))[:_MOST_PHRASES] if self._model.silence else []

        changed = phrase_list(self._changed(x, rng) for x in own)
        endings = some_of(self._vocabulary, _MOST_OTHER_WORDS)
        unfinished = phrase_list((*x, ending) for x in own for ending in endings)
        # A grammar of dates meets other strings of numbers, of which it can say most words and mimic the rest.
        left_out = {word for x in own for word in some_of(sorted(set(x)), _WORDS_LEFT_OUT)}
        stand_ins = some_of([word for x in some_of(self._sentences, _STAND_INS) for word in x], _STAND_INS)
        lacking = word_loop(sorted({*own_words, *stand_ins} - left_out))
        inside = [word_loop(own_words), phrase_list(own), changed, unfinished, lacking]
        outside = [word_loop(other_words), phrase_list(others)]
        inside_decoders = [self._decoder(graph) for graph in inside if graph.arcs]
        outside_decoders = [self._decoder(graph) for graph in outside if graph.arcs]
        spotting = PhraseSearch(self._made_up, phrases, self._lexicon) if phrases else None

        trials: list[Trial] = []
        phrase_seconds = 0.0
        for _, said, load in group:
            samples = load()
            with suppress(UtteranceError):  # such as one that is too short for a grammar
                if (observation := observe(samples, self._usual, self._cutter)) is None:
                    continue
                trials += self._usual_trials(observation, said)
                if spotting and (said in own or not said):
                    trials += self._phrase_trials(spotting, observation, said)
                    phrase_seconds += bool(said) * len(phrases) * len(samples) / self._cutter.rate
                if outside_decoders and (said in own or not said):
                    trials += self._outside_trials(outside_decoders, observation, said, bool(other_words))
                if said in own:
                    trials += self._inside_trials(inside_decoders, observation, said)
        return Found(trials, phrase_seconds)

    def _usual_trials(self, observation: Observation, said: Phrase) -> Iterator[Trial]:
        (searched,) = self._searches([self._usual.decoder], observation, said, Outcome.WRONG)
        yield from searched.word_trials(self._space.kind_of_words)
        if self._space.graph and self._space.graph.has_sentences:
            yield from searched.sentence_trials()

    def _inside_trials(self, decoders: list[BaseDecoder], observation: Observation, said: Phrase) -> Iterator[Trial]:
        looped, listed, *near_misses = self._searches(decoders, observation, said, Outcome.WRONG)
        if self._space.kind_of_words != "word":
            yield from looped.word_trials("word")
        yield from looped.sentence_trials()
        yield from listed.sentence_trials()
        for searched in near_misses:
            yield from searched.sentence_trials(is_near_miss=True)

    def _outside_trials(
        self, decoders: list[BaseDecoder], observation: Observation, said: Phrase, has_loop: bool
    ) -> Iterator[Trial]:
        searches = list(self._searches(decoders, observation, said, Outcome.OTHER_SPEECH))
        if has_loop and self._space.kind_of_words != "word" and (self._model.dictionary or not said):
            yield from searches[0].word_trials("word")
        for searched in searches:
            yield from searched.sentence_trials()


def _differ(one: Phrase, other: Phrase) -> bool:
    """Whether two sentences are further apart than a near miss."""
    errors = Counts.of(align_words(_folded(one), _folded(other))).errors
    return errors > 1 or errors == max(len(one), len(other))
