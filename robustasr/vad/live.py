"""The detector's scores for a stream that arrives in pieces, at any sample rate."""

from collections.abc import Iterator

import numpy as np

from robustasr.arrays import Floats
from robustasr.audio.resample import resample_blocks
from robustasr.vad.detector import Detector


class LiveResampler:
    """`resample_blocks` for a caller that is handed each block, and so cannot be asked for the next."""

    def __init__(self, rate: int, new_rate: int) -> None:
        self._waiting: list[Floats] = []
        self._pieces = resample_blocks(self._blocks(), rate, new_rate)

    def _blocks(self) -> Iterator[Floats]:
        while self._waiting:
            yield self._waiting.pop()

    def push(self, samples: Floats) -> Floats:
        self._waiting.append(samples)
        return next(self._pieces)

    def finish(self) -> Floats:
        return np.concatenate([np.zeros(0, np.float32), *self._pieces])


class LiveDetector:
    """Takes samples (N,) at `rate` Hz, and gives the scores (frames,) that they settle."""

    def __init__(self, detector: Detector, rate: int) -> None:
        self._resampler = LiveResampler(rate, detector.sample_rate)
        self._stream = detector.stream()

    def push(self, samples: Floats) -> Floats:
        return self._stream.push(self._resampler.push(samples))

    def finish(self) -> Floats:
        return np.concatenate([self._stream.push(self._resampler.finish()), self._stream.finish()])
