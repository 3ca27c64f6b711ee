"""Short vectors for kernels, which work on many frames at once with one frame in each lane.

These numpy definitions say what each operation means; `lanes_llvm` gives numba the SIMD form. Lanes also support
+, -, * and / with each other and with numbers.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Lanes = NDArray[Any]

# Four AVX registers: enough independent work to hide the latency of a multiply-add.
LANE_BYTES = 128
LANES = LANE_BYTES // 4
DOUBLE_LANES = LANE_BYTES // 8


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> NDArray[Any]:
    """A buffer on which no load straddles two cache lines. Not for use inside a kernel."""
    size = np.dtype(dtype).itemsize
    for extent in shape:
        size *= extent
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def load(array: NDArray[Any], row: Any) -> Lanes:
    """Row `row` of `array`, seen as (rows, lanes)."""
    return array.reshape(-1, LANE_BYTES // array.itemsize)[row].copy()


def store(array: NDArray[Any], row: Any, value: Lanes) -> None:
    array.reshape(-1, len(value))[row] = value


def load_at(array: NDArray[Any], start: Any) -> Lanes:
    """The values from flat position `start` on."""
    return array.reshape(-1)[start : start + LANE_BYTES // array.itemsize].copy()


def splat(value: Any) -> Lanes:
    """`value` in every lane. Its type, float32 or float64, decides how many lanes there are."""
    return np.full(LANE_BYTES // np.asarray(value).itemsize, value)


def maximum(a: Lanes, b: Any) -> Lanes:
    return np.maximum(a, b)


def choose(a: Lanes, b: Any, if_less: Any, otherwise: Any) -> Lanes:
    """`if_less` in the lanes where a < b, and `otherwise` in the rest."""
    return np.where(a < b, if_less, otherwise).astype(a.dtype)


def absolute(a: Lanes) -> Lanes:
    return np.abs(a)


def sqrt(a: Lanes) -> Lanes:
    return np.sqrt(a)


def exp(a: Lanes) -> Lanes:
    """For float32. Arguments are clipped to +-60, so that later products never become slow denormal numbers."""
    return np.exp(np.clip(a, -60, 60))


def log(a: Lanes) -> Lanes:
    """For positive, normal float32."""
    return np.log(a)


def total(a: Lanes) -> Any:
    return a.sum()


def largest(a: Lanes) -> Any:
    return a.max()


def lowest_bit(bits: Any) -> int:
    """Position of the lowest set bit of a 64-bit integer."""
    return (int(bits) & -int(bits)).bit_length() - 1
