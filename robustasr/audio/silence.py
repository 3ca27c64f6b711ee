"""Digital silence, which editors and noise gates leave. No model was trained on it, and it hides the real noise."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Flags, Floats

_SHORTEST_SILENCE = 0.025  # seconds
# Less sound than this is too little to search, so its silence stays.
_SHORTEST_REST = 0.1
# Filtering leaves silence not quite zero, but far below both a step of 16 bits and the peak.
_FAINT = 0.01
_FAINT_SHARE = 1e-4
# No word holds a silence this long.
_LONGEST_CLOSURE = 0.15


class Cuts(NamedTuple):
    """Silence was cut out at `places` (K,) of what is left, and had `lengths` (K,). Both are in seconds."""

    places: Floats
    lengths: Floats

    def restored(self, times: Floats) -> Floats:
        """Times (N,) in what is left -> times in the whole."""
        return times + np.append(0, np.cumsum(self.lengths))[np.searchsorted(self.places, times, "right")]

    def restored_span(self, start: float, end: float) -> tuple[float, float]:
        """The same for a word. One that reaches over a long silence is kept to the side that has its middle."""
        middle = (start + end) / 2
        pauses = self.places[self.lengths > _LONGEST_CLOSURE]
        start = pauses[pauses <= middle].max(initial=start)
        end = pauses[pauses > middle].min(initial=end)
        before_start = self.lengths[self.places <= start].sum()
        before_end = self.lengths[self.places < end].sum()
        return float(start + before_start), float(end + before_end)


def _runs(flags: Flags) -> Floats:
    """(K, 2): the start and end of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def long_runs(is_still: Flags, rate: int) -> Floats:
    """The runs (K, 2) of still samples (N,) that are long enough to be digital silence."""
    runs = _runs(is_still)
    return runs[runs[:, 1] - runs[:, 0] >= _SHORTEST_SILENCE * rate]


def _cut(data: Floats, runs: Floats, per_second: float) -> tuple[Floats, Cuts]:
    kept = np.ones(len(data), bool)
    for start, end in runs.tolist():
        kept[max(start, 0) : end] = False
    if not len(runs) or kept.sum() < _SHORTEST_REST * per_second:
        return data, Cuts(np.zeros(0), np.zeros(0))
    starts, ends = _runs(~kept).T
    lengths = ends - starts
    return data[kept], Cuts((ends - np.cumsum(lengths)) / per_second, lengths / per_second)


def cut_silent_samples(samples: Floats, rate: int) -> tuple[Floats, Cuts]:
    """Samples (N,) less every stretch of 25 ms or more that is zero or constant."""
    sizes = np.abs(samples)
    still = sizes < min(_FAINT, _FAINT_SHARE * sizes.max(initial=0))
    repeats = samples[1:] == samples[:-1]
    still[1:] |= repeats
    still[:-1] |= repeats
    return _cut(samples, long_runs(still, rate), rate)


def cut_silent_frames(features: Floats, seconds_per_frame: float, reach: int) -> tuple[Floats, Cuts]:
    """Features (frames, D) less the frames that repeat exactly, and `reach` frames on each side of them."""
    runs = _runs((features[1:] == features[:-1]).all(axis=1)) + np.array([-reach, 1 + reach])
    return _cut(features, runs, 1 / seconds_per_frame)
