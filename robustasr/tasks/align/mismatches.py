"""Where a transcript and its audio disagree. Times count frames until a Mismatch is `timed`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags
from robustasr.lang.labels import Label

UNMATCHED_AUDIO = "unmatched audio"
UNMATCHED_TEXT = "unmatched text"
DOUBTFUL_TEXT = "doubtful text"

_DOUBTFUL = 0.2
_SHOWN_WORDS = 12


class Mismatch(NamedTuple):
    """Unmatched text has the times between the words that were found on either side of it."""

    kind: str
    start: float
    end: float
    words: tuple[str, ...] = ()

    def timed(self, seconds_at: Callable[[float], float]) -> "Mismatch":
        return self._replace(start=seconds_at(self.start), end=seconds_at(self.end))

    def __str__(self) -> str:
        place = f"{self.kind} from {self.start:.2f} to {self.end:.2f} s"
        if len(self.words) <= _SHOWN_WORDS:
            return f"{place}: {' '.join(self.words)}" if self.words else place
        ends = self.words[: _SHOWN_WORDS // 2], self.words[-_SHOWN_WORDS // 2 :]
        return f"{place}, {len(self.words)} words: {' ... '.join(map(' '.join, ends))}"


def unmatched_audio(words: Sequence[Label], is_speech: Flags, fewest_frames: int) -> Iterator[Mismatch]:
    """The speech between one word and the next, wherever there is enough of it."""
    edges = [0, *(round(time) for word in words for time in word.span), len(is_speech)]
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        frames = start + np.flatnonzero(is_speech[start:end])
        if len(frames) >= fewest_frames:
            yield Mismatch(UNMATCHED_AUDIO, int(frames[0]), int(frames[-1]) + 1)


def unmatched_text(texts: Sequence[str], found: dict[int, Label], frames: int) -> Iterator[Mismatch]:
    """`found` holds the labels of some of `texts`, by their positions."""
    for is_found, group in groupby(range(len(texts)), found.__contains__):
        if not is_found:
            places = list(group)
            start = found[places[0] - 1].span[1] if places[0] else 0
            end = found[places[-1] + 1].span[0] if places[-1] + 1 < len(texts) else frames
            yield Mismatch(UNMATCHED_TEXT, start, end, tuple(texts[place] for place in places))


def doubtful_text(words: Sequence[Label], fewest_words: int) -> Iterator[Mismatch]:
    """Words in a row that were given times, and that the audio hardly supports."""
    for is_doubtful, group in groupby(words, lambda word: (word.confidence or 0.0) < _DOUBTFUL):
        run = list(group)
        if is_doubtful and len(run) >= min(fewest_words, len(words)):
            yield Mismatch(DOUBTFUL_TEXT, run[0].span[0], run[-1].span[1], tuple(word.name for word in run))
