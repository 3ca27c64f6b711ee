"""Sharing out each word's phones among its letters, by EM: a letter stands for no phone, one, or a few."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints
from robustasr.native.kernel import kernel

LONGEST_WORD = 48
# Pairs of a letter and its phones are counted in a hash table, since a script may have thousands of letters.
_SLOTS = 1_048_573
_MULTIPLIER = 7919
_PASSES = 8
_WORDS_FOR_EM = 12_000
# Without these, EM drifts towards silent letters beside letters that carry their neighbours' phones.
_WEIGHT_OF_NONE = 0.5
_WEIGHT_PER_EXTRA_PHONE = 0.2


class Spellings(NamedTuple):
    """The letters and the phones of all words as numbers from 1, one word after another."""

    letters: Ints
    first_letter: Ints  # (words + 1,)
    phones: Ints
    first_phone: Ints
    most_phones: int  # that one letter may stand for


def _slot(letter: int, phones: Ints, end: int, count: int) -> int:
    """Where the table holds the pair of `letter` and the `count` phones before `end`."""
    slot = letter
    for position in range(end - count, end):
        slot = (slot * _MULTIPLIER + phones[position] * 104_729) % _SLOTS
    return slot


def _weight(count: int) -> float:
    return _WEIGHT_OF_NONE if count == 0 else _WEIGHT_PER_EXTRA_PHONE ** (count - 1)


def _forward(letters: Ints, phones: Ints, most: int, table: Floats, ahead: Floats, taken: Ints) -> None:
    """`ahead[i, j]` sums the ways for i letters to say j phones. `taken` is the last letter's likeliest share."""
    ahead[: len(letters) + 1, : len(phones) + 1] = 0.0
    ahead[0, 0] = 1.0
    for i in range(1, len(letters) + 1):
        for j in range(max(0, len(phones) - most * (len(letters) - i)), min(len(phones), most * i) + 1):
            best = -1.0
            for count in range(min(most, j) + 1):
                way = ahead[i - 1, j - count] * table[_slot(letters[i - 1], phones, j, count)] * _weight(count)
                ahead[i, j] += way
                if way > best * 1.0001:  # a tie, as in a doubled letter, must always go the same way
                    best = way
                    taken[i, j] = count


@kernel
def _count_pairs(
    words: Spellings, step: int, table: Floats, counts: Floats, ahead: Floats, behind: Floats, taken: Ints
) -> None:
    for word in range(0, len(words.first_letter) - 1, step):
        letters = words.letters[words.first_letter[word] : words.first_letter[word + 1]]
        phones = words.phones[words.first_phone[word] : words.first_phone[word + 1]]
        _forward(letters, phones, words.most_phones, table, ahead, taken)
        behind[: len(letters) + 1, : len(phones) + 1] = 0.0
        behind[len(letters), len(phones)] = 1.0 / max(ahead[len(letters), len(phones)], 1e-300)
        for i in range(len(letters), 0, -1):
            for j in range(len(phones) + 1):
                for count in range(min(words.most_phones, j) + 1):
                    slot = _slot(letters[i - 1], phones, j, count)
                    onward = table[slot] * _weight(count) * behind[i, j]
                    behind[i - 1, j - count] += onward
                    counts[slot] += ahead[i - 1, j - count] * onward


@kernel
def _share_out(words: Spellings, table: Floats, ahead: Floats, taken: Ints, shares: Ints) -> None:
    for word in range(len(words.first_letter) - 1):
        letters = words.letters[words.first_letter[word] : words.first_letter[word + 1]]
        phones = words.phones[words.first_phone[word] : words.first_phone[word + 1]]
        _forward(letters, phones, words.most_phones, table, ahead, taken)
        left = len(phones)
        for i in range(len(letters), 0, -1):
            shares[words.first_letter[word] + i - 1] = taken[i, left]
            left -= taken[i, left]


def phones_per_letter(words: Spellings) -> Ints:
    """(letters,) how many of its word's phones each letter stands for.

    No word may have more than LONGEST_WORD letters, or more phones than its letters can stand for.
    """
    shape = (LONGEST_WORD + 1, LONGEST_WORD * words.most_phones + 1)
    ahead = np.zeros(shape)
    behind = np.zeros(shape)
    taken = np.zeros(shape, np.int64)
    table = np.ones(_SLOTS)
    step = max(1, len(words.first_letter) // _WORDS_FOR_EM)
    for _ in range(_PASSES):
        counts = np.full(_SLOTS, 1e-3)
        _count_pairs(words, step, table, counts, ahead, behind, taken)
        table = counts / counts.max()
    shares = np.zeros(len(words.letters), np.int64)
    _share_out(words, table, ahead, taken, shares)
    return shares
