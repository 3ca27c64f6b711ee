"""Options of the corpus readers."""

from dataclasses import dataclass

from robustasr.options import Options, option


@dataclass(frozen=True, kw_only=True)
class CorpusOptions(Options):
    corpus_dir: str | None = option(
        None, "Root of the corpus. For the open ones, the folder that download-corpora fills."
    )
    draw: int = option(0, "FSDD: which random joining of the training recordings into strings.", low=0)
    development: bool = option(
        False,
        "Japanese words: test on every fourth training word, and train on the rest. "
        "librispeech-readers: test on spare sentences.",
    )
    by_voice: bool = option(False, "ja-words: a folder for each voice, female and male, as told by median pitch.")
    long_vowels: str = option(
        "double", "Japanese: write a long vowel as 'a a' or as 'a:'.", choices=("double", "colon")
    )
    byte_order: str = option(
        "auto", "AURORA2 and ATR: byte order of headerless audio.", choices=("auto", "little", "big")
    )
    raw_rate: int = option(20000, "ATR: rate of headerless audio, Hz.", low=1000)
    pattern: str | None = option(
        None,
        "ATR: regular expression for the audio paths, with groups 'speaker', 'number' and, in the B-set, 'subset'.",
    )
    label_suffix: str = option(".lb", "ATR: suffix of the label file that has each audio file's name.")
    label_columns: str = option("start,label,end", "ATR: order of the columns in a label file.")
    label_unit: float = option(1.0, "ATR: unit of the label times, ms; 0.0001 for HTK labels.", low=1e-6, high=1000)
    talk_types: str = option("A,S", "CSJ: first letters of the talks to train on.")
