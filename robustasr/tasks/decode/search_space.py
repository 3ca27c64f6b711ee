"""From the grammar options to what may be recognised, and to the decoder that suits it."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from robustasr.acoustic.scorer import Scorer
from robustasr.encoder.catalogue import PUBLISHED, Encoder
from robustasr.errors import RobustAsrError
from robustasr.frontend.steps.encoder import stored_encoder
from robustasr.hmm.model import Model
from robustasr.hmm.network_builder import NetworkBuilder
from robustasr.io.text.grammars import read_grammar
from robustasr.io.text.lexicons import read_lexicon
from robustasr.io.text.tables import read_word_list
from robustasr.lang.bigram import bigram_graph, bigram_of
from robustasr.lang.grammar import WILDCARDS, WordGraph, japanese_phonotactics, word_list, word_loop
from robustasr.lang.lexicon import Lexicon
from robustasr.lang.ngram import NgramModel
from robustasr.search.confidence.calibration import Kind
from robustasr.search.decoder import (
    Adapter,
    BaseDecoder,
    Decoder,
    vocabulary,
    warn_of_unpronounceable,
    without_unpronounceable,
)
from robustasr.search.options import SearchOptions
from robustasr.search.wildcards import WildcardDecoder, with_wildcard_words
from robustasr.settings import ENCODER_STEP
from robustasr.tasks.lexicon import english
from robustasr.tasks.options import GrammarOptions

log = logging.getLogger(__name__)

# Past so many words the prefix tree is faster. Cross-word triphones make a flat graph some 30 times as large.
_MOST_IN_A_GRAPH = 3000
_MOST_IN_CONTEXT = 200
_WORD_COST = -3.0  # chosen on a loop of AN4's words, with its development speakers, clean and in noise


@dataclass(frozen=True)
class SearchSpace:
    """A graph, an n-gram model, or with neither a loop over the lexicon. With no lexicon, the model's serves.

    With `rescoring`, the decoder that was trained with that encoder chooses among the n-grams' best sentences.
    """

    graph: WordGraph | None = None
    ngrams: NgramModel | None = None
    lexicon: Lexicon | None = None
    rescoring: Encoder | None = None

    def is_command(self, model: Model) -> bool:
        """Whether a model of a whole language is held to a grammar, which makes its search small."""
        return bool(self.graph and model.dictionary and model.tree)

    @property
    def kind_of_words(self) -> Kind:
        """Which calibration suits the words of its results."""
        return "dictation" if self.ngrams else "word"


def graph_of(options: GrammarOptions, model: Model, lexicon: Lexicon | None, separate_ends: bool) -> WordGraph | None:
    listed = options.words.replace(",", " ").split() if options.words is not None else None
    if listed == []:
        raise RobustAsrError('--words names no word; give them in one argument, as in --words "yes no"')
    if options.word_list:
        return word_list(read_word_list(options.word_list), separate_ends)
    if options.grammar:
        return read_grammar(options.grammar)
    if options.japanese_phones:
        return japanese_phonotactics(vocabulary(model, lexicon))
    if options.isolated:
        if not (words := list(dict.fromkeys(listed or vocabulary(model, lexicon)))):
            raise RobustAsrError("there are no words to recognise; give --words or a --lexicon")
        return word_list(words, separate_ends)
    return word_loop(dict.fromkeys(listed)) if listed else None


def lexicon_of(model: Model, path: str | None, words: Iterable[str]) -> Lexicon | None:
    """The lexicon in `path`, or the English dictionary's entries for `words`, or None for the model's own."""
    if path:
        return read_lexicon(path)
    return english.lexicon_for(model, words) if model.dictionary else None


def with_word_costs(graph: WordGraph) -> WordGraph:
    """Such a model's penalty is tuned beside a trigram, in which every word has a cost. A bare grammar gets one too."""
    return replace(
        graph, arcs=tuple(arc._replace(weight=arc.weight + _WORD_COST) if arc.word else arc for arc in graph.arcs)
    )


