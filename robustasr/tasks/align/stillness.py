"""Long silences, which are cut out of a recording before it is scored."""

from bisect import bisect_left

import numpy as np

from robustasr.arrays import Floats

_BLOCK_SECONDS = 0.1
_SUMMED_RATE = 4000
# Speech moves the level by more than this even in steady noise that is 5 dB louder.
_STILL_DB = 3.0


def is_still(samples: Floats, rate: int) -> bool:
    """Whether samples (N,) hold nothing but digital silence or a steady noise."""
    # Sums and then differences leave the middle of the spectrum, where neither rumble nor hiss can hide speech.
    width = max(1, rate // _SUMMED_RATE)
    size = round(_BLOCK_SECONDS * rate / width)
    whole = samples[: len(samples) // (width * size) * width * size]
    sums = sum(whole[offset::width] for offset in range(width))
    powers = np.square(np.diff(np.reshape(sums, (-1, size)))).mean(axis=1)
    return bool(powers.max() <= powers.min() * 10 ** (_STILL_DB / 10))


class Cuts:
    """Where frames were left out."""

    def __init__(self) -> None:
        self._places: list[int] = []
        self._totals = [0]

    def add(self, place: int, frames: int) -> None:
        """`place` counts the frames that were kept before these."""
        self._places.append(place)
        self._totals.append(self._totals[-1] + frames)

    def in_recording(self, frame: float) -> float:
        """From a time among the frames that were kept to one among all."""
        return frame + self._totals[bisect_left(self._places, frame)]
