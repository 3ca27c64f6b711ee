"""Cutting a stream into utterances as it arrives."""

from collections.abc import Iterable, Iterator

import numpy as np

from robustasr.arrays import Floats
from robustasr.audio.resample import resample_blocks
from robustasr.vad.detector import Detector
from robustasr.vad.features import FRAMES_PER_SECOND
from robustasr.vad.tracking import moving_average

# All in frames. With the detector's look-ahead, an utterance is complete 0.63 s after its last speech.
_PAUSE = 35
_LEAD = 40
_SHORTEST_SPEECH = 6
_LONGEST = 1200


class _Cutter:
    """Holds the samples and scores since the last cut, which begin at frame `_first` of the stream."""

    def __init__(self, rate: int, threshold: float) -> None:
        self._rate, self._threshold = rate, threshold
        self._first = 0
        self.samples = np.zeros(0, np.float32)
        self.scores = np.zeros(0, np.float32)

    def _take(self, frames: int) -> tuple[float, Floats]:
        before, after = (frame * self._rate // FRAMES_PER_SECOND for frame in (self._first, self._first + frames))
        taken = before / self._rate, self.samples[: after - before]
        self.samples, self.scores = self.samples[after - before :], self.scores[frames:]
        self._first += frames
        return taken

    def _end_of(self, speech: Floats, is_last: bool) -> int | None:
        """Where the first utterance ends, if that is known by now."""
        quiet_after = np.diff(speech, append=len(self.scores))
        pauses = speech[(quiet_after > _PAUSE) & (speech < _LONGEST)]
        if len(pauses):
            return int(pauses[0]) + _PAUSE
        if len(self.scores) > _LONGEST:  # unbroken speech is cut where it is least like speech
            return _LONGEST // 2 + int(moving_average(self.scores[_LONGEST // 2 : _LONGEST], 15).argmin())
        return len(self.scores) if is_last else None

    def utterances(self, is_last: bool) -> Iterator[tuple[float, Floats]]:
        while True:
            speech = np.flatnonzero(self.scores > self._threshold)
            idle = max(0, (int(speech[0]) if len(speech) else len(self.scores)) - _LEAD)
            self._take(idle)
            if not len(speech) or (end := self._end_of(speech - idle, is_last)) is None:
                return
            utterance = self._take(end)
            if (speech - idle < end).sum() >= _SHORTEST_SPEECH:
                yield utterance


def live_utterances(
    blocks: Iterable[Floats], rate: int, detector: Detector, threshold: float
) -> Iterator[tuple[float, Floats]]:
    """Blocks (N,) at `rate` Hz -> (start in seconds, samples) of each utterance, as soon as it has ended."""
    cutter, stream = _Cutter(rate, threshold), detector.stream()

    def kept_blocks() -> Iterator[Floats]:
        for block in blocks:
            cutter.samples = np.concatenate([cutter.samples, block])
            yield block

    for resampled in resample_blocks(kept_blocks(), rate, detector.sample_rate):
        cutter.scores = np.concatenate([cutter.scores, stream.push(resampled)])
        yield from cutter.utterances(is_last=False)
    cutter.scores = np.concatenate([cutter.scores, stream.finish()])
    yield from cutter.utterances(is_last=True)
