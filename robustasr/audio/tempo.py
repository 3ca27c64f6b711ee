"""A change of tempo that leaves pitch and formants alone, by waveform-similarity overlap-add (WSOLA)."""

import numpy as np

from robustasr.arrays import Floats

_HOP_SECONDS = 0.012
_SEARCH_SECONDS = 0.006  # either way, which covers a period of the lowest voices


def change_tempo(samples: Floats, rate: int, factor: float) -> Floats:
    """Samples (N,) at `rate` Hz, spoken `factor` times as fast: (N / factor,).

    Each window is taken from near its due place, where it best continues the window before it.
    """
    hop, search = round(_HOP_SECONDS * rate), round(_SEARCH_SECONDS * rate)
    length = int(len(samples) / factor)
    window = np.hanning(2 * hop + 1)[:-1]
    padded = np.pad(samples, (hop + search, round((2 * factor + 2) * hop) + search))
    result = np.zeros(length + 3 * hop, np.float32)
    start = search
    for position in range(0, length + hop, hop):
        if position:
            earliest = round(position * factor)
            candidates = padded[earliest : earliest + 2 * search + hop]
            start = earliest + int(np.correlate(candidates, padded[start + hop :][:hop]).argmax())
        result[position : position + 2 * hop] += window * padded[start : start + 2 * hop]
    return result[hop : hop + length]
