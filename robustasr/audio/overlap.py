"""Half-overlapping frames that add back up to their signal."""

import numpy as np

from robustasr.arrays import Floats, as_float32


def half_overlapping(samples: Floats, hop: int) -> Floats:
    """(N,) -> a read-only view (frames, 2 * hop) of the padded signal, in which every sample lies in two frames."""
    padded = np.pad(samples, (hop, 2 * hop - len(samples) % hop), mode="reflect" if len(samples) > 1 else "constant")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * hop)[::hop]


def hann(hop: int) -> Floats:
    """The periodic window (2 * hop,) whose overlapping halves sum to one."""
    return np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2


def overlap_add(frames: Floats, length: int) -> Floats:
    """Windowed frames of `half_overlapping` -> samples (length,)."""
    hop = frames.shape[1] // 2
    return as_float32((frames[:-1, hop:] + frames[1:, :hop]).reshape(-1)[:length])
