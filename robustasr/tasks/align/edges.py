"""Where speech meets a pause. The constants were chosen with benchmarks/aligning_edges.py, on its development part."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from robustasr.align.evidence import Evidence
from robustasr.hmm.model import Model
from robustasr.lang.labels import Label


class _Overshoot(NamedTuple):
    """How far words reach into the pauses beside them."""

    start: float  # seconds
    end: float
    largest_share: float  # of the phone beside the pause
    silence_bonus: float = 0.0  # a log likelihood


# Deltas see a sound coming, and tied states beside silence learn those frames. Monophones overshoot by under a frame.
_GAUSSIANS = _Overshoot(0.03, 0.02, 0.4)
# A head learns the same from them. It also divides by the prior, which hands frames in doubt to speech.
_HEAD = _Overshoot(0.04, 0.035, 0.7, silence_bonus=3.0)
# A head's brief pauses are mostly the faint ends of words.
_HEAD_AT_BRIEF_PAUSE = _Overshoot(0.02, 0.0, 0.7)
_BRIEF_PAUSE_SECONDS = 0.15
_HEAD_LEAD_SECONDS = 0.015


def lead_of(model: Model) -> float:
    """Seconds by which all of a model's boundaries come early. A head on tied states gives a sound up too soon."""
    return _HEAD_LEAD_SECONDS if model.head and model.tree else 0.0


def _pauses(model: Model, units: Sequence[Label]) -> Iterator[tuple[Label | None, float, float, Label | None]]:
    """(the phone before, start, end, the phone after) for each pause. A phone that does not touch it is None."""
    by_end = {unit.span[1]: unit for unit in units if unit.name not in model.fillers}
    by_start = {unit.span[0]: unit for unit in by_end.values()}
    for is_pause, group in groupby(units, lambda unit: unit.name in model.fillers):
        if is_pause:
            parts = list(group)
            start, end = parts[0].span[0], parts[-1].span[1]
            yield by_end.get(start), start, end, by_start.get(end)


def moved_edges(model: Model, units: Sequence[Label], evidence: Evidence) -> dict[float, float]:
    """The boundaries between phones and pauses, each with its corrected place. All times count frames."""
    if not model.tree:
        return {}

    def retreat(phone: Label, overshoot: _Overshoot, is_start: bool) -> float:
        frames = slice(*map(round, phone.span))
        gains = evidence.silence[frames] + overshoot.silence_bonus - evidence.best[frames]
        doubtful = np.cumsum([0, *(gains if is_start else gains[::-1])]).argmax() if overshoot.silence_bonus else 0
        usual = (overshoot.start if is_start else overshoot.end) / evidence.frame_period
        return min(int(doubtful) + usual, overshoot.largest_share * len(gains))

    moved: dict[float, float] = {}
    for before, start, end, after in _pauses(model, units):
        is_brief = end - start < evidence.frames_in(_BRIEF_PAUSE_SECONDS)
        overshoot = (_HEAD_AT_BRIEF_PAUSE if is_brief else _HEAD) if model.head else _GAUSSIANS
        if before:
            # A word of one phone between two pauses has already given up some of its length.
            length = start - moved.get(before.span[0], before.span[0])
            moved[start] = start - min(retreat(before, overshoot, is_start=False), overshoot.largest_share * length)
        if after:
            moved[end] = end + retreat(after, overshoot, is_start=True)
    return moved
