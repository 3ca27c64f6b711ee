"""Training and opening n-gram models."""

from collections.abc import Sequence

from robustasr.io.lm.files import load_lm
from robustasr.io.text.labels import read_transcripts
from robustasr.io.text.lines import read_lines
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.tables import read_word_list
from robustasr.lang.ngram import NgramModel
from robustasr.lang.ngram_training import interpolate, kneser_ney, prune
from robustasr.lang.normalise import plain_words
from robustasr.tasks.lexicon import english
from robustasr.tasks.options import LmOptions


def open_lm(name: str) -> NgramModel:
    """The model in a file of any format, or the English trigram for the name `english`."""
    return english.trigram() if english.is_named(name) else load_lm(name)


def read_sentences(text: str, has_keys: bool, reading: TranscriptOptions) -> list[Sequence[str]]:
    if has_keys:
        return list(read_transcripts(text, reading).values())
    sentences = (line.split() for _, line in read_lines(text))
    if not reading.normalise_text:
        return list(sentences)
    return [[plain for word in words for plain in plain_words(word)] for words in sentences]


def estimate_lm(sentences: Sequence[Sequence[str]], options: LmOptions) -> NgramModel:
    model = kneser_ney(sentences, options.order, read_word_list(options.vocabulary) if options.vocabulary else None)
    if options.interpolate:
        model = interpolate(model, open_lm(options.interpolate), options.weight)
    return prune(model, options.prune) if options.prune else model
