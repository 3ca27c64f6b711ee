"""Gaussian log densities inside a kernel, for a block of frames with one frame in each lane."""

import math

import numpy as np

from robustasr.arrays import Floats
from robustasr.gmm.pool import Pool, log_normalisers
from robustasr.native.lanes import LANES, Lanes, load, splat


def whitening_rows(pool: Pool) -> Floats:
    """A row per Gaussian: its log density at the mean, then an affine map z of x such that the rest is -|z|^2.

    Summing squares, unlike expanding them, loses no precision in float32 however far the means are from zero.
    """
    if not pool.is_full:
        scales = np.sqrt(0.5 / pool.covariances)
        return np.column_stack([log_normalisers(pool.covariances), scales, -scales * pool.means])
    root = np.linalg.cholesky(pool.covariances)
    whiten = np.linalg.inv(root) * math.sqrt(0.5)
    shifts = -np.einsum("gij,gj->gi", whiten, pool.means)
    constants = log_normalisers(np.diagonal(root, axis1=1, axis2=2) ** 2)
    return np.column_stack([constants, shifts, whiten[:, *np.tril_indices(pool.dimension)]])


def take_block(block: Floats, features: Floats, start: int) -> None:
    """Fill `block` (D, LANES) with the frames from `start` on. Past the end, the last frame repeats."""
    for lane in range(LANES):
        frame = features[min(start + lane, len(features) - 1)]
        for column in range(len(frame)):
            block[column, lane] = frame[column]


def diagonal_distance(row: Floats, block: Floats) -> Lanes:
    distance, shifts = splat(np.float32(0)), row[len(block) :]
    for d in range(len(block)):
        z = load(block, d) * row[d] + shifts[d]
        distance += z * z
    return distance


def full_distance(row: Floats, block: Floats) -> Lanes:
    """Rows of the triangle go in pairs, which share their loads."""
    dimension = len(block)
    distance, at = splat(np.float32(0)), dimension
    for i in range(0, dimension - 1, 2):
        upper, lower = row[at : at + i + 1], row[at + i + 1 : at + 2 * i + 3]
        y, z = splat(row[i]), load(block, i + 1) * lower[i + 1] + row[i + 1]
        for j in range(i + 1):
            x = load(block, j)
            y += x * upper[j]
            z += x * lower[j]
        distance += y * y + z * z
        at += 2 * i + 3
    if dimension % 2:
        y = splat(row[dimension - 1])
        for j in range(dimension):
            y += load(block, j) * row[at + j]
        distance += y * y
    return distance
