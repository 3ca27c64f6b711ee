"""Power spectra inside a kernel, one frame in each lane."""

from typing import NamedTuple

import numpy as np

from robustasr.arrays import Floats, Ints, as_float32
from robustasr.native.lanes import load, store


class FftPlan(NamedTuple):
    """A real FFT runs as a complex one of half the size, on pairs of samples."""

    places: Ints  # (size,) row in which each sample must be put: pairs in bit-reversed order
    cosines: Floats  # (size / 2,)
    sines: Floats


def plan_fft(size: int) -> FftPlan:
    reversed_order = np.zeros(1, np.int64)
    while len(reversed_order) < size // 2:
        reversed_order = np.concatenate([2 * reversed_order, 2 * reversed_order + 1])
    angles = -2 * np.pi * np.arange(size // 2) / size
    places = (2 * reversed_order[:, None] + np.arange(2)).reshape(-1)
    return FftPlan(places, as_float32(np.cos(angles)), as_float32(np.sin(angles)))


def _butterflies(plan: FftPlan, work: Floats, span: int, start: int, stop: int) -> None:
    stride = len(plan.cosines) // span
    for group in range(start, stop, 2 * span):
        for k in range(span):
            cosine, sine = plan.cosines[k * stride], plan.sines[k * stride]
            a, b = 2 * (group + k), 2 * (group + k + span)
            real = load(work, b) * cosine - load(work, b + 1) * sine
            imaginary = load(work, b) * sine + load(work, b + 1) * cosine
            store(work, b, load(work, a) - real)
            store(work, a, load(work, a) + real)
            store(work, b + 1, load(work, a + 1) - imaginary)
            store(work, a + 1, load(work, a + 1) + imaginary)


def power_spectrum(plan: FftPlan, work: Floats, power: Floats) -> None:
    """`work` (size, lanes), filled by `plan.places` and destroyed -> `power` (size / 2, lanes)."""
    points = len(plan.cosines)
    # Each group is finished as soon as its halves are, while they are still in the first-level cache.
    leaf = min(points, 32)
    for stop in range(leaf, points + 1, leaf):
        span = 1
        while span < points and stop % (2 * span) == 0:
            _butterflies(plan, work, span, stop - max(leaf, 2 * span), stop)
            span *= 2
    for k in range(points):
        a, b = 2 * k, 2 * (points - k) if k else 0
        odd_real, odd_imaginary = load(work, a + 1) + load(work, b + 1), load(work, b) - load(work, a)
        cosine, sine = plan.cosines[k], plan.sines[k]
        real = load(work, a) + load(work, b) + odd_real * cosine - odd_imaginary * sine
        imaginary = load(work, a + 1) - load(work, b + 1) + odd_real * sine + odd_imaginary * cosine
        store(power, k, (real * real + imaginary * imaginary) * 0.25)
