"""From the grammar options to what may be recognised."""

from robustasr.errors import RobustAsrError
from robustasr.hmm.model import Model
from robustasr.io.text.grammars import read_arpa, read_grammar
from robustasr.io.text.lexicons import read_lexicon
from robustasr.io.text.tables import read_word_list
from robustasr.lang.bigram import bigram_graph
from robustasr.lang.grammar import WordGraph, japanese_phonotactics, word_list
from robustasr.lang.lexicon import Lexicon
from robustasr.search.decoder import default_grammar, vocabulary
from robustasr.tasks.options import GrammarOptions


def load_grammar(options: GrammarOptions, model: Model, nbest: int = 1) -> tuple[WordGraph, Lexicon | None]:
    if nbest > 1 and not (options.isolated or options.word_list):
        raise RobustAsrError("--nbest ranks the words of a list; give --isolated or --word-list")
    lexicon = read_lexicon(options.lexicon) if options.lexicon else None
    if options.word_list:
        return word_list(read_word_list(options.word_list), separate_ends=nbest > 1), lexicon
    if options.grammar:
        return read_grammar(options.grammar), lexicon
    if options.arpa:
        return bigram_graph(read_arpa(options.arpa)), lexicon
    if options.japanese_phones:
        return japanese_phonotactics(vocabulary(model, lexicon)), lexicon
    return default_grammar(model, lexicon, options.isolated, nbest), lexicon
