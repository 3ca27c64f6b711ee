"""Between frame decisions and stretches of time."""

from collections.abc import Iterable

import numpy as np

from robustasr.arrays import Flags, Floats
from robustasr.vad.features import FRAMES_PER_SECOND
from robustasr.vad.options import SegmentOptions

Span = tuple[float, float]


def bridge(spans: Iterable[Span], pause: float) -> list[Span]:
    """Join spans, in time order, that are less than `pause` seconds apart."""
    joined: list[Span] = []
    for start, end in spans:
        if joined and start - joined[-1][1] < pause + 1e-9:
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined


def spans_of(labels: Flags) -> list[Span]:
    """The runs of true frames."""
    edges = np.flatnonzero(np.diff(labels, prepend=False, append=False)) / FRAMES_PER_SECOND
    return [(start, end) for start, end in edges.reshape(-1, 2).tolist()]


def speech_spans(scores: Floats, options: SegmentOptions | None = None) -> list[Span]:
    """Scores (frames,) -> (start, end) in seconds."""
    options = options or SegmentOptions()
    joined = bridge(spans_of(scores > options.threshold), options.min_pause)

    def is_speech(start: float, end: float) -> bool:
        peak = scores[round(start * FRAMES_PER_SECOND) : round(end * FRAMES_PER_SECOND)].max()
        return bool(end - start >= options.min_speech - 1e-9 and peak >= options.threshold + options.min_peak)

    kept = [span for span in joined if is_speech(*span)]
    duration = len(scores) / FRAMES_PER_SECOND
    padded = [(max(0.0, start - options.padding), min(duration, end + options.padding)) for start, end in kept]
    return bridge(padded, 0.0)


def frame_labels(spans: Iterable[Span], frames: int) -> Flags:
    labels = np.zeros(frames, bool)
    for start, end in spans:
        labels[round(start * FRAMES_PER_SECOND) : round(end * FRAMES_PER_SECOND)] = True
    return labels


def bridged(labels: Flags, pause: float) -> Flags:
    """Frame labels in which gaps of up to `pause` seconds count as speech too."""
    return frame_labels(bridge(spans_of(labels), pause), len(labels))
