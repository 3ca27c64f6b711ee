"""Aligning a hypothesis with its reference."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from robustasr import limits
from robustasr.arrays import Ints
from robustasr.native.kernel import kernel

# (substitution, deletion or insertion). The default finds the fewest errors, and among equals what HResults prefers.
COSTS = {"levenshtein": (1_000_010, 1_000_007), "htk": (10, 7), "sclite": (4, 3)}

# A reference word and a hypothesis word; None on one side is a deletion or an insertion.
Pair = tuple[str | None, str | None]
_BOTH, _DELETION, _INSERTION = range(3)


@kernel
def _best_moves(
    said: Ints, heard: Ints, substitution: int, gap: int, insertion_first: bool, row: Ints, moves: Ints
) -> None:
    for j in range(len(row)):
        row[j], moves[0, j] = j * gap, _INSERTION
    for i in range(1, len(said) + 1):
        diagonal, row[0], moves[i, 0] = row[0], i * gap, _DELETION
        for j in range(1, len(row)):
            both, deleted, inserted = (
                diagonal + substitution * (said[i - 1] != heard[j - 1]),
                row[j] + gap,
                row[j - 1] + gap,
            )
            diagonal, row[j] = row[j], min(both, min(deleted, inserted))
            is_insertion = inserted < deleted or (insertion_first and inserted == deleted)
            moves[i, j] = _BOTH if both == row[j] else _INSERTION if is_insertion else _DELETION


@lru_cache(maxsize=1 << 14)
def _align(reference: tuple[str, ...], hypothesis: tuple[str, ...], costs: str) -> tuple[Pair, ...]:
    if reference == hypothesis:
        return tuple(zip(reference, hypothesis, strict=True))
    limits.check("reference words times hypothesis words", len(reference) * len(hypothesis), limits.ALIGNMENT_CELLS)
    numbers = {word: index for index, word in enumerate(hypothesis)}
    said, heard = (np.array([numbers.get(word, -1) for word in words], np.int64) for words in (reference, hypothesis))
    i, j = len(reference), len(hypothesis)
    moves, (substitution, gap) = np.empty((i + 1, j + 1), np.uint8), COSTS[costs]
    # Between a deletion and an insertion of equal cost, HResults takes the first and sclite the second.
    _best_moves(said, heard, substitution, gap, costs == "sclite", np.empty(j + 1, np.int64), moves)
    pairs: list[Pair] = []
    while i or j:
        move = moves.item(i, j)
        i, j = i - (move != _INSERTION), j - (move != _DELETION)
        pairs.append((None if move == _INSERTION else reference[i], None if move == _DELETION else hypothesis[j]))
    return tuple(reversed(pairs))


def align_words(reference: Sequence[str], hypothesis: Sequence[str], costs: str = "levenshtein") -> tuple[Pair, ...]:
    return _align(tuple(reference), tuple(hypothesis), costs)
