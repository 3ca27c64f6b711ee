"""Telling keys from words, and keys that are given as file names."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import takewhile
from pathlib import PurePosixPath
from string import ascii_lowercase
from typing import Any, TypeVar

T = TypeVar("T")

_RECORDING = re.compile(
    r"(?i)(?<=[^/])\.(wave?|flac|mp3|ogg|oga|opus|m4a|aac|webm|mp4|mkv|mov|wma|aiff?|au|sph|wv[12]|raw|pcm|htk|mfc)$"
)
# As utt_1, u1 and 19-198-0000 are, but not 1984, 3.5, 21st or 1980s.
_IDENTIFIER = re.compile(r"(?![\d.,]+(st|nd|rd|th|s)?\W*$)(?=\S*[\d_])\w[\w./+#@-]*(?<=\w)([,|]\S+)?")
_SAMPLED_LINES = 2000


def names_a_recording(name: str) -> bool:
    return bool(_RECORDING.search(name))


def is_identifier(field: str) -> bool:
    """Whether `field` looks like a key, and not like a word or a number."""
    return bool(_IDENTIFIER.fullmatch(field)) or names_a_recording(field)


def has_keys(text: str) -> bool | None:
    """True for lines that each start with a key, False for plain sentences, and None where the text cannot tell."""
    lines = [line.strip() for line in text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES] if line.strip()]
    rows = [line.split() for line in lines]
    firsts = [row[0] for row in rows]
    if all(len(row) == 1 for row in rows):
        return False
    if sum(map(is_identifier, firsts)) >= 0.8 * len(rows):
        return True
    if len(set(firsts)) < len(firsts):
        return False
    if all(re.match(r"\S+(\t|$)", line) for line in lines):
        return True
    if all(first.isdecimal() for first in firsts):
        is_counted = len(firsts) > 1 and firsts == sorted(firsts, key=lambda first: (len(first), first))
        return True if is_counted or all(re.match(r"0\d", first) for first in firsts) else None
    if len(firsts) > 1 and "".join(firsts) == ascii_lowercase[: len(firsts)]:
        return True
    # No sentence starts with a small letter if capitals follow.
    if all(row[0].islower() and (len(row) == 1 or row[1][0].isupper()) for row in rows):
        return True
    later_words = {word for row in rows for word in row[1:]}
    starts_a_sentence = any(first.istitle() or not first[-1].isalnum() for first in firsts)
    is_punctuated = any(re.search(r"[.!?,:]", line) for line in lines)
    # A word may be its own key, as in `yes yes`.
    are_words = later_words.intersection(row[0] for row in rows if row[0] not in row[1:2])
    return False if (starts_a_sentence and is_punctuated) or are_words else None


def path_keys(paths: Sequence[PurePosixPath]) -> list[str]:
    """As for a folder of audio: the names, or the paths below the common folder if names repeat."""
    if len({path.stem for path in paths}) == len(paths):
        return [path.stem for path in paths]
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return ["/".join([*path.parent.parts[shared:], path.stem]) for path in paths]


def _endings(key: str) -> list[str]:
    """`a/b.wav` -> a/b, b. Nothing for a key that is not the name of a recording."""
    parts = _RECORDING.sub("", key).replace("\\", "/").split("/") if names_a_recording(key) else []
    return ["/".join(parts[first:]) for first in range(len(parts))]


class Transcripts(dict[str, list[str]]):
    """Words by key. Where no key is equal, a recording's key and its file name find each other.

    The keys stay as they were written, since a wav.scp may use the same file names for keys.
    """

    @cached_property
    def _aliases(self) -> dict[str, str]:
        pairs = [(ending, key) for key in self for ending in _endings(key)]
        uses = Counter(ending for ending, _ in pairs)
        return {ending: key for ending, key in pairs if uses[ending] == 1}

    def written_key(self, key: str) -> str | None:
        candidates = [key, self._aliases.get(key, key), *_endings(key)]
        return next((candidate for candidate in candidates if dict.__contains__(self, candidate)), None)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or (isinstance(key, str) and self.written_key(key) is not None)

    def __missing__(self, key: str) -> list[str]:
        if (written := self.written_key(key)) is None:
            raise KeyError(key)
        return self[written]

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def rekeyed(table: Mapping[str, T], keys: Iterable[str]) -> dict[str, T]:
    """`table`, with each key that names the same recording as one of `keys` spelled as that one is."""
    finder = Transcripts({key: [] for key in table})
    wanted = set(keys)
    found = [(finder.written_key(key), key) for key in wanted.difference(table)]
    uses = Counter(written for written, _ in found)
    renamed = {written: key for written, key in found if uses[written] == 1 and written not in wanted}
    return {renamed.get(key, key): value for key, value in table.items()}
