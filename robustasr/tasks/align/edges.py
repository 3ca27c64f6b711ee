"""Where speech meets a pause."""

from collections.abc import Sequence
from itertools import pairwise

from robustasr.hmm.model import Model
from robustasr.lang.labels import Label

# Deltas see a sound coming, and tied states beside silence learn those frames. These are the seconds by which such
# models overshoot the step in level, on development sentences. Monophones overshoot by less than a frame.
_EARLY_START = 0.03
_LATE_END = 0.02
_LARGEST_SHARE = 0.4


def moved_edges(model: Model, units: Sequence[Label], frame_period: float) -> dict[float, float]:
    """The boundaries between phones and pauses, each with its corrected place. All times count frames."""
    if not model.tree:
        return {}
    frames_per_second = 1 / frame_period
    moved = {}
    for before, after in pairwise(units):
        start, edge = before.span
        end = after.span[1]
        if edge != after.span[0]:
            continue
        if before.name in model.fillers and after.name not in model.fillers:
            moved[edge] = edge + min(_EARLY_START * frames_per_second, _LARGEST_SHARE * (end - edge))
        elif after.name in model.fillers and before.name not in model.fillers:
            moved[edge] = edge - min(_LATE_END * frames_per_second, _LARGEST_SHARE * (edge - start))
    return moved
