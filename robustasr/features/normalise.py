"""Mean and variance normalisation."""

from collections.abc import Iterable

import numpy as np

from robustasr.arrays import Floats, as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.options import CmvnOptions, parse_columns

# A column this steady is constant, and scaling it up would only magnify rounding.
_SMALLEST_VARIANCE = 1e-8


def moments(features: Floats) -> Floats:
    """(frames, D) -> (3, D): count, sum and sum of squares. Those of several utterances add."""
    wide = features.astype(np.float64)
    return np.stack([np.full(wide.shape[1], len(wide)), wide.sum(axis=0), np.einsum("td,td->d", wide, wide)])


def apply_cmvn(features: Floats, options: CmvnOptions | None = None, statistics: Floats | None = None) -> Floats:
    """Normalise (frames, D) by `statistics` from `moments`, or else by its own."""
    options = options or CmvnOptions()
    if not len(features):
        return as_float32(features)
    count, first, second = moments(features) if statistics is None else statistics
    mean, scale = first / count, np.ones(len(count))
    if options.norm_vars:
        variance = second / count - mean**2
        scale = 1 / np.sqrt(np.where(variance > _SMALLEST_VARIANCE, variance, 1))
    if options.columns:
        untouched = np.setdiff1d(np.arange(len(mean)), parse_columns(options.columns, len(mean)))
        mean[untouched], scale[untouched] = 0, 1
    return as_float32((features - mean) * scale)


def remove_level(fbank: Floats, bands: slice) -> Floats:
    """Subtract from the log powers in the columns `bands` of (frames, D) the log of their frame's mean power.

    Subtracting the mean of the logs would leave them summing to zero, and so make full covariances singular.
    """
    result, logs = as_float32(fbank).copy(), fbank[:, bands].astype(np.float64)
    logs -= logs.max(axis=1, keepdims=True)
    result[:, bands] = logs - np.log(np.exp(logs).mean(axis=1, keepdims=True))
    return result


def sum_moments(named: Iterable[tuple[str, Floats]]) -> dict[str, Floats]:
    """Add up the `moments` that have the same name, such as a speaker's."""
    sums: dict[str, Floats] = {}
    for name, values in named:
        if sums.setdefault(name, 0 * values).shape != values.shape:
            raise RobustAsrError(
                f"the features of {name} have both {sums[name].shape[1]} and {values.shape[1]} columns"
            )
        sums[name] += values
    return sums
