"""Changing the sample rate."""

from collections.abc import Iterable, Iterator

import numpy as np

from robustasr.arrays import Floats, as_float32


def resample_blocks(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    """Consecutive pieces (N,) of one signal at `rate` Hz -> its pieces at `new_rate` Hz, with no delay."""
    if rate == new_rate:
        yield from blocks
        return
    import soxr

    resampler = soxr.ResampleStream(rate, new_rate, 1, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(np.array(block, np.float32))
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    return as_float32(np.concatenate(list(resample_blocks([samples], rate, new_rate))))
