"""Ordinary writing as plain words: lower case, and no punctuation."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import cached_property

SENTENCE_MARKS = ("<s>", "</s>")

_TAG = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}")
_SPOKEN_SIGNS = "%&#@"
_PLAIN_FORMS = str.maketrans("\u2019\u02bc\u2010\u2011", "''--", "\xad")


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P") and character not in _SPOKEN_SIGNS


def _belongs_to_word(before: str, character: str, after: str) -> bool:
    if not _is_punctuation(character):
        return True
    if character in ".,:":
        return before.isdigit() and after.isdigit()
    return character in "'-_" and all(unicodedata.category(side)[0] in "LMN" for side in (before, after))


def plain_words(word: str) -> list[str]:
    """`Well—don't!` -> well, don't. Tags such as `<unk>` and `[noise]` stay, but for the marks of a sentence's ends."""
    word = unicodedata.normalize("NFKC", word.translate(_PLAIN_FORMS)).lower()
    if word.isalnum():
        return [word]
    if _TAG.fullmatch(tag := word.rstrip(".,;:!?")):
        return [] if tag in SENTENCE_MARKS else [tag]
    neighbours = zip(" " + word, word, word[1:] + " ", strict=False)
    return "".join(this if _belongs_to_word(before, this, after) else " " for before, this, after in neighbours).split()


class Normaliser:
    """Rewrites a word plainly, and then as `vocabulary` spells it, which may be in capitals."""

    def __init__(self, vocabulary: Collection[str] = ()) -> None:
        self._vocabulary = vocabulary
        self._done: dict[str, list[str]] = {}

    @cached_property
    def _spellings(self) -> dict[str, str]:
        # The shortest spelling comes last and wins: `a`, not `a.`.
        longest_first = sorted(self._vocabulary, key=len, reverse=True)
        return {" ".join(plain_words(word)): word for word in longest_first}

    def _known(self, plain: str) -> str | None:
        return plain if plain in self._vocabulary else self._spellings.get(plain)

    def _spelled(self, plain: str) -> list[str]:
        if known := self._known(plain):
            return [known]
        parts = [self._known(part) for part in plain.split("-")]
        return [part for part in parts if part] if all(parts) else [plain]

    def __call__(self, word: str) -> list[str]:
        if word in self._vocabulary and (word.isalnum() or word in SENTENCE_MARKS):
            return [word]
        plain = plain_words(word)
        if len(plain) > 1 and (known := self._known(" ".join(plain))):
            return [known]
        return [spelled for part in plain for spelled in self._spelled(part)]

    def sentence(self, words: Iterable[str]) -> list[str]:
        plain = []
        for word in words:
            if word not in self._done:
                self._done[word] = self(word)
            plain += self._done[word]
        return plain


def variants(words: Iterable[str]) -> list[list[str]]:
    """Groups of words that differ only by case or punctuation. Single letters, such as the phones n and N, do not."""
    groups: dict[str, list[str]] = {}
    for word in dict.fromkeys(words):
        groups.setdefault(" ".join(plain_words(word)), []).append(word)
    return [group for plain, group in groups.items() if len(group) > 1 and len(plain) > 1]
