"""Options of the jobs that recognise, align and adapt."""

from dataclasses import dataclass

from robustasr.errors import RobustAsrError
from robustasr.options import Options, option

_LOGLIKES = "FEATS holds log likelihoods, a column for each state, from an outside model such as a neural network."


@dataclass(frozen=True, kw_only=True)
class GrammarOptions(Options):
    """What may be recognised."""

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


@dataclass(frozen=True, kw_only=True)
class DecodeOptions(Options):
    ctm: str | None = option(None, "Also write the words' times here.")
    scores: str | None = option(None, "Also write each result's log likelihood here.")
    nbest: int = option(1, "With a word list, write this many results per utterance, keyed KEY-RANK.", low=1)
    loglikes: bool = option(False, _LOGLIKES)


@dataclass(frozen=True, kw_only=True)
class AlignOptions(Options):
    level: str = option(
        "word", "Write words, the units that spell them, or each frame's state id.", choices=("word", "phone", "state")
    )
    keep_silence: bool = option(False, "Write silences and pauses too.")
    lexicon: str | None = option(None, "Use this lexicon instead of the model's.")
    loglikes: bool = option(False, _LOGLIKES)
    beam: float = option(500.0, "Pruning beam, in log likelihood; 0 for none.", low=0)


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(Options):
    text: str | None = option(None, "The transcripts. Without them, a first decoding pass makes its own.")
    by_condition: bool = option(
        False, "Read keys as CONDITION/KEY, and write a folder with a model for each, for decode."
    )
    max_seconds: float | None = option(None, "Use only about this much of the speech.", low=1e-9)
