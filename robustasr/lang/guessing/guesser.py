"""Pronunciations for words outside a dictionary: a joint-sequence model, which reads words from their ends."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustasr.arrays import Ints, offsets_of
from robustasr.lang.guessing.pairing import LONGEST_WORD, Spellings, phones_per_letter
from robustasr.lang.guessing.sequences import BOUNDARY, Order, SequenceModel, learn_orders
from robustasr.lang.lexicon import Lexicon, Pronunciation
from robustasr.lang.prose.tokens import plain, without_accents

_ORDER = 7
_BEAM = 30
_MOST_PHONES_PER_LETTER = 4
# A further guess is offered only if it is at least this likely beside the best.
_SMALLEST_ODDS = 0.1

_Entry = tuple[str, tuple[str, ...]]


def _letters(word: str) -> str:
    """Accents and the parts of a Hangul syllable count as letters, so that a small dictionary shows them all."""
    return unicodedata.normalize("NFD", plain(word).lower())


def _fits(letters: str, units: Sequence[str], most: int) -> bool:
    return 0 < len(units) <= most * len(letters) and len(letters) <= LONGEST_WORD


def can_teach(lexicon: Lexicon) -> bool:
    """Whether words are spelled with smaller units. A whole-word model's lexicon says nothing about letters."""
    sample = list(lexicon.words.items())[:: 1 + len(lexicon.words) // 1000]
    firsts = [(_letters(word), ways[0].units) for word, ways in sample if ways]
    return 2 * sum(len(units) > 1 and _fits(word, units, _MOST_PHONES_PER_LETTER) for word, units in firsts) > len(
        sample
    )


def _usable(entries: list[_Entry]) -> tuple[list[_Entry], int]:
    """The entries to learn from, and the most phones for a letter. The few that need more are abbreviations."""
    needed = [math.ceil(len(units) / max(1, len(letters))) for letters, units in entries]
    most = int(np.clip(np.quantile(needed, 0.98, method="higher"), 2, _MOST_PHONES_PER_LETTER))
    return [entry for entry in entries if _fits(*entry, most)], most


def _sounds(words: Spellings, shares: Ints, base: int) -> Ints:
    """(letters,) the phones that each letter stands for, as the digits of one number in `base`."""
    starts = offsets_of(shares)[:-1]
    sounds = np.zeros(len(shares), np.int64)
    for place in range(words.most_phones):
        sounds += np.where(shares > place, words.phones.take(starts + place, mode="clip"), 0) * base**place
    return sounds


def _numbered(lexicon: Lexicon, phones: Sequence[str]) -> Spellings:
    """Words and their pronunciations, both back to front."""
    spelled = ((_letters(word)[::-1], ways) for word, ways in lexicon.words.items())
    entries, most = _usable([(letters, way.units[::-1]) for letters, ways in spelled for way in ways])
    numbers = {phone: number for number, phone in enumerate(phones)}
    text = "".join(letters for letters, _ in entries)
    return Spellings(
        letters=np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32).astype(np.int64),
        first_letter=offsets_of([len(letters) for letters, _ in entries]),
        phones=np.array([numbers[unit] for _, units in entries for unit in units], np.int64),
        first_phone=offsets_of([len(units) for _, units in entries]),
        most_phones=most,
    )


def learn(lexicon: Lexicon) -> dict[str, NDArray[Any]]:
    """The tables of a Guesser, from a lexicon that `can_teach`. Symbols number the pairs of letter and sound from 1."""
    phones = ["", *sorted(lexicon.units())]
    words = _numbered(lexicon, phones)
    sounds, sound_ids = np.unique(_sounds(words, phones_per_letter(words), len(phones)), return_inverse=True)
    pairs, pair_ids = np.unique(words.letters * len(sounds) + sound_ids, return_inverse=True)
    tables = {"phones": np.array(phones), "letters": pairs // len(sounds), "sounds": sounds[pairs % len(sounds)]}
    sequences = np.insert(pair_ids + 1, words.first_letter, BOUNDARY)
    for length, order in enumerate(learn_orders(sequences, len(pairs) + 1, _ORDER)):
        tables |= {f"{name}{length}": values for name, values in order._asdict().items()}
    return tables


class Guesser:
    def __init__(self, tables: Mapping[str, NDArray[Any]]) -> None:
        self._phones: list[str] = tables["phones"].tolist()
        self._units = [(), *map(self._digits, tables["sounds"].tolist())]
        self._symbols_of: dict[str, list[int]] = {}
        for symbol, letter in enumerate(tables["letters"].tolist(), 1):
            self._symbols_of.setdefault(chr(letter), []).append(symbol)
        lengths = [length for length in range(_ORDER) if f"keys{length}" in tables]
        orders = [Order(*(tables[f"{name}{length}"] for name in Order._fields)) for length in lengths]
        self._model = SequenceModel(orders, len(self._units))

    def _digits(self, sound: int) -> tuple[str, ...]:
        rest, phone = divmod(sound, len(self._phones))
        return (self._phones[phone], *self._digits(rest)) if sound else ()

    def _known_letters(self, word: str) -> str:
        """The word less the marks that the dictionary never uses, or nothing if it has a strange letter or digit."""
        letters = "".join(
            letter if letter in self._symbols_of else without_accents(letter) for letter in _letters(word)
        )
        if any(letter.isalnum() and letter not in self._symbols_of for letter in letters):
            return ""
        return "".join(letter for letter in letters if letter in self._symbols_of)

    def _search(self, choices: Sequence[Sequence[int]]) -> list[tuple[list[int], float]]:
        """The likeliest ways to take one symbol from each of `choices`, with their log probabilities."""
        histories = self._model.start()
        scores = np.zeros(1)
        paths = np.zeros((1, 0), np.int64)
        for symbols in choices:
            parents = np.repeat(np.arange(len(scores)), len(symbols))
            tried = np.tile(symbols, len(scores))
            gains, following = self._model.advance(histories[parents], tried)
            totals = scores[parents] + gains
            best = np.argsort(-totals, kind="stable")[:_BEAM]
            histories = following[best]
            scores = totals[best]
            paths = np.column_stack([paths[parents[best]], tried[best]])
        return list(zip(paths.tolist(), scores.tolist(), strict=True))

    def guess(self, word: str, most: int = 1) -> tuple[Pronunciation, ...]:
        """Up to `most` pronunciations, the likeliest first; none if the word is not in the dictionary's script."""
        letters = self._known_letters(word)
        if not 0 < len(letters) <= 2 * LONGEST_WORD:
            return ()
        found = self._search([*(self._symbols_of[letter] for letter in reversed(letters)), [BOUNDARY]])
        odds: dict[tuple[str, ...], float] = defaultdict(float)
        for path, score in found:
            if units := tuple(unit for symbol in path for unit in self._units[symbol]):
                odds[units[::-1]] += math.exp(score - found[0][1])
        ranked = sorted(odds, key=lambda units: -odds[units])[:most]
        return tuple(Pronunciation(units) for units in ranked if odds[units] >= _SMALLEST_ODDS * odds[ranked[0]])
