"""The TEXT of `align`: anything that has keys, or the plain text of one recording."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from robustasr.errors import RobustAsrError, UtteranceError
from robustasr.io.text.keys import Transcripts as ByKey
from robustasr.io.text.label_formats import split_format, split_prefix
from robustasr.io.text.labels import read_labels, read_transcripts
from robustasr.io.text.lines import read_text
from robustasr.io.text.options import TranscriptOptions
from robustasr.scoring.counts import reference_key

_OTHER_FORMAT = re.compile(r'\s*(#!MLF!#|File type = "ooTextFile|\{\s*"|;;)')
# As in utt_1 or 19-198-0000, but not 1984, 21st or 1980s.
_LIKE_A_KEY = re.compile(r"(?!\d+(st|nd|rd|th|s)?\W*$)[\w./-]*[\d_][\w./-]*([,|].*)?")


@dataclass(frozen=True)
class Transcripts:
    path: str
    words: Mapping[str, Sequence[str]]
    is_plain: bool

    def of(self, key: str) -> str:
        key = reference_key(key, self.words)
        if key not in self.words:
            raise UtteranceError(
                f"it has no transcript in {self.path}; if that is one recording's words with no key, give --plain"
            )
        return " ".join(self.words[key])


def _has_keys(text: str, key: str) -> bool:
    """Whether a file names the recording as tables do, or looks like a table of other recordings."""
    name = re.escape(key)
    if _OTHER_FORMAT.match(text) or re.search(
        rf'(?m)(^\s*|[/\t|"]){name}(\.\w{{2,4}})?([\s|"]|,\S|$)|\({name}\)$', text
    ):
        return True
    return all(_LIKE_A_KEY.fullmatch(line.split()[0]) for line in text.split("\n") if line.strip())


def _is_plain(specifier: str, key: str, vocabulary: Collection[str], expects_prose: bool) -> bool:
    if split_prefix(specifier)[0] or split_format(specifier)[0] != "text" or not os.path.isfile(specifier):
        return False
    text = read_text(specifier)
    if key in vocabulary:
        # hello.wav may well come with a file that starts with the word, not the key.
        is_side_car = expects_prose and Path(specifier).stem == key and not _OTHER_FORMAT.match(text)
        if is_side_car or text.split() == [key]:
            return True
    return not _has_keys(text, key)


def open_transcripts(
    specifier: str,
    only_key: str | None,
    plain: bool | None,
    reading: TranscriptOptions,
    vocabulary: Collection[str],
    expects_prose: bool,
) -> Transcripts:
    """`only_key` is that of the recording, if there is just one."""
    if plain and only_key is None:
        raise RobustAsrError("--plain is for one recording; give several a table of keys, or a .txt file beside each")
    if plain is None and only_key is not None and not (reading.key_column or reading.text_column or reading.tier):
        plain = _is_plain(specifier, only_key, vocabulary, expects_prose)
    if plain:
        if not (text := read_text(specifier)).strip():
            raise RobustAsrError(f"{specifier} holds no words")
        return Transcripts(specifier, {str(only_key): text.split()}, True)
    if expects_prose and not reading.normalise_text:  # prose is no cause for the reader's warning about punctuation
        labelled = read_labels(specifier, options=reading)
        return Transcripts(specifier, ByKey({key: [x.name for x in row] for key, row in labelled.items()}), False)
    return Transcripts(specifier, read_transcripts(specifier, reading, vocabulary), False)
