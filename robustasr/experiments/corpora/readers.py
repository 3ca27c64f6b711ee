"""Which module prepares each corpus. None is imported until it is needed, since `--help` reads this table."""

from importlib import import_module
from pathlib import Path

from robustasr.experiments.corpora.options import CorpusOptions

# Corpus -> the module that has its `prepare_<corpus>` function.
READERS = {
    "demo-digits": "digits",
    "fsdd": "digits",
    "an4-digits": "digits",
    "hard-noises": "hard_noises",
    "aurora2": "aurora2",
    "demo-words": "japanese_words",
    "ja-words": "japanese_words",
    "atr-words": "atr",
    "atr-sentences": "atr",
    "csj": "csj",
    "demo-sentences": "an4",
    "an4": "an4",
    "demo-librispeech": "librispeech",
    "librispeech": "librispeech",
    "librispeech-readers": "librispeech_readers",
    "common-voice": "common_voice",
    "rooms": "rooms",
}


def prepare_corpus(name: str, target: Path, options: CorpusOptions, jobs: int) -> None:
    module = import_module(f"robustasr.experiments.corpora.{READERS[name]}")
    getattr(module, f"prepare_{name.replace('-', '_')}")(target, options, jobs)
