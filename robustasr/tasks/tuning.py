"""Choosing the word penalty on development data."""

from collections.abc import Sequence

import numpy as np

from robustasr.arrays import Floats
from robustasr.errors import RobustAsrError
from robustasr.scoring.alignment import align_words
from robustasr.scoring.counts import Counts
from robustasr.search.decoder import Decoder

_MOST_PENALTIES = 1000


def parse_grid(text: str) -> list[float]:
    """'-20:0:10' -> [-20, -10, 0]."""
    try:
        first, last, step = map(float, text.split(":"))
        count = int((last - first) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if not 1 <= count <= _MOST_PENALTIES:
        raise RobustAsrError(f"--penalties takes FIRST:LAST:STEP with up to {_MOST_PENALTIES} values, not '{text}'")
    return sorted(first + index * step for index in range(count))


class PenaltySweep:
    """Counts an utterance's errors at every penalty of a rising grid."""

    def __init__(self, decoder: Decoder, grid: Sequence[float]) -> None:
        self.decoder = decoder
        self.searches = [decoder.with_penalty(penalty) for penalty in grid]

    def errors(self, features: Floats, reference: Sequence[str]) -> list[int]:
        self.decoder.prepare(features)
        results: dict[int, list[str]] = {}

        def fill(low: int, high: int) -> None:
            """If the ends of a range have equally many words, the same path is best all the way between them."""
            for index in {low, high} - results.keys():
                network, beam = self.searches[index]
                results[index] = self.decoder.hypothesis(
                    self.decoder.searcher.best_paths(features, network, beam)[0], network
                ).text
            if len(results[low]) == len(results[high]):
                results.update(dict.fromkeys(range(low + 1, high), results[low]))
            elif high - low > 1:
                fill(low, (low + high) // 2)
                fill((low + high) // 2, high)

        fill(0, len(self.searches) - 1)
        return [Counts.of(align_words(reference, results[index])).errors for index in range(len(self.searches))]


def best_penalty(errors: Floats) -> int:
    """The index with the fewest errors; among equals, the middle one, which is furthest from both kinds of failure."""
    tied = np.flatnonzero(errors == errors.min())
    return int(tied[len(tied) // 2])
