"""Changing the sample rate."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.audio.silence import long_runs


def resample_blocks(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    """Consecutive pieces (N,) of one signal at `rate` Hz -> its pieces at `new_rate` Hz, with no delay.

    The filter does not ring into digital silence, so a sound comes out the same with or without zeros around it.
    """
    if rate == new_rate:
        yield from blocks
        return
    import soxr

    resampler = soxr.ResampleStream(rate, new_rate, 1, dtype="float32")
    silences = np.zeros((0, 2), np.int64)  # in the new samples, from the next one to be given
    ahead = 0.0  # new samples that the input has earned and the filter still holds
    for block in chain(blocks, [None]):
        samples = np.zeros(0, np.float32) if block is None else np.array(block, np.float32)
        found = ahead + long_runs(samples == 0, rate) * new_rate / rate
        silences = np.vstack([silences, np.rint(found).astype(np.int64)])
        piece = resampler.resample_chunk(samples, last=block is None)
        for start, end in np.maximum(silences, 0).tolist():
            piece[start:end] = 0
        silences = silences[silences[:, 1] > len(piece)] - len(piece)
        ahead += len(samples) * new_rate / rate - len(piece)
        yield piece


def resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    return as_float32(np.concatenate(list(resample_blocks([samples], rate, new_rate))))
