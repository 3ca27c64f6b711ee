"""Aligning a hypothesis with its reference."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from robustasr import limits

# (substitution, deletion or insertion). The default finds the fewest errors, and among equals what HResults prefers.
COSTS = {"levenshtein": (1_000_010, 1_000_007), "htk": (10, 7), "sclite": (4, 3)}

# A reference word and a hypothesis word; None on one side is a deletion or an insertion.
Pair = tuple[str | None, str | None]


@lru_cache(maxsize=1 << 14)
def _align(reference: tuple[str, ...], hypothesis: tuple[str, ...], costs: str) -> tuple[Pair, ...]:
    if reference == hypothesis:
        return tuple(zip(reference, hypothesis, strict=True))
    limits.check("reference words times hypothesis words", len(reference) * len(hypothesis), limits.ALIGNMENT_CELLS)
    substitution, gap = COSTS[costs]
    numbers = {word: index for index, word in enumerate(hypothesis)}
    spoken, ramp = np.array([numbers[word] for word in hypothesis]), gap * np.arange(len(hypothesis) + 1)
    diagonal, deletion, insertion = range(3)
    moves = np.full((len(reference) + 1, len(hypothesis) + 1), insertion, np.uint8)
    row = ramp
    for index, word in enumerate(reference, 1):
        through = np.concatenate([[np.iinfo(np.int64).max], row[:-1] + substitution * (spoken != numbers.get(word, -1))])
        deleted = row + gap
        row = np.minimum.accumulate(np.minimum(through, deleted) - ramp) + ramp
        inserted = np.concatenate([[False], row[1:] == row[:-1] + gap])
        # Between a deletion and an insertion of equal cost, HResults takes the first and sclite the second.
        sideways = inserted if costs == "sclite" else row != deleted
        moves[index] = np.where(row == through, diagonal, np.where(sideways, insertion, deletion))
    pairs: list[Pair] = []
    i, j = len(reference), len(hypothesis)
    while i or j:
        move = moves.item(i, j)
        i, j = i - (move != insertion), j - (move != deletion)
        pairs.append((None if move == insertion else reference[i], None if move == deletion else hypothesis[j]))
    return tuple(reversed(pairs))


def align_words(reference: Sequence[str], hypothesis: Sequence[str], costs: str = "levenshtein") -> tuple[Pair, ...]:
    return _align(tuple(reference), tuple(hypothesis), costs)