def with_model_words(space: SearchSpace, model: Model) -> SearchSpace:
    """A model that takes its words from the English dictionary gets those that it needs, and by default its trigram."""
    if not model.dictionary or space.lexicon is not None:
        return space
    if space.graph:
        words = space.graph.vocabulary().difference(WILDCARDS)
        return SearchSpace(with_word_costs(space.graph), None, english.lexicon_for(model, words))
    if space.ngrams:
        return SearchSpace(None, space.ngrams, english.lexicon_for(model, space.ngrams.vocabulary(), guess=False))
    return SearchSpace(None, english.trigram(), english.whole_lexicon(model))


def _whole_whisper(model: Model) -> Encoder | None:
    """The model's encoder, if its embeddings end with what a published Whisper's decoder reads."""
    if not (model.head and model.features.steps and model.features.steps[-1].name == ENCODER_STEP):
        return None
    encoder = stored_encoder(model.features.steps[-1].options)
    published = PUBLISHED.get(encoder.source)
    return encoder if published and encoder.blocks[-1] == published.blocks else None


def for_recognize(space: SearchSpace, model: Model) -> SearchSpace:
    """`with_model_words`, and a second pass for English dictation. The user's own words or n-grams get none."""
    is_dictation = model.dictionary and space.graph is None and space.ngrams is None and space.lexicon is None
    return replace(with_model_words(space, model), rescoring=_whole_whisper(model) if is_dictation else None)


def load_search_space(options: GrammarOptions, model: Model, separate_ends: bool = False) -> SearchSpace:
    lexicon = read_lexicon(options.lexicon) if options.lexicon else None
    if path := options.lm or options.arpa:
        from robustasr.tasks.lexicon.language_models import open_lm

        if english.is_named(path) and lexicon is None:
            lexicon = english.whole_lexicon(model)
        return SearchSpace(None, open_lm(path), lexicon)
    return SearchSpace(graph_of(options, model, lexicon, separate_ends), None, lexicon)


def _fits_a_graph(model: Model, words: Collection[str]) -> bool:
    return len(words) <= (_MOST_IN_CONTEXT if model.tree else _MOST_IN_A_GRAPH)


def build_decoder(
    model: Model,
    space: SearchSpace,
    search: SearchOptions | None = None,
    scorer: Scorer | Adapter | None = None,
    skip_bad: bool = False,
    flat: bool = False,
) -> BaseDecoder:
    """The flat graph for grammars, small loops and small bigrams, and otherwise the prefix tree, unless `flat`."""
    graph, ngrams, lexicon = space.graph, space.ngrams, space.lexicon
    words = ngrams.vocabulary() if ngrams else () if graph else vocabulary(model, lexicon)
    if ngrams and ngrams.order > 2 and flat:
        raise RobustAsrError("this command takes a grammar or a bigram, and no longer n-grams")
    if ngrams and ngrams.order > 2 and model.lm_scale == 1 and (search is None or search.lm_scale is None):
        log.warning("the model has no tuned --lm-scale, so it is 1; for sentences 10 to 15 is usual")
    if ngrams and space.rescoring:
        from robustasr.encoder.sentences import SentenceScorer
        from robustasr.search.tree.rescoring import RescoringDecoder

        return RescoringDecoder(model, ngrams, search, lexicon, scorer, SentenceScorer(space.rescoring).scores)
    if graph is None and not flat and ((ngrams and ngrams.order > 2) or not _fits_a_graph(model, words)):
        from robustasr.search.tree.decoder import TreeDecoder

        return TreeDecoder(model, ngrams, search, lexicon, scorer)
    has_wildcards = bool(graph and graph.vocabulary().intersection(WILDCARDS))
    if has_wildcards:
        lexicon = with_wildcard_words(model, lexicon)
    if ngrams:
        builder = NetworkBuilder(model, lexicon)
        unpronounceable = {word for word in words if not builder.spellings(word)}
        warn_of_unpronounceable([word for word in words if word in unpronounceable], len(words))
        graph = bigram_graph(bigram_of(ngrams, unpronounceable))
    elif skip_bad:
        graph = without_unpronounceable(graph or word_loop(words), model, lexicon)
    return (WildcardDecoder if has_wildcards else Decoder)(model, graph, search, lexicon, scorer)
