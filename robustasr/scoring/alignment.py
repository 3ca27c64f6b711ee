"""Aligning a hypothesis with its reference.

Long texts need neither the whole table nor all its time. The best paths keep to a band of diagonals whose width follows
from the cost of any path, and the moves are found again, a block of rows at a time, from the row saved before each.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from robustasr import limits
from robustasr.arrays import Ints
from robustasr.native.kernel import kernel, unsigned

# (substitution, deletion or insertion). The default finds the fewest errors, and among equals what HResults prefers.
COSTS = {"levenshtein": (1_000_010, 1_000_007), "htk": (10, 7), "sclite": (4, 3)}

# A reference word and a hypothesis word; None on one side is a deletion or an insertion.
Pair = tuple[str | None, str | None]
_BOTH, _DELETION, _INSERTION = range(3)
_OUTSIDE = 1 << 60
_FIRST_MARGIN = 512  # diagonals
_LEAST_BLOCK = 1024  # rows


@kernel
def _advance(
    ref: Ints, hyp: Ints, low: int, high: int, substitution: int, gap: int, bias: int, row: Ints, moves: Ints
) -> None:
    """Carry the costs `row` over the words `ref`. The band covers the columns `low + i` to `high + i` after word i."""
    for i in range(len(ref)):
        first = max(0, low + i)
        start = max(1, first)
        diagonal = row[start - 1]
        left = _OUTSIDE
        if first == 0:
            left = diagonal + gap
            row[0] = left
            moves[i, 0] = _DELETION
        word = ref[i]
        for j in range(start, min(len(hyp), high + i) + 1):
            both = diagonal + substitution * (word != hyp[unsigned(j - 1)])
            diagonal = row[unsigned(j)]
            deleted = diagonal + gap
            inserted = left + gap
            left = min(min(both, deleted), inserted)
            row[unsigned(j)] = left
            moves[i, unsigned(j - first)] = (both != left) * (_DELETION + (inserted < deleted + bias))


@dataclass(frozen=True)
class _Table:
    """The costs of aligning `ref` (N,) with `hyp` (M,), within `margin` diagonals of those through the corners."""

    ref: Ints
    hyp: Ints
    costs: str
    margin: int

    def columns(self, row: int) -> tuple[int, int]:
        """The band's first and last column, which may lie outside the table."""
        surplus = len(self.hyp) - len(self.ref)
        return row + min(0, surplus) - self.margin, row + max(0, surplus) + self.margin

    def margin_for(self, cost: int) -> int:
        """The margin that holds every path of at most this cost."""
        return (cost // COSTS[self.costs][1] - abs(len(self.hyp) - len(self.ref))) // 2

    def first_rows(self) -> range:
        return range(0, len(self.ref), max(_LEAST_BLOCK, math.isqrt(8 * len(self.ref))))

    def _band(self, row: int) -> slice:
        low, high = self.columns(row)
        return slice(max(0, low), high + 1)

    def block(self, first: int, saved: Ints, last_column: int) -> tuple[Ints, Ints]:
        """From the band of row `first`: that of the block's last row, and the moves (rows, band) into its cells."""
        ref = self.ref[first : first + self.first_rows().step]
        low, high = self.columns(first + 1)
        width = min(len(self.hyp), high - low) + 1
        limits.check("the memory for aligning one utterance, in bytes", 2 * len(ref) * width, limits.TABLE_BYTES)
        row = np.full(len(self.hyp) + 1, _OUTSIDE, np.int64)
        row[self._band(first)] = saved
        moves = np.empty((len(ref), width), np.uint8)
        # Between a deletion and an insertion of equal cost, HResults takes the first and sclite the second.
        _advance(ref, self.hyp[:last_column], low, high, *COSTS[self.costs], self.costs == "sclite", row, moves)
        return row[self._band(first + len(ref))].copy(), moves

    def saved_rows(self, blocks: int) -> list[Ints]:
        """The band of row 0, and of the last row of each of the first `blocks` blocks."""
        saved = [np.arange(len(self.hyp) + 1, dtype=np.int64)[self._band(0)] * COSTS[self.costs][1]]
        for first in self.first_rows()[:blocks]:
            saved.append(self.block(first, saved[-1], len(self.hyp))[0])
        return saved

    def moves_backwards(self) -> Iterator[int]:
        firsts = self.first_rows()
        i, j = len(self.ref), len(self.hyp)
        for first, saved in reversed(list(zip(firsts, self.saved_rows(len(firsts) - 1), strict=False))):
            moves = self.block(first, saved, j)[1]
            low = self.columns(0)[0]
            while i > first:
                move = moves.item(i - first - 1, j - max(0, low + i))
                i -= move != _INSERTION
                j -= move != _DELETION
                yield move
            del moves
        yield from [_INSERTION] * j


def _align(reference: tuple[str, ...], hypothesis: tuple[str, ...], costs: str) -> tuple[Pair, ...]:
    if reference == hypothesis:
        return tuple(zip(reference, hypothesis, strict=True))
    numbers = {word: index for index, word in enumerate(hypothesis)}
    ref, hyp = (np.array([numbers.get(word, -1) for word in words], np.int64) for words in (reference, hypothesis))
    table = _Table(ref, hyp, costs, _FIRST_MARGIN)
    if min(len(ref), len(hyp)) > _FIRST_MARGIN:
        cost = int(table.saved_rows(len(ref))[-1][-1])
        table = replace(table, margin=table.margin_for(cost))
    words, guesses = reversed(reference), reversed(hypothesis)
    pairs = [
        (None if move == _INSERTION else next(words), None if move == _DELETION else next(guesses))
        for move in table.moves_backwards()
    ]
    return tuple(reversed(pairs))


_align_again = lru_cache(maxsize=1 << 14)(_align)


def align_words(reference: Sequence[str], hypothesis: Sequence[str], costs: str = "levenshtein") -> tuple[Pair, ...]:
    align = _align_again if len(reference) < _FIRST_MARGIN else _align
    return align(tuple(reference), tuple(hypothesis), costs)
