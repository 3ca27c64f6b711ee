"""From a file's channels to the one that is used."""

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import UtteranceError

FULL_SCALE = 32768.0


def check_channel(channels: int, choice: str | None) -> None:
    """`choice` is a number from 0, 'mix', or None where there must be only one channel."""
    if choice is None and channels > 1:
        raise UtteranceError(f"it has {channels} channels; choose with --channel 0 to {channels - 1}, or --channel mix")
    if choice not in (None, "mix") and int(str(choice)) >= channels:
        raise UtteranceError(f"channel {choice} does not exist: it has {channels}, counted from 0")


def to_mono(block: Floats, choice: str | None) -> Floats:
    """(N, channels) -> (N,)."""
    channels = block.shape[1]
    check_channel(channels, choice)
    if choice == "mix" and channels > 1:
        return block @ np.full(channels, 1 / channels, np.float32)
    return as_float32(block[:, 0 if choice in (None, "mix") else int(str(choice))])
