"""Options of the jobs that recognise, align and adapt."""

from dataclasses import dataclass

from robustasr.errors import RobustAsrError
from robustasr.options import Options, option

_LOGLIKES = "FEATS holds log likelihoods, a column for each state, from an outside model such as a neural network."


@dataclass(frozen=True, kw_only=True)
class GrammarOptions(Options):
    """What may be recognised."""

    lexicon: str | None = option(None, "Use this lexicon instead of the model's.")
    words: str | None = option(None, "A loop over these words, with spaces between, instead of over the lexicon's.")
    isolated: bool = option(False, "One word of the lexicon per utterance, instead of a loop over its words.")
    word_list: str | None = option(None, "One word of this list per utterance.")
    grammar: str | None = option(None, "A grammar in JSGF or HParse notation, a JSON list of phrases, or SLF.")
    lm: str | None = option(None, "An n-gram model: ARPA, Sphinx's binary, compiled, or the word 'english'.")
    arpa: str | None = option(None, "The same as --lm.")
    japanese_phones: bool = option(False, "The words are Japanese phones: allow any string of well-formed syllables.")

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = self.isolated or self.words, self.word_list, self.grammar, self.lm, self.arpa, self.japanese_phones
        if sum(map(bool, kinds)) > 1:
            raise RobustAsrError(
                "give at most one of --words or --isolated, --word-list, --grammar, --lm, --arpa and --japanese-phones"
            )


@dataclass(frozen=True, kw_only=True)
class DecodeOptions(Options):
    ctm: str | None = option(None, "Also write the words' times here.")
    scores: str | None = option(None, "Also write each result's log likelihood here.")
    nbest: int = option(1, "Write this many results per utterance, keyed KEY-RANK.", low=1)
    confidence: bool = option(False, "Add each word's posterior, from 0 to 1, to CTM and JSON lines.")
    lattices: str | None = option(None, "Also write lattices: to slf:DIR, or in Kaldi's text form to a file.")
    lattice_beam: float = option(80.0, "Lattices keep the paths within this log likelihood of the best.", low=0)
    utt2spk: str | None = option(None, "Decode in two passes, with fMLLR for each speaker. A --shard takes whole ones.")
    loglikes: bool = option(False, _LOGLIKES)


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(Options):
    text: str | None = option(None, "The transcripts. Without them, a first decoding pass makes its own.")
    by_condition: bool = option(
        False, "Read keys as CONDITION/KEY, and write a folder with a model for each, for decode."
    )
    max_seconds: float | None = option(None, "Use only about this much of the speech.", low=1e-9)


@dataclass(frozen=True, kw_only=True)
class StartOptions(Options):
    lexicon: str | None = option(
        None, "Spell words with these units, or by the dictionary 'english'.  [default: each word is a unit]"
    )
    kana: bool = option(False, "The words are kana: make the lexicon from them.")
    labels: str | None = option(None, "Start from these time-aligned units (CTM, MLF or .lab folder) instead of flat.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kana and self.lexicon:
            raise RobustAsrError("give --kana or --lexicon, not both")


@dataclass(frozen=True, kw_only=True)
class TrainingInput(Options):
    listed_only: bool = option(False, "Pass over features that have no transcript.")
    alignments: str | None = option(None, "Hold the frames to these, from align --level context: far faster.")


@dataclass(frozen=True, kw_only=True)
class LmOptions(Options):
    order: int = option(3, "Length of the longest n-grams.", low=1, high=12)
    vocabulary: str | None = option(None, "A word list or lexicon; other words count as <unk>.  [default: all words]")
    prune: float = option(
        0.0, "Drop n-grams whose loss raises perplexity by less than this share, such as 1e-7.", low=0
    )
    interpolate: str | None = option(None, "Mix this other model in.")
    weight: float = option(0.5, "The other model's share.", low=0, high=1)


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(Options):
    lm: str | None = option(None, "Rescore with this n-gram model first.")
    lm_scale: float | None = option(None, "Weight of the language scores.  [default: an SLF file's own, else 1]", low=0)
    word_penalty: float | None = option(None, "Added to the log likelihood per word.  [default: an SLF file's own]")
    lattice_beam: float = option(0.0, "Keep only the paths within this log likelihood of the best; 0 for all.", low=0)
    symbols: str | None = option(None, "Kaldi's words.txt, for lattices that hold numbers instead of words.")


@dataclass(frozen=True, kw_only=True)
class EndpointOptions(Options):
    """When an utterance of a live stream has ended."""

    pause: float = option(
        0.35, "Live: quiet that ends an utterance, s. The detector needs 0.3 s more to be sure.", low=0.05, high=60
    )
    pause_complete: float = option(0.2, "Live: quiet after a sentence that nothing can follow, s.", low=0, high=60)
    pause_extensible: float = option(
        0.45, "Live: quiet after a sentence that the grammar allows to go on, s.", low=0, high=60
    )
    pause_unfinished: float = option(2.5, "Live: how long to wait for the rest of a sentence, s.", low=0, high=60)
    longest: float | None = option(
        None, "Live: cut an utterance at this length, s.  [default: 12; with a grammar 30]", low=1, high=120
    )


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Options):
    output: str = option("-", "Write here instead of printing; a suffix such as .ctm, .json or .srt sets the format.")
    format: str | None = option(
        None,
        "Plain words, or words with their times. For several recordings, srt, vtt and textgrid need a folder.",
        choices=("text", "ctm", "jsonl", "json", "srt", "vtt", "textgrid"),
    )
    times: bool = option(False, "Print CTM lines, with each word's start and duration in seconds.")
    confidence: bool = option(False, "Print CTM lines that end in each word's confidence, from 0 to 1.")
    keys: bool | None = option(None, "Start each line of text with its key.  [default: unless AUDIO is one audio file]")
