"""Pronunciations for any word: from a dictionary, or guessed from what it shows about spelling."""

import hashlib
import io
import logging
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from robustasr import resources
from robustasr.errors import some
from robustasr.io.text.lexicons import read_lexicon
from robustasr.lang import guessing
from robustasr.lang.guessing.guesser import Guesser, can_teach, learn
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.prose.readings import Reader
from robustasr.native import cache

log = logging.getLogger(__name__)

Guesses = dict[str, tuple[Pronunciation, ...]]
# Several guesses for a word let the audio decide.
GUESSES_PER_WORD = 3
# A smaller file is learnt from in about the time that it takes to store the result.
_BYTES_WORTH_CACHING = 500_000


def _learnt(lexicon: Lexicon) -> Guesser | None:
    return Guesser(learn(lexicon)) if can_teach(lexicon) else None


def _cached(path: Path, read: Callable[[], Lexicon]) -> Guesser | None:
    """What a large dictionary teaches is kept beside the kernels, under a digest of it and of the code that learns."""
    if not path.is_file() or path.stat().st_size < _BYTES_WORTH_CACHING:
        return _learnt(read())
    sources = sorted(Path(guessing.__file__).parent.glob("*.py"))
    key = "spelling-" + hashlib.sha256(b"".join(file.read_bytes() for file in (path, *sources))).hexdigest()[:32]
    if stored := cache.fetch(key):
        return Guesser(np.load(io.BytesIO(stored), allow_pickle=False))
    if not can_teach(lexicon := read()):
        return None
    tables = learn(lexicon)
    packed = io.BytesIO()
    np.savez(packed, **tables)  # type: ignore[arg-type]
    cache.keep(key, packed.getvalue())
    return Guesser(tables)


def _guesses(guesser: Guesser | None, words: Iterable[str], most: int) -> Guesses:
    return {word: ways for word in sorted(words) if guesser and (ways := guesser.guess(word, most))}


def list_guesses(guesses: Mapping[str, tuple[Pronunciation, ...]], advice: str = "") -> None:
    if guesses:
        listed = some(f"{word} ({' '.join(ways[0].units)})" for word, ways in guesses.items())
        log.warning("guessed how to say %d word(s) outside the dictionary: %s%s", len(guesses), listed, advice)


def english_guesses(words: Iterable[str]) -> Guesses:
    """Guesses for words that the English dictionary lacks, listed in a warning. Other scripts get none."""
    if not (wanted := set(words)):
        return {}
    path = resources.english_dictionary()
    guesses = _guesses(_cached(path, lambda: read_lexicon(path)), wanted, GUESSES_PER_WORD)
    list_guesses(guesses)
    return guesses


class Dictionary:
    """A lexicon, with the means to read prose and to guess. `path` is the file to learn from, if it has one."""

    def __init__(self, lexicon: Lexicon, path: Path | None = None) -> None:
        self.lexicon = lexicon
        self._path = path

    @classmethod
    def open(cls, name: str, own: Lexicon | None = None) -> "Dictionary":
        """A file, or `english`. The words of `own` come before the dictionary's."""
        path = resources.english_dictionary() if name == "english" and not Path(name).is_file() else Path(name)
        lexicon = read_lexicon(path)
        return cls(Lexicon(lexicon.words | own.words, lexicon.outputs | own.outputs) if own else lexicon, path)

    @cached_property
    def reader(self) -> Reader:
        return Reader(self.lexicon.words)

    @cached_property
    def _guesser(self) -> Guesser | None:
        return _cached(self._path, lambda: self.lexicon) if self._path else _learnt(self.lexicon)

    def guesses(self, words: Iterable[str], most: int = GUESSES_PER_WORD) -> Guesses:
        """For those of `words` that the lexicon lacks and that are written with its letters."""
        unknown = {word for word in words if word not in self.lexicon.words}
        return _guesses(self._guesser, unknown, most) if unknown else {}
