"""Averages, floors and peaks over time, of values that come 100 a second."""

import numpy as np

from robustasr.arrays import Floats
from robustasr.native.kernel import kernel

# Floors and peaks are followed in tenths of a second, each steadied over three of them.
_TENTH = 10
_STEADYING_FRAMES = 30
# In tenths on each side. What lasts longer than the floor's window is taken for noise.
_FLOOR_REACH = 25
_PEAK_REACH = 40


def _sum_around(values: Floats, centre: int, width: int, sums: Floats) -> None:
    sums[:] = 0.0
    for t in range(centre - width // 2, centre - width // 2 + width):
        row = values[min(max(t, 0), len(values) - 1)]
        for column in range(len(sums)):
            sums[column] += row[column]


@kernel
def _slide_sum(values: Floats, width: int, result: Floats) -> None:
    _sum_around(values, 0, width, result[0])
    for t in range(1, len(values)):
        entering, leaving = min(t + (width - 1) // 2, len(values) - 1), max(t - width // 2 - 1, 0)
        for column in range(values.shape[1]):
            result[t, column] = result[t - 1, column] + (values[entering, column] - values[leaving, column])


def _slide_extreme(values: Floats, reach: int, sign: float, result: Floats) -> None:
    """The maximum for a `sign` of 1, and the minimum for -1."""
    for t in range(len(values)):
        extreme = result[t]
        extreme[:] = -np.inf
        for row in values[max(0, t - reach) : t + reach + 1]:
            for column in range(len(extreme)):
                extreme[column] = max(extreme[column], sign * row[column])
        for column in range(len(extreme)):
            extreme[column] *= sign


@kernel
def _minimum_then_maximum(values: Floats, first_reach: int, second_reach: int, lows: Floats, result: Floats) -> None:
    for tenth in range(len(result)):
        _sum_around(values, min(tenth * _TENTH + _TENTH // 2, len(values) - 1), _STEADYING_FRAMES, result[tenth])
    _slide_extreme(result, first_reach, -1.0, lows)
    _slide_extreme(lows, second_reach, 1.0, result)


def _as_columns(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float64).reshape(len(values), -1)


def _envelope(values: Floats, first_reach: int, second_reach: int) -> Floats:
    columns = _as_columns(values)
    lows, tenths = np.empty((2, -(-len(columns) // _TENTH), columns.shape[1]))
    _minimum_then_maximum(columns, first_reach, second_reach, lows, tenths)
    return (tenths / _STEADYING_FRAMES).repeat(_TENTH, axis=0)[: len(values)].reshape(values.shape)


def moving_average(values: Floats, width: int) -> Floats:
    """Along the first axis, centred, with the end values repeated."""
    if width <= 1 or not values.size:
        return values
    columns = _as_columns(values)
    result = np.empty_like(columns)
    _slide_sum(columns, width, result)
    return result.reshape(values.shape) / width


def local_floor(values: Floats) -> Floats:
    """The floor of each column of (frames, ...). A sliding minimum and then maximum follows a step without delay."""
    return _envelope(values, _FLOOR_REACH, _FLOOR_REACH)


def local_peak(values: Floats) -> Floats:
    """The peak of each column of (frames, ...) within 4 s."""
    return _envelope(values, 0, _PEAK_REACH)
