"""Gradient histograms on the time-frequency plane (Muroi, Takiguchi and Ariki). Equation numbers are the paper's."""

import math

import numpy as np

from robustasr import limits
from robustasr.arrays import Floats, Ints, as_float32
from robustasr.errors import RobustAsrError
from robustasr.features.options import HogOptions
from robustasr.native.kernel import kernel
from robustasr.native.lanes import LANES, exp, load_at, splat, store

PATCH = 8
BLOCK = 4
DIRECTIONS = 8
# Eq. 1 sums over the whole plane; beyond this many widths the weight is below 4e-6.
_REACH = 5.0
# Padding so far from any log power that its weight in eq. 2 vanishes.
_OUTSIDE = 1e6


@kernel
def _bilateral(padded: Floats, radius: int, space: float, power: float, result: Floats) -> None:
    """`padded` is (bands + 2 radius, frames + 2 radius) and `result` (bands, frames), frames in whole lanes."""
    width = padded.shape[1]
    for band in range(len(result)):
        for block in range(result.shape[1] // LANES):
            centre_at = (band + radius) * width + block * LANES + radius
            centre = load_at(padded, centre_at)
            weights = moved = splat(np.float32(0))
            for up in range(-radius, radius + 1):
                for ahead in range(-radius, radius + 1):
                    if up * up + ahead * ahead <= radius * radius:
                        step = load_at(padded, centre_at + up * width + ahead) - centre
                        weight = exp(step * step * power + (up * up + ahead * ahead) * space)
                        weights += weight
                        moved += weight * step
            store(result[band], block, centre + moved / weights)


def bilateral_filter(fbank: Floats, options: HogOptions) -> Floats:
    """Smooth log powers (frames, bands), keeping large steps (eqs. 1 and 2)."""
    frames, bands = fbank.shape
    radius = math.ceil(_REACH * options.space_sigma)
    result = np.empty((bands, -(-frames // LANES) * LANES), np.float32)
    padded = np.full((bands + 2 * radius, result.shape[1] + 2 * radius), _OUTSIDE, np.float32)
    padded[radius : radius + bands, radius : radius + frames] = fbank.T
    _bilateral(padded, radius, -0.5 / options.space_sigma**2, -0.5 / options.power_sigma**2, result)
    return result[:, :frames].T


def gradients(image: Floats) -> tuple[Floats, Ints]:
    """Magnitude and direction bin at each point (eqs. 3 to 5). Bin 0 is rising in time, bin 2 rising in frequency."""
    edged = np.pad(image, 1, mode="edge")
    over_time, over_frequency = edged[2:, 1:-1] - edged[:-2, 1:-1], edged[1:-1, 2:] - edged[1:-1, :-2]
    bins = np.rint(np.arctan2(over_frequency, over_time) * (DIRECTIONS / (2 * np.pi))).astype(np.int32)
    return as_float32(np.sqrt(over_time**2 + over_frequency**2)), np.ascontiguousarray(bins % DIRECTIONS)


@kernel
def _histograms(magnitudes: Floats, bins: Ints, lowest: Ints, window: Floats, result: Floats) -> None:
    frames = len(magnitudes)
    for t in range(frames):
        for point in range(len(lowest)):
            for row in range(PATCH):
                source = min(max(t + row - BLOCK, 0), frames - 1)
                for column in range(PATCH):
                    band = lowest[point] + column
                    vote = window[row, column] * magnitudes[source, band]
                    result[t, point, row // BLOCK, column // BLOCK, bins[source, band]] += vote


def compute_hog(fbank: Floats, options: HogOptions | None = None) -> Floats:
    """Log filter banks (frames, bands) -> (frames, points * 32), by eq. 6.

    The patch of frame t spans frames t - 4 to t + 3. Columns run over reference point (low to high), half of the patch
    in time (earlier, later), half in frequency (lower, upper), and direction.
    """
    options = options or HogOptions()
    frames, bands = fbank.shape
    if bands < PATCH:
        raise RobustAsrError(f"gradient histograms need at least {PATCH} bands, and there are {bands}")
    columns = options.points * 4 * DIRECTIONS
    limits.check_record(frames, columns)
    result = np.zeros((frames, options.points, 2, 2, DIRECTIONS), np.float32)
    if frames:
        profile = np.exp(-0.5 * ((np.arange(PATCH) - (PATCH - 1) / 2) / options.window_sigma) ** 2)
        lowest = np.rint(np.linspace(0, bands - PATCH, options.points)).astype(np.int64)
        magnitudes, bins = gradients(bilateral_filter(fbank, options))
        _histograms(magnitudes, bins, lowest, as_float32(np.outer(profile, profile)), result)
    return result.reshape(frames, columns)
