"""Cutting a long recording at its pauses, into pieces that are searched one at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from robustasr.arrays import Floats
from robustasr.audio.resample import resample_blocks
from robustasr.vad.detector import Detector
from robustasr.vad.features import FRAMES_PER_SECOND
from robustasr.vad.options import SegmentOptions
from robustasr.vad.segments import Span, speech_spans
from robustasr.vad.tracking import moving_average

# Gives a recording in consecutive blocks (N,), from its start each time that it is called.
Blocks = Callable[[], Iterable[Floats]]

# A missed word is lost for good, and a false alarm costs little. The margins hold the noise to adapt to.
SPEECH = SegmentOptions(threshold=-0.15, min_peak=0.0, min_pause=0.5, min_speech=0.08, padding=0.4)
_SMOOTHING_SECONDS = 0.15


def least_like_speech(scores: Floats) -> int:
    """The frame of the detector's scores (frames,) at which unbroken speech is best cut."""
    return int(moving_average(scores, round(_SMOOTHING_SECONDS * FRAMES_PER_SECOND)).argmin())


def _samples_of(blocks: Iterable[Floats], spans: Iterable[Span], rate: int) -> Iterator[tuple[float, Floats]]:
    remaining, held, position = iter(blocks), np.zeros(0, np.float32), 0
    for start, end in spans:
        first, last = round(start * rate), round(end * rate)
        while position + len(held) < last and (block := next(remaining, None)) is not None:
            dropped = min(len(held), first - position)
            held, position = np.concatenate([held[dropped:], block]), position + dropped
        yield first / rate, held[first - position : last - position]


@dataclass(frozen=True)
class Cutter:
    """Recordings at `rate` Hz of up to `longest_whole` seconds stay whole. No piece is longer than `longest_piece`."""

    detector: Detector
    rate: int
    longest_whole: float = 10.0
    longest_piece: float = 30.0
    speech: SegmentOptions = SPEECH

    def whole(self, blocks: Blocks) -> Floats | None:
        """The samples of a recording that is short enough to need no cutting."""
        head = np.zeros(0, np.float32)
        for block in blocks():
            if len(head := np.concatenate([head, block])) > self.longest_whole * self.rate:
                return None
        return head

    def speech_scores(self, blocks: Iterable[Floats]) -> Floats:
        """(frames,) the detector's scores."""
        return self.detector.scores(resample_blocks(blocks, self.rate, self.detector.sample_rate))

    def _spans(self, scores: Floats) -> Iterator[Span]:
        for start, end in speech_spans(scores, self.speech):
            while end - start > self.longest_piece:
                first, last = (round((start + share * self.longest_piece) * FRAMES_PER_SECOND) for share in (0.3, 0.9))
                cut = (first + least_like_speech(scores[first:last])) / FRAMES_PER_SECOND
                yield start, cut
                start = cut
            yield start, end

    def pieces(self, blocks: Blocks) -> Iterable[tuple[float, Floats]]:
        """(start in seconds, samples) of each piece. A long recording is read again rather than held."""
        if (samples := self.whole(blocks)) is not None:
            return [(0.0, samples)]
        return _samples_of(blocks(), self._spans(self.speech_scores(blocks())), self.rate)
