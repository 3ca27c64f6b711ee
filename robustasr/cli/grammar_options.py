"""The options that say what may be recognised, shared by the commands that decode."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from robustasr.errors import RobustAsrError
from robustasr.options import Options, option

if TYPE_CHECKING:
    from robustasr.hmm.model import Model
    from robustasr.lang.grammar import WordGraph
    from robustasr.lang.lexicon import Lexicon


@dataclass(frozen=True, kw_only=True)
class GrammarOptions(Options):
    lexicon: str | None = option(None, "Use this lexicon instead of the model's.")
    isolated: bool = option(False, "One word of the lexicon per utterance, instead of a loop over its words.")
    word_list: str | None = option(None, "One word of this list per utterance.")
    grammar: str | None = option(None, "A grammar in HParse notation, or an SLF network.")
    arpa: str | None = option(None, "A bigram in ARPA format.")
    japanese_phones: bool = option(False, "The words are Japanese phones: allow any string of well-formed syllables.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(map(bool, (self.isolated, self.word_list, self.grammar, self.arpa, self.japanese_phones))) > 1:
            raise RobustAsrError("give at most one of --isolated, --word-list, --grammar, --arpa and --japanese-phones")

    def load(self, model: "Model", nbest: int = 1) -> "tuple[WordGraph, Lexicon | None]":
        from robustasr.io.text.grammars import read_arpa, read_grammar
        from robustasr.io.text.lexicons import read_lexicon
        from robustasr.io.text.tables import read_word_list
        from robustasr.lang.bigram import bigram_graph
        from robustasr.lang.grammar import japanese_phonotactics, word_list
        from robustasr.search.decoder import default_grammar, vocabulary

        if nbest > 1 and not (self.isolated or self.word_list):
            raise RobustAsrError("--nbest ranks the words of a list; give --isolated or --word-list")
        lexicon = read_lexicon(self.lexicon) if self.lexicon else None
        if self.word_list:
            return word_list(read_word_list(self.word_list), separate_ends=nbest > 1), lexicon
        if self.grammar:
            return read_grammar(self.grammar), lexicon
        if self.arpa:
            return bigram_graph(read_arpa(self.arpa)), lexicon
        if self.japanese_phones:
            return japanese_phonotactics(vocabulary(model, lexicon)), lexicon
        return default_grammar(model, lexicon, self.isolated, nbest), lexicon
