"""Training and opening n-gram models."""

import logging
import os
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from robustasr.errors import RobustAsrError
from robustasr.io.lm.files import load_lm
from robustasr.io.text.keys import has_keys
from robustasr.io.text.label_formats import split_prefix
from robustasr.io.text.labels import as_transcripts, parse_labels, read_transcripts, table_format
from robustasr.io.text.lines import numbered_lines, read_text
from robustasr.io.text.options import TranscriptOptions
from robustasr.io.text.tables import read_word_list
from robustasr.lang.ngram import BEGIN, END, NgramModel
from robustasr.lang.ngram_training import interpolate, kneser_ney, prune
from robustasr.lang.normalise import plain_words
from robustasr.progress import doing
from robustasr.tasks.lexicon import english
from robustasr.tasks.options import LmOptions

log = logging.getLogger(__name__)

# An apostrophe or a hyphen is a part of its word, and brackets mark such words as [noise].
_PUNCTUATED = re.compile(r'^[“‘«¿¡"]|[.,;:!?…”»"。、！？]$')
_EXAMPLES = 5
_MARKS = (BEGIN, END)


def open_lm(name: str) -> NgramModel:
    """The model in a file of any format, or the English trigram for the name `english`."""
    return english.trigram() if english.is_named(name) else load_lm(name)


def _starts_with_keys(text: str, path: str) -> bool:
    found = has_keys(text)
    if found is None and Path(path).name not in ("text", "text.gz"):  # the name of Kaldi's transcripts
        raise RobustAsrError(
            f"it is unclear whether each line of {path} starts with a key, or whether '{text.split()[0]}' is a word; "
            "give --keys or --no-keys"
        )
    return found is not False


def _warn_of_punctuation(sentences: Sequence[Sequence[str]], path: str) -> None:
    words = dict.fromkeys(chain.from_iterable(sentences))
    if punctuated := [word for word in words if _PUNCTUATED.search(word)]:
        log.warning(
            "%s: punctuation counts as a part of %d word(s), such as %s; --normalise-text drops it and folds the case",
            path,
            len(punctuated),
            " ".join(punctuated[:_EXAMPLES]),
        )


def _sentences(path: str, keys: bool | None, reading: TranscriptOptions) -> list[Sequence[str]]:
    prefix, file = split_prefix(path)
    if keys or (keys is None and (prefix or os.path.isdir(file) or reading.key_column or reading.text_column)):
        return list(read_transcripts(path, reading, _MARKS).values())
    text = read_text(path)
    if keys is None and (table_format(text, path) or _starts_with_keys(text, path)):
        return list(as_transcripts(parse_labels(text, path, options=reading), path, reading, _MARKS).values())
    sentences: list[Sequence[str]] = [line.split() for _, line in numbered_lines(text, path)]
    if reading.normalise_text:
        return [[plain for word in words for plain in plain_words(word)] for words in sentences]
    return sentences


def read_sentences(path: str, keys: bool | None, reading: TranscriptOptions) -> list[Sequence[str]]:
    """From a sentence a line, or from transcripts in any format. With `keys` None, the text itself tells which."""
    with doing(f"reading {path}"):
        sentences = _sentences(path, keys, reading)
    _warn_of_punctuation(sentences, path)
    return sentences


def estimate_lm(sentences: Sequence[Sequence[str]], options: LmOptions) -> NgramModel:
    vocabulary = read_word_list(options.vocabulary) if options.vocabulary else None
    with doing("counting n-grams"):
        model = kneser_ney(sentences, options.order, vocabulary)
    if options.interpolate:
        with doing("mixing the two models"):
            model = interpolate(model, open_lm(options.interpolate), options.weight)
    return pruned(model, options.prune)


def pruned(model: NgramModel, threshold: float) -> NgramModel:
    with doing("pruning the model"):
        return prune(model, threshold) if threshold else model
